"""The choice to be made: each project is renewed in at most one year, and each year has a budget."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

NEVER = -1
"""A schedule holds each project's year, counted from 0, or NEVER."""


@dataclass(frozen=True)
class Problem:
    values: Floats
    """What renewing a project (row) in a year (column) is worth; minus infinity where it is not allowed."""
    costs: Floats
    budgets: Floats
    required: Flags
    """Projects that must be renewed in one of their allowed years."""

    @property
    def years(self) -> int:
        return len(self.budgets)

    def subset(self, projects: Indices) -> "Problem":
        return Problem(self.values[projects], self.costs[projects], self.budgets, self.required[projects])

    def value_of(self, schedule: Indices) -> float:
        chosen = np.flatnonzero(schedule != NEVER)
        return float(self.values[chosen, schedule[chosen]].sum())

    def spend(self, schedule: Indices) -> Floats:
        chosen = schedule != NEVER
        return np.bincount(schedule[chosen], self.costs[chosen], self.years).astype(np.float64)

    def admits(self, schedule: Indices) -> bool:
        return bool(
            (schedule[self.required] != NEVER).all()
            and (self.spend(schedule) <= self.budgets).all()
            and self.value_of(schedule) > -np.inf
        )


def relative_gap(value: float, bound: float) -> float:
    return (bound - value) / max(abs(bound), abs(value)) if bound > value else 0.0


def _last_bit(budgets: Floats) -> float:
    return float(np.spacing(max(float(budgets.max()), 1e-200)))


def spendable(budgets: Floats, summable_costs: Floats) -> Floats:
    """Budgets cut to a whole number of the costs' common divisor, which tightens bounds at flat prices."""
    unit = _last_bit(budgets)
    divisor = max(int(np.gcd.reduce((summable_costs / unit).astype(np.int64))), 1) * unit
    return budgets - np.fmod(budgets, divisor)


def summable(costs: Floats, budgets: Floats) -> Floats:
    """Round costs up in their last bits, so that whatever fits a budget adds up exactly in any order."""
    unit = _last_bit(budgets)
    return np.where(costs <= budgets.max(), np.ceil(np.minimum(costs, budgets.max()) / unit) * unit, costs)
