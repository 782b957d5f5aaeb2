"""What a renewal plan's report shows."""

from app.analyses.mains.renewal_plan.appraisal import Appraisal, Schedules
from app.analyses.mains.renewal_plan.result import RenewalPlanResult
from app.analyses.mains.renewal_plan.sentences import plan_assumptions, plan_period
from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation, Series
from app.wording import rough_figure

_PLAN, _OLDEST, _MOST_BREAKS = "This plan", "Oldest first", "Most breaks first"


def present_plan(appraisal: Appraisal, schedules: Schedules, result: RenewalPlanResult) -> Presentation:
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
        assumptions=plan_assumptions(appraisal),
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
            label=f"Breaks avoided {plan_period(appraisal)}",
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
            label=f"Total cost {plan_period(appraisal)}",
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
        y_label=f"Breaks avoided {plan_period(appraisal)}",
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
