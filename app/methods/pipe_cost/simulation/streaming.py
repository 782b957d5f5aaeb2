"""Statistics that take values in batches, merge with one another, and never grow past a set size."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.methods.discounting import Floats

MOST_BINS = 4096


@dataclass(frozen=True)
class Moments:
    """The mean and spread of each element of an array."""

    count: int
    mean: Floats
    squared_deviations: Floats

    @classmethod
    def of(cls, samples: Floats) -> "Moments":
        """The last axis runs over the samples."""
        # Measured from the first sample, a constant has a spread of exactly zero.
        shifted = samples - samples[..., :1]
        mean_shift = shifted.mean(axis=-1, keepdims=True)
        squares = np.square(shifted - mean_shift).sum(axis=-1)
        return cls(samples.shape[-1], samples[..., 0] + mean_shift[..., 0], squares)

    def merge(self, other: "Moments") -> "Moments":
        """Chan, Golub and LeVeque's update, which does not cancel."""
        count = self.count + other.count
        gap = other.mean - self.mean
        between = gap**2 * (self.count * other.count / count)
        squares = self.squared_deviations + other.squared_deviations + between
        return Moments(count, self.mean + gap * (other.count / count), squares)

    @property
    def sd(self) -> Floats:
        """Zero for a single sample."""
        return np.sqrt(self.squared_deviations / max(self.count - 1, 1))


@dataclass(frozen=True)
class Histogram:
    """Counts of values from zero upwards, in at most MOST_BINS occupied bins.

    Such floats sort as their bit patterns do, so a bin is a pattern without its last `dropped_bits`. Bins are
    then as fine as the limit allows, for a narrow spread or a long tail, and merging in any order is exact.
    """

    dropped_bits: int
    bins: NDArray[np.int64]
    counts: NDArray[np.int64]
    least: float
    greatest: float

    @classmethod
    def of(cls, values: Floats) -> "Histogram":
        ordered = np.sort(np.abs(values))
        counts = np.ones(len(ordered), np.int64)
        return cls._fitted(0, ordered.view(np.int64), counts, float(ordered[0]), float(ordered[-1]))

    def merge(self, other: "Histogram") -> "Histogram":
        dropped = max(self.dropped_bits, other.dropped_bits)
        bins = np.concatenate([side.bins >> (dropped - side.dropped_bits) for side in (self, other)])
        order = np.argsort(bins, kind="stable")
        counts = np.concatenate([self.counts, other.counts])[order]
        extremes = min(self.least, other.least), max(self.greatest, other.greatest)
        return self._fitted(dropped, bins[order], counts, *extremes)

    @classmethod
    def _fitted(
        cls, dropped: int, bins: NDArray[np.int64], counts: NDArray[np.int64], least: float, greatest: float
    ) -> "Histogram":
        if len(bins) > MOST_BINS:
            # Neighbours stay apart until the highest bit in which they differ has been dropped.
            extra = int(np.partition(bins[1:] ^ bins[:-1], -MOST_BINS)[-MOST_BINS]).bit_length()
            dropped, bins = dropped + extra, bins >> extra
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        return cls(dropped, bins[firsts], np.add.reduceat(counts, firsts), least, greatest)

    def quantiles(self, shares: ArrayLike) -> Floats:
        """The least value with each share of all values at or below it, to within the width of one bin."""
        reached = np.cumsum(self.counts)
        ranks = np.maximum(np.ceil(np.asarray(shares, dtype=np.float64) * reached[-1] - 1e-6), 1)
        place = np.searchsorted(reached, ranks)
        within = 1 - (reached[place] - ranks + 0.5) / self.counts[place]
        low = (self.bins[place] << self.dropped_bits).view(np.float64)
        high = (((self.bins[place] + 1) << self.dropped_bits) - 1).view(np.float64)
        return np.clip(np.where(low > 0, low + within * (high - low), 0.0), self.least, self.greatest)
