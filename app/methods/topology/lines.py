"""Lines on a plane in metres, and where points lie in relation to them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from app.methods.topology.layout import SAME_PLACE_M, Flags, Floats, Indices, Places, first_of_each

_FIRST_BATCH, _LARGEST_BATCH = 16, 2**14
# No street has this many mains within a few metres of each point.
_MOST_NEIGHBOURS, _PAIRS_ALWAYS_ALLOWED = 50, 1_000_000


class CrowdedError(ValueError):
    """The lines lie so thickly that the coordinates cannot be metres."""


class Gaps(NamedTuple):
    """Pairs of a point and a line near it."""

    point: Indices
    line: Indices
    distance: Floats

    def take(self, rows: Indices | Flags) -> "Gaps":
        return Gaps(self.point[rows], self.line[rows], self.distance[rows])

    def nearest(self) -> "Gaps":
        return self.take(first_of_each(self.point, self.distance, self.line))


NO_GAPS = Gaps(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Lines:
    def __init__(self, vertices: Floats, line: Indices) -> None:
        """`line` numbers each vertex's line, from 0 and in order. A line has at least two vertices."""
        self._shapes = shapely.linestrings(vertices, indices=line) if len(line) else np.empty(0, object)
        self._tree = shapely.STRtree(self._shapes)
        self.lengths: Floats = shapely.length(self._shapes)
        first = np.flatnonzero(np.diff(line, prepend=-1))
        last = np.flatnonzero(np.diff(line, append=-1))
        self.ends = vertices[np.column_stack([first, last])]
        """Lines x (start, end) x (east, north)."""

    def near(self, points: Floats, reach: float) -> Gaps:
        """Every line within `reach` of each point."""
        found, pairs = [NO_GAPS], 0
        for rows in _batches(len(points)):
            shapes = shapely.points(points[rows])
            point, line = self._tree.query(shapes, "dwithin", reach)
            pairs += len(point)
            if pairs > _PAIRS_ALWAYS_ALLOWED + _MOST_NEIGHBOURS * rows.stop:
                raise CrowdedError
            # Most pairs are a line and its own end.
            apart = ~(self.ends[line] == points[rows][point, None]).all(axis=2).any(axis=1)
            distance = np.zeros(len(point))
            distance[apart] = shapely.distance(shapes[point[apart]], self._shapes[line[apart]])
            found.append(Gaps(point + rows.start, line, distance))
        return Gaps(*(np.concatenate(column) for column in zip(*found, strict=True)))

    def nearest(self, points: Floats) -> Indices:
        """Each point's nearest line, however far. Of several as near, the first."""
        nearest = np.full(len(points), len(self.lengths))
        for rows in _batches(len(points)):
            point, line = self._tree.query_nearest(shapely.points(points[rows]))
            np.minimum.at(nearest, point + rows.start, line)
        return nearest

    def distances(self, points: Floats, line: Indices) -> Floats:
        distance = np.empty(len(points))
        for rows in _batches(len(points)):
            distance[rows] = shapely.distance(shapely.points(points[rows]), self._shapes[line[rows]])
        return distance

    def project(self, points: Floats, line: Indices) -> Places:
        along, length = np.empty(len(points)), self.lengths[line]
        for rows in _batches(len(points)):
            along[rows] = shapely.line_locate_point(self._shapes[line[rows]], shapely.points(points[rows]))
        at_end = np.minimum(along, length - along) < SAME_PLACE_M
        return Places(line, np.where(at_end, length * (2 * along > length), along.round(6)))

    def bridges(self, adrift: Flags) -> tuple[Indices, Floats, Floats]:
        """For each line that is `adrift`: the nearest that is not, the gap, and the gap's middle."""
        others, shapes = np.flatnonzero(~adrift), self._shapes[adrift]
        nearest = others[shapely.STRtree(self._shapes[others]).nearest(shapes)]
        spans = shapely.shortest_line(shapes, self._shapes[nearest])
        return nearest, shapely.length(spans), shapely.get_coordinates(spans).reshape(-1, 2, 2).mean(axis=1)

    def points_at(self, places: Places) -> Floats:
        points = shapely.line_interpolate_point(self._shapes[places.line], places.along)
        return np.asarray(shapely.get_coordinates(points))


def _batches(count: int) -> Iterator[slice]:
    """Small at first, so that crowding shows before it fills the memory."""
    start = 0
    while start < count:
        stop = min(start + min(max(start, _FIRST_BATCH), _LARGEST_BATCH), count)
        yield slice(start, stop)
        start = stop
