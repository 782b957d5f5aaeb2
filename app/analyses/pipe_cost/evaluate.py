"""`/v1/pipes/evaluate`: the expected cost of a replacement policy, with no simulation."""

import polars as pl

from app.analyses.base import Analysis, Context, Outcome, Result
from app.analyses.pipe_cost.expectation import ExactMean, ExactServices, expected_figures, for_each_group
from app.analyses.pipe_cost.report import EXACT_ASSUMPTION, accuracy_warnings, first_few, model_assumptions
from app.analyses.pipe_cost.request import PipeModelInput, published_example
from app.analyses.pipe_cost.warm_up import warm_up_exact
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.discounting import mean_discount_factor
from app.methods.pipe_cost.exact import Expectation, add_up, expect_group, expectation_seconds
from app.methods.pipe_cost.model import Group, PipeModel
from app.schema import Output
from app.wording import figure, quantity

_NEARBY_AGE = 0.01
_LARGE_JUMP = 0.01
_IMPLAUSIBLE_REPAIRS_PER_YEAR = 50
_GROUPS_DRAWN = 20


class PipeEvaluateInput(PipeModelInput):
    """Groups of pipes, each with the replacement age to be priced."""


class ExactGroup(Output):
    name: str
    """The group's name."""
    count: int
    """How many pipes it has."""
    replacement_age_years: float | None
    """As given. Null is never."""
    present_value: ExactMean
    """Of its repairs and replacements."""
    nominal_cost: float
    """The same, not discounted."""
    repairs: ExactServices
    """Of all its pipes."""
    replacements: ExactServices
    """Of all its pipes."""


class PipeEvaluateResult(Result):
    present_value: ExactMean
    """Of all repairs and replacements."""
    nominal_cost: float
    """The same, not discounted."""
    repairs: ExactServices
    """Of all groups."""
    replacements: ExactServices
    """Of all groups."""
    relative_error: float
    """An estimate of the numerical error of the least accurate figure, as a fraction of it."""
    groups: list[ExactGroup]
    """In the order of the request."""


def _describe(group: Group, expected: Expectation) -> ExactGroup:
    nominal = expected.repairs * group.repair.mean_cost + expected.replacements * group.replacement.mean_cost
    policy = {"name": group.name, "count": group.count, "replacement_age_years": group.replacement_age_years}
    return ExactGroup.model_validate({**policy, "nominal_cost": nominal, **expected_figures(expected)})


def _edge_warning(model: PipeModel, group: Group, expected: Expectation) -> str | None:
    """A replacement that is due at about the horizon makes the cost jump."""
    if (age := group.replacement_age_years) is None:
        return None
    work = group.replacement.duration
    period, room = age + work.mean_years, model.horizon_years - group.first_replacement_years
    earlier = max(round(room / period), 0)
    reach = _NEARBY_AGE * age * (earlier + 1)
    blurred = work.variation * work.mean_years * earlier**0.5 > reach
    jump = (
        group.count * group.replacement.mean_cost * mean_discount_factor(model.discount, model.horizon_years)
    )
    if blurred or abs(room - earlier * period) > reach or jump <= _LARGE_JUMP * expected.present_value:
        return None
    return (
        f"A replacement of {group.name!r} falls due at about the horizon, so a change of "
        f"{_NEARBY_AGE:.0%} in its replacement age can move the present value by {figure(float(jump))}."
    )


def _overdue_warning(group: Group) -> str | None:
    if group.first_replacement_years > 0:
        return None
    return f"The pipes of {group.name!r} are at or past their replacement age, and are replaced now."


def _frequency_warning(model: PipeModel, group: Group, expected: Expectation) -> str | None:
    each = expected.repairs / group.count
    if each <= _IMPLAUSIBLE_REPAIRS_PER_YEAR * max(model.horizon_years, 1):
        return None
    return (
        f"Each pipe of {group.name!r} is repaired {each:,.0f} times in {model.horizon_years:g} years. Check "
        "the hazard's units, rate_per_repair and the replacement age."
    )


def _tables(result: PipeEvaluateResult) -> dict[str, pl.DataFrame]:
    rows = [
        {
            "group": group.name,
            "pipes": group.count,
            "replacement_age_years": group.replacement_age_years,
            "present_value": group.present_value.mean,
            "nominal_cost": group.nominal_cost,
            "repairs": group.repairs.mean_count,
            "replacements": group.replacements.mean_count,
        }
        for group in result.groups
    ]
    return {"groups": pl.DataFrame(rows, schema_overrides={"replacement_age_years": pl.Float64})}


def _present(result: PipeEvaluateResult, model: PipeModel) -> Presentation:
    dearest = sorted(result.groups, key=lambda group: -group.present_value.mean)[:_GROUPS_DRAWN]
    names = [group.name for group in dearest]
    series = [
        Series(
            label="Repairs", x=names, y=[each.repairs.present_value.mean for each in dearest], style="bars"
        ),
        Series(
            label="Replacements",
            x=names,
            y=[each.replacements.present_value.mean for each in dearest],
            style="bars",
        ),
    ]
    return Presentation(
        headlines=[
            Headline(label="Expected present value", value=result.present_value.mean),
            Headline(label="Not discounted", value=result.nominal_cost),
            Headline(label="Expected repairs", value=result.repairs.mean_count),
            Headline(label="Expected replacements", value=result.replacements.mean_count),
        ],
        charts=[Chart(title="Where the money goes", x_label="Group", y_label="Present value", series=series)],
        listings=[Listing(title="Groups", table="groups")],
        assumptions=[*model_assumptions(model), EXACT_ASSUMPTION],
    )


def _run(request: PipeEvaluateInput, context: Context) -> Outcome[PipeEvaluateResult]:
    model = request.to_model()
    expectations = for_each_group(
        model, context, lambda group, progress: expect_group(group, model.horizon_years, model.discount)
    )
    total, pairs = add_up(expectations), list(zip(model.groups, expectations, strict=True))
    groups = [_describe(*pair) for pair in pairs]
    result = PipeEvaluateResult.model_validate(
        {
            "recommendation": (
                f"Budget {figure(total.present_value)} in today's money for "
                f"{quantity(total.repairs, 'repair')} and {quantity(total.replacements, 'replacement')}, "
                f"on average, over {quantity(model.horizon_years, 'year', 6)}."
            ),
            "warnings": [
                *accuracy_warnings(total.relative_error),
                *first_few([_edge_warning(model, *pair) for pair in pairs]),
                *first_few([_overdue_warning(group) for group in model.groups]),
                *first_few([_frequency_warning(model, *pair) for pair in pairs]),
            ],
            **expected_figures(total),
            "nominal_cost": sum(group.nominal_cost for group in groups),
            "relative_error": total.relative_error,
            "groups": groups,
        }
    )
    return Outcome(result, lambda: _tables(result), lambda: _present(result, model))


def _estimate_seconds(request: PipeEvaluateInput, context: Context) -> float:
    model = request.to_model()
    return sum(expectation_seconds(group, model.horizon_years, model.discount) for group in model.groups)


ANALYSIS = Analysis(
    kind="pipe-evaluate",
    route="/v1/pipes/evaluate",
    title="Expected cost of pipe repairs and replacements",
    description=(
        "The expected present value and the expected numbers of repairs and replacements, to 1 part in "
        "10,000 and with no simulation, for any model that pipe-simulation takes."
    ),
    input_model=PipeEvaluateInput,
    result_model=PipeEvaluateResult,
    example=published_example(),
    run=_run,
    estimate_seconds=_estimate_seconds,
    warm_up=warm_up_exact,
)
