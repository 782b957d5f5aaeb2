"""What renewing each project in each year would achieve, and the schedules that follow from that."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from app.analyses.mains.forecast.fitted import NetworkForecast
from app.analyses.mains.renewal_plan.projects import Projects
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.analyses.mains.renewal_plan.result import PlanStrategy
from app.methods.discounting import mean_discount_factor
from app.methods.mains.renewal_plan.benefits import break_even_years, savings_by_renewal_year, yearly_savings
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices, Problem
from app.methods.mains.renewal_plan.ranked import schedule_in_order, schedule_required
from app.methods.mains.renewal_plan.solver import Effort, Solution, solve

_PIPES_AT_ONCE = 4096


class Schedules(NamedTuple):
    best: Solution
    oldest_first: Indices
    most_breaks_first: Indices


@dataclass(frozen=True)
class Appraisal:
    request: RenewalPlanInput
    forecast: NetworkForecast
    projects: Projects
    problem: Problem
    """Its values are the present value of the break cost avoided up to the horizon."""
    breaks_avoided: Floats
    """Projects x renewal years: within the plan years."""
    breaks_by_year: Floats
    """On the whole network if nothing is renewed, for each plan year."""
    breaks_by_pipe: Floats
    """The same, for each pipe."""
    break_even: Indices
    renewal_discount: Floats
    break_discount: Floats
    oldest_order: Indices
    most_breaks_order: Indices

    def schedules(
        self, budget: float, effort: Effort, tick: Callable[[], None], *known: Indices
    ) -> Schedules:
        problem = replace(self.problem, budgets=np.full(self.request.years, float(budget)))
        forced = schedule_required(problem)
        oldest = schedule_in_order(problem, self.oldest_order, forced)
        most_breaks = schedule_in_order(problem, self.most_breaks_order, forced)
        return Schedules(solve(problem, [oldest, most_breaks, *known], effort, tick), oldest, most_breaks)

    def strategy(self, schedule: Indices) -> PlanStrategy:
        chosen, renewed = np.flatnonzero(schedule != NEVER), self.projects.pipe_years(schedule) != NEVER
        spend, value = self.problem.spend(schedule), self.problem.value_of(schedule)
        return PlanStrategy(
            spend=spend.sum(),
            projects=len(chosen),
            pipes=int(renewed.sum()),
            length_m=self.forecast.pipes["length_m"].to_numpy()[renewed].sum(),
            breaks_avoided=self.breaks_avoided[chosen, schedule[chosen]].sum(),
            break_cost_avoided=value,
            net_present_value=value - spend @ self.renewal_discount,
        )

    def savings(self, schedule: Indices, years: int) -> Iterator[tuple[Indices, Floats]]:
        """Blocks of the renewed pipes, with the breaks that each is spared in each year."""
        renewed_in = self.projects.pipe_years(schedule)
        for pipes, old, new in _blocks(self.forecast, np.flatnonzero(renewed_in != NEVER), years):
            yield pipes, yearly_savings(old, new, renewed_in[pipes])

    def avoided_by_year(self, schedule: Indices, years: int) -> Floats:
        return sum((saved.sum(axis=0) for _, saved in self.savings(schedule, years)), np.zeros(years))


def appraise(
    request: RenewalPlanInput,
    forecast: NetworkForecast,
    projects: Projects,
    progress: Callable[[float], None],
) -> Appraisal:
    years, count, discount = request.years, forecast.pipes.height, request.discount.to_model()
    renewal_discount = mean_discount_factor(discount, np.arange(years))
    break_discount = mean_discount_factor(discount, np.arange(request.horizon_years) + 0.5)
    # The last row gathers the forbidden pipes.
    values, avoided = np.zeros((2, len(projects.costs) + 1, years))
    by_year, by_pipe, break_even = np.zeros(years), np.empty(count), np.empty(count, np.int64)
    for pipes, old, new in _blocks(forecast, np.arange(count), request.horizon_years):
        progress(pipes[0] / count)
        owners, per_break = projects.project_of[pipes], projects.prices.per_break[pipes]
        np.add.at(
            values, owners, per_break[:, None] * savings_by_renewal_year(old, new, break_discount, years)
        )
        np.add.at(avoided, owners, savings_by_renewal_year(old, new, np.ones(years), years))
        by_year += old[:, :years].sum(axis=0)
        by_pipe[pipes] = old[:, :years].sum(axis=1)
        break_even[pipes] = break_even_years(old, new, per_break, projects.pipe_costs[pipes], break_discount)
    values = values[:-1]
    if request.only_if_pays:
        values[(values < np.outer(projects.costs, renewal_discount)) & ~projects.required[:, None]] = -np.inf
    projects.pin(values)
    problem = Problem(
        values, projects.costs, np.full(years, float(request.budget_per_year)), projects.required
    )
    oldest_order, most_breaks_order = _rules_of_thumb(forecast.pipes, projects)
    return Appraisal(
        request=request,
        forecast=forecast,
        projects=projects,
        problem=problem,
        breaks_avoided=avoided[:-1],
        breaks_by_year=by_year,
        breaks_by_pipe=by_pipe,
        break_even=break_even,
        renewal_discount=renewal_discount,
        break_discount=break_discount,
        oldest_order=oldest_order,
        most_breaks_order=most_breaks_order,
    )


def _blocks(
    forecast: NetworkForecast, pipes: Indices, years: int
) -> Iterator[tuple[Indices, Floats, Floats]]:
    for first in range(0, len(pipes), _PIPES_AT_ONCE):
        block = pipes[first : first + _PIPES_AT_ONCE]
        yield block, forecast.expected_breaks(years, block), forecast.new_pipe_breaks(years, block)


def _rules_of_thumb(pipes: pl.DataFrame, projects: Projects) -> tuple[Indices, Indices]:
    """Projects by their mean day laid, and by their recorded breaks. Each breaks the other's ties."""
    lengths = pipes["length_m"].to_numpy()
    laid = np.rint(
        projects.total(lengths * pipes["installed"].to_physical().to_numpy()) / projects.total(lengths)
    )
    breaks = projects.total(pipes["past_breaks"].to_numpy())
    return np.lexsort((-breaks, laid)), np.lexsort((laid, -breaks))
