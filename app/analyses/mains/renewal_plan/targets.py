"""The least level budget for a request's target, and the projects with which it is met."""

from dataclasses import replace

import numpy as np

from app.analyses.mains.renewal_plan.appraisal import Appraisal, Tick
from app.analyses.mains.renewal_plan.bundling import Bundler
from app.analyses.mains.renewal_plan.request import PlanProjects
from app.errors import InputError
from app.methods.mains.renewal_plan.benefits import savings_by_renewal_year
from app.methods.mains.renewal_plan.least_budget import LeastBudget, least_budget, relax
from app.methods.mains.renewal_plan.problem import Floats, Indices, relative_gap
from app.methods.mains.renewal_plan.solver import PROMISED_GAP, QUICK, solve
from app.methods.mains.renewal_plan.target import Target

# Keeps the reported breaks at or under a target, in whatever order they are summed.
_ROUNDING = 1e-12
_MOST_HALVINGS = 6


def target_of(appraisal: Appraisal, most: float) -> Target:
    """What a target needs is bought whatever it returns, unless the request itself sets a least return."""
    request, projects, gains = appraisal.request, appraisal.projects, appraisal.gains
    asked = None if request.projects is None else request.projects.min_return
    least_return = max(asked or 0, 1) if request.only_if_pays else asked
    allowed = appraisal.allowed(projects.total(gains.values), least_return)
    needs = gains.breaks_by_year * (1 + _ROUNDING * (gains.breaks_by_year > most)) - most
    old, new = projects.total(gains.old), projects.total(gains.new)
    return Target(old, new, projects.costs, allowed, projects.required, needs)


def least_level_budget(first: Appraisal, most: float, tick: Tick) -> tuple[Appraisal, LeastBudget | None]:
    """`first` is of the projects themselves, or under `projects` of the single pipes."""
    request = first.request
    if (settings := request.projects) is None:
        return first, least_budget(target_of(first, most), tick)
    loose = relax(target_of(first, most), tick)
    # What a target needs does not wait for its break-even year.
    first = replace(first, request=request.model_copy(update={"objective": "break_cost"}))
    # Runs for the money that single pipes would need, and failing that for any money.
    for money in (loose.bound * request.years, np.inf):
        appraisal = Bundler(first, settings, 0.0).for_money(money)
        if (least := least_budget(target_of(appraisal, most), tick, branching=False)) is not None:
            break
    if least is not None and least.budget and first.terms.touching is not None:
        aims = [first]
        if not request.only_if_pays and not settings.min_return:
            aims.insert(0, _weighted(first, loose.blended(0.01)))
        # Shared set-ups can take runs below what single pipes need, but seldom by much.
        low, high, known = min(loose.bound, least.bound) * 0.9, least.budget, least.schedule
        for _ in range(_MOST_HALVINGS):
            if relative_gap(low, high) < PROMISED_GAP / 2:
                break
            budget = (low + high) / 2
            plans = (_plan_within(aim, first, settings, most, budget, tick) for aim in aims)
            if (found := next(filter(None, plans), None)) is None:
                low = budget
            else:
                appraisal, known = found
                high = float(appraisal.spend(known).max())
        least = least_budget(target_of(appraisal, most), tick, known)
    elif least is not None and relative_gap(least.bound, least.budget) > PROMISED_GAP:
        least = least_budget(target_of(appraisal, most), tick, least.schedule)
    return replace(appraisal, request=request), least


def _weighted(first: Appraisal, weights: Floats) -> Appraisal:
    """As if all that counted were the breaks of the years that set the budget."""
    gains = first.gains
    values = savings_by_renewal_year(gains.old, gains.new, weights, len(weights))
    return replace(first, gains=replace(gains, values=values))


def _plan_within(
    aim: Appraisal, first: Appraisal, settings: PlanProjects, most: float, budget: float, tick: Tick
) -> tuple[Appraisal, Indices] | None:
    """A plan for `aim` from runs that are cut to this very budget, if it meets the target."""
    budgets = np.full(first.request.years, budget)
    aim = replace(aim, request=aim.request.model_copy(update={"budget_per_year": budget}))
    try:
        formed, known = Bundler(aim, settings, settings.min_return or 0.0, budget).for_budgets(budgets, tick)
        schedule = solve(formed.problem(budgets), known, QUICK, tick).schedule
    except InputError:
        return None
    appraisal = replace(first, projects=formed.projects)
    return (appraisal, schedule) if target_of(appraisal, most).met_by(schedule) else None
