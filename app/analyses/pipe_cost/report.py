"""The assumptions and warnings that the reports on pipe cost share."""

from collections.abc import Sequence

from app.analyses.common.discount import describe_discount
from app.methods.pipe_cost.exact import PROMISED_ERROR
from app.methods.pipe_cost.model import PipeModel

_WARNINGS_OF_A_KIND = 5
EXACT_ASSUMPTION = "Costs and counts are expected values, found by numerical integration with no simulation."


def model_assumptions(model: PipeModel) -> list[str]:
    return [
        describe_discount(model.discount),
        f"A service is paid when it starts, and counts if it starts within {model.horizon_years:g} years. "
        "The pipes in the ground at time 0 are already paid for, and have no value left at the horizon.",
        "A pipe is replaced as soon as it reaches its replacement age. A repair under way is paid in full.",
        "Pipes fail independently. Each repair restarts the hazard's clock and raises the hazard.",
    ]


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
