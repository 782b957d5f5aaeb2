"""The words, tables and charts of `/v1/pipes/optimise`."""

from functools import partial

import numpy as np
import polars as pl

from app.analyses.pipe_cost.best_age.result import BestAgeGroup, BestAgeLongRun, PipeOptimiseResult
from app.analyses.pipe_cost.report import EXACT_ASSUMPTION, accuracy_warnings, first_few, model_assumptions
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.pipe_cost.model import Group, PipeModel
from app.methods.pipe_cost.optimum import NEAR_BEST
from app.wording import capitalised, figure, joined, quantity

_GROUPS_NAMED = 3
_GROUPS_DRAWN = 6
_CLOSE_VIEW = 1.1


def _policy(answer: BestAgeGroup, group: Group) -> str:
    age = answer.replacement_age_years
    if answer.finding == "no_minimum":
        return f"check the replacement cost of {answer.name!r}, which has no best age"
    if age is None:
        return f"keep {answer.name!r} in service to the horizon"
    # Every digit is given, because a rounded age can fall on the wrong side of a drop.
    now = "now and then " if age <= group.start.age_years else ""
    return f"replace {answer.name!r} {now}at {quantity(age, 'year', 10)}"


def recommend(answers: list[BestAgeGroup], model: PipeModel, cost: float, saving: float | None) -> str:
    policy = f"use the best age listed for each of the {len(answers):,} groups"
    if len(answers) <= _GROUPS_NAMED:
        policy = joined([_policy(*pair) for pair in zip(answers, model.groups, strict=True)])
    gain = ""
    if saving and saving > 1e-5 * cost:
        share = saving / (cost + saving)
        percent = "under 0.1%" if share < 1e-3 else f"{share:.1%}"
        gain = f", which saves {figure(saving)} ({percent}) against the given policy"
    return f"{capitalised(policy)}, for an expected present value of {figure(cost)}{gain}."


def warnings(
    answers: list[BestAgeGroup], model: PipeModel, rises: list[float], relative_error: float
) -> list[str]:
    """`rises` holds each group's `Optimum.rise_if_earlier`."""
    horizon = [
        _horizon_warning(answer, group, model.horizon_years, rise)
        for answer, group, rise in zip(answers, model.groups, rises, strict=True)
    ]
    return [
        *accuracy_warnings(relative_error),
        *first_few([_no_minimum_warning(answer) for answer in answers]),
        *first_few(horizon),
        *first_few([_runaway_warning(answer) for answer in answers]),
    ]


def _horizon_warning(answer: BestAgeGroup, group: Group, horizon_years: float, rise: float) -> str | None:
    if not answer.owes_age_to_horizon:
        return None
    age, endless = answer.replacement_age_years, answer.long_run.replacement_age_years
    policy = "Never replacing" if age is None else f"The best age of {age:.4g} years for"
    cause = f"the {horizon_years:g}-year horizon"
    if rise > NEAR_BEST:
        cause += f": a replacement falls just beyond it, and an age 3% lower costs {rise:.1%} more"
    elif group.start.age_years:
        cause += " or to the pipes' present state"
    long_run = "no age is best" if endless is None else f"the best age is {endless:.4g} years"
    return f"{policy} {answer.name!r} owes its place to {cause}. With no horizon, {long_run}."


def _no_minimum_warning(answer: BestAgeGroup) -> str | None:
    if answer.finding != "no_minimum":
        return None
    return (
        f"The cost of {answer.name!r} is still falling at {answer.curve.ages_years[0]:g} years, the shortest "
        "age searched, and its figures are for that age. Check that the replacement's cost and duration are "
        "not too low, or shorten the horizon so that shorter ages are searched."
    )


def _runaway_warning(answer: BestAgeGroup) -> str | None:
    if answer.given_present_value is not None:
        return None
    return f"Under the given policy the failures of {answer.name!r} run away, so no saving can be stated."


def tables(result: PipeOptimiseResult) -> dict[str, pl.DataFrame]:
    groups = [
        {
            "group": group.name,
            "finding": group.finding,
            "best_age_years": group.replacement_age_years,
            "near_best_from_years": group.near_best.low_years,
            "near_best_to_years": group.near_best.high_years,
            "long_run_age_years": group.long_run.replacement_age_years,
            "given_age_years": group.given_age_years,
            "present_value": group.present_value.mean,
            "saving": group.saving,
        }
        for group in result.groups
    ]
    curves = [
        pl.DataFrame(
            {
                "group": group.name,
                "age_years": group.curve.ages_years,
                "present_value": group.curve.present_values,
            }
        )
        for group in result.groups
    ]
    numbers = dict.fromkeys(list(groups[0])[2:], pl.Float64)
    return {"groups": pl.DataFrame(groups, schema_overrides=numbers), "curves": pl.concat(curves)}


def _charts(group: BestAgeGroup) -> list[Chart]:
    ages, values = np.array(group.curve.ages_years), np.array(group.curve.present_values)
    least = group.present_value.mean
    marks = [("Best age", group.replacement_age_years, least)]
    if endless := group.long_run.replacement_age_years:
        marks.append(("Long-run best age", endless, float(np.interp(endless, ages, values))))
    if group.given_present_value:
        marks.append(("Given age", group.given_age_years, group.given_present_value.mean))

    def series(shown: slice) -> list[Series]:
        low, high = ages[shown][[0, -1]]
        return [Series(label="Expected cost", x=ages[shown].tolist(), y=values[shown].tolist())] + [
            Series(label=label, x=[age], y=[value], style="points")
            for label, age, value in marks
            if age is not None and low <= age <= high
        ]

    close = ages[values <= _CLOSE_VIEW * values.min()]
    near = slice(*np.searchsorted(ages, [close[0] / _CLOSE_VIEW, close[-1] * _CLOSE_VIEW]))
    limit = Series(
        label="1% above the least",
        x=ages[near][[0, -1]].tolist(),
        y=[least * (1 + NEAR_BEST)] * 2,
        style="dashed",
    )
    chart = partial(Chart, x_label="Replacement age (years)", y_label="Expected present value")
    caption = "The cost drops wherever one more replacement slips past the horizon."
    whole, positive = series(slice(None)), bool(values.min() > 0)
    return [
        chart(title=f"{group.name}: cost near the best age", series=[*series(near), limit], caption=caption),
        chart(title=f"{group.name}: the whole cost curve", series=whole, log_x=True, log_y=positive),
    ]


def _age_headline(label: str, found: BestAgeGroup | BestAgeLongRun, digits: int) -> Headline:
    if found.replacement_age_years is None:
        return Headline(label=label, value="Never" if found.finding == "never_replace" else "None")
    return Headline(label=label, value=f"{found.replacement_age_years:.{digits}g}", unit="years")


def present(result: PipeOptimiseResult, model: PipeModel) -> Presentation:
    headlines = [
        Headline(label="Least present value", value=result.present_value.mean),
        Headline(label="Saving", value=result.saving, note="against the given policy"),
    ]
    if len(result.groups) == 1:
        only = result.groups[0]
        headlines[:0] = [
            _age_headline("Best age", only, 10),
            _age_headline("Long-run best age", only.long_run, 4),
        ]
    dearest = sorted(result.groups, key=lambda group: -group.present_value.mean)[:_GROUPS_DRAWN]
    rate = result.groups[0].long_run.discount_rate
    return Presentation(
        headlines=headlines,
        charts=[chart for group in dearest for chart in _charts(group)],
        listings=[Listing(title="Best ages", table="groups")],
        assumptions=[
            *model_assumptions(model),
            EXACT_ASSUMPTION,
            f"The long-run best age is for an endless line of new pipes, at {100 * rate:.3g}% a year.",
        ],
    )
