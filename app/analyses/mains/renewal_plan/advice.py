"""What a renewal plan recommends, in words."""

import math

from app.analyses.mains.renewal_plan.appraisal import Appraisal
from app.analyses.mains.renewal_plan.backtest import CLEAR
from app.analyses.mains.renewal_plan.choice import Choice
from app.analyses.mains.renewal_plan.request import DEFAULT_DISCOUNT
from app.analyses.mains.renewal_plan.result import PlanBacktest, PlanTarget, RenewalPlanResult, Rule
from app.wording import counted, figure, quoted, rough_figure

RULES: dict[Rule, str] = {
    "breaks_per_cost": "past breaks per cost",
    "most_breaks_first": "most breaks first",
    "oldest_first": "oldest first",
}


def period(result: RenewalPlanResult) -> str:
    return _span(result.years[0].year, result.years[-1].year)


def hidden_period(tested: PlanBacktest) -> str:
    return _span(tested.start.year, tested.end.year)


def _span(first: int, last: int) -> str:
    return f"in {first}" if first == last else f"from {first} to {last}"


def _rule_did_better(tested: PlanBacktest) -> bool:
    rule = getattr(tested, tested.best_rule)
    return bool(rule.value - tested.plan.value > CLEAR * rule.value_gain_standard_error)


def verdict(tested: PlanBacktest) -> str:
    if _rule_did_better(tested):
        return "A rule did better"
    return "Clear gain" if tested.clear_gain else "No clear gain"


def doubt(tested: PlanBacktest) -> str:
    """For a back-test with no clear gain."""
    worse = f": {quoted(RULES[tested.best_rule])} did better" if _rule_did_better(tested) else ""
    return f"the network's own history shows no clear gain over the rules of thumb{worse}"


def comparison(tested: PlanBacktest) -> str:
    """In breaks, and in money too where breaks alone do not settle it."""
    plan, rule = tested.plan, getattr(tested, tested.best_rule)
    counts = (
        f"The mains that this method chose had {counted(plan.happened, 'break')}, against "
        f"{rough_figure(plan.promised)} promised. Those of {quoted(RULES[tested.best_rule])} had "
        f"{rule.happened:,}"
    )
    noise, gain = rule.value_gain_standard_error, plan.value - rule.value
    if math.isclose(gain * rule.plan_gain_standard_error, rule.plan_gain * noise, rel_tol=1e-6):
        return f"{counts}; chance moves the difference by about {rule.plan_gain_standard_error:,.0f}."
    return (
        f"{counts}. In money, {rough_figure(plan.value)} against {rough_figure(rule.value)}, give or take "
        f"{rough_figure(noise)}."
    )


def money(amount: float) -> str:
    """Exactly, for an amount that is a limit."""
    return f"{amount:,.2f}".removesuffix(".00")


def recommend(choice: Choice, result: RenewalPlanResult) -> str:
    target = result.target
    if target is not None and not target.met:
        return _out_of_reach(choice.appraisal, result, target)
    held = "" if target is None else f"expected breaks at or under {figure(target.breaks_per_year)} a year"
    if not result.projects:
        why = f"the network keeps {held} without renewal" if held else _why_nothing(choice)
        return f"Renew nothing {period(result)}: {why}."
    length = result.length_m
    renewed = f"{length / 1000:,.1f} km" if length >= 1000 else f"{rough_figure(length)} m"
    projects = "one project" if result.projects == 1 else f"{result.projects:,} projects"
    opening = f"Budget {money(result.years[0].budget)} a year to hold {held}: renew" if held else "Renew"
    tested, rule = result.plan_backtest, getattr(result.baselines, result.best_rule)
    caveat = ""
    if tested is not None and tested.plan.spend and not tested.clear_gain:
        caveat = f", and {doubt(tested)}"
    return (
        f"{opening} {renewed} of main in {projects} {period(result)} for {rough_figure(result.spend)}, to "
        f"avoid about {rough_figure(result.breaks_avoided)} of the "
        f"{rough_figure(result.expected_breaks + result.breaks_avoided)} breaks expected in that time (the "
        f"best rule of thumb, {quoted(RULES[result.best_rule])}, would avoid "
        f"{rough_figure(rule.breaks_avoided)}{caveat})."
    )


def _out_of_reach(appraisal: Appraisal, result: RenewalPlanResult, target: PlanTarget) -> str:
    request = appraisal.request
    aim = f"hold expected breaks at or under {figure(target.breaks_per_year)} a year {period(result)}"
    if target.lowest_breaks_per_year <= target.breaks_per_year:
        return f"No budget was found that can {aim}: the renewals that help one year add breaks in another."
    which = "that pays for itself" if request.only_if_pays else "that is allowed"
    return (
        f"No budget can {aim}: renewing every {'project' if request.projects else 'main'} {which} would "
        f"still leave {figure(target.lowest_breaks_per_year)} in the worst year."
    )


def _why_nothing(choice: Choice) -> str:
    appraisal = choice.appraisal
    request, costs = appraisal.request, appraisal.projects.costs
    useful = appraisal.values > 0
    if useful.any():
        cheapest, limit = costs[useful.any(axis=1)].min(), choice.schedules.budgets[useful.any(axis=0)].max()
        if cheapest <= limit:
            return "no useful project fits the budget of a year in which it is allowed"
        return f"the cheapest useful project costs {money(cheapest)}, above the budget of {money(limit)}"
    if not appraisal.terms.allowed.any():
        reasons = appraisal.terms.left_out.drop_nulls().unique().sort()
        return f"every pipe is {' or '.join(reasons)}"
    if request.projects is not None and not len(costs):
        lengths = f"{request.projects.min_length_m:,g} to {request.projects.max_length_m:,g} m"
        return f"no project of {lengths} can be formed within a year's budget"
    if request.objective == "net_value" and (appraisal.due_from == request.years).all():
        return "at these costs nothing breaks even in those years, so waiting is cheaper"
    if request.only_if_pays or request.objective == "net_value":
        return f"at these costs no renewal pays for itself within {counted(request.horizon_years, 'year')}"
    if appraisal.min_return:
        return f"no project saves {appraisal.min_return:.0%} of its cost (projects.min_return)"
    return "no renewal is expected to lower the cost of breaks"


def assumed_defaults(appraisal: Appraisal) -> list[str]:
    rate = f"The discount rate is assumed to be {DEFAULT_DISCOUNT.rate:.0%} a year (discount)."
    given = "discount" in appraisal.request.model_fields_set
    return [*appraisal.terms.prices.assumed, *([] if given else [rate])]
