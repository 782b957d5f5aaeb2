"""Schedules made by going down a list, as rules of thumb do."""

import numpy as np

from app.errors import InputError
from app.methods.compiled import kernel
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices, Problem, summable
from app.methods.mains.renewal_plan.programme import solve_whole

_PACKING_NODES = 200
_MOST_PACKING_VARIABLES = 2_000


def schedule_in_order(problem: Problem, order: Indices, start: Indices) -> Indices:
    """Add to `start`: each year takes every allowed project that still fits, going down `order`."""
    costs = summable(problem.costs, problem.budgets)
    room = problem.budgets - Problem(problem.values, costs, problem.budgets, problem.required).spend(start)
    schedule = start.copy()
    _fill_years(order, costs[order], problem.values, room, schedule)
    return schedule


def schedule_required(problem: Problem) -> Indices:
    """The required projects alone, as early as they fit. Raises InputError if they do not."""
    required = np.flatnonzero(problem.required)
    allowed = np.where(problem.values[required] > -np.inf, 0.0, -np.inf)
    costs = summable(problem.costs[required], problem.budgets)
    packing = Problem(allowed, costs, problem.budgets, problem.required[required])
    tied_then_dearest = np.lexsort((-costs, np.isfinite(allowed).sum(axis=1)))
    years: Indices | None = schedule_in_order(packing, tied_then_dearest, np.full(len(required), NEVER))
    if years is not None and not packing.admits(years):
        may_fit = costs.sum() <= problem.budgets.sum() and costs.max() <= problem.budgets.max()
        small = np.isfinite(allowed).sum() <= _MOST_PACKING_VARIABLES
        years = solve_whole(packing, 0.0, _PACKING_NODES)[0] if may_fit and small else None
    if years is None:
        raise InputError(
            f"The forced renewals cost {costs.sum():,.2f} in all, and no way was found to fit them, whole, "
            f"into {problem.years} yearly budgets of {problem.budgets.max():,.2f}. Raise the budget, add "
            "years or force fewer pipes."
        )
    schedule = np.full(len(problem.costs), NEVER)
    schedule[required] = years
    return schedule


@kernel()
def _fill_years(
    order: Indices, ordered_costs: Floats, values: Floats, room: Floats, schedule: Indices
) -> None:
    for year in range(len(room)):
        left = room[year]
        for place, cost in enumerate(ordered_costs):
            if cost <= left and schedule[order[place]] == NEVER and values[order[place], year] > -np.inf:
                left -= cost
                schedule[order[place]] = year


@kernel()
def fill_year(order: Indices, costs: Floats, room: float, year: int, schedule: Indices) -> float:
    """Take whatever fits, in order, and return the room that is left."""
    for project in order:
        if costs[project] <= room:
            room -= costs[project]
            schedule[project] = year
    return room
