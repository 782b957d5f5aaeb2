"""When each pipe was watched, and when it broke."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
LINING, PROTECTION = "lining", "cathodic protection"
_BLOCK_CELLS, _BLOCK_PIPES = 150_000, 10_000


@dataclass(frozen=True)
class History:
    start: float
    end: float
    laid: Floats
    retired: Floats
    """Infinity while in service."""
    length_m: Floats
    break_pipe: Indices
    """Ascending; within a pipe the breaks are in order of time."""
    break_time: Floats
    treated: Mapping[str, Floats] = field(default_factory=dict)
    """When each pipe had each treatment; infinity for never."""
    has_ages: bool = True
    """False when the register has no dates. `laid` is then one time, before the log, for every pipe."""
    unwatched_years: float = 0.0
    """At the start of each pipe's life."""

    @property
    def years(self) -> float:
        return self.end - self.start

    @cached_property
    def entry(self) -> Floats:
        return np.maximum(self.laid + self.unwatched_years, self.start)

    @cached_property
    def exit(self) -> Floats:
        """Equal to `entry` for a pipe that was never watched."""
        return np.maximum(np.minimum(self.retired, self.end), self.entry)

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.break_pipe, minlength=len(self.laid))

    @cached_property
    def year_edges(self) -> Floats:
        """Whole years counted back from the end, so that only the first can lack a season."""
        edges = self.end - np.arange(max(1, math.ceil(self.years - 0.01)), -1, -1, dtype=float)
        edges[0] = self.start
        return edges

    @cached_property
    def break_year(self) -> Indices:
        return period_of(self.break_time, self.year_edges)

    @cached_property
    def changes(self) -> dict[str, Floats]:
        """The treatments that came after the log began. An earlier one is an attribute of its pipe."""
        later = {name: np.where(times > self.start, times, np.inf) for name, times in self.treated.items()}
        return {name: times for name, times in later.items() if np.isfinite(times).any()}

    def unchanged_until(self, after: float) -> Floats:
        """Each pipe's retirement, or its first treatment later than `after`."""
        until = self.retired
        for times in self.changes.values():
            until = np.minimum(until, np.where(times > after, times, np.inf))
        return until

    def comparable_until(self, cut: float) -> Floats:
        """How long each pipe's record can be held against a forecast made at `cut`."""
        return np.clip(self.unchanged_until(cut), cut, self.end)

    def counts_between(self, start: float, end: float | Floats) -> Indices:
        ends = end[self.break_pipe] if isinstance(end, np.ndarray) else end
        inside = (self.break_time >= start) & (self.break_time < ends)
        return np.bincount(self.break_pipe[inside], minlength=len(self.laid))

    def in_service_at(self, time: float) -> Mask:
        return (self.laid < time) & (self.retired > time)

    def until(self, end: float) -> "History":
        """What was known at `end`: no later break, retirement or treatment."""
        known = self.break_time < end
        return replace(
            self,
            end=end,
            retired=np.where(self.retired <= end, self.retired, np.inf),
            break_pipe=self.break_pipe[known],
            break_time=self.break_time[known],
            treated={name: np.where(times <= end, times, np.inf) for name, times in self.treated.items()},
        )

    def watched(self, unwatched_years: float, until: Floats) -> "History":
        """Only each pipe's time from that age to that day."""
        pipe, time = self.break_pipe, self.break_time
        kept = (time >= self.laid[pipe] + unwatched_years) & (time < until[pipe])
        return replace(
            self, retired=until, break_pipe=pipe[kept], break_time=time[kept], unwatched_years=unwatched_years
        )

    def of(self, pipes: Mask) -> "History":
        kept = pipes[self.break_pipe]
        return replace(
            self,
            laid=self.laid[pipes],
            retired=self.retired[pipes],
            length_m=self.length_m[pipes],
            break_pipe=(np.cumsum(pipes) - 1)[self.break_pipe[kept]],
            break_time=self.break_time[kept],
            treated={name: times[pipes] for name, times in self.treated.items()},
        )


def blocks(pipes: int, years: int) -> list[slice]:
    """Runs of pipes whose pipes x years arrays stay in the processor's cache."""
    step = min(_BLOCK_CELLS // (years + 1), _BLOCK_PIPES)
    return [slice(first, first + step) for first in range(0, max(pipes, 1), step)]


def period_of(times: Floats, edges: Floats) -> Indices:
    return np.searchsorted(edges[1:-1], times, side="right")


def sum_by(codes: NDArray[np.integer], values: Floats, size: int = 0) -> Floats:
    return np.bincount(codes, values, size).astype(np.float64, copy=False)
