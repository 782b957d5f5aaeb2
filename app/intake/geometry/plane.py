"""A flat map in metres around one network, whatever its coordinate system."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from app.intake.geometry.crs import WORST_GRID_SCALE, carried, degrees_per_unit, geodesic_m, planar, system_of
from app.intake.geometry.features import Array
from app.intake.geometry.vertices import Vertices, read_vertices
from app.intake.network import Network

# Imported where it is used, so that files with no geometry do not wait for it.
if TYPE_CHECKING:
    from pyproj import CRS, Transformer

SAMPLED_FEATURES = 20_000
FOOT_M = 0.3048


@dataclass(frozen=True)
class Plane:
    """Distances on it are true to 0.5% within 500 km of its middle."""

    unit_m: float = 1.0
    """For a grid that needs only scaling."""
    projection: Transformer | None = None
    unprojection: Transformer | None = None
    degrees_per_unit: float = 1.0

    def to_metres(self, x: Array, y: Array) -> tuple[Array, Array]:
        if self.projection is None:
            return x * self.unit_m, y * self.unit_m
        if self.unprojection is not None:
            x, y = carried(self.unprojection, x, y)
        return carried(self.projection, x * self.degrees_per_unit, y * self.degrees_per_unit)

    def from_metres(self, east: Array, north: Array) -> tuple[Array, Array]:
        if self.projection is None:
            return east / self.unit_m, north / self.unit_m
        x, y = (angle / self.degrees_per_unit for angle in carried(self.projection, east, north, "INVERSE"))
        return (x, y) if self.unprojection is None else carried(self.unprojection, x, y, "INVERSE")

    def vertices(self, geojson: pl.Series) -> Vertices:
        """In metres."""
        found = read_vertices(geojson)
        east, north = self.to_metres(found.x, found.y)
        return replace(found, x=east, y=north)


def plane_of(network: Network) -> Plane:
    """In an unknown system, the pipes' lengths show the unit."""
    sample = sampled_geometry(network)
    found = read_vertices(sample["geojson"])
    system = system_of(network.crs)
    if not len(found.x):
        return Plane()
    if system is None:
        return Plane(_unit_from_lengths(sample, found, network.pipes))
    middle = np.argsort(found.x)[len(found.x) // 2]
    return plane_around(system, float(found.x[middle]), float(found.y[middle]))


def sampled_geometry(network: Network) -> pl.DataFrame:
    return network.geometry.gather_every(1 + network.geometry.height // SAMPLED_FEATURES)


def plane_around(system: CRS, x: float, y: float) -> Plane:
    from pyproj import Transformer

    unit_m, unprojection = system.axis_info[0].unit_conversion_factor, None
    if not (system.is_geographic or system.is_projected):
        return Plane(unit_m)
    angle = degrees_per_unit(system)
    if system.is_projected:
        unprojection = Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
        longitudes, latitudes = carried(
            unprojection, x + np.array([100.0, 0, 0]), y + np.array([0, 0, 100.0])
        )
        scales = geodesic_m(longitudes * angle, latitudes * angle) / (100 * unit_m)
        if not (np.abs(scales - 1) > WORST_GRID_SCALE).any():
            return Plane(unit_m)
        x, y = longitudes[1], latitudes[1]
    centre = f"+lon_0={x * angle:.3f} +lat_0={np.clip(y * angle, -90, 90):.3f}"
    projection = Transformer.from_pipeline(f"+proj=stere {centre} +ellps=WGS84")
    return Plane(1.0, projection, unprojection, angle)


def _unit_from_lengths(sample: pl.DataFrame, found: Vertices, pipes: pl.DataFrame) -> float:
    steps = np.where(np.diff(found.part) == 0, planar(found.x, found.y), 0)
    drawn = sample.with_columns(drawn=np.bincount(found.row[1:], steps, sample.height))
    both = drawn.filter(pl.col("drawn") > 0, feature="pipe").join(pipes, left_on="id", right_on="pipe_id")
    if both.is_empty():
        return 1.0
    ratio = float(np.median((both["length_m"] / both["drawn"]).to_numpy()))
    return next((unit for unit in (1.0, FOOT_M) if abs(ratio / unit - 1) < 0.15), ratio)
