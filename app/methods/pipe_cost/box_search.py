"""The least value of a function over a box, wherever it lies, at a cost that grows with the box's dimension
and not with its number of corners."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Point = tuple[float, ...]

_EVERY_CORNER_UP_TO = 4
_MOST_SWEEPS = 6
_DIPS_PER_LINE = 3
_NO_GAIN = 1e-8


class Side(NamedTuple):
    low: float
    high: float
    samples: int = 7
    """Along each line in this direction. A function that is jagged in it needs more."""


class Effort(NamedTuple):
    descents: int = 2
    halvings: int = 10
    """Of the gap around a dip between two samples."""
    corners_only: bool = False


def minimise(
    function: Callable[[Point], float], box: Sequence[Side], effort: Effort, also: Sequence[Point] = ()
) -> Point:
    """Sample corners and the interior, then search whole lines through the best samples."""
    cached = functools.cache(function)
    free = [index for index, side in enumerate(box) if side.low < side.high]
    starts = sorted(dict.fromkeys([*also, *_samples(box, free, effort)]), key=cached)[: effort.descents]
    return min((_descend(cached, start, box, free, effort) for start in starts), key=cached)


def most_evaluations(box: Sequence[Side], effort: Effort) -> int:
    """For estimates of work: two sweeps a descent, with a dip on every other line."""
    free = [side for side in box if side.low < side.high]
    lines = sum(side.samples + effort.halvings for side in free)
    return 1 + (1 << min(len(free), _EVERY_CORNER_UP_TO)) + 3 * len(free) + 2 * effort.descents * lines


def _samples(box: Sequence[Side], free: list[int], effort: Effort) -> list[Point]:
    lows, highs = np.array([side.low for side in box]), np.array([side.high for side in box])
    shares = [np.full(len(free), 0.5)]
    if len(free) > 1:
        from scipy.stats import qmc  # Here, because loading it adds half a second to every start.

        spread = qmc.Halton(len(free), rng=0).random(2**_EVERY_CORNER_UP_TO + 3 * len(free))
        if len(free) <= _EVERY_CORNER_UP_TO:
            shares += map(np.array, itertools.product((0.0, 1.0), repeat=len(free)))
        else:
            shares += list(spread[: 2**_EVERY_CORNER_UP_TO].round())
        shares += list(spread[2**_EVERY_CORNER_UP_TO :])
    places = np.zeros((len(shares), len(box)))
    places[:, free] = shares
    if effort.corners_only:
        places = places.round()
    points = np.where(places == 1, highs, lows + places * (highs - lows))
    return [tuple(point) for point in points.tolist()]


def _descend(
    function: Callable[[Point], float], point: Point, box: Sequence[Side], free: list[int], effort: Effort
) -> Point:
    for _ in range(_MOST_SWEEPS):
        before = function(point)
        for index in free:
            point = _best_on_line(function, point, index, box[index], effort)
        if before - function(point) <= _NO_GAIN * abs(before):
            break
    return point


def _best_on_line(
    function: Callable[[Point], float], point: Point, index: int, side: Side, effort: Effort
) -> Point:
    def moved(value: float) -> Point:
        return (*point[:index], value, *point[index + 1 :])

    def height(value: float) -> float:
        return function(moved(value))

    if effort.corners_only:
        return moved(min(side.low, side.high, key=height))
    # A sample just inside each end shows whether the function turns before it gets there.
    inset = (side.high - side.low) / 200
    grid = np.linspace(side.low, side.high, side.samples).tolist()
    values = sorted({*grid, side.low + inset, side.high - inset})
    triples = zip(values, values[1:], values[2:], strict=False)
    dips = [each for each in triples if height(each[0]) > height(each[1]) <= height(each[2])]
    candidates = [point[index], side.low, side.high]
    for left, middle, right in sorted(dips, key=lambda each: height(each[1]))[:_DIPS_PER_LINE]:
        for _ in range(effort.halvings):
            finer = [left, (left + middle) / 2, middle, (middle + right) / 2, right]
            best = min((2, 1, 3), key=[height(value) for value in finer].__getitem__)
            left, middle, right = finer[best - 1 : best + 2]
        candidates.append(middle)
    return moved(min(candidates, key=height))
