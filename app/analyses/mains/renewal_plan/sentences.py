"""The sentences of a renewal plan."""

import numpy as np

from app.analyses.common.discount import describe_discount
from app.analyses.mains.renewal_plan.appraisal import Appraisal
from app.analyses.mains.renewal_plan.request import DEFAULT_DISCOUNT
from app.analyses.mains.renewal_plan.result import PlanBaselines, PlanStrategy
from app.methods.mains.renewal_plan.problem import NEVER
from app.methods.mains.renewal_plan.solver import PROMISED_GAP, Solution
from app.wording import rough_figure


def plan_period(appraisal: Appraisal) -> str:
    first, years = appraisal.projects.first_year, appraisal.request.years
    return f"in {first}" if years == 1 else f"from {first} to {first + years - 1}"


def recommend(appraisal: Appraisal, plan: PlanStrategy, baselines: PlanBaselines) -> str:
    if not plan.projects:
        return f"Renew nothing {plan_period(appraisal)}: {_why_nothing(appraisal)}."
    length = (
        f"{plan.length_m / 1000:,.1f} km" if plan.length_m >= 1000 else f"{rough_figure(plan.length_m)} m"
    )
    projects = "one project" if plan.projects == 1 else f"{plan.projects:,} projects"
    return (
        f"Renew {length} of main in {projects} {plan_period(appraisal)} for {rough_figure(plan.spend)}, to "
        f"avoid about {rough_figure(plan.breaks_avoided)} of the "
        f"{rough_figure(appraisal.breaks_by_year.sum())} breaks expected in that time (oldest first would "
        f"avoid {rough_figure(baselines.oldest_first.breaks_avoided)})."
    )


def _why_nothing(appraisal: Appraisal) -> str:
    problem, budget = appraisal.problem, appraisal.request.budget_per_year
    useful = problem.values.max(axis=1) > 0
    if useful.any():
        cheapest = problem.costs[useful].min()
        cost, limit = (f"{money:,.2f}".removesuffix(".00") for money in (cheapest, budget))
        return f"the cheapest useful project costs {cost}, above the budget of {limit}"
    if not len(useful):
        return "every pipe is forbidden"
    if appraisal.request.only_if_pays:
        return f"at these costs no renewal pays for itself within {appraisal.request.horizon_years} years"
    return "no renewal is expected to lower the cost of breaks"


def assumed_defaults(appraisal: Appraisal) -> list[str]:
    rate = f"The discount rate is assumed to be {DEFAULT_DISCOUNT.rate:.0%} a year (discount)."
    given = "discount" in appraisal.request.model_fields_set
    return [*appraisal.projects.prices.assumed, *([] if given else [rate])]


def plan_warnings(
    appraisal: Appraisal, best: Solution, plan: PlanStrategy, baselines: PlanBaselines
) -> list[str]:
    request, problem = appraisal.request, appraisal.problem
    warnings = [*appraisal.projects.prices.warnings, *appraisal.forecast.warnings]
    if assumed := assumed_defaults(appraisal):
        warnings.append(" ".join([*assumed, "Give your own figures before relying on the money."]))
    warnings += _fewer_breaks(appraisal, plan, baselines)
    if best.gap > PROMISED_GAP:
        warnings.append(
            f"The search reached its limit of work with the plan proven within {best.gap:.1%} of the best, "
            f"not {PROMISED_GAP:.0%}. Fewer years or smaller projects make the proof easier."
        )
    if plan.projects and plan.net_present_value < 0:
        remedy = "" if request.only_if_pays else " Set only_if_pays to keep just the renewals that do."
        warnings.append(
            f"On break costs alone the plan does not pay for itself: over {request.horizon_years} years it "
            f"avoids {rough_figure(plan.break_cost_avoided)} and costs "
            f"{rough_figure(plan.break_cost_avoided - plan.net_present_value)}, both discounted.{remedy}"
        )
    if plan.projects and (missed := _too_dear(appraisal, best)):
        warnings.append(
            f"A whole year's budget is too small for {missed:,} of the projects that give better value for "
            "money than the plan's average. Split them, or pool the budgets of several years."
        )
    if plan.projects and plan.spend < 0.8 * problem.budgets.sum():
        share = plan.spend / problem.budgets.sum()
        spent = "under 1%" if share < 0.01 else f"{share:.0%}"
        warnings.append(
            f"The plan spends {spent} of the budget: no other project "
            f"{'pays for itself' if request.only_if_pays else 'lowers the cost of breaks'} and still fits."
        )
    return warnings


def _fewer_breaks(appraisal: Appraisal, plan: PlanStrategy, baselines: PlanBaselines) -> list[str]:
    rules = {"Oldest first": baselines.oldest_first, "Most breaks first": baselines.most_breaks_first}
    return [
        f"{name} avoids more breaks within the plan years ({rough_figure(rule.breaks_avoided)} against "
        f"{rough_figure(plan.breaks_avoided)}), but less break cost over {appraisal.request.horizon_years} "
        f"years ({rough_figure(rule.break_cost_avoided)} against {rough_figure(plan.break_cost_avoided)}): "
        "the plan weighs what each break costs, and the years after the last."
        for name, rule in rules.items()
        if rule.breaks_avoided > 1.001 * plan.breaks_avoided > 0
        and rough_figure(rule.breaks_avoided) != rough_figure(plan.breaks_avoided)
    ]


def _too_dear(appraisal: Appraisal, best: Solution) -> int:
    problem = appraisal.problem
    chosen = best.schedule != NEVER
    dear = problem.costs > appraisal.request.budget_per_year
    values = problem.values[dear].max(axis=1)
    average = max(float(problem.values[chosen].max(axis=1).sum()), 0.0)
    return int(np.sum((values > 0) & (values / problem.costs[dear] * problem.costs[chosen].sum() > average)))


def plan_assumptions(appraisal: Appraisal) -> list[str]:
    request, costs = appraisal.request, appraisal.request.costs
    unit = "pipe" if request.group_by is None else f"group of pipes with one value of {request.group_by!r}"
    sentences = [
        f"A break costs {costs.per_break:,.10g}. A renewal costs {costs.per_metre:,.10g} a metre, plus "
        f"{costs.per_project:,.10g} for each {unit}."
        + (" The request's bands of diameter override these." if costs.by_diameter else ""),
        f"The budget is {request.budget_per_year:,.15g} a year in today's money, and is not carried over.",
        describe_discount(request.discount.to_model()),
        f"The plan starts on {appraisal.forecast.start}. Renewals are made and paid for at the start of "
        "their year, and breaks are paid for in the middle of theirs.",
        f"The plan maximises the discounted cost of the breaks avoided over {request.horizon_years} years. "
        "Counts of breaks avoided cover the plan years only. Both are net of the new pipes' own breaks.",
        appraisal.forecast.new_pipe_assumption,
        "Oldest first and most breaks first go down their list each year and take every project that still "
        "fits, under the same budget and rules. All are scored on the same forecast.",
    ]
    if request.consequence_column is not None:
        sentences.append(f"The cost of a pipe's breaks is multiplied by its {request.consequence_column!r}.")
    if (forced := len({*request.force, *request.force_in_year})) or request.forbid:
        sentences.append(f"Pipes forced into the plan: {forced:,}. Kept out: {len(set(request.forbid)):,}.")
    if request.only_if_pays:
        sentences.append("Only renewals that pay for themselves are considered, apart from forced ones.")
    return [*sentences, *appraisal.forecast.assumptions]
