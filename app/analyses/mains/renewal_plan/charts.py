"""The charts of a renewal plan."""

from app.analyses.mains.renewal_plan.advice import RULES, hidden_period, period
from app.analyses.mains.renewal_plan.choice import Choice
from app.analyses.mains.renewal_plan.result import PlanBacktest, RenewalPlanResult, Rule
from app.analyses.presentation import Chart, Series
from app.wording import capitalised

_PLAN = "This plan"


def charts(choice: Choice, result: RenewalPlanResult) -> list[Chart]:
    rules = {rule: capitalised(name) for rule, name in RULES.items() if rule in choice.schedules.rules}
    drawn = [_breaks(choice, result, rules), _budgets(choice, result, rules)]
    if (tested := result.plan_backtest) is not None and tested.plan.spend:
        drawn.append(_promises(tested, rules))
    drawn += [_values(choice, result, rules), _spend(result)]
    forecast = choice.appraisal.forecast.backtest_chart
    return drawn if forecast is None else [*drawn, forecast]


def _breaks(choice: Choice, result: RenewalPlanResult, rules: dict[Rule, str]) -> Chart:
    years, untouched = [float(year.year) for year in result.years], choice.appraisal.gains.breaks_by_year
    series = [Series(label=_PLAN, x=years, y=[year.expected_breaks for year in result.years])]
    for rule, label in rules.items():
        remaining = untouched - choice.appraisal.avoided_by_year(choice.schedules.rules[rule])
        series.append(Series(label=label, x=years, y=remaining.tolist()))
    series.append(Series(label="Do nothing", x=years, y=untouched.tolist(), style="dashed"))
    if result.target is not None:
        series.append(
            Series(label="Target", x=years, y=[result.target.breaks_per_year] * len(years), style="dashed")
        )
    if len(years) == 1:
        series = [line.model_copy(update={"style": "points"}) for line in series]
    return Chart(
        title="Breaks by year",
        x_label="Year",
        y_label="Expected breaks a year",
        series=series,
        caption="On the whole network. Every way of renewing has the same budget.",
    )


def _budgets(choice: Choice, result: RenewalPlanResult, rules: dict[Rule, str]) -> Chart:
    curve = result.budget_curve
    budgets, given = [point.budget_per_year for point in curve], float(choice.schedules.budgets.mean())
    series = [Series(label="Best plan", x=budgets, y=[point.breaks_avoided for point in curve])]
    for rule, label in rules.items():
        series.append(
            Series(label=label, x=budgets, y=[getattr(point, f"{rule}_breaks_avoided") for point in curve])
        )
    return Chart(
        title="What another budget would buy",
        x_label="Mean budget a year" if isinstance(result.budget_per_year, list) else "Budget a year",
        y_label=f"Breaks avoided {period(result)}",
        series=[*series, Series(label=_PLAN, x=[given], y=[result.breaks_avoided], style="points")],
        caption=f"Planned afresh for each budget{', from the same projects' * bool(result.bundling)}.",
    )


def _promises(tested: PlanBacktest, rules: dict[Rule, str]) -> Chart:
    names, promises = (
        ["This method", *rules.values()],
        [tested.plan, *(getattr(tested, rule) for rule in rules)],
    )
    interval = tested.plan.promised_interval_90
    return Chart(
        title="Would it have worked before?",
        x_label="Way of choosing",
        y_label=f"Breaks on the mains chosen, {hidden_period(tested)}",
        series=[
            Series(label="Promised", x=names, y=[promise.promised for promise in promises], style="bars"),
            Series(label="Happened", x=names, y=[promise.happened for promise in promises], style="bars"),
        ],
        caption=f"Each chose its mains from the log before {tested.start}, with the same budget. More is "
        f"better: these are the breaks that renewal would have prevented. This method's promise had a 90% "
        f"range of {interval.low:,.0f} to {interval.high:,.0f}.",
    )


def _values(choice: Choice, result: RenewalPlanResult, rules: dict[Rule, str]) -> Chart:
    strategies = [result, *(getattr(result.baselines, rule) for rule in rules)]
    label = "Net value" if result.objective == "net_value" else "Break cost avoided"
    worth: list[float | None] = [choice.appraisal.worth(strategy) for strategy in strategies]
    return Chart(
        title="What the same budget saves",
        x_label="Way of choosing",
        y_label=f"{label} in {result.horizon_years} years, discounted",
        series=[Series(label=label, x=[_PLAN, *rules.values()], y=worth, style="bars")],
        caption="This is the figure that the plan maximises.",
    )


def _spend(result: RenewalPlanResult) -> Chart:
    years = [float(year.year) for year in result.years]
    return Chart(
        title="Spend by year",
        x_label="Year",
        y_label="Spend on renewals",
        series=[
            Series(label="Spend", x=years, y=[year.spend for year in result.years], style="bars"),
            Series(label="Budget", x=years, y=[year.budget for year in result.years], style="bars"),
        ],
        caption="In today's money, not discounted.",
    )
