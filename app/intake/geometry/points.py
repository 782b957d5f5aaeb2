"""The points of any file, brought into the pipe register's coordinate system.

A file that states no system is in the register's, unless it is plainly in degrees.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from app.errors import InputError
from app.intake.columns.table import Table
from app.intake.geometry.coordinates import written_positions
from app.intake.geometry.crs import (
    UNKNOWN_CRS,
    describe,
    grids_placing,
    is_geographic,
    is_on_earth,
    resolve,
    transform,
)
from app.intake.geometry.features import Array
from app.intake.geometry.plane import sampled_geometry
from app.intake.geometry.vertices import point_geojson, read_vertices
from app.intake.network import Network
from app.intake.source import Source
from app.wording import counted, listed

SAMPLED_POINTS = 2000
WEB_MAP = "EPSG:3857"
MARGIN_DEGREES, MARGIN_ON_GRID = 0.02, 2000.0


@dataclass(frozen=True)
class Points:
    """A value for every row: NaN where it has no position."""

    x: Array
    y: Array
    crs: str | None
    """As `Network.crs` names it."""
    fault: InputError | None = None
    """Why they cannot be laid on the network, with the remedy. Raise it, or warn of it."""

    def geojson(self) -> pl.Series:
        return point_geojson(self.x, self.y)

    def to(self, crs: str | None) -> "Points":
        if UNKNOWN_CRS in (self.crs, crs):
            return replace(self, crs=crs)
        return Points(*transform(self.x, self.y, self.crs, crs), crs, self.fault)

    def sample(self) -> "Points":
        placed = np.flatnonzero(~np.isnan(self.x) & ((self.x != 0) | (self.y != 0)))
        placed = placed[:: 1 + len(placed) // SAMPLED_POINTS]
        return replace(self, x=self.x[placed], y=self.y[placed])


@dataclass(frozen=True)
class Extent:
    """Where a network lies, with a margin."""

    crs: str | None
    low: Array
    high: Array

    def holds(self, points: Points) -> Array:
        there = points.to(self.crs)
        both = np.column_stack([there.x, there.y])
        return np.asarray(((both >= self.low) & (both <= self.high)).all(axis=1))

    def share_of(self, points: Points) -> float:
        sample = points.sample()
        return float(self.holds(sample).mean()) if len(sample.x) else 0.0


def extent_of(network: Network) -> Extent | None:
    found = read_vertices(sampled_geometry(network)["geojson"])
    if not len(found.x):
        return None
    # A few features drawn at the origin do not stretch it.
    low, high = np.quantile(np.column_stack([found.x, found.y]), [0.002, 0.998], axis=0, method="nearest")
    margin = (high - low).max() / 4
    if network.crs != UNKNOWN_CRS:
        margin += MARGIN_DEGREES if is_geographic(network.crs) else MARGIN_ON_GRID
    else:
        margin += min(MARGIN_ON_GRID, 4 * margin)
    return Extent(network.crs, low - margin, high + margin)


def read_points(table: Table, network: Network) -> Points | None:
    """In the network's system, or in their own if it has no geometry or they have a `fault`.

    None when the file gives no position.
    """
    extent = extent_of(network)
    points = find_points(table, extent)
    return points.to(network.crs) if points and extent and not points.fault else points


def find_points(table: Table, extent: Extent | None) -> Points | None:
    """In their own system. Of several sets of coordinates, the one that puts most rows on the network."""
    source, found = table.source, []
    for written in written_positions(table):
        crs = resolve(written.system, source)[0] if written.system else UNKNOWN_CRS
        trial = replace(source, notes=[], warnings=[])
        is_layer = table.geometry is not None and "geometry" in written.columns
        points = settle(Points(written.x, written.y, crs), extent, trial, is_layer=is_layer)
        count = int((~np.isnan(points.x)).sum())
        if count or written.unreadable.any():
            merit = count * (extent.share_of(points) if extent and not points.fault else 0)
            found.append(((round(merit / len(points.x), 1), count), points, written, trial))
    if not found:
        return None
    (_, count), points, written, trial = max(found, key=lambda each: each[0])
    origin = listed(list(written.columns.values()))
    if written.unreadable.any():
        source.warn(
            f"has {counted(int(written.unreadable.sum()), 'row')} whose position in {origin} cannot be read, "
            f"the first on {table.place(written.unreadable.arg_true()[0])}. Write them as plain numbers."
        )
    if not count:
        return None
    table.chosen.update({field: name for field, name in written.columns.items() if name in table.cells})
    source.notes.extend([f"Positions come from {origin}, in {describe(points.crs)}.", *trial.notes])
    source.warnings.extend(trial.warnings)
    return points


def settle(points: Points, extent: Extent | None, source: Source, *, is_layer: bool = False) -> Points:
    """Gives points of an unknown system theirs, and mends axes that are plainly the wrong way round."""
    sample = points.sample()
    sizes = np.abs([sample.x, sample.y])
    could_be_degrees = (
        len(sample.x) > 0 and np.mean((sizes.max(axis=0) <= 180) & (sizes.min(axis=0) <= 90)) > 0.5
    )
    if is_geographic(points.crs) and len(sample.x) and not could_be_degrees:
        points = replace(points, crs=UNKNOWN_CRS)
    if extent is None:
        own = None if points.crs == UNKNOWN_CRS and could_be_degrees else points.crs
        return _without_origin(replace(points, crs=own), bool((sizes.max(axis=0) > 1).all()), source)
    systems = [points.crs]
    if points.crs == UNKNOWN_CRS:
        # A layer that states nothing is GeoJSON, which is on WGS 84 whatever the register's datum.
        systems = [None] if could_be_degrees and is_layer else []
        systems += [extent.crs] if could_be_degrees or not is_geographic(extent.crs) else []
        systems += [None] if could_be_degrees else []
        systems += [] if len(sample.x) else [extent.crs]
        # Web maps export X and Y so. It has one datum, and no other grid has such numbers in the same place.
        systems += [WEB_MAP] if is_on_earth(extent.crs) and not could_be_degrees else []
    best, best_share, remark = None, -1.0, ""
    for crs in dict.fromkeys(systems):
        if (
            crs != extent.crs
            and not is_on_earth(extent.crs)
            and (is_geographic(crs) or extent.crs != UNKNOWN_CRS)
        ):
            continue
        for reading, said in _readings(replace(points, crs=crs)):
            share = extent.share_of(reading)
            if best is None or share > max(2 * best_share, 0.5 if said else 0):
                best, best_share, remark = reading, share, said
    if best and best.crs == WEB_MAP and WEB_MAP not in (points.crs, extent.crs):
        best, remark = best if best_share > 0.5 else None, remark or "coordinates in Web Mercator"
    if best is None or (best_share == 0 and len(sample.x)):
        own = None if points.crs == UNKNOWN_CRS and could_be_degrees else points.crs
        points = _without_origin(replace(points, crs=own), True, source)
        return replace(points, fault=_misplaced(points, extent, source))
    if remark:
        source.warn(f"has {remark}: only so do its points lie on the network. They were read that way.")
    return _without_origin(best, not extent.holds(Points(np.zeros(1), np.zeros(1), best.crs))[0], source)


def _readings(points: Points) -> list[tuple[Points, str]]:
    readings = [
        (points, ""),
        (replace(points, x=points.y, y=points.x), "its two coordinates the other way round"),
    ]
    if is_geographic(points.crs):
        readings.append((replace(points, x=-np.abs(points.x)), "western longitudes without their minus sign"))
    elif (points.x > 1e7).any():
        readings.append((replace(points, x=points.x % 1e6), "the zone's number before each easting"))
    return readings


def _without_origin(points: Points, is_far: bool, source: Source) -> Points:
    """Many systems write 0, 0 for a position that they do not know."""
    unknown = (points.x == 0) & (points.y == 0)
    if not (is_far and unknown.any()):
        return points
    source.notes.append(f"The position 0, 0 in {counted(int(unknown.sum()), 'row')} is taken as missing.")
    return replace(points, x=np.where(unknown, np.nan, points.x), y=np.where(unknown, np.nan, points.y))


def _misplaced(points: Points, extent: Extent, source: Source) -> InputError:
    sample, (east, north) = points.sample(), (extent.low + extent.high) / 2
    where = (
        f"has positions such as {sample.x[0]:.9g}, {sample.y[0]:.9g}" if len(sample.x) else "has positions"
    )
    if extent.crs == UNKNOWN_CRS and points.crs != UNKNOWN_CRS:
        return InputError(
            f"The {source.title} {where}, in {describe(points.crs)}, but the pipe register's coordinate "
            "system is not known. Set options.pipes.crs to its EPSG code.",
            "/options/pipes/crs",
        )
    hint = ""
    if len(sample.x) and points.crs == UNKNOWN_CRS and is_on_earth(extent.crs):
        reach = float(np.ptp(sample.x) + np.ptp(sample.y)) / 2 + MARGIN_ON_GRID
        there = float(np.median(sample.x)), float(np.median(sample.y))
        grids = grids_placing(east, north, extent.crs, there, reach)
        if fitting := [code for code in grids if extent.share_of(replace(points, crs=code)) > 0.5]:
            names = "; ".join(f"{code} ({grids[code]})" for code in fitting)
            hint = f" They would fit {names}. Check the datum."
    return source.error(
        f"{where}, in {describe(points.crs)}, far from the pipes, which lie around {east:.7g}, "
        f"{north:.7g} in {describe(extent.crs)}. If it is of this network, set {source.option('crs')} to the "
        f"EPSG code of its coordinate system.{hint}",
        "crs",
    )
