"""What renewing each project in each year would achieve, and the schedules that follow from that."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.analyses.mains.forecast.fitted import NetworkForecast
from app.analyses.mains.renewal_plan.gains import Gains, in_blocks
from app.analyses.mains.renewal_plan.projects import Projects
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.analyses.mains.renewal_plan.result import PlanStrategy, Rule
from app.analyses.mains.renewal_plan.terms import Terms
from app.methods.mains.renewal_plan.benefits import break_even_years, level_costs
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices, Problem
from app.methods.mains.renewal_plan.ranked import schedule_in_order, schedule_required
from app.methods.mains.renewal_plan.solver import Effort, Solution, solve

Tick = Callable[[], None]


class Schedules(NamedTuple):
    budgets: Floats
    best: Solution
    rules: dict[Rule, Indices]
    """Without oldest first where the register has no date laid."""


@dataclass(frozen=True)
class Appraisal:
    request: RenewalPlanInput
    terms: Terms
    gains: Gains
    projects: Projects
    min_return: float | None = None
    """Of saving over cost, both discounted, below which only a forced project is allowed."""

    @property
    def forecast(self) -> NetworkForecast:
        return self.gains.forecast

    @property
    def nothing(self) -> Indices:
        return np.full(len(self.projects.costs), NEVER)

    def allowed(self, savings: Floats, min_return: float | None) -> Flags:
        projects = self.projects
        allowed = projects.open_years(self.request.years)
        if min_return is not None:
            enough = savings >= np.outer(min_return * projects.costs, self.gains.renewal_discount)
            allowed &= enough | projects.required[:, None]
        return allowed

    @cached_property
    def level_costs(self) -> Floats:
        """By project: the yearly cost of breaks at which it breaks even."""
        projects, gains = self.projects, self.gains
        return level_costs(projects.costs, projects.total(gains.new_break_costs), gains.break_discount)

    @cached_property
    def due_from(self) -> Indices:
        """Each project's break-even year, or the number of plan years if that comes after them."""
        keeping = self.projects.total(self.gains.old, self.terms.prices.per_break)
        years = break_even_years(keeping, self.level_costs)
        return np.where(years == NEVER, self.request.years, years)

    def break_even(self, chosen: Indices) -> Indices:
        """Of these projects, up to the horizon."""
        horizon, shares = self.request.horizon_years, self.projects.members[chosen].tocsc()
        keeping = np.zeros((len(chosen), horizon))
        for pipes in in_blocks(np.flatnonzero(np.diff(shares.indptr))):
            block = shares[:, pipes].tocsr()
            rows = np.flatnonzero(np.diff(block.indptr))
            old = self.forecast.expected_breaks(horizon, pipes)
            keeping[rows] += block[rows] @ (old * self.terms.prices.per_break[pipes, None])
        return break_even_years(keeping, self.level_costs[chosen])

    @cached_property
    def values(self) -> Floats:
        """Projects x years: the objective, or minus infinity where that year is not allowed."""
        values, net = self.projects.total(self.gains.values), self.request.objective == "net_value"
        must_pay = net or self.request.only_if_pays
        allowed = self.allowed(values, max(self.min_return or 0, 1) if must_pay else self.min_return)
        if net:
            # Savings that stop at the horizon cannot show that waiting, even past the plan, is cheaper.
            due = np.arange(self.request.years) >= self.due_from[:, None]
            allowed &= due | self.projects.required[:, None]
            values -= np.outer(self.projects.costs, self.gains.renewal_discount)
        values[~allowed] = -np.inf
        return values

    def problem(self, budgets: Floats) -> Problem:
        return Problem(self.values, self.projects.costs, budgets, self.projects.required)

    def schedules(self, budgets: Floats, effort: Effort, tick: Tick, *known: Indices) -> Schedules:
        problem = self.problem(budgets)
        forced = schedule_required(problem)
        rules = {rule: schedule_in_order(problem, order, forced) for rule, order in self._rankings.items()}
        return Schedules(budgets, solve(problem, [*rules.values(), *known], effort, tick), rules)

    def spend(self, schedule: Indices) -> Floats:
        chosen = schedule != NEVER
        return np.bincount(schedule[chosen], self.projects.costs[chosen], self.request.years).astype(float)

    def strategy(self, schedule: Indices) -> PlanStrategy:
        renewed_in = self.projects.pipe_years(schedule)
        pipes, spend, hours = (
            np.flatnonzero(renewed_in != NEVER),
            self.spend(schedule),
            self.terms.customer_hours,
        )
        value, spared = self.gains.values[pipes, renewed_in[pipes]].sum(), self.gains.spared(renewed_in)
        return PlanStrategy(
            spend=spend.sum(),
            projects=int((schedule != NEVER).sum()),
            pipes=len(pipes),
            length_m=self.terms.lengths_m[pipes].sum(),
            breaks_avoided=spared.sum(),
            break_cost_avoided=value,
            net_present_value=value - spend @ self.gains.renewal_discount,
            customer_hours_avoided=None if hours is None else hours[pipes] @ spared.sum(axis=1),
        )

    def worth(self, strategy: PlanStrategy) -> float:
        """Its objective."""
        net = self.request.objective == "net_value"
        return strategy.net_present_value if net else strategy.break_cost_avoided

    def avoided_by_year(self, schedule: Indices) -> Floats:
        avoided: Floats = self.gains.spared(self.projects.pipe_years(schedule)).sum(axis=0)
        return avoided

    @cached_property
    def _rankings(self) -> dict[Rule, Indices]:
        """Projects by their mean day laid, and by their recorded breaks. Each breaks the other's ties."""
        pipes, projects, lengths = self.forecast.pipes, self.projects, self.terms.lengths_m
        days = pipes["installed"].to_physical().fill_null(0).to_numpy()
        laid = np.rint(projects.total(lengths * days) / projects.total(lengths))
        breaks = projects.total(pipes["past_breaks"].to_numpy())
        oldest = np.lexsort((-breaks, laid))
        rankings: dict[Rule, Indices] = {"oldest_first": oldest} if self.forecast.has_ages else {}
        rankings["most_breaks_first"] = oldest[np.argsort(-breaks[oldest], kind="stable")]
        rankings["breaks_per_cost"] = oldest[np.argsort(-(breaks / projects.costs)[oldest], kind="stable")]
        return rankings
