"""A price on each year's money. Any prices bound the optimum; good ones also lead to a good schedule."""

from collections.abc import Callable

import numpy as np

from app.methods.compiled import kernel
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices, Problem, relative_gap
from app.methods.mains.renewal_plan.programme import solve_relaxed
from app.methods.mains.renewal_plan.ranked import fill_year

_MOST_REFINEMENTS = 12
_MOST_VARIABLES = 40_000
_FIRST_BATCH = 2048
_FEWEST_LISTED, _BUDGETS_LISTED = 2048, 1.5


def surpluses(problem: Problem, prices: Floats) -> tuple[Floats, Indices]:
    """What each project gains, after paying for its money, in the year that it likes best; and that year."""
    return _surpluses(problem.values, problem.costs, problem.required, prices)


def shortlist(problem: Problem) -> Indices | None:
    """The required projects, and more of the best value for money than the budgets could buy.

    None if that would leave out few.
    """
    returns, count = _best_returns(problem.values, problem.costs), _FEWEST_LISTED
    while 2 * count < len(returns):
        listed = (returns >= np.partition(returns, -count)[-count]) | problem.required
        lacking = _BUDGETS_LISTED * problem.budgets.sum() / (problem.costs @ listed)
        if lacking <= 1:
            return np.flatnonzero(listed)
        count = int(1.1 * min(lacking, 100) * count)
    return None


def find_prices(problem: Problem, tick: Callable[[], None], within: float = 2e-4) -> tuple[Floats, float]:
    """Prices close to those of the linear relaxation, and the bound that they prove for every schedule.

    The relaxation is solved on pools of like projects, so its size does not grow with the network. Pools
    whose members want different years are split until the pooled optimum meets the bound.
    """
    best_prices = np.zeros(problem.years)
    best_bound = float(surpluses(problem, best_prices)[0].sum())
    pools = _first_pools(problem)
    for _ in range(_MOST_REFINEMENTS):
        tick()
        relaxed = solve_relaxed(_pooled(problem, pools))
        if relaxed is None:
            break
        reached, prices = relaxed
        surplus, wanted = surpluses(problem, prices)
        bound = float(prices @ problem.budgets + surplus.sum())
        if bound < best_bound:
            best_prices, best_bound = prices, bound
        pools = _renumber(pools * (problem.years + 1) + wanted + 1)
        if relative_gap(reached, best_bound) < within or pools.max() * problem.years > _MOST_VARIABLES:
            break
    return best_prices, best_bound


def schedule_by_prices(problem: Problem, prices: Floats, start: Indices) -> Indices:
    """Add to `start`, filling each year with the projects that would lose most by waiting."""
    schedule = start.copy()
    room = problem.budgets - problem.spend(start)
    for year in range(problem.years):
        urgency = _urgency(problem.values, problem.costs, problem.required, prices, schedule, year)
        waiting, batch = np.flatnonzero(urgency > -np.inf), _FIRST_BATCH
        # A year fills long before the list ends, so the list is sorted only as far as it is read.
        while len(waiting):
            keys, last = -urgency[waiting], min(batch, len(waiting) - 1)
            ahead = keys <= np.partition(keys, last)[last]
            order = waiting[ahead][np.argsort(keys[ahead], kind="stable")]
            room[year] = fill_year(order, problem.costs, room[year], year, schedule)
            waiting, batch = waiting[~ahead & (problem.costs[waiting] <= room[year])], 8 * batch
    return schedule


def place_required(problem: Problem, prices: Floats) -> Indices:
    """The required projects alone, dearest first, each in the year that it likes best of those with room."""
    schedule, room = np.full(len(problem.costs), NEVER), problem.budgets.copy()
    required = np.flatnonzero(problem.required)
    for project in required[np.argsort(-problem.costs[required], kind="stable")]:
        cost = problem.costs[project]
        gains = np.where(cost <= room, problem.values[project] - prices * cost, -np.inf)
        if gains.max() > -np.inf:
            schedule[project] = gains.argmax()
            room[schedule[project]] -= cost
    return schedule


def _first_pools(problem: Problem) -> Indices:
    """Slices of the ranking by value for money: thin where the budget reaches, and ever wider beyond."""
    order = np.argsort(-_best_returns(problem.values, problem.costs), kind="stable")
    budgets_deep = np.cumsum(problem.costs[order]) / problem.budgets.sum()
    depth = np.minimum(budgets_deep, 1) * 4 * problem.years + 8 * np.log(np.maximum(budgets_deep, 1))
    pools = np.empty(len(order), np.int64)
    pools[order] = depth.astype(np.int64)
    # Required projects pool only with those allowed the same years, or the pool might have no year at all.
    allowed_years = (problem.values[problem.required] > -np.inf).sum(axis=1)
    pools[problem.required] = pools.max() + 1 + allowed_years
    return _renumber(pools)


def _renumber(pools: Indices) -> Indices:
    numbers: Indices = np.cumsum(np.bincount(pools) > 0) - 1
    return numbers[pools]


def _pooled(problem: Problem, pools: Indices) -> Problem:
    values = _sum_rows(problem.values, pools, pools.max() + 1)
    costs = np.bincount(pools, problem.costs).astype(np.float64)
    required = np.bincount(pools, problem.required) > 0
    # A pool far dearer than all the budgets can only be bought in part; shrinking it keeps HiGHS in scale.
    share = np.where(required, 1.0, np.minimum(1.0, 2 * problem.budgets.sum() / costs))
    return Problem(values * share[:, None], costs * share, problem.budgets, required)


@kernel()
def _best_returns(values: Floats, costs: Floats) -> Floats:
    returns = np.empty(len(costs))
    for project in range(len(costs)):
        best = -np.inf
        for year in range(values.shape[1]):
            best = max(best, values[project, year])
        returns[project] = best / costs[project]
    return returns


@kernel()
def _sum_rows(values: Floats, pools: Indices, count: int) -> Floats:
    sums = np.zeros((count, values.shape[1]))
    for project in range(len(pools)):
        for year in range(values.shape[1]):
            sums[pools[project], year] += values[project, year]
    return sums


@kernel()
def _surpluses(values: Floats, costs: Floats, required: Flags, prices: Floats) -> tuple[Floats, Indices]:
    surplus = np.empty(len(costs))
    wanted = np.empty(len(costs), np.int64)
    for project in range(len(costs)):
        best, best_year = (-np.inf if required[project] else 0.0), NEVER
        for year in range(len(prices)):
            gain = values[project, year] - prices[year] * costs[project]
            if gain > best:
                best, best_year = gain, year
        surplus[project], wanted[project] = best, best_year
    return surplus, wanted


@kernel()
def _urgency(
    values: Floats, costs: Floats, required: Flags, prices: Floats, schedule: Indices, year: int
) -> Floats:
    urgency = np.empty(len(costs))
    for project in range(len(costs)):
        urgency[project] = -np.inf
        if schedule[project] != NEVER or values[project, year] == -np.inf:
            continue
        waiting = -np.inf if required[project] else 0.0
        for later in range(year + 1, len(prices)):
            waiting = max(waiting, values[project, later] - prices[later] * costs[project])
        if values[project, year] >= waiting:
            urgency[project] = (values[project, year] - waiting) / costs[project]
    return urgency
