"""Coordinate systems: their names, how to measure a line in each, and the way from one to another."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from app.intake.geometry.features import Array, Measure
from app.intake.source import Source
from app.wording import quoted

# Imported where it is used, so that files with no geometry do not wait for it.
if TYPE_CHECKING:
    from pyproj import CRS, Transformer

EQUATORIAL_RADIUS_M = 6_378_137.0
MEAN_RADIUS_M = 6_371_008.8
ECCENTRICITY_SQUARED = 0.00669437999014
UNKNOWN_CRS = "unknown"
# Within about 2 m of WGS 84.
DEGREES = r"EPSG:(4326|4979|4269|4258|4283|7844|4167|4617|4674|6318)|OGC:CRS84"
WEB_MERCATOR = r"(EPSG|ESRI):(3857|3785|900913|102100|102113)"
RARE_DATUMS = r"WGS 72|NAD27|ED50|AGD|\)v[0-9]|NSRS|HARN|BLM"
MOST_GRIDS = 5
SAME_DATUM_M = 2.0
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


@lru_cache(maxsize=64)
def system_of(crs: str | None) -> CRS | None:
    """The horizontal system that a code or a WKT names; None if it is not known."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError
    from pyproj.network import set_network_enabled

    # Every use of PROJ starts here. It would fetch grid files wherever the environment allows it.
    set_network_enabled(False)
    spellings = [crs or "EPSG:4326"]
    # Esri's files give one number, whether it is EPSG's or their own.
    if code := re.fullmatch(r"(?:EPSG|ESRI):(\d+)", spellings[0]):
        spellings += [f"EPSG:{code[1]}", f"ESRI:{code[1]}"]
    for text in spellings:
        try:
            found = (
                CRS.from_authority(*text.split(":")) if re.fullmatch(r"\w+:\w+", text) else CRS.from_wkt(text)
            )
        except (ProjError, ValueError):
            continue
        found = found.sub_crs_list[0] if found.is_compound else found
        return found if len(found.axis_info) >= 2 and not found.is_geocentric else None
    return None


def is_geographic(crs: str | None) -> bool:
    """Whether coordinates are angles, on any datum."""
    system = None if crs is None else system_of(crs)
    return crs is None or (system is not None and system.is_geographic)


def is_on_earth(crs: str | None) -> bool:
    """False for an unknown system and for a site's own grid, which cannot be turned into any other."""
    system = system_of(crs)
    return system is not None and (system.is_geographic or system.is_projected)


def describe(crs: str | None) -> str:
    if crs is None:
        return "longitude and latitude"
    system = system_of(crs)
    if system is None:
        return "an unknown system"
    return quoted(system.name if "[" in crs else crs)


def transform(x: Array, y: Array, source: str | None, target: str | None) -> tuple[Array, Array]:
    """Easting or longitude comes first in both. A point that cannot be carried over becomes NaN."""
    if source == target:
        return x, y
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        way = Transformer.from_crs(system_of(source), system_of(target), always_xy=True)
    except ProjError:
        return np.full(len(x), np.nan), np.full(len(x), np.nan)
    return carried(way, x, y)


def grids_placing(
    x: float, y: float, crs: str | None, there: tuple[float, float], within: float
) -> dict[str, str]:
    """The codes and names of a few local grids on which a point lies near `there`."""
    from pyproj import Proj
    from pyproj.aoi import AreaOfInterest
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType
    from pyproj.exceptions import ProjError

    place = np.concatenate(transform(np.array([x]), np.array([y]), crs, None)).tolist()
    if np.isnan(place).any():
        return {}
    found = {}
    for grid in query_crs_info("EPSG", [PJType.PROJECTED_CRS], AreaOfInterest(*place, *place)):
        with suppress(ProjError):
            if math.dist(Proj(f"EPSG:{grid.code}")(*place), there) <= within:
                found[int(grid.code)] = grid.name
    likeliest = sorted(found, key=lambda code: (bool(re.search(RARE_DATUMS, found[code])), code))
    return {f"EPSG:{code}": found[code] for code in likeliest[:MOST_GRIDS]}


def carried(way: Transformer, x: Array, y: Array, direction: str = "FORWARD") -> tuple[Array, Array]:
    # pyproj would take an array of one for a number.
    given = (x.tolist(), y.tolist()) if len(x) == 1 else (x, y)
    east, north = map(np.asarray, way.transform(*given, direction=direction))
    lost = ~(np.isfinite(east) & np.isfinite(north))
    return np.where(lost, np.nan, east), np.where(lost, np.nan, north)


def degrees_per_unit(system: CRS) -> float:
    """Of a system's own longitude and latitude, which a few give in grads."""
    return round(float(np.degrees((system.geodetic_crs or system).axis_info[0].unit_conversion_factor)), 12)


def resolve(crs: str, source: Source) -> tuple[str | None, Measure | None]:
    """The system's name, None for WGS 84 degrees or the like, and its measure in metres if that is known."""
    if re.fullmatch(DEGREES, crs):
        return None, geodesic_m
    if re.fullmatch(WEB_MERCATOR, crs):
        return "EPSG:3857", _web_mercator_m
    from pyproj.exceptions import ProjError

    system = system_of(crs)
    if system is None:
        if source.options.crs:
            raise source.error(
                f"cannot be in {quoted(crs)}, which is not a known coordinate system. Give an EPSG code.",
                "crs",
            )
        return UNKNOWN_CRS, None
    if system.is_geographic and _is_like_wgs84(system):
        return None, geodesic_m
    try:
        measure = _measure_in(system)
    except ProjError:
        return UNKNOWN_CRS, None
    authority = system.to_authority()
    return ":".join(authority) if authority else system.to_wkt(), measure


def _is_like_wgs84(system: CRS) -> bool:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    west, south, east, north = system.area_of_use.bounds if system.area_of_use else (-90, -45, 60, 45)
    x, y = np.linspace(west, east + 360 * (east < west), 5)[1:4], np.linspace(south, north, 5)[1:4]
    x = (x + 180) % 360 - 180
    try:
        way = Transformer.from_crs(system, "EPSG:4326", always_xy=True, allow_ballpark=False)
    except ProjError:
        return False
    there = carried(way, x, y)
    shifts = geodesic_m(np.ravel([x, there[0]], "F"), np.ravel([y, there[1]], "F"))[::2]
    return bool((shifts <= SAME_DATUM_M).all())


def _measure_in(system: CRS) -> Measure:
    from pyproj import Transformer

    if system.is_geographic:
        angle = degrees_per_unit(system)
        return lambda east, north: geodesic_m(east * angle, north * angle)
    unit_m = system.axis_info[0].unit_conversion_factor
    if not system.is_projected:
        return lambda east, north: planar(east, north) * unit_m
    unproject = Transformer.from_crs(system, system.geodetic_crs, always_xy=True)

    def measure(east: Array, north: Array) -> Array:
        on_grid = planar(east, north) * unit_m
        on_ground = geodesic_m(
            *(angle * degrees_per_unit(system) for angle in carried(unproject, east, north))
        )
        return np.where(np.abs(on_grid / on_ground - 1) > WORST_GRID_SCALE, on_ground, on_grid)

    return measure
