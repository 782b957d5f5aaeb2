"""The tables and charts of a prediction from the power law."""

from math import exp, log

import numpy as np
import polars as pl

from app.analyses.breaks.predict.result import BreakOutlook, BreakPredictResult
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.breaks.replacement import Policy


def tables(result: BreakPredictResult) -> dict[str, pl.DataFrame]:
    measures = [name for name in BreakOutlook.model_fields if name != "probabilities"]
    ages = {name: [getattr(outlook, name) for outlook in result.ages] for name in measures}
    probabilities = [
        (outlook.age_years, breaks, probability)
        for outlook in result.ages
        for breaks, probability in enumerate(outlook.probabilities)
    ]
    indices = result.reliability_rule.indices
    return {
        "ages": pl.DataFrame(ages, schema=dict.fromkeys(measures, pl.Float64)),
        "probabilities": pl.DataFrame(probabilities, ["age_years", "breaks", "probability"], orient="row"),
        "reliability_rule": pl.DataFrame({"break": range(1, len(indices) + 1), "index": indices}),
    }


def _cost_chart(policy: Policy, best_age: float) -> Chart:
    least = policy.log_cost_per_year(log(best_age))
    ages = (best_age * np.linspace(0.25, 2.5, 91)).tolist()
    logs = [policy.log_cost_per_year(log(age)) for age in ages]
    return Chart(
        title="Cost against replacement age",
        x_label="Replacement age (years)",
        y_label="Cost a year",
        series=[
            Series(label="Cost", x=ages, y=[exp(cost) if cost < least + 2 else None for cost in logs]),
            Series(label="Cheapest", x=[best_age], y=[exp(least)], style="points"),
        ],
    )


def _age_chart(result: BreakPredictResult, title: str, y_label: str, **labels: str) -> Chart:
    outlooks = sorted(result.ages, key=lambda outlook: outlook.age_years)
    series = [
        Series(
            label=label,
            x=[outlook.age_years for outlook in outlooks],
            y=[getattr(outlook, measure) for outlook in outlooks],
            style="line" if len(outlooks) > 1 else "points",
        )
        for measure, label in labels.items()
    ]
    return Chart(title=title, x_label="Age (years)", y_label=y_label, series=series)


def present(result: BreakPredictResult, policy: Policy | None, discounting: str) -> Presentation:
    rule, economics = result.reliability_rule, result.economic
    headlines = [Headline(label="Reliability rule: replace at break", value=rule.replace_at_break or "none")]
    charts = [
        _age_chart(result, "Break rate against age", "Breaks a year", intensity="Intensity"),
        _age_chart(
            result,
            "The chance of no break",
            "Probability",
            reliability="Since new",
            reliability_ahead="Over the horizon ahead",
        ),
    ]
    if policy and economics and economics.replacement_age_years:
        headlines[:0] = [
            Headline(label="Cheapest age", value=economics.replacement_age_years, unit="years"),
            Headline(label="Cost a year", value=economics.cost_per_year),
            Headline(label="Breaks in one life", value=economics.expected_breaks),
        ]
        charts.insert(0, _cost_chart(policy, economics.replacement_age_years))
    shown = ["age_years", "expected_breaks", "intensity", "reliability", "reliability_ahead"]
    return Presentation(
        headlines=headlines,
        charts=charts,
        listings=[
            Listing(title="By age", table="ages", columns=[*shown, "cost_per_year"] if policy else shown),
            Listing(title="The reliability rule's index", table="reliability_rule", rows=10),
        ],
        assumptions=[
            "A repair leaves the pipe as it was just before the break; a replacement makes it new.",
            "The law is taken as exact: its own uncertainty is not in these figures.",
            *(["Each new pipe follows the same law, for ever.", discounting] if policy else []),
        ],
    )
