"""The sentences, tables and charts of a prediction from the power law."""

from math import exp, inf, log

import numpy as np
import polars as pl

from app.analyses.breaks.predict.request import BreakPredictRequest
from app.analyses.breaks.predict.result import (
    BreakEconomics,
    BreakOutlook,
    BreakPredictResult,
    BreakReliabilityRule,
)
from app.analyses.breaks.uncertainty import BreakUncertainty
from app.analyses.common.discount import DiscountConstant
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.breaks.prediction import RuleOutcome
from app.methods.breaks.replacement import MOST_AGE, Policy
from app.wording import quantity

_LONGEST_LIFE_YEARS = 200


def recommend(shape: float, rule: BreakReliabilityRule, economics: BreakEconomics | None) -> str:
    if shape <= 1:
        return "Keep repairing: the break rate does not rise with age, so a new pipe would do no better."
    if economics:
        if economics.replacement_age_years is None:
            return "Keep repairing: the break rate rises too slowly for a replacement ever to pay."
        age = quantity(economics.replacement_age_years, "year", 3)
        return f"Replace the pipe at about {age}, the age that makes its yearly cost least."
    if rule.replace_at_break is None:
        return "Give costs to find the cheapest age to replace: the reliability rule names no break."
    return (
        "Give costs to find the cheapest age to replace: the reliability rule, which ignores them, "
        f"replaces the pipe at break {rule.replace_at_break}."
    )


def warnings(
    request: BreakPredictRequest, rule: RuleOutcome, economics: BreakEconomics | None, log_age: float | None
) -> list[str]:
    """`log_age` is that of the cheapest age, and infinite if it lies past the search."""
    found = []
    if log_age == inf:
        found.append(f"The break rate rises so slowly that no age up to {MOST_AGE:g} is the best.")
    if economics and (age := economics.replacement_age_years):
        if age > _LONGEST_LIFE_YEARS:
            found.append(f"The cheapest age, {age:.4g} years, lies far past any records that gave this law.")
        if economics.latest_near_best_years is None:
            found.append("Never replacing costs less than 1% more than replacing at the cheapest age.")
    if 1 < request.shape < 1.1:
        found.append(f"A shape of {request.shape:g} is hard to tell from 1, at which replacing never pays.")
    if request.costs is None and rule.replace_at_break and request.shape > 1:
        found.append("The reliability rule ignores cost, and tends to replace a sound pipe far too early.")
    if request.costs is None and isinstance(request.discount, DiscountConstant):
        found.append("The discount has no effect without costs.")
    return found + _rule_warnings(rule, request.reliability_threshold)


def with_doubts(result: BreakPredictResult, given: BreakUncertainty) -> BreakPredictResult:
    """The recommendation and the warnings, with what the intervals add to them."""
    advice, found = result.recommendation, list(result.warnings)
    cheapest = result.economic.replacement_age_interval_years if result.economic else None
    if cheapest:
        ages = f"{cheapest.low:.3g} to {quantity(cheapest.high, 'year', 3)}" if cheapest.high else ""
        allowed = ages or f"{quantity(cheapest.low, 'year', 3)} to never"
        advice = f"{advice[:-1]}; at {100 * given.confidence:.4g}% the records allow anything from {allowed}."
    if min(given.shapes) <= 1 < max(given.shapes):
        found.append(
            f"The records allow shapes from {min(given.shapes):.3g} to {max(given.shapes):.3g}, so they do "
            "not settle whether the break rate rises with age. Gather more before replacing on age alone."
        )
    if len(set(given.shapes)) == 1:
        found.append(
            "The fit did not estimate the shape, so the intervals take it as exact and are too narrow."
        )
    return result.model_copy(update={"recommendation": advice, "warnings": found})


def _rule_warnings(rule: RuleOutcome, threshold: float) -> list[str]:
    indices, last, recovers = rule
    found = []
    if last is None:
        fate = "never falls back below" if indices[-1] >= threshold else "never reaches"
        found.append(
            f"The reliability rule names no break: its index {fate} {threshold:g} in the first "
            f"{len(indices):,} breaks."
        )
    if recovers and recovers <= _LONGEST_LIFE_YEARS:
        found.append(f"The rule's index falls below {threshold:g}, but regains it at break {recovers}.")
    return found


def tables(result: BreakPredictResult) -> dict[str, pl.DataFrame]:
    measures = [
        name for name in BreakOutlook.model_fields if name != "probabilities" and "interval" not in name
    ]
    ages = {name: [getattr(outlook, name) for outlook in result.ages] for name in measures}
    for name in BreakOutlook.model_fields:
        intervals = [getattr(outlook, name) for outlook in result.ages]
        if "interval" in name and any(intervals):
            for end in ("low", "high"):
                ages[name.replace("interval", end)] = [getattr(one, end, None) for one in intervals]
    probabilities = [
        (outlook.age_years, breaks, probability)
        for outlook in result.ages
        for breaks, probability in enumerate(outlook.probabilities)
    ]
    indices = result.reliability_rule.indices
    return {
        "ages": pl.DataFrame(ages, schema=dict.fromkeys(ages, pl.Float64)),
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
    for measure, label in labels.items():
        bands = [getattr(outlook, f"{measure}_interval", None) for outlook in outlooks]
        if len(bands) > 1 and any(bands):
            low, high = ([getattr(band, end, None) for band in bands] for end in ("low", "high"))
            series.insert(
                0, Series(label=f"{label}: interval", x=series[0].x, y=low, y_high=high, style="band")
            )
    return Chart(title=title, x_label="Age (years)", y_label=y_label, series=series)


def present(
    result: BreakPredictResult, policy: Policy | None, discounting: str, given: BreakUncertainty | None
) -> Presentation:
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
            f"The intervals are at {100 * given.confidence:.4g}%. The rest takes the law as exact."
            if given
            else "The law is taken as exact: its own uncertainty is not in these figures.",
            *(["Each new pipe follows the same law, for ever.", discounting] if policy else []),
        ],
    )
