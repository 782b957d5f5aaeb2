"""When each pipe was watched, and when it broke."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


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

    @property
    def years(self) -> float:
        return self.end - self.start

    @cached_property
    def entry(self) -> Floats:
        return np.maximum(self.laid, self.start)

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

    def counts_between(self, start: float, end: float) -> Indices:
        inside = (self.break_time >= start) & (self.break_time < end)
        return np.bincount(self.break_pipe[inside], minlength=len(self.laid))

    def in_service_at(self, time: float) -> Mask:
        return (self.laid < time) & (self.retired > time)

    def until(self, end: float) -> "History":
        """What was known at `end`: neither later breaks nor later retirements."""
        known = self.break_time < end
        return replace(
            self,
            end=end,
            retired=np.where(self.retired <= end, self.retired, np.inf),
            break_pipe=self.break_pipe[known],
            break_time=self.break_time[known],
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
        )


def period_of(times: Floats, edges: Floats) -> Indices:
    return np.searchsorted(edges[1:-1], times, side="right")


def sum_by(codes: NDArray[np.integer], values: Floats, size: int = 0) -> Floats:
    return np.bincount(codes, values, size).astype(np.float64, copy=False)
