"""Break records of groups of pipes, and the exposure that they give to a power law of age."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Group(NamedTuple):
    """Pipes watched over the same spans of age. Their breaks are either all timed or a bare count."""

    spans: Sequence[tuple[float, float]]
    pipes: int = 1
    ages: Sequence[float] = ()
    untimed: int = 0


class Spans:
    """Spans of age. Sums run over log(age / oldest), so they neither overflow nor depend on the unit."""

    def __init__(self, starts: Floats, ends: Floats, oldest: float) -> None:
        self.starts, self.ends = starts, ends
        self.log_ends = log_ratio(ends, oldest)
        self.log_widths = -log_ratio(starts, ends)

    def log_exposures(self, shape: float) -> Floats:
        """log((end / oldest)^shape - (start / oldest)^shape)."""
        return shape * self.log_ends + np.log(-np.expm1(-shape * self.log_widths))

    def mean_log_ages(self, shape: float) -> Floats:
        """The mean of log(age / oldest) for a break in each span."""
        growth = np.minimum(shape * self.log_widths, 700.0)
        series = growth / 2 - growth**2 / 12 + growth**4 / 720
        return self.log_ends - np.where(growth < 0.01, series, 1 - growth / np.expm1(growth)) / shape


def log_ratio(smaller: Floats, larger: Floats | float) -> Floats:
    """log(smaller / larger), precise both for near neighbours and for ratios too small for a double."""
    with np.errstate(divide="ignore"):
        near = np.log1p((smaller - larger) / larger)
        return np.where(near > -1, near, np.log(smaller) - np.log(larger))


class Records:
    """Groups as arrays. Groups that were watched over the same spans share one window."""

    def __init__(self, groups: Sequence[Group]) -> None:
        windows: dict[tuple[tuple[float, float], ...], int] = {}
        self.window_of = np.array([windows.setdefault(tuple(group.spans), len(windows)) for group in groups])
        self.pipes = np.array([group.pipes for group in groups], dtype=np.float64)
        self.untimed = np.array([group.untimed for group in groups], dtype=np.float64)
        self.breaks = self.untimed + [len(group.ages) for group in groups]
        self.ages: Floats = np.sort(np.array([age for group in groups for age in group.ages], np.float64))
        self.total = float(self.breaks.sum())

        starts, ends = np.array([span for window in windows for span in window], np.float64).T.copy()
        self.oldest = float(ends.max())
        self.spans = Spans(starts, ends, self.oldest)
        self.log_ages = log_ratio(self.ages, self.oldest)
        sizes = np.array([len(window) for window in windows])
        self.window_of_span: Integers = np.repeat(np.arange(len(windows)), sizes)
        self._first_spans = np.cumsum(sizes) - sizes
        self.window_pipes = self.by_window(self.pipes)
        self.window_untimed = self.by_window(self.untimed)

    def by_window(self, amounts: Floats) -> Floats:
        return np.bincount(self.window_of, amounts).astype(np.float64)

    def log_exposures(self, shape: float) -> Floats:
        """One pipe's, by window."""
        return self._log_sums(self.spans.log_exposures(shape))

    def mean_log_ages(self, shape: float) -> Floats:
        """By window."""
        means = self.spans.mean_log_ages(shape)
        if len(means) == len(self._first_spans):
            return means
        logs = self.spans.log_exposures(shape)
        weights = np.exp(logs - self._log_sums(logs)[self.window_of_span])
        return np.add.reduceat(weights * means, self._first_spans)

    def _log_sums(self, logs: Floats) -> Floats:
        if len(logs) == len(self._first_spans):
            return logs
        return np.logaddexp.reduceat(logs, self._first_spans)

    def timed_exposure(self) -> tuple[Spans, Floats]:
        """Consecutive spans from age 0, and how many pipes with timed records were watched in each."""
        watched = self.by_window(self.pipes * (self.untimed == 0))[self.window_of_span]
        edges, places = np.unique(
            np.concatenate([[0.0], self.spans.starts, self.spans.ends]), return_inverse=True
        )
        changes = np.bincount(places, np.concatenate([[0.0], watched, -watched]))
        return Spans(edges[:-1], edges[1:], self.oldest), np.cumsum(changes[:-1], dtype=np.float64)
