"""Valves that differ in what they guard: their demands, and what it costs to treat them all alike."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from app.methods.valves.allocation import Group
from app.methods.valves.laws import Floats
from app.methods.valves.model import COST
from app.methods.valves.survey import Survey

# Cost is flat around a best policy: sharing one within this ratio costs well under 1%.
BAND_RATIO = 1.25
MOST_BANDS = 80
_LONGER_INTERVALS = np.geomspace(1, 8, 10)


def sum_over_sides(
    sides: NDArray[np.int64], breaks: Floats, loss: Floats, loss_if_stuck: Floats
) -> tuple[Floats, Floats]:
    """Each valve's demands a year, and the extra loss that they would bring in a year spent stuck.

    A valve with one segment on both sides, or with none (-1), is never needed.
    """
    needed = (sides[:, :1] != sides[:, 1:]) & (sides >= 0)
    demands = np.where(needed, breaks[sides], 0.0)
    extra = np.where(needed, loss_if_stuck[:, None] - loss[sides], 0.0).clip(0)
    return demands.sum(axis=1), (demands * extra).sum(axis=1)


def banded(rates: Floats) -> Floats:
    """Each rate as the mean of those near it, so that a few searches serve any number of valves."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.floor(np.log(rates.max() / rates) / np.log(BAND_RATIO))
    band = np.where(rates > 0, np.minimum(steps, MOST_BANDS - 2), MOST_BANDS - 1).astype(np.int64)
    means: Floats = np.bincount(band, rates)[band] / np.bincount(band)[band]
    return means


def best_equal_interval(groups: Sequence[Group], inspections: float) -> tuple[float, float]:
    """The one interval for every valve that costs least within so many inspections a year, and that cost.

    Each group keeps its best age of replacement, so the rival is as strong as equal intervals can be.
    """
    surveys = [Survey(group.valve, lambda: None) for group in groups]

    def cost(interval: float) -> float:
        each = (survey.sweep(interval)[:, COST].min() for survey in surveys)
        return float(sum(group.size * least for group, least in zip(groups, each, strict=True)))

    intervals = sum(group.size for group in groups) / inspections * _LONGER_INTERVALS
    costs = [cost(interval) for interval in intervals]
    at = int(np.argmin(costs))
    around = intervals[max(at - 1, 0)], intervals[min(at + 1, len(intervals) - 1)]
    refined = minimize_scalar(cost, bounds=around, method="bounded", options={"xatol": 0.005 * around[0]})
    return (
        (float(refined.x), float(refined.fun))
        if refined.fun < costs[at]
        else (float(intervals[at]), costs[at])
    )
