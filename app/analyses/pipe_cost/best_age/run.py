"""`/v1/pipes/optimise`: each group's whole cost curve, and the replacement age at its lowest point."""

import math
from collections.abc import Callable

from app.analyses.base import Analysis, Context, Outcome
from app.analyses.pipe_cost.best_age.report import present, recommend, tables, warnings
from app.analyses.pipe_cost.best_age.request import PipeOptimiseInput
from app.analyses.pipe_cost.best_age.result import (
    AgeFinding,
    BestAgeCurve,
    BestAgeGroup,
    BestAgeLongRun,
    BestAgeRange,
    PipeOptimiseResult,
)
from app.analyses.pipe_cost.expectation import (
    ExactMean,
    exact_present_value,
    expected_figures,
    for_each_group,
)
from app.analyses.pipe_cost.request import published_example
from app.analyses.pipe_cost.warm_up import warm_up_exact
from app.methods.pipe_cost.exact import add_up, expectation_seconds
from app.methods.pipe_cost.long_run import flat_rate, long_run_optimum, long_run_seconds
from app.methods.pipe_cost.model import Group, PipeModel
from app.methods.pipe_cost.optimum import Optimum, best_age, owes_age_to_horizon, search_seconds


def _finding(age: float | None, is_shortest_age: bool) -> tuple[AgeFinding, float | None]:
    if is_shortest_age:
        return "no_minimum", None
    return "never_replace" if age is None else "replace_at_age", age


def _long_run(group: Group, rate: float) -> BestAgeLongRun:
    found = long_run_optimum(group, rate)
    finding, age = _finding(found.replacement_age_years, found.is_shortest_age)
    return BestAgeLongRun(
        finding=finding,
        replacement_age_years=age,
        cost_per_year=found.cost_per_year,
        discount_rate=math.expm1(rate),
    )


def _mean(value: float | None) -> ExactMean | None:
    return None if value is None else ExactMean(mean=value)


def _optimise(
    group: Group, model: PipeModel, progress: Callable[[float], None]
) -> tuple[BestAgeGroup, Optimum]:
    optimum = best_age(group, model.horizon_years, model.discount, progress)
    finding, age = _finding(optimum.replacement_age_years, optimum.is_shortest_age)
    given = exact_present_value(group, model)
    saving = None if given is None else max(given - optimum.expectation.present_value, 0.0)
    ranges = [BestAgeRange(low_years=low, high_years=high) for low, high in optimum.near_best_years]
    best = optimum.replacement_age_years or math.inf
    rate = flat_rate(model.discount)
    long_run = _long_run(group, rate)
    described = {
        "name": group.name,
        "count": group.count,
        "finding": finding,
        "replacement_age_years": age,
        **expected_figures(optimum.expectation),
        "given_age_years": group.replacement_age_years,
        "given_present_value": _mean(given),
        "saving": saving,
        "saving_fraction": saving / given if saving and given else saving,
        "never_present_value": _mean(optimum.never_present_value),
        "near_best": [each for each in ranges if each.low_years <= best][-1],
        "near_best_ranges": ranges,
        "long_run": long_run,
        "long_run_undiscounted": _long_run(group, 0.0) if rate else long_run,
        "owes_age_to_horizon": owes_age_to_horizon(
            group, model.horizon_years, optimum, long_run.replacement_age_years
        ),
        "curve": BestAgeCurve(
            ages_years=optimum.ages_years.tolist(), present_values=optimum.present_values.tolist()
        ),
    }
    return BestAgeGroup.model_validate(described), optimum


def _run(request: PipeOptimiseInput, context: Context) -> Outcome[PipeOptimiseResult]:
    model = request.to_model()
    answers = for_each_group(model, context, lambda group, progress: _optimise(group, model, progress))
    groups = [group for group, _ in answers]
    total = add_up(optimum.expectation for _, optimum in answers)
    priced = [group.given_present_value.mean for group in groups if group.given_present_value]
    given = sum(priced) if len(priced) == len(groups) else None
    saving = None if given is None else sum(group.saving or 0.0 for group in groups)
    rises = [optimum.rise_if_earlier for _, optimum in answers]
    result = PipeOptimiseResult.model_validate(
        {
            "recommendation": recommend(groups, model, total.present_value, saving),
            "warnings": warnings(groups, model, rises, total.relative_error),
            **expected_figures(total),
            "given_present_value": _mean(given),
            "saving": saving,
            "relative_error": total.relative_error,
            "groups": groups,
        }
    )
    return Outcome(result, lambda: tables(result), lambda: present(result, model))


def _estimate_seconds(request: PipeOptimiseInput, context: Context) -> float:
    model = request.to_model()
    return sum(
        search_seconds(group, model.horizon_years, model.discount)
        + expectation_seconds(group, model.horizon_years, model.discount)
        + 2 * long_run_seconds(group)
        for group in model.groups
    )


ANALYSIS = Analysis(
    kind="pipe-optimise",
    route="/v1/pipes/optimise",
    title="Best replacement age",
    description=(
        "The whole curve of expected cost against replacement age for each group, with no simulation: its "
        "global minimum, the saving against the given age, the ages within 1% of the best, and the long-run "
        "optimum that no horizon distorts."
    ),
    input_model=PipeOptimiseInput,
    result_model=PipeOptimiseResult,
    example=published_example(5),
    run=_run,
    estimate_seconds=_estimate_seconds,
    warm_up=warm_up_exact,
)
