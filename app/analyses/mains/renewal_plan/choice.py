"""The plan for a request's budgets, or for its target."""

import math
from dataclasses import dataclass, replace

import numpy as np

from app.analyses.mains.renewal_plan.appraisal import Appraisal, Schedules, Tick
from app.analyses.mains.renewal_plan.bundling import Bundler
from app.analyses.mains.renewal_plan.projects import Projects, single_pipes, whole_groups
from app.analyses.mains.renewal_plan.request import PlanProjects, RenewalPlanInput
from app.analyses.mains.renewal_plan.result import PlanBundling, PlanStrategy, PlanTarget
from app.analyses.mains.renewal_plan.targets import least_level_budget, target_of
from app.analyses.mains.renewal_plan.terms import Terms
from app.errors import InputError
from app.methods.mains.renewal_plan.grouping import FORBIDDEN
from app.methods.mains.renewal_plan.least_budget import LeastBudget, least_budget
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices, relative_gap
from app.methods.mains.renewal_plan.solver import QUICK, Effort, Solution, solve
from app.methods.mains.renewal_plan.target import Target

_USUAL_MIN_RETURNS = 0.03, 0.05


@dataclass(frozen=True)
class Choice:
    appraisal: Appraisal
    schedules: Schedules
    bundling: PlanBundling | None = None
    target: PlanTarget | None = None

    @property
    def schedule(self) -> Indices:
        return self.schedules.best.schedule

    @property
    def renewed_in(self) -> Indices:
        """For each pipe."""
        return self.appraisal.projects.pipe_years(self.schedule)

    @property
    def gap(self) -> float:
        if self.target is None:
            return self.schedules.best.gap
        bound = self.target.budget_bound
        return 0.0 if bound is None else relative_gap(bound, float(self.schedules.budgets[0]))


def first_projects(request: RenewalPlanInput, terms: Terms) -> Projects:
    """The projects themselves, or under `projects` the single pipes from which they will be formed."""
    return whole_groups(terms) if request.projects is None else single_pipes(terms)


def choose(first: Appraisal, effort: Effort, tick: Tick) -> Choice:
    """`first` is of the `first_projects`."""
    request = first.request
    if request.budgets is None:
        return _for_target(first, effort, tick)
    budgets = np.array(request.budgets, float)
    if request.projects is None:
        return Choice(first, first.schedules(budgets, effort, tick))
    loose = _pipe_by_pipe(first, budgets, tick)
    bundler = Bundler(first, request.projects, _min_return(request.projects, loose), budgets.max())
    appraisal, known = bundler.for_budgets(budgets, tick)
    return _with_bundling(Choice(appraisal, appraisal.schedules(budgets, effort, tick, *known)), loose)


def _pipe_by_pipe(first: Appraisal, budgets: Floats, tick: Tick) -> PlanStrategy:
    try:
        # From a copy, with which its table of values is freed.
        return first.strategy(solve(replace(first).problem(budgets), (), QUICK, tick).schedule)
    except InputError:
        # Forced pipes that fit as runs may not when each pays for its own set-up.
        terms = first.terms.unforced()
        return _pipe_by_pipe(replace(first, terms=terms, projects=single_pipes(terms)), budgets, tick)


def _min_return(settings: PlanProjects, loose: PlanStrategy) -> float:
    if settings.min_return is not None:
        return settings.min_return
    cost = loose.break_cost_avoided - loose.net_present_value
    return float(np.clip(loose.break_cost_avoided / cost / 4 if cost > 0 else 0, *_USUAL_MIN_RETURNS))


def _with_bundling(choice: Choice, loose: PlanStrategy) -> Choice:
    appraisal = choice.appraisal
    terms, unbundled = appraisal.terms, appraisal.worth(loose)
    lengths = terms.lengths_m * terms.allowed
    lost = unbundled - appraisal.worth(appraisal.strategy(choice.schedule))
    bundling = PlanBundling(
        formed_from="group_by" if terms.touching is None else "lines",
        candidates=len(appraisal.projects.costs),
        length_share_in_no_project=lengths
        @ (appraisal.projects.project_of == FORBIDDEN)
        / (lengths.sum() or 1),
        min_return=appraisal.min_return or 0.0,
        pipe_by_pipe=loose,
        value_lost_share=lost / abs(unbundled) if unbundled else 0.0,
    )
    return replace(choice, bundling=bundling)


def _for_target(first: Appraisal, effort: Effort, tick: Tick) -> Choice:
    request, most = first.request, first.request.target_breaks_per_year or 0.0
    appraisal, least = least_level_budget(first, most, tick)
    target = target_of(appraisal, most)
    lowest = float((first.gains.breaks_by_year - target.most_spared()).max())
    answer = PlanTarget(
        breaks_per_year=most,
        met=least is not None,
        budget_bound=None if least is None else least.bound,
        spend_needed=None if least is None else appraisal.spend(least.schedule).tolist(),
        lowest_breaks_per_year=lowest,
    )
    if least is None:
        target = replace(target, needs=-np.full(request.years, target.new.sum() + 1))
        least = least_budget(target, tick)
        assert least is not None
    budgets = np.full(request.years, _rounded_up(least.budget))
    loose = None
    if request.projects is not None:
        loose = _pipe_by_pipe(first, budgets, tick)
        appraisal = replace(appraisal, min_return=_min_return(request.projects, loose))
    choice = Choice(appraisal, _meeting(appraisal, target, least, budgets, effort, tick), target=answer)
    if not answer.met:
        forced = np.where(appraisal.projects.required, least.schedule, NEVER)
        best = replace(
            choice.schedules.best, schedule=forced, value=appraisal.worth(appraisal.strategy(forced))
        )
        choice = replace(choice, schedules=choice.schedules._replace(best=best))
    return choice if loose is None else _with_bundling(choice, loose)


def _meeting(
    appraisal: Appraisal, target: Target, least: LeastBudget, budgets: Floats, effort: Effort, tick: Tick
) -> Schedules:
    """The best plan at the budget, but with as many early years of `least` as it needs to meet the target."""
    projects, years = appraisal.projects, len(budgets)
    try:
        schedules = appraisal.schedules(budgets, effort, tick)
    except InputError:
        # Only `least` has found how to pack the forced projects so tightly.
        tied = replace(projects, required_year=np.where(projects.required, least.schedule, NEVER))
        schedules = replace(appraisal, projects=tied).schedules(budgets, effort, tick)
    schedule, fixed_years = schedules.best.schedule, 0
    while not target.met_by(schedule):
        if fixed_years >= years:
            schedule = least.schedule
            break
        fixed_years = max(int(np.argmax(target.spared(schedule) < target.needs)) + 1, 2 * fixed_years, 1)
        fixed = (least.schedule != NEVER) & ((least.schedule < fixed_years) | projects.required)
        tied = replace(projects, required=fixed, required_year=np.where(fixed, least.schedule, NEVER))
        schedule = solve(replace(appraisal, projects=tied).problem(budgets), (), QUICK, tick).schedule
    value = appraisal.worth(appraisal.strategy(schedule))
    return schedules._replace(best=Solution(schedule, value, max(schedules.best.bound, value)))


def _rounded_up(money: float) -> float:
    """To five digits, and strictly above, so that the last bits of a sum cannot overrun it."""
    if money <= 0:
        return 0.0
    places = 4 - math.floor(math.log10(money))
    return round((math.floor(money * (1 + 1e-9) * 10.0**places) + 1) / 10.0**places, places)
