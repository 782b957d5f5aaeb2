"""What the exact analyses of pipe cost share: their figures and their walk over the groups."""

from collections.abc import Callable
from typing import TypeVar

from app.analyses.base import Context
from app.errors import InputError, refusing_under
from app.methods.pipe_cost.exact import Expectation, expect_group
from app.methods.pipe_cost.model import Group, PipeModel
from app.schema import Output

Answer = TypeVar("Answer")


class ExactMean(Output):
    mean: float
    """The expected value."""


class ExactServices(Output):
    """Repairs, or replacements, that start before the horizon."""

    mean_count: float
    """The expected number, over all the pipes."""
    present_value: ExactMean
    """What they are worth today."""


def expected_figures(expectation: Expectation) -> dict[str, Output]:
    """The `present_value`, `repairs` and `replacements` of a result."""

    def services(count: float, value: float) -> ExactServices:
        return ExactServices(mean_count=count, present_value=ExactMean(mean=value))

    return {
        "present_value": ExactMean(mean=expectation.present_value),
        "repairs": services(expectation.repairs, expectation.repair_present_value),
        "replacements": services(expectation.replacements, expectation.replacement_present_value),
    }


def for_each_group(
    model: PipeModel, context: Context, work: Callable[[Group, Callable[[float], None]], Answer]
) -> list[Answer]:
    """`work` is handed a group and a way to report its own progress. Its refusals point at the group."""
    answers: list[Answer] = []

    def progress(fraction: float) -> None:
        context.progress((len(answers) + fraction) / len(model.groups))

    for position, group in enumerate(model.groups):
        progress(0)
        with refusing_under(f"/groups/{position}"):
            answers.append(work(group, progress))
    return answers


def exact_present_value(group: Group, model: PipeModel) -> float | None:
    """None where the exact method has no answer, as when the failures run away."""
    try:
        return expect_group(group, model.horizon_years, model.discount).present_value
    except InputError:
        return None
