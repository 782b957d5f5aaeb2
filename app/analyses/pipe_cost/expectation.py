"""What the exact analyses of pipe cost share: their figures, warnings and walk over the groups."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from app.analyses.base import Context
from app.analyses.pipe_cost.request import PipeModelInput, published_example
from app.errors import InputError
from app.methods.pipe_cost.exact import PROMISED_ERROR, Expectation, expect_model
from app.methods.pipe_cost.model import Group, PipeModel
from app.schema import Output

Answer = TypeVar("Answer")

_WARNINGS_OF_A_KIND = 5
EXACT_ASSUMPTION = "Costs and counts are expected values, found by numerical integration with no simulation."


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
        try:
            answers.append(work(group, progress))
        except InputError as error:
            raise error.under(f"/groups/{position}") from None
    return answers


def accuracy_warnings(relative_error: float) -> list[str]:
    if relative_error <= PROMISED_ERROR:
        return []
    return [
        f"These figures may be out by {relative_error:.2%}, more than the usual 0.01%, because failures or "
        "services come almost like clockwork. Check them with a pipe-simulation job."
    ]


def first_few(warnings: Sequence[str | None]) -> list[str]:
    """Warnings of one kind, a group each, cut short so that many groups do not bury the other kinds."""
    given = [warning for warning in warnings if warning]
    if (others := len(given) - _WARNINGS_OF_A_KIND) > 1:
        return [*given[:_WARNINGS_OF_A_KIND], f"A warning like the last holds for {others} more groups."]
    return given


def warm_up() -> None:
    expect_model(PipeModelInput.model_validate(published_example()).to_model())
