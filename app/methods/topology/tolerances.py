"""Tolerances read from a map's own errors.

Errors of drawing crowd towards zero. Real dead ends, and valves that belong to something else, lie about
evenly at every distance. So a tolerance grows for as long as the next step takes in mostly errors.
"""

from itertools import pairwise

import numpy as np

from app.methods.topology.joins import NEAR_M, Ends
from app.methods.topology.layout import Floats
from app.methods.topology.lines import Lines

SNAPS_M = (0.1, 0.2, 0.5, 1.0, 2.0)
VALVE_REACHES_M = (1.0, 2.0, 3.0)
_BACKGROUND_FROM_M = 3.0
_TIMES_BACKGROUND = 3
# Two mains can really lie further apart than this, so a few such gaps prove nothing.
_NO_ROOM_M = 0.5
_FEWEST, _LEAST_SHARE = 10, 0.05
_FEWEST_FOR_SHIFT, _SMALLEST_SHIFT_M = 30, 0.1


def choose_snap(lines: Lines, ends: Ends) -> float:
    gaps = ends.gaps.take(ends.loose[ends.gaps.point]).nearest()
    # The free end of a short stub is near its own main, and is no error.
    return _widest(SNAPS_M, gaps.distance[lines.lengths[ends.owner[gaps.point]] > 2 * gaps.distance])


def choose_valve_reach(distances: Floats) -> float:
    return _widest(VALVE_REACHES_M, distances)


def _widest(steps: tuple[float, ...], distances: Floats) -> float:
    def between(low: float, high: float) -> int:
        return int(np.count_nonzero((distances > low) & (distances <= high)))

    per_metre = between(_BACKGROUND_FROM_M, NEAR_M) / (NEAR_M - _BACKGROUND_FROM_M)
    chosen = steps[0]
    for low, high in pairwise(steps):
        fewest = 1 if high <= _NO_ROOM_M else max(_FEWEST, _LEAST_SHARE * len(distances))
        if between(low, high) >= max(fewest, _TIMES_BACKGROUND * per_metre * (high - low)):
            chosen = high
        elif low >= _NO_ROOM_M:
            break
    return chosen


def layer_shift(offsets: Floats) -> Floats | None:
    """The east and north by which a layer of points lies off its lines, if one shift explains most of it.

    `offsets` run from the lines to the points, so each shows only the shift's part across its own line.
    """
    size = np.linalg.norm(offsets, axis=1)
    if len(size) < _FEWEST_FOR_SHIFT or np.median(size) < _SMALLEST_SHIFT_M / 2:
        return None
    across, size = offsets[size > 0] / size[size > 0, None], size[size > 0]
    weight = np.ones(len(size))
    # Reweighting turns least squares into least absolute errors, which stray points do not pull.
    for _ in range(20):
        shift = np.linalg.lstsq(across.T * weight @ across, across.T * weight @ size, rcond=1e-3)[0]
        left = np.abs(size - across @ shift)
        weight = 1 / np.maximum(left, 0.01)
    explains = np.median(left) < np.median(size) / 2 and np.linalg.norm(shift) >= _SMALLEST_SHIFT_M
    return np.asarray(shift, np.float64) if explains else None
