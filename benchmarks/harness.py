"""What every benchmark shares: a row of the table, a timer and a check that both sides agree."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    ratio: float
    detail: str
    """The raw measurements behind the ratio."""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def holds(self) -> bool:
        too_low = self.at_least is not None and self.ratio < self.at_least
        too_high = self.at_most is not None and self.ratio > self.at_most
        return not (too_low or too_high)


def best_time(work: Callable[[], Answer], repeats: int = 3) -> tuple[float, Answer]:
    """The least wall time of `repeats` runs, in seconds, and the last answer."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return min(times), answer


def require_agreement(what: str, ours: float, theirs: float, within: float) -> None:
    if not abs(ours - theirs) <= within:
        raise SystemExit(f"{what}: ours is {ours!r} and theirs {theirs!r}, more than {within:g} apart.")
