"""Schedules and bounds for budgets that buy only a few projects a year.

With a toll on each project in place of the rule that it is renewed once, the years become separate
knapsacks. Their optima plus the tolls bound every schedule, and, unlike prices on money, they know that
projects come whole.
"""

import numpy as np

from app.methods.compiled import kernel
from app.methods.mains.renewal_plan.prices import schedule_by_prices, surpluses
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices, Problem

_STEPS_PER_PROJECT = 500
_FEWEST_STEPS, _MOST_STEPS = 2_000, 12_000
_LARGEST_TABLE = 200_000_000
_PATIENCE = 12
_AFRESH_EVERY = 10
_NEWCOMERS = 30
_CELLS_PER_CALL = 100_000


class TollSearch:
    """Moves the tolls by subgradient steps, and uses them to build and rework a schedule."""

    def __init__(self, problem: Problem, prices: Floats, projects_a_year: float) -> None:
        self.problem, self.prices = problem, prices
        self.tolls, _ = surpluses(problem, prices)
        steps = int(np.clip(_STEPS_PER_PROJECT * projects_a_year, _FEWEST_STEPS, _MOST_STEPS))
        self.steps = max(1, min(steps, _LARGEST_TABLE // len(self.tolls)))
        self.schedule: Indices | None = None
        self.bound = np.inf
        self.cells = 0
        """The work done so far, in cells of knapsack tables."""
        self._direction = np.zeros(len(self.tolls))
        self._pace, self._stalled, self._rounds = 1.0, 0, 0
        # A fixed stream: the plan depends on the problem alone.
        self._rng = np.random.default_rng(0)

    @property
    def settled(self) -> bool:
        return self._pace < 1e-3

    def advance(self, best_value: float) -> None:
        if self._rounds % _AFRESH_EVERY == 0:
            self._offer(self._build(self.problem, self.tolls))
        self._rounds += 1
        self._move_tolls(best_value)
        for _ in range(1 + self.problem.years // 5):
            if self.schedule is not None:
                self._offer(self._rework(self.schedule))

    def _offer(self, schedule: Indices) -> None:
        held = -np.inf if self.schedule is None else self.problem.value_of(self.schedule)
        if self.problem.value_of(schedule) > held and self.problem.admits(schedule):
            self.schedule = schedule

    def _move_tolls(self, best_value: float) -> None:
        problem, bound, taken = self.problem, float(self.tolls.sum()), np.zeros(len(self.tolls))
        for year, budget in enumerate(problem.budgets):
            gains = problem.values[:, year] - self.tolls
            chosen = self._best_load(gains, problem.costs, budget, generous=True)
            bound += float(gains[chosen].sum())
            taken[chosen] += 1
        self._stalled = 0 if bound < self.bound else self._stalled + 1
        self.bound = min(self.bound, bound)
        if self._stalled == _PATIENCE:
            self._pace, self._stalled = self._pace / 2, 0
        floor = np.where(problem.required, -np.inf, 0.0)
        direction = self._direction = 0.6 * self._direction + (taken - 1)
        direction[(self.tolls <= floor) & (direction < 0)] = 0.0
        stride = self._pace * (bound - best_value) / max(float(direction @ direction), 1.0)
        self.tolls = np.maximum(floor, self.tolls + stride * direction)

    def _rework(self, schedule: Indices) -> Indices:
        """Empty a few years, often neighbours, and refill them from their projects and some left out."""
        problem, rng = self.problem, self._rng
        distance = np.abs(np.arange(problem.years) - rng.integers(problem.years)) + 0.5
        years = np.argsort(distance * rng.exponential(size=problem.years))[: rng.integers(2, 5)]
        waiting = np.flatnonzero(schedule == NEVER)
        costs = problem.costs[waiting]
        gains = (problem.values[np.ix_(waiting, years)] - np.outer(costs, self.prices[years])).max(axis=1)
        promise = gains / np.sqrt(costs) * rng.lognormal(0, 0.5, len(waiting))
        newcomers = waiting[np.argsort(-promise, kind="stable")[:_NEWCOMERS]]
        projects = np.concatenate([np.flatnonzero(np.isin(schedule, years)), newcomers])
        values, required = problem.values[np.ix_(projects, years)], problem.required[projects]
        part = Problem(values, problem.costs[projects], problem.budgets[years], required)
        tolls = (
            self.tolls[projects] - 0.02 * rng.normal(size=len(projects)) * self.prices[years[0]] * part.costs
        )
        reworked = schedule.copy()
        reworked[projects] = np.append(years, NEVER)[
            self._build(part, np.where(schedule[projects] == NEVER, 0, tolls))
        ]
        return reworked

    def _build(self, problem: Problem, tolls: Floats) -> Indices:
        """Fill the years in turn at these tolls, then let each year take whatever it can use better."""
        schedule, years = np.full(len(tolls), NEVER), list(enumerate(problem.budgets))
        # A project that is already tolled for its best use should still win a place that would stay empty.
        lenient = tolls - 0.02 * np.abs(tolls)
        for year, budget in years:
            gains = np.where(schedule == NEVER, problem.values[:, year] - lenient, 0.0)
            schedule[self._best_load(gains, problem.costs, budget)] = year
        overriding = np.abs(problem.values[problem.values > -np.inf]).sum()
        # A required project that is still left out is a poor one, and does least harm late.
        for year, budget in (years[::-1] if (schedule[problem.required] == NEVER).any() else []) + years:
            elsewhere = (schedule != NEVER) & (schedule != year)
            held = np.where(elsewhere, problem.values[np.arange(len(tolls)), schedule], 0.0)
            gains = problem.values[:, year] - held + overriding * (problem.required & ~elsewhere)
            chosen = self._best_load(gains, problem.costs, budget)
            if gains[chosen].sum() > gains[schedule == year].sum():
                schedule[schedule == year] = NEVER
                schedule[chosen] = year
        return schedule_by_prices(problem, np.zeros(problem.years), schedule)

    def _best_load(self, gains: Floats, costs: Floats, budget: float, *, generous: bool = False) -> Indices:
        """One knapsack with costs in whole steps: rounded up for a load that fits, or down for a bound."""
        useful = np.flatnonzero((gains > 0) & (costs <= budget))
        exact = costs[useful] / budget * self.steps
        sizes = np.floor(exact) if generous else np.ceil(exact)
        self.cells += self.steps * len(useful) + _CELLS_PER_CALL
        return useful[_knapsack(gains[useful], sizes.astype(np.int64), self.steps)]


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
