"""How to measure a line in each coordinate system."""

import re

import numpy as np

from app.intake.formats.gis import has_gis
from app.intake.geometry.features import Array, Measure
from app.intake.source import Source
from app.wording import quoted

EQUATORIAL_RADIUS_M = 6_378_137.0
MEAN_RADIUS_M = 6_371_008.8
ECCENTRICITY_SQUARED = 0.00669437999014
UNKNOWN_CRS = "unknown"
# What can be measured without the gis extra.
DEGREES = r"EPSG:(4326|4979|4269|4267|4258|4283|7844|4167|4617|4674|6318)|OGC:CRS84"
WEB_MERCATOR = r"EPSG:(3857|900913)|ESRI:(102100|102113)"
METRE_GRIDS = (
    r"EPSG:(32[67]([0-5]\d|60)|269([01]\d|2[0-3])|258[23]\d|283[45]\d|785\d|27700|2193|2154|28992|2056)"
)
# A survey grid is true to a few parts in ten thousand; a projection further out than this is not one.
WORST_GRID_SCALE = 0.005


def geodesic_m(longitude: Array, latitude: Array) -> Array:
    """The chord through the WGS 84 ellipsoid, bent to the surface: good to a millimetre in 10 km."""
    east, north = np.radians(longitude), np.radians(latitude)
    radius = EQUATORIAL_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    ring = radius * np.cos(north)
    points = np.array(
        [ring * np.cos(east), ring * np.sin(east), radius * (1 - ECCENTRICITY_SQUARED) * np.sin(north)]
    )
    chord = np.linalg.norm(np.diff(points), axis=0)
    return np.asarray(2 * MEAN_RADIUS_M * np.arcsin(np.minimum(chord / (2 * MEAN_RADIUS_M), 1)))


def planar(east: Array, north: Array) -> Array:
    return np.asarray(np.hypot(np.diff(east), np.diff(north)))


def _web_mercator_m(east: Array, north: Array) -> Array:
    latitude = np.arctan(np.sinh(north / EQUATORIAL_RADIUS_M))
    return geodesic_m(np.degrees(east / EQUATORIAL_RADIUS_M), np.degrees(latitude))


def resolve(crs: str, source: Source) -> tuple[str | None, Measure | None]:
    """The system's name, None for longitude and latitude, and its measure in metres if that is known."""
    if re.fullmatch(DEGREES, crs):
        return None, geodesic_m
    if re.fullmatch(WEB_MERCATOR, crs):
        return "EPSG:3857", _web_mercator_m
    if has_gis():
        return _resolve_with_proj(crs, source)
    return crs, planar if re.fullmatch(METRE_GRIDS, crs) else None


def _resolve_with_proj(crs: str, source: Source) -> tuple[str | None, Measure | None]:
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        system = CRS.from_authority(*crs.split(":")) if re.fullmatch(r"\w+:\w+", crs) else CRS.from_wkt(crs)
        if system.is_geographic:
            return None, geodesic_m
        unit_m = system.axis_info[0].unit_conversion_factor
        # Undoing the projection on its own datum needs no grid file, so nothing is fetched.
        unproject = (
            Transformer.from_crs(system, system.geodetic_crs, always_xy=True) if system.is_projected else None
        )
    except (ProjError, IndexError):
        if source.options.model_dump().get("crs"):
            raise source.error(
                f"cannot be in {quoted(crs)}, which is not a known coordinate system. Give an EPSG code.",
                "crs",
            ) from None
        return UNKNOWN_CRS, None

    def measure(east: Array, north: Array) -> Array:
        on_grid = planar(east, north) * unit_m
        if unproject is None or len(east) < 2:
            return np.asarray(on_grid)
        on_ground = geodesic_m(*unproject.transform(east, north))
        degrees = system.geodetic_crs.axis_info[0].unit_name.lower() == "degree"
        distorted = degrees & (np.abs(on_grid / on_ground - 1) > WORST_GRID_SCALE)
        return np.where(distorted, on_ground, on_grid)

    authority = system.to_authority()
    return ":".join(authority) if authority else system.to_wkt(), measure
