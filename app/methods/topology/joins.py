"""Which lines join: ends that meet, ends that stop just short, and tees. Crossings never join."""

from dataclasses import dataclass

import numpy as np

from app.methods.topology.layout import SAME_PLACE_M, Flags, Floats, Indices, Places, components
from app.methods.topology.lines import Gaps, Lines

NEAR_M = 5.0
"""An end this near to a line that it does not join may be a mistake."""


@dataclass(frozen=True)
class Ends:
    """The distinct points at which lines end."""

    points: Floats
    of_line: Indices
    """Each line's two points."""
    owner: Indices
    """A line that ends at each point."""
    loose: Flags
    """No other line ends there."""
    gaps: Gaps
    """The lines near each point, but for those that end at it."""


@dataclass(frozen=True)
class Joins:
    junction: Indices
    """For each point of `Ends`."""
    ends: Indices
    """Each line's two junctions."""
    tees: Places
    tee_junctions: Indices
    made: Gaps
    """The joins of an end to a line that does not end at that very point."""

    def touching(self) -> Indices:
        """Pairs of a line and a junction on it."""
        lines = np.repeat(np.arange(len(self.ends)), 2)
        return np.column_stack(
            [np.concatenate([lines, self.tees.line]), np.concatenate([self.ends.ravel(), self.tee_junctions])]
        )


def find_ends(lines: Lines, reach: float) -> Ends:
    places, point = np.unique(lines.ends.reshape(-1, 2).view(np.complex128).ravel(), return_inverse=True)
    points, of_line = places.view(np.float64).reshape(-1, 2), point.reshape(-1, 2)
    gaps = lines.near(points, reach)
    gaps = gaps.take((of_line[gaps.line] != gaps.point[:, None]).all(axis=1))
    ring = of_line[:, 0] == of_line[:, 1]
    loose = np.bincount(np.concatenate([of_line[:, 0], of_line[~ring, 1]]), minlength=len(points)) == 1
    loose[gaps.point[_to_ends(points, of_line, gaps).min(axis=1) < SAME_PLACE_M]] = False
    owner = np.empty(len(points), np.int64)
    owner[of_line] = np.arange(len(of_line))[:, None]
    return Ends(points, of_line, owner, loose, gaps)


def _to_ends(points: Floats, of_line: Indices, gaps: Gaps) -> Floats:
    return np.asarray(np.linalg.norm(points[of_line[gaps.line]] - points[gaps.point, None], axis=2))


def join(lines: Lines, ends: Ends, snap: float) -> Joins:
    """A loose end moves to its one nearest line within `snap`. Any other joins only what it lies on."""
    gaps, loose = ends.gaps, ends.loose[ends.gaps.point]
    # A gap of exactly the tolerance must not turn on the rounding of large coordinates.
    snap = max(snap + 1e-6, SAME_PLACE_M)
    moved = gaps.take(loose & (gaps.distance <= snap)).nearest()
    lying = gaps.take(~loose & (gaps.distance < SAME_PLACE_M))
    made = Gaps(*(np.concatenate(column) for column in zip(moved, lying, strict=True)))
    to_ends = _to_ends(ends.points, ends.of_line, made)
    at_end = to_ends.min(axis=1) <= np.where(ends.loose[made.point], snap, SAME_PLACE_M)
    target = ends.of_line[made.line, to_ends.argmin(axis=1)]
    junction = components(len(ends.points), np.column_stack([made.point, target])[at_end])[1]
    tees = made.take(~at_end)
    places = lines.project(ends.points[tees.point], tees.line)
    return Joins(junction, junction[ends.of_line], places, junction[tees.point], made)


def near_misses(ends: Ends, joins: Joins) -> Gaps:
    """Ends that stop near a line without joining it: dead ends, and any end beside another island."""
    lines, touching = len(joins.ends), joins.touching()
    junctions = int(joins.junction.max()) + 1
    island = components(lines + junctions, touching + np.array([0, lines]))[1]
    gaps, junction = ends.gaps, joins.junction[ends.gaps.point]
    apart = island[gaps.line] != island[lines + junction]
    free = np.bincount(touching[:, 1], minlength=junctions)[junction] == 1
    # The free end of a short stub is near the main that it hangs on, and nothing is amiss.
    hung_on = gaps.line[:, None] * junctions + joins.ends[ends.owner[gaps.point]]
    stub = np.isin(hung_on, touching[:, 0] * junctions + touching[:, 1]).any(axis=1)
    misses = gaps.take(apart | (free & ~stub)).nearest()
    # Two ends that face each other are one gap.
    target = ends.of_line[misses.line, _to_ends(ends.points, ends.of_line, misses).argmin(axis=1)]
    pair = np.minimum(misses.point, target) * len(ends.points) + np.maximum(misses.point, target)
    return misses.take(np.sort(np.unique(pair, return_index=True)[1]))
