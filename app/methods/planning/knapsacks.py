"""Schedules and bounds for budgets that buy only a few projects a year.

With a toll on each project in place of the rule that it is renewed once, the years become separate
knapsacks. Their optima plus the tolls bound every schedule, and, unlike prices on money, they know that
projects come whole.
"""

from collections.abc import Callable, Iterator

import numpy as np

from app.methods.compiled import kernel
from app.methods.planning.prices import schedule_by_prices
from app.methods.planning.problem import NEVER, Flags, Floats, Indices, Problem

_STEPS_PER_PROJECT = 500
_MOST_STEPS = 12_000
_MOST_CELLS = 200_000_000
_PATIENCE = 12
_SCHEDULE_EVERY = 4


def search_tolls(
    problem: Problem, tolls: Floats, best_value: Callable[[], float], projects_a_year: float
) -> Iterator[tuple[float, Indices | None, float]]:
    """Until the tolls settle, yield a bound, now and then a schedule, and the table cells filled so far."""
    steps = int(np.clip(_STEPS_PER_PROJECT * projects_a_year, 2_000, _MOST_STEPS))
    steps = max(1, min(steps, _MOST_CELLS // len(tolls)))
    floor = np.where(problem.required, -np.inf, 0.0)
    direction = np.zeros(len(tolls))
    pace, lowest, stalled, rounds, cells = 1.0, np.inf, 0, 0, 0.0
    while pace > 1e-3:
        bound, taken = _tolled_bound(problem, tolls, steps)
        schedule = _schedule(problem, tolls, steps) if rounds % _SCHEDULE_EVERY == 0 else None
        cells += steps * (int((problem.values > tolls[:, None]).sum()) + 50 * problem.years)
        yield bound, schedule, cells
        stalled = 0 if bound < lowest else stalled + 1
        lowest = min(lowest, bound)
        if stalled == _PATIENCE:
            pace, stalled = pace / 2, 0
        direction = 0.6 * direction + (taken - 1.0)
        direction[(tolls <= floor) & (direction < 0)] = 0.0
        if not direction.any():
            yield bound, _schedule(problem, tolls, steps), cells
            return
        tolls = np.maximum(floor, tolls + pace * (bound - best_value()) / (direction @ direction) * direction)
        rounds += 1


def _tolled_bound(problem: Problem, tolls: Floats, steps: int) -> tuple[float, Floats]:
    bound, taken = float(tolls.sum()), np.zeros(len(tolls))
    for year, budget in enumerate(problem.budgets):
        gains = problem.values[:, year] - tolls
        chosen = _best_load(gains, problem.costs, budget, steps, generous=True)
        bound += float(gains[chosen].sum())
        taken[chosen] += 1
    return bound, taken


def _schedule(problem: Problem, tolls: Floats, steps: int) -> Indices:
    """Fill the years in turn at these tolls, then let each year take whatever it can use better."""
    schedule = np.full(len(tolls), NEVER)
    # A project that is already tolled for its best use should still win a place that would stay empty.
    lenient = tolls - 0.02 * np.abs(tolls)
    for year, budget in enumerate(problem.budgets):
        gains = np.where(schedule == NEVER, problem.values[:, year] - lenient, 0.0)
        schedule[_best_load(gains, problem.costs, budget, steps, generous=False)] = year
    overriding = np.abs(problem.values[problem.values > -np.inf]).sum()
    for year, budget in enumerate(problem.budgets):
        elsewhere = (schedule != NEVER) & (schedule != year)
        held = np.where(elsewhere, problem.values[np.arange(len(tolls)), schedule], 0.0)
        gains = problem.values[:, year] - held + overriding * (problem.required & ~elsewhere)
        chosen = _best_load(gains, problem.costs, budget, steps, generous=False)
        if gains[chosen].sum() > gains[schedule == year].sum():
            schedule[schedule == year] = NEVER
            schedule[chosen] = year
    return schedule_by_prices(problem, np.zeros(problem.years), schedule)


def _best_load(gains: Floats, costs: Floats, budget: float, steps: int, *, generous: bool) -> Indices:
    """One knapsack with costs in whole steps: rounded down for a bound, or up for a load that fits."""
    useful = np.flatnonzero((gains > 0) & (costs <= budget))
    exact = costs[useful] / budget * steps
    sizes = np.floor(exact) if generous else np.ceil(exact)
    return useful[_knapsack(gains[useful], sizes.astype(np.int64), steps)]


@kernel()
def _knapsack(gains: Floats, sizes: Indices, capacity: int) -> Flags:
    best, following = np.zeros(capacity + 1), np.zeros(capacity + 1)
    takes = np.zeros((len(gains), capacity + 1), np.bool_)
    for item in range(len(gains)):
        size, gain = sizes[item], gains[item]
        for room in range(size):
            following[room] = best[room]
        # Slices keep every index non-negative, which lets the loop vectorise.
        without, target, taken = best[size:], following[size:], takes[item, size:]
        for room in range(capacity + 1 - size):
            taken[room] = best[room] + gain > without[room]
            target[room] = max(best[room] + gain, without[room])
        best, following = following, best
    chosen = np.zeros(len(gains), np.bool_)
    for item in range(len(gains) - 1, -1, -1):
        if takes[item, capacity]:
            chosen[item] = True
            capacity -= sizes[item]
    return chosen
