"""How much of a plan rests on the way that pipes are taken to age."""

from collections.abc import Callable
from dataclasses import replace

from app.analyses.mains.renewal_plan.choice import Choice
from app.analyses.mains.renewal_plan.gains import find_gains
from app.analyses.mains.renewal_plan.result import PlanAgeing, PlanStrategy, PlanUnderAgeing
from app.methods.mains.renewal_plan.problem import NEVER
from app.methods.mains.renewal_plan.solver import QUICK, solve


def compare_ageing(choice: Choice, progress: Callable[[float], None]) -> PlanAgeing | None:
    """Plan again under the ageing that was not used, from the same projects and budgets."""
    appraisal, forecast = choice.appraisal, choice.appraisal.forecast
    shapes = forecast.assumed or forecast.usual_ageing
    if not shapes:
        return None
    view = forecast.assuming({} if forecast.assumed else shapes)
    other = replace(
        appraisal, gains=find_gains(appraisal.request, view, appraisal.terms.prices.per_break, progress)
    )
    problem = other.problem(choice.schedules.budgets)
    schedule = solve(problem, [choice.schedule], QUICK, lambda: progress(1.0)).schedule
    plan = appraisal.strategy(choice.schedule)
    used, unused = _under(plan, plan), _under(other.strategy(choice.schedule), other.strategy(schedule))
    both = int(((choice.renewed_in != NEVER) & (other.projects.pipe_years(schedule) != NEVER)).sum())
    larger = max(plan.pipes, unused.replanned.pipes)
    return PlanAgeing(
        used="assumed" if forecast.assumed else "fitted",
        assumed_shapes=shapes,
        fitted=unused if forecast.assumed else used,
        assumed=used if forecast.assumed else unused,
        share_chosen_by_both=both / larger if larger else 1.0,
    )


def _under(plan: PlanStrategy, replanned: PlanStrategy) -> PlanUnderAgeing:
    return PlanUnderAgeing(
        break_cost_avoided=plan.break_cost_avoided,
        net_present_value=plan.net_present_value,
        replanned=replanned,
    )
