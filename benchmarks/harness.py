"""What every benchmark shares: a row of the table, a timer and a check that both sides agree."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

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


def best_times(*works: Callable[[], Any], rounds: int) -> list[tuple[float, Any]]:
    """As `best_time` for each, taken in turns so that a slow spell of the machine falls on all of them."""
    turns = [[best_time(work, 1) for work in works] for _ in range(rounds)]
    return [min(runs, key=lambda run: run[0]) for runs in zip(*turns, strict=True)]


def require_agreement(what: str, ours: float, theirs: float, within: float) -> None:
    if not abs(ours - theirs) <= within:
        raise SystemExit(f"{what}: ours is {ours!r} and theirs {theirs!r}, more than {within:g} apart.")
