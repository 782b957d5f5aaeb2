"""The sentences and charts of a renewal plan."""

import numpy as np

from app.analyses.common.discount import describe_discount
from app.analyses.mains.renewal_plan.appraisal import Appraisal, Schedules
from app.analyses.mains.renewal_plan.request import DEFAULT_DISCOUNT
from app.analyses.mains.renewal_plan.result import PlanBaselines, PlanStrategy, RenewalPlanResult
from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation, Series
from app.methods.mains.renewal_plan.problem import NEVER
from app.methods.mains.renewal_plan.solver import PROMISED_GAP, Solution
from app.wording import rough_figure

_PLAN, _OLDEST, _MOST_BREAKS = "This plan", "Oldest first", "Most breaks first"


def _period(appraisal: Appraisal) -> str:
    first, years = appraisal.projects.first_year, appraisal.request.years
    return f"in {first}" if years == 1 else f"from {first} to {first + years - 1}"


def recommend(appraisal: Appraisal, plan: PlanStrategy, baselines: PlanBaselines) -> str:
    if not plan.projects:
        return f"Renew nothing {_period(appraisal)}: {_why_nothing(appraisal)}."
    length = (
        f"{plan.length_m / 1000:,.1f} km" if plan.length_m >= 1000 else f"{rough_figure(plan.length_m)} m"
    )
    projects = "one project" if plan.projects == 1 else f"{plan.projects:,} projects"
    return (
        f"Renew {length} of main in {projects} {_period(appraisal)} for {rough_figure(plan.spend)}, to "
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


def warnings(appraisal: Appraisal, best: Solution, plan: PlanStrategy, baselines: PlanBaselines) -> list[str]:
    request, problem = appraisal.request, appraisal.problem
    found = [*appraisal.projects.prices.warnings, *appraisal.forecast.warnings]
    if assumed := assumed_defaults(appraisal):
        found.append(" ".join([*assumed, "Give your own figures before relying on the money."]))
    found += _fewer_breaks(appraisal, plan, baselines)
    if best.gap > PROMISED_GAP:
        found.append(
            f"The search reached its limit of work with the plan proven within {best.gap:.1%} of the best, "
            f"not {PROMISED_GAP:.0%}. Fewer years or smaller projects make the proof easier."
        )
    if plan.projects and plan.net_present_value < 0:
        remedy = "" if request.only_if_pays else " Set only_if_pays to keep just the renewals that do."
        found.append(
            f"On break costs alone the plan does not pay for itself: over {request.horizon_years} years it "
            f"avoids {rough_figure(plan.break_cost_avoided)} and costs "
            f"{rough_figure(plan.break_cost_avoided - plan.net_present_value)}, both discounted.{remedy}"
        )
    if plan.projects and (missed := _too_dear(appraisal, best)):
        found.append(
            f"A whole year's budget is too small for {missed:,} of the projects that give better value for "
            "money than the plan's average. Split them, or pool the budgets of several years."
        )
    if plan.projects and plan.spend < 0.8 * problem.budgets.sum():
        share = plan.spend / problem.budgets.sum()
        spent = "under 1%" if share < 0.01 else f"{share:.0%}"
        found.append(
            f"The plan spends {spent} of the budget: no other project "
            f"{'pays for itself' if request.only_if_pays else 'lowers the cost of breaks'} and still fits."
        )
    return found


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


def _assumptions(appraisal: Appraisal) -> list[str]:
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


def present(appraisal: Appraisal, schedules: Schedules, result: RenewalPlanResult) -> Presentation:
    backtest = appraisal.forecast.backtest_chart
    charts = [_breaks_chart(appraisal, schedules, result), _budget_chart(appraisal, result)]
    charts += [_value_chart(result), _spend_chart(appraisal, result), *([backtest] if backtest else [])]
    listings = [Listing(title="The plan beside the rules of thumb", table="strategies")]
    listings.append(Listing(title="Year by year", table="years", rows=len(result.years)))
    listings.append(Listing(title="Total cost of renewals and breaks, discounted", table="total_cost"))
    maps = []
    if result.projects:
        maps.append(Map(title="Where to renew, and when", table="renewals", column="year", legend="Year"))
        listings.append(_first_work(appraisal))
    return Presentation(
        headlines=[*_headlines(appraisal, result), *_backtest_headline(result)],
        charts=charts,
        maps=maps,
        listings=listings,
        assumptions=_assumptions(appraisal),
    )


def _first_work(appraisal: Appraisal) -> Listing:
    title = "The first projects, by year and value for money"
    if appraisal.request.group_by is not None:
        columns = ["project", "year", "pipes", "length_m", "past_breaks", "cost", "break_cost_avoided"]
        return Listing(title=title, table="projects", columns=columns)
    columns = ["pipe_id", "year", "material", "diameter_mm", "length_m", "past_breaks", "cost"]
    return Listing(title=title, table="renewals", columns=[*columns, "break_cost_avoided"])


def _headlines(appraisal: Appraisal, result: RenewalPlanResult) -> list[Headline]:
    baselines, total = result.baselines, result.total_cost.with_plan
    network_m = appraisal.forecast.pipes["length_m"].to_numpy().sum()
    return [
        Headline(
            label=f"Breaks avoided {_period(appraisal)}",
            value=rough_figure(result.breaks_avoided),
            note=f"Oldest first: {rough_figure(baselines.oldest_first.breaks_avoided)}. "
            f"Most breaks first: {rough_figure(baselines.most_breaks_first.breaks_avoided)}.",
        ),
        Headline(
            label="Main renewed",
            value=result.length_m / 1000,
            unit="km",
            note=f"{result.length_m / network_m:.1%} of the network, for {rough_figure(result.spend)}.",
        ),
        Headline(
            label=f"Break cost avoided in {result.horizon_years} years",
            value=rough_figure(result.break_cost_avoided),
            note=f"Discounted. Oldest first: {rough_figure(baselines.oldest_first.break_cost_avoided)}. "
            f"Most breaks first: {rough_figure(baselines.most_breaks_first.break_cost_avoided)}.",
        ),
        Headline(
            label=f"Total cost {_period(appraisal)}",
            value=rough_figure(total.mean),
            note=f"Renewals and breaks, discounted. 90% range: {rough_figure(total.percentile_5)} to "
            f"{rough_figure(total.percentile_95)}.",
        ),
        Headline(
            label="Optimality gap",
            value=round(100 * result.optimality_gap, 2),
            unit="%",
            note="Proven: on this forecast, no plan within the budget beats it by more.",
        ),
    ]


def _backtest_headline(result: RenewalPlanResult) -> list[Headline]:
    if (backtest := result.backtest) is None:
        return []
    found = 100 * backtest.break_share_in_top_percent["10"]
    by_age = backtest.baselines.oldest_first.break_share_in_top_percent["10"]
    note = f"Of later breaks fell on the tenth of the network ranked worst. Oldest tenth: {by_age:.0%}."
    return [Headline(label="Back-test of the forecast", value=round(found), unit="%", note=note)]


def _value_chart(result: RenewalPlanResult) -> Chart:
    strategies = (result, result.baselines.most_breaks_first, result.baselines.oldest_first)
    avoided: list[float | None] = [strategy.break_cost_avoided for strategy in strategies]
    return Chart(
        title="What the same budget saves",
        x_label="Way of choosing",
        y_label=f"Break cost avoided in {result.horizon_years} years, discounted",
        series=[
            Series(label="Break cost avoided", x=[_PLAN, _MOST_BREAKS, _OLDEST], y=avoided, style="bars")
        ],
        caption="This is the figure that the plan maximises.",
    )


def _breaks_chart(appraisal: Appraisal, schedules: Schedules, result: RenewalPlanResult) -> Chart:
    years, untouched = [float(year.year) for year in result.years], appraisal.breaks_by_year
    series = [Series(label=_PLAN, x=years, y=[year.expected_breaks for year in result.years])]
    for label, schedule in ((_MOST_BREAKS, schedules.most_breaks_first), (_OLDEST, schedules.oldest_first)):
        remaining = untouched - appraisal.avoided_by_year(schedule, len(years))
        series.append(Series(label=label, x=years, y=remaining.tolist()))
    series.append(Series(label="Do nothing", x=years, y=untouched.tolist(), style="dashed"))
    if len(years) == 1:
        series = [line.model_copy(update={"style": "points"}) for line in series]
    return Chart(
        title="Breaks by year",
        x_label="Year",
        y_label="Expected breaks a year",
        series=series,
        caption="On the whole network. The three ways of renewing have the same budget.",
    )


def _budget_chart(appraisal: Appraisal, result: RenewalPlanResult) -> Chart:
    curve = result.budget_curve
    budgets = [point.budget_per_year for point in curve]
    given = [appraisal.request.budget_per_year]
    return Chart(
        title="What another budget would buy",
        x_label="Budget a year",
        y_label=f"Breaks avoided {_period(appraisal)}",
        series=[
            Series(label="Best plan", x=budgets, y=[point.breaks_avoided for point in curve]),
            Series(
                label=_MOST_BREAKS, x=budgets, y=[point.most_breaks_first_breaks_avoided for point in curve]
            ),
            Series(label=_OLDEST, x=budgets, y=[point.oldest_first_breaks_avoided for point in curve]),
            Series(label=_PLAN, x=given, y=[result.breaks_avoided], style="points"),
        ],
        caption="The plan is made afresh for each budget.",
    )


def _spend_chart(appraisal: Appraisal, result: RenewalPlanResult) -> Chart:
    years, budget = [float(year.year) for year in result.years], appraisal.request.budget_per_year
    return Chart(
        title="Spend by year",
        x_label="Year",
        y_label="Spend on renewals",
        series=[
            Series(label="Spend", x=years, y=[year.spend for year in result.years], style="bars"),
            Series(label="Budget", x=[years[0] - 0.5, years[-1] + 0.5], y=[budget, budget], style="dashed"),
        ],
        caption="In today's money, not discounted.",
    )
