"""The problem as a linear or an integer programme, for HiGHS."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices, Problem

# HiGHS overruns a constraint by up to its tolerance of 1e-6.
_MARGIN = 1e-5
_INFEASIBLE = 2


@dataclass(frozen=True)
class _Programme:
    """One variable for each allowed project and year, scaled so that the currency does not matter."""

    projects: Indices
    years: Indices
    objective: Floats
    once: sparse.csr_array
    spend: sparse.csr_array
    value_unit: float
    money_unit: float


def _formulate(problem: Problem) -> _Programme:
    projects, years = np.nonzero(problem.values > -np.inf)
    variables = np.arange(len(projects))
    values = problem.values[projects, years]
    value_unit = float(np.abs(values).max()) / 1e3 or 1.0
    money_unit = float(problem.budgets.max()) or 1.0
    once = sparse.csr_array(
        (np.ones(len(projects)), (projects, variables)), shape=(len(problem.costs), len(projects))
    )
    spend = sparse.csr_array(
        (problem.costs[projects] / money_unit, (years, variables)), shape=(problem.years, len(projects))
    )
    return _Programme(projects, years, -values / value_unit, once, spend, value_unit, money_unit)


def solve_relaxed(problem: Problem) -> tuple[float, Floats] | None:
    """The optimum when projects may be split, and what one more unit of each year's budget is worth."""
    if not (problem.values > -np.inf).any():
        return 0.0, np.zeros(problem.years)
    programme = _formulate(problem)
    optional = programme.once[~problem.required]
    answer = optimize.linprog(
        programme.objective,
        A_ub=sparse.vstack([programme.spend, optional]),
        b_ub=np.concatenate([problem.budgets / programme.money_unit, np.ones(optional.shape[0])]),
        A_eq=programme.once[problem.required],
        b_eq=np.ones(problem.required.sum()),
        method="highs-ipm",
        options={"presolve": False},
    )
    if not answer.success:
        return None
    prices = -answer.ineqlin.marginals[: problem.years] * programme.value_unit / programme.money_unit
    return -answer.fun * programme.value_unit, np.maximum(prices, 0.0)


def solve_whole(problem: Problem, gap: float, nodes: int) -> tuple[Indices | None, float]:
    """Branch and bound: the best schedule found, if any, and a bound, minus infinity if none exists."""
    schedule, bound = _branch(problem, problem.budgets, gap, nodes)
    if schedule is not None and not problem.admits(schedule):
        schedule, _ = _branch(problem, problem.budgets * (1 - _MARGIN), gap, nodes)
    return (schedule if schedule is not None and problem.admits(schedule) else None), bound


def _branch(problem: Problem, budgets: Floats, gap: float, nodes: int) -> tuple[Indices | None, float]:
    programme = _formulate(problem)
    answer = optimize.milp(
        programme.objective,
        integrality=np.ones(len(programme.objective)),
        bounds=optimize.Bounds(0, 1),
        constraints=[
            optimize.LinearConstraint(programme.spend, -np.inf, budgets / programme.money_unit),
            optimize.LinearConstraint(programme.once, problem.required.astype(float), 1),
        ],
        options={"mip_rel_gap": gap, "node_limit": nodes},
    )
    if answer.x is None:
        return None, -np.inf if answer.status == _INFEASIBLE else np.inf
    schedule = np.full(len(problem.costs), NEVER)
    chosen = answer.x > 0.5
    schedule[programme.projects[chosen]] = programme.years[chosen]
    return schedule, -answer.mip_dual_bound * programme.value_unit
