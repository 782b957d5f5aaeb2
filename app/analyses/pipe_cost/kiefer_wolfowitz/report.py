"""The words, tables and charts of `pipe-optimisation`."""

from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, Context, Decimal

import polars as pl

from app.analyses.pipe_cost.kiefer_wolfowitz.result import (
    GroupAnswer,
    PipeOptimisationResult,
    SearchedCost,
    SearchedGroup,
)
from app.analyses.pipe_cost.report import model_assumptions
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.pipe_cost.model import PipeModel
from app.wording import figure, quantity, share_of

_MOST_CHARTED_GROUPS = 4
_MOST_WARNINGS = 20
_MISSED_SHARE = 1e-3
_CLOSE_ENOUGH_TO_QUOTE = 1.0025


def _policy(age_years: float | None) -> str:
    return "never replacing" if age_years is None else f"replacing at {quantity(age_years, 'year', 6)}"


def quoted_age(age_years: float) -> str:
    """As few digits as come close, rounded up: a lower age could fall on the dear side of a drop."""
    age = Decimal(repr(age_years))
    rounded = (float(Context(digits, ROUND_CEILING).plus(age)) for digits in (2, 3, 4))
    return quantity(next(near for near in rounded if near <= age_years * _CLOSE_ENOUGH_TO_QUOTE), "year")


def _expected(cost: SearchedCost) -> float:
    return cost.mean if cost.exact is None else cost.exact


def recommend(groups: Sequence[SearchedGroup], cost: SearchedCost, saving: float | None) -> str:
    outcome = f"for an expected present value of {figure(_expected(cost))}"
    if len(groups) > 1:
        replaced = sum(group.finding == "replace_at_age" for group in groups)
        rest = " (the rest have no finite optimum)" * (replaced < len(groups))
        saved = f", which saves {figure(saving)} against the given ages" if saving and saving > 0 else ""
        if not replaced:
            return f"No group has a finite best age: follow each one's finding, {outcome}."
        which = share_of(replaced, len(groups), "group")
        return f"Replace {which} at the {'age' if replaced == 1 else 'ages'} found{rest}, {outcome}{saved}."
    (group,) = groups
    saved = (
        f", which saves {figure(saving)} against {_policy(group.given_age_years)}"
        if saving and saving > 0
        else ""
    )
    if group.replacement_age_years is not None:
        age = quoted_age(group.replacement_age_years)
        return f"Replace the pipes of {group.name!r} at about {age}, {outcome}{saved}."
    if group.finding == "never_replace":
        return (
            f"There is no finite optimum: keep repairing the pipes of {group.name!r} and do not replace them "
            f"within the horizon, {outcome}{saved}."
        )
    side = "sooner" if group.finding == "sooner_is_cheaper" else "later"
    return (
        f"No finite optimum was found: the {side} {group.name!r} is replaced the less it costs, "
        f"as far as {group.limit_age_years:.3g} years, so check the costs before acting."
    )


def warnings(answers: Sequence[GroupAnswer]) -> list[str]:
    found = [f"{answer.group.name}: {text}" for answer in answers for text in _group_warnings(answer)]
    if len(found) <= _MOST_WARNINGS:
        return found
    rest = len(found) - _MOST_WARNINGS
    return [
        *found[:_MOST_WARNINGS],
        f"Warnings left out: {rest}. Submit fewer groups at once to see them.",
    ]


def _group_warnings(answer: GroupAnswer) -> Iterator[str]:
    group = answer.group
    least, exact = group.exact_least_present_value, group.present_value.exact
    if group.limit_age_years is not None:
        yield (
            f"the cost was still falling at {group.limit_age_years:.3g} years, beyond which a pipe has too "
            "many events to simulate. That age is a limit, not an optimum."
        )
    elif least is not None and exact is not None and exact > least * (1 + _MISSED_SHARE):
        yield (
            f"the exact method finds that {_policy(group.exact_best_age_years)} costs "
            f"{1 - least / exact:.2%} less. The simulation saw too few failures to tell: follow the exact "
            "answer, or raise events_per_group."
        )
    elif answer.has_close_rival:
        yield f"{_policy(answer.close_rival_age_years)} costs the same to within the simulation's error."
    if answer.owes_age_to_horizon and group.finding == "replace_at_age":
        yield (
            "the best age owes its place to the horizon: a slightly lower one brings another replacement "
            "inside it. /v1/pipes/optimise gives the long-run optimum, which no horizon distorts."
        )
    if exact is None:
        yield "the exact method has no answer for this model, so nothing checks the simulated cost."


def tables(answers: Sequence[GroupAnswer]) -> dict[str, pl.DataFrame]:
    groups = [answer.group for answer in answers]
    summary = [
        {
            "group": group.name,
            "finding": group.finding,
            "given_age_years": group.given_age_years,
            "kiefer_wolfowitz_age_years": group.kiefer_wolfowitz_age_years,
            "replacement_age_years": group.replacement_age_years,
            "simulated_cost": group.present_value.mean,
            "standard_error": group.present_value.standard_error,
            "exact_cost": group.present_value.exact,
            "saving": group.saving,
        }
        for group in groups
    ]
    trace = [
        {"group": group.name, "run": run, **step.model_dump()}
        for group in groups
        for run, steps in enumerate(
            [group.trace, *(stage.trace for stage in group.refinement if stage.trace)], 1
        )
        for step in steps
    ]
    curve = [
        (answer.group.name, age, value)
        for answer in answers
        for age, value in zip(answer.curve_ages_years, answer.curve_present_values, strict=True)
    ]
    optional = dict.fromkeys(["given_age_years", "replacement_age_years", "exact_cost", "saving"], pl.Float64)
    curve_columns = {"group": pl.String, "age_years": pl.Float64, "exact_cost": pl.Float64}
    return {
        "groups": pl.DataFrame(summary, schema_overrides=optional),
        "trace": pl.DataFrame(trace),
        "curve": pl.DataFrame(curve, schema=curve_columns, orient="row"),
    }


def present(result: PipeOptimisationResult, answers: Sequence[GroupAnswer], model: PipeModel) -> Presentation:
    cost = result.present_value
    headlines = [
        Headline(
            label="Simulated cost", value=cost.mean, note=f"standard error {figure(cost.standard_error)}"
        ),
        Headline(label="Exact cost", value=cost.exact, note="present value"),
        Headline(label="Saving", value=result.saving, note="against the given age"),
    ]
    if len(result.groups) == 1:
        (group,) = result.groups
        age = "none" if group.replacement_age_years is None else quoted_age(group.replacement_age_years)
        reached = f"Kiefer-Wolfowitz reached {group.kiefer_wolfowitz_age_years:.4g} before refinement"
        headlines.insert(0, Headline(label="Best replacement age", value=age, note=reached))
    dearest = sorted(answers, key=lambda answer: -answer.group.present_value.mean)[:_MOST_CHARTED_GROUPS]
    return Presentation(
        headlines=headlines,
        charts=[chart for answer in dearest for chart in (_curve_chart(answer), _steps_chart(answer.group))],
        listings=[Listing(title="Groups", table="groups")],
        assumptions=[
            *model_assumptions(model),
            f"The search used simulated costs alone: {result.simulated_events:,} repairs and replacements. "
            "The exact costs are there to check it.",
        ],
    )


def _curve_chart(answer: GroupAnswer) -> Chart:
    group = answer.group
    ages = [step.age_years for step in group.trace]
    costs = [(step.lower_cost + step.upper_cost) / 2 for step in group.trace]
    series = [Series(label="Kiefer-Wolfowitz, simulated", x=ages, y=list(costs), style="trace")]
    best = group.replacement_age_years or group.limit_age_years
    if best is not None:
        label = "Best age" if group.replacement_age_years else "Limit of the search"
        series.append(Series(label=label, x=[best], y=[group.present_value.mean], style="points"))
        ages = [*ages, best]
    elif answer.curve_ages_years:
        ages = [*ages, answer.curve_ages_years[-1]]
    shown = [
        (age, value)
        for age, value in zip(answer.curve_ages_years, answer.curve_present_values, strict=True)
        if min(ages) / 1.3 <= age <= max(ages) * 1.3
    ]
    if shown:
        series.insert(
            0, Series(label="Exact cost", x=[age for age, _ in shown], y=[value for _, value in shown])
        )
    return Chart(
        title=f"Cost against replacement age: {group.name}",
        x_label="Replacement age (years)",
        y_label="Expected present value",
        series=series,
        caption="Each iterate is drawn at the mean of its two probes. The curve drops wherever one more "
        "replacement slips past the horizon.",
        log_x=max(ages) > 10 * min(ages),
        log_y=0 < 10 * min(*costs, group.present_value.mean) < max(costs),
    )


def _steps_chart(group: SearchedGroup) -> Chart:
    steps = [float(step.step) for step in group.trace]
    probes = Series(
        label="Between the probes",
        x=steps,
        y=[step.lower_age_years for step in group.trace],
        y_high=[step.upper_age_years for step in group.trace],
        style="band",
    )
    return Chart(
        title=f"Steps of Kiefer-Wolfowitz: {group.name}",
        x_label="Step",
        y_label="Replacement age (years)",
        series=[probes, Series(label="Iterate", x=steps, y=[step.age_years for step in group.trace])],
    )
