"""Whether customers accept the cost of lowering risk: three service marks times the quality of life."""

from collections.abc import Sequence
from math import prod, sqrt
from typing import Literal, NamedTuple

from app.methods.risk.priority import ON_THE_LIMIT

AcceptanceLevel = Literal["low", "average", "high"]
LIMITS = (25.0, 50.0)
BEST_MARK = 3
_Z_95 = 1.959963984540054


class Mark(NamedTuple):
    """A mark, and the range that sampling error allows it."""

    value: float
    low: float
    high: float


def acceptance_index(service: Sequence[float], life: Sequence[float]) -> float:
    return prod(service) * sum(life) / len(life)


def level_of(index: float) -> AcceptanceLevel:
    if index <= LIMITS[0] * ON_THE_LIMIT:
        return "low"
    return "average" if index <= LIMITS[1] * ON_THE_LIMIT else "high"


def service_mark(counts: Sequence[int]) -> Mark:
    """From answers on a scale of three or five points, worst first. The middle answer is neutral."""
    side, answers = len(counts) // 2, sum(counts)
    against, in_favour = sum(counts[:side]), sum(counts[-side:])
    fewest_against, most_against = _wilson(against, answers)
    fewest_in_favour, most_in_favour = _wilson(in_favour, answers)
    return Mark(
        _mark(in_favour / answers, against / answers),
        _mark(fewest_in_favour, most_against),
        _mark(most_in_favour, fewest_against),
    )


def life_mark(counts: Sequence[int]) -> Mark:
    """The mean of answers from 1 to 5."""
    answers = sum(counts)
    mean = sum(mark * count for mark, count in enumerate(counts, start=1)) / answers
    # One more answer at each end keeps a small, unanimous sample from looking certain.
    squares = sum(count * (mark - mean) ** 2 for mark, count in enumerate(counts, start=1))
    margin = _Z_95 * sqrt((squares + (1 - mean) ** 2 + (5 - mean) ** 2) / (answers + 1) / answers)
    return Mark(mean, max(mean - margin, 1.0), min(mean + margin, 5.0))


def _mark(in_favour: float, against: float) -> int:
    if in_favour > 2 / 3:
        return BEST_MARK
    return 1 if in_favour <= 1 / 3 < against else 2


def _wilson(count: int, answers: int) -> tuple[float, float]:
    centre = count + _Z_95**2 / 2
    margin = _Z_95 * sqrt(count * (answers - count) / answers + _Z_95**2 / 4)
    return (centre - margin) / (answers + _Z_95**2), (centre + margin) / (answers + _Z_95**2)
