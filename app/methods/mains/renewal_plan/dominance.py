"""Set aside choices that some best schedule can do without."""

import heapq

import numpy as np

from app.methods.compiled import kernel
from app.methods.mains.renewal_plan.problem import Flags, Floats, Indices, Problem


def undominated(problem: Problem) -> tuple[Problem, Indices]:
    """A smaller problem with the same optimum, and the projects that it keeps.

    Take the projects that cost no more than a given one and are worth no less in a given year. If together
    they cost more than all the budgets, every schedule leaves one of them out, and that one can stand in.
    """
    by_cost = np.lexsort((-problem.values.max(axis=1), problem.costs))
    costs, total = problem.costs[by_cost], float(problem.budgets.sum())
    needed = np.empty(problem.values.shape, np.bool_)
    for year in range(problem.years):
        needed[by_cost, year] = _lacks_stand_in(problem.values[by_cost, year], costs, total)
    needed[problem.required] = True
    kept = np.flatnonzero(needed.any(axis=1))
    smaller = problem.subset(kept)
    smaller.values[~needed[kept]] = -np.inf
    return smaller, kept


@kernel()
def _lacks_stand_in(values: Floats, rising_costs: Floats, total_budget: float) -> Flags:
    needed = np.zeros(len(values), np.bool_)
    best = [(0.0, 0.0)]
    held = 0.0
    for project in range(len(values)):
        if values[project] <= 0 or (held > total_budget and values[project] <= best[0][0]):
            continue
        needed[project] = True
        heapq.heappush(best, (values[project], rising_costs[project]))
        held += rising_costs[project]
        while held - best[0][1] > total_budget:
            held -= heapq.heappop(best)[1]
    return needed
