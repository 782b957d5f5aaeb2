"""Breaks to be spared in every year, and the least level budget for that as a programme for HiGHS."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from app.methods.mains.renewal_plan.benefits import savings_by_renewal_year, yearly_savings
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices, Problem

_BRANCHING_NODES = 300
_BRANCHING_GAP = 0.005
_INFEASIBLE = 2


@dataclass(frozen=True)
class Target:
    old: Floats
    """Projects x years: the breaks expected if it is kept."""
    new: Floats
    """Projects x years of age: those of the pipes that would replace it."""
    costs: Floats
    allowed: Flags
    """Projects x years."""
    required: Flags
    needs: Floats
    """The breaks to be spared in each year; negative where there is room."""

    def spared(self, schedule: Indices) -> Floats:
        chosen = np.flatnonzero(schedule != NEVER)
        spared: Floats = yearly_savings(self.old[chosen], self.new[chosen], schedule[chosen]).sum(axis=0)
        return spared

    def met_by(self, schedule: Indices) -> bool:
        return bool((self.spared(schedule) >= self.needs).all())

    def budget_of(self, schedule: Indices) -> float:
        chosen = schedule != NEVER
        return float(np.bincount(schedule[chosen], self.costs[chosen], 1).max())

    def most_spared(self) -> Floats:
        """No schedule spares more in any year, whatever it costs."""
        most = np.empty(len(self.needs))
        for year in range(len(most)):
            saved = self.old[:, year, None] - self.new[:, year::-1]
            best = np.max(saved, axis=1, where=self.allowed[:, : year + 1], initial=-np.inf)
            may_wait = ~self.required | self.allowed[:, year + 1 :].any(axis=1)
            most[year] = np.where(may_wait, np.maximum(best, 0), best).sum()
        return most

    def weighted(self, weights: Floats, budget: float = 0.0) -> Problem:
        """The needs folded into one value, with a weight on each year's breaks."""
        values = savings_by_renewal_year(self.old, self.new, weights, len(weights))
        values[~self.allowed] = -np.inf
        return Problem(values, self.costs, np.full(len(weights), budget), self.required)

    def subset(self, projects: Indices) -> "Target":
        old, new, costs = self.old[projects], self.new[projects], self.costs[projects]
        return Target(old, new, costs, self.allowed[projects], self.required[projects], self.needs)


@dataclass(frozen=True)
class Relaxation:
    """With prices that sum to 1, any weights prove: budget >= weights @ needs - the projects' surpluses."""

    bound: float
    weights: Floats
    prices: Floats

    def blended(self, even_share: float) -> Floats:
        """The weights as shares, with some spread evenly, so that no year is neglected."""
        return (1 - even_share) * self.weights / (self.weights.sum() or 1.0) + even_share / len(self.weights)


class TargetProgramme:
    """One variable for each allowed project and year, and a last one for the budget."""

    def __init__(self, target: Target) -> None:
        self.target, years = target, len(target.needs)
        self.projects, self.years = np.nonzero(target.allowed)
        costs, count = target.costs[self.projects], len(self.projects)
        spared = yearly_savings(target.old[self.projects], target.new[self.projects], self.years)
        self.money_unit = float(np.median(costs))
        self.break_unit = max(float(target.needs.max()), 1e-6 * float(np.abs(spared).max())) or 1.0
        spend = sparse.csr_array((costs / self.money_unit, (self.years, np.arange(count))), (years, count))
        self.yearly = sparse.block_array([[spend, -np.ones((years, 1))], [-spared.T / self.break_unit, None]])
        self.limits = np.concatenate([np.zeros(years), -target.needs / self.break_unit])
        shape = len(target.costs), count + 1
        self.once = sparse.csr_array((np.ones(count), (self.projects, np.arange(count))), shape)
        self.objective = np.append(np.zeros(count), 1.0)

    def relaxed(self) -> Relaxation | None:
        """Projects may be split. The bound holds for this programme's own projects."""
        required, years = self.target.required, len(self.target.needs)
        answer = optimize.linprog(
            self.objective,
            A_ub=sparse.vstack([self.yearly, self.once[~required]]),
            b_ub=np.append(self.limits, np.ones((~required).sum())),
            A_eq=self.once[required],
            b_eq=np.ones(required.sum()),
        )
        if not answer.success:
            return None
        prices, weights = np.maximum(-answer.ineqlin.marginals[: 2 * years], 0).reshape(2, years)
        scale = max(float(prices.sum()), 1.0)
        weights *= self.money_unit / self.break_unit / scale
        return Relaxation(answer.fun * self.money_unit, weights, prices / scale)

    def whole(self, margin: float) -> tuple[Indices | None, float]:
        """Branch and bound: the best schedule found, if any, and a bound, infinite if none exists."""
        answer = optimize.milp(
            self.objective,
            integrality=1 - self.objective,
            bounds=optimize.Bounds(0, np.where(self.objective, np.inf, 1)),
            constraints=[
                optimize.LinearConstraint(self.yearly, -np.inf, self.limits - margin * (self.limits < 0)),
                optimize.LinearConstraint(self.once, self.target.required.astype(float), 1),
            ],
            options={"mip_rel_gap": _BRANCHING_GAP, "node_limit": _BRANCHING_NODES},
        )
        if answer.x is None:
            return None, np.inf if answer.status == _INFEASIBLE else 0.0
        schedule, chosen = np.full(len(self.target.costs), NEVER), answer.x[:-1] > 0.5
        schedule[self.projects[chosen]] = self.years[chosen]
        return schedule, answer.mip_dual_bound * self.money_unit
