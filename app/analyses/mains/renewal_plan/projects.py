"""The projects that a plan chooses among, and the rules on them. None of this needs the forecast."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.analyses.mains.renewal_plan.terms import Terms, year_pointer
from app.errors import InputError
from app.methods.mains.renewal_plan.grouping import FORBIDDEN, cost_projects, number_projects
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices, Problem
from app.methods.mains.renewal_plan.ranked import schedule_required


@dataclass(frozen=True)
class Projects:
    project_of: Indices
    """For each pipe; FORBIDDEN for one that is in none."""
    pipe_costs: Floats
    """For each pipe: its metres, and its share by length of the project's set-up."""
    costs: Floats
    required: Flags
    required_year: Indices
    """NEVER where any year will do."""

    def total(self, by_pipe: Floats, weights: Floats | None = None) -> Floats:
        """Of a value, or a row of values, for each pipe."""
        members = self.members if weights is None else self.members @ sparse.diags_array(weights)
        totals: Floats = members @ by_pipe
        return totals

    def pipe_years(self, schedule: Indices) -> Indices:
        return np.append(schedule, NEVER)[self.project_of]

    def open_years(self, years: int) -> Flags:
        """Projects x years: one that is tied to a year has no other."""
        tied = self.required_year[:, None]
        open_years: Flags = (tied == NEVER) | (tied == np.arange(years))
        return open_years

    @cached_property
    def members(self) -> sparse.csr_array:
        """Projects x pipes."""
        pipes = np.flatnonzero(self.project_of != FORBIDDEN)
        shape = len(self.costs), len(self.project_of)
        return sparse.csr_array((np.ones(len(pipes)), (self.project_of[pipes], pipes)), shape)


def whole_groups(terms: Terms) -> Projects:
    return gather(terms, terms.group_codes, terms.allowed)


def single_pipes(terms: Terms) -> Projects:
    return gather(terms, np.full(len(terms.ids), -1), terms.allowed)


def gather(terms: Terms, groups: Indices, included: Flags) -> Projects:
    """An included pipe whose group is negative is a project by itself."""
    project_of = number_projects(groups, np.flatnonzero(~included))
    prices = terms.prices
    costs, pipe_costs = cost_projects(project_of, terms.lengths_m, prices.per_metre, prices.per_project)
    required, required_year = np.zeros(len(costs), bool), np.full(len(costs), NEVER)
    required[project_of[terms.forced]] = True
    for pipe in np.flatnonzero(terms.forced_year != NEVER).tolist():
        project, year = project_of[pipe], terms.forced_year[pipe]
        if required_year[project] not in (NEVER, year):
            raise InputError(
                f"Pipe {terms.ids[pipe]!r} is forced in {terms.start.year + year}, but another pipe of its "
                f"project in {terms.start.year + required_year[project]}. A project has one year: give them "
                "the same.",
                year_pointer(terms.ids[pipe]),
            )
        required_year[project] = year
    return Projects(project_of, pipe_costs, costs, required, required_year)


def check_forced_fit(request: RenewalPlanInput, terms: Terms, projects: Projects) -> None:
    if request.budgets is None or not projects.required.any():
        return
    budgets, forced = np.array(request.budgets, float), np.flatnonzero(projects.required)
    _check_dearest(request, terms, projects, budgets)
    _check_tied(terms, projects, budgets)
    values = np.where(projects.open_years(request.years)[forced], 0.0, -np.inf)
    try:
        schedule_required(Problem(values, projects.costs[forced], budgets, projects.required[forced]))
    except InputError as error:
        raise InputError(error.detail, _pointer(request)) from None


def check_forced_metres(request: RenewalPlanInput, terms: Terms) -> None:
    """What can be told without forming runs: forced pipes must fit with one set-up, and all with none."""
    forced = terms.of(np.flatnonzero(terms.forced))
    if request.budgets is not None:
        budgets = np.array(request.budgets, float)
        _check_dearest(request, forced, single_pipes(forced), budgets)
        _check_tied(forced, gather(forced, forced.forced_year, forced.forced), budgets)
    alone = forced.of(np.flatnonzero(forced.prices.per_metre > 0))
    if len(alone.ids):
        alone = replace(alone, prices=replace(alone.prices, per_project=np.zeros(len(alone.ids))))
        check_forced_fit(request, alone, single_pipes(alone))


def _pointer(request: RenewalPlanInput) -> str:
    return "/force" if request.force else "/force_in_year"


def _check_dearest(request: RenewalPlanInput, terms: Terms, projects: Projects, budgets: Floats) -> None:
    costs = projects.costs * projects.required
    if costs.max() > budgets.max():
        pipe = int(np.argmax(terms.forced & (projects.project_of == costs.argmax())))
        raise InputError(
            f"Pipe {terms.ids[pipe]!r} is forced, but its project costs {costs.max():,.2f}, more than a "
            f"year's budget of {budgets.max():,.2f}. Raise the budget, or do not force it.",
            _pointer(request),
        )


def _check_tied(terms: Terms, projects: Projects, budgets: Floats) -> None:
    tied = projects.required_year != NEVER
    spend = np.bincount(projects.required_year[tied], projects.costs[tied], len(budgets))
    if (spend > budgets).any():
        year = int(np.argmax(spend - budgets))
        raise InputError(
            f"The renewals forced in {terms.start.year + year} cost {spend[year]:,.2f}, more than the "
            f"budget of {budgets[year]:,.2f}. Raise the budget, or move some to another year.",
            "/force_in_year",
        )
