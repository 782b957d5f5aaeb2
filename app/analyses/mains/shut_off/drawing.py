"""The register's lines in metres, and the points that are put on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import TypedDict

import numpy as np
import polars as pl

from app.errors import InputError
from app.intake.geometry.plane import Plane, plane_of
from app.intake.network import Network
from app.intake.registers.model import Model
from app.methods.topology.layout import Flags, Floats, Indices, Places, first_of_each, totals
from app.methods.topology.lines import CrowdedError, Lines


def carries_water(network: Network) -> Flags:
    return ~(network.pipes["retired"] <= date.today()).fill_null(False).to_numpy()


def rows_in(ids: pl.Series, among: pl.Series) -> Indices:
    """Each id's row, or -1."""
    rows = among.to_frame("id").with_row_index("row")
    found = ids.cast(pl.String).to_frame("id").join(rows, on="id", how="left", maintain_order="left")
    return found["row"].cast(pl.Int64).fill_null(-1).to_numpy(writable=True)


def shapes_of(network: Network, feature: str, ids: pl.Series) -> pl.Series:
    shapes = network.geometry.filter(feature=feature).select("id", "geojson")
    return ids.to_frame("id").join(shapes, on="id", how="left", maintain_order="left")["geojson"]


def points_of(network: Network, plane: Plane, feature: str, ids: pl.Series) -> Floats:
    """Rows of east and north, NaN where there is none. A line stands for its middle."""
    found = plane.vertices(shapes_of(network, feature, ids))
    with np.errstate(invalid="ignore"):
        sums = np.column_stack([totals(found.row, axis, len(ids)) for axis in (found.x, found.y)])
        points = sums / np.bincount(found.row, minlength=len(ids))[:, None]
    return np.where(np.isfinite(points.sum(axis=1, keepdims=True)), points, np.nan)


class Positions(TypedDict):
    x: pl.Series
    y: pl.Series


def positions(plane: Plane, points: Floats) -> Positions:
    """The columns `x` and `y`, in the user's coordinates."""
    x, y = plane.from_metres(points[:, 0].copy(), points[:, 1].copy())
    return {"x": pl.Series(x.round(8), nan_to_null=True), "y": pl.Series(y.round(8), nan_to_null=True)}


@contextmanager
def refusing_crowds() -> Iterator[None]:
    try:
        yield
    except CrowdedError:
        raise InputError(
            "Dozens of lines lie within a few metres of a typical point, so the map's scale is wrong or its "
            "lines are repeated. Set options.pipes.crs to their coordinate system and upload them again.",
            "/network_id",
        ) from None


@dataclass(frozen=True)
class Drawing:
    """Each part of a pipe's geometry is a line."""

    plane: Plane
    lines: Lines
    pipe: Indices
    """Each line's row in the register, rising."""

    def is_drawn(self, pipes: Indices) -> Flags:
        return np.isin(pipes, self.pipe)

    def attach(self, points: Floats, named: Indices) -> tuple[Places, Floats]:
        """The nearest place on the `named` pipe, or on any where that is not drawn, and its distance."""
        known = ~np.isnan(points[:, 0])
        first, stop = np.searchsorted(self.pipe, named), np.searchsorted(self.pipe, named, "right")
        parts = (stop - first) * known
        point = np.repeat(np.arange(len(points)), parts)
        candidate = first[point] + np.arange(len(point)) - np.repeat(np.cumsum(parts) - parts, parts)
        best = first_of_each(point, self.lines.distances(points[point], candidate))
        line = np.full(len(points), -1)
        line[point[best]] = candidate[best]
        free = known & (line < 0)
        line[free] = self.lines.nearest(points[free])
        along, distance = np.zeros(len(points)), np.full(len(points), np.nan)
        along[known] = self.lines.project(points[known], line[known]).along
        distance[known] = self.lines.distances(points[known], line[known])
        return Places(line, along), distance

    def share_at(self, places: Places) -> Floats:
        """How far along its pipe each place is, from 0 to 1."""
        start, length = self._spans(self.pipe[places.line])
        along = self._starts()[places.line] + places.along - start
        return np.divide(along, length, out=np.zeros(len(along)), where=length > 0)

    def place_at(self, pipes: Indices, shares: Floats) -> Places:
        """For pipes that are drawn."""
        start, length = self._spans(pipes)
        along = start + shares * length
        line = np.searchsorted(self._starts(), along, "right") - 1
        line = line.clip(np.searchsorted(self.pipe, pipes), np.searchsorted(self.pipe, pipes, "right") - 1)
        return Places(line, (along - self._starts()[line]).clip(0, self.lines.lengths[line]))

    def points_at(self, pipes: Indices, shares: Floats) -> Floats:
        points, drawn = np.full((len(pipes), 2), np.nan), self.is_drawn(pipes)
        points[drawn] = self.lines.points_at(self.place_at(pipes[drawn], shares[drawn]))
        return points

    def _starts(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.lines.lengths)])

    def _spans(self, pipes: Indices) -> tuple[Floats, Floats]:
        starts = self._starts()
        start = starts[np.searchsorted(self.pipe, pipes)]
        return start, starts[np.searchsorted(self.pipe, pipes, "right")] - start


def drawn_backwards(drawing: Drawing, model: Model, pipes: Indices, links: Indices) -> Floats:
    """1 where a register draws a pipe against the model's direction, as far as the coordinates show."""
    x, y = (model.nodes[axis].to_numpy() for axis in "xy")
    start, end = (model.links[side].to_numpy()[links] for side in ("start", "end"))
    first = drawing.lines.ends[np.searchsorted(drawing.pipe, pipes), 0]
    last = drawing.lines.ends[np.searchsorted(drawing.pipe, pipes, "right") - 1, 1]
    modelled = np.column_stack([x[end] - x[start], y[end] - y[start]])
    return np.asarray(1.0 * (((last - first) * modelled).sum(axis=1) < 0))


def draw(network: Network, wanted: Flags) -> Drawing:
    """The lines of the `wanted` pipes. There may be none."""
    plane = plane_of(network)
    found = plane.vertices(shapes_of(network, "pipe", network.pipes["pipe_id"]))
    finite = totals(found.part, 1.0 * ~np.isfinite(found.x + found.y), 0) == 0
    kept = (finite & (np.bincount(found.part) > 1))[found.part] & wanted[found.row]
    opens = np.diff(found.part[kept], prepend=-1) > 0
    lines = Lines(np.column_stack([found.x[kept], found.y[kept]]), np.cumsum(opens) - 1)
    return Drawing(plane, lines, found.row[kept][opens])
