"""A break log as counts by calendar month."""

from dataclasses import dataclass

import numpy as np

from app.methods.mains.forecast.history import Floats


@dataclass(frozen=True)
class MonthlyLog:
    """Rows are calendar years, and columns run from January to December."""

    counts: Floats
    covered: Floats
    """The share of each month that the records cover."""
    undated: Floats
    """Each year's further breaks, whose month is not known."""

    @property
    def end(self) -> int:
        """The first month after the records, counted from the first January."""
        return int(np.flatnonzero(self.covered)[-1]) + 1

    @property
    def years(self) -> float:
        return float(self.covered.sum()) / 12

    @property
    def breaks(self) -> float:
        return float(self.counts.sum() + self.undated.sum())

    def until(self, month: int) -> "MonthlyLog":
        """A year that is cut keeps its share of the breaks that have no month."""
        known = np.arange(self.counts.size).reshape(-1, 12) < month
        covered = self.covered * known
        share = covered.sum(1) / np.maximum(self.covered.sum(1), 1e-9)
        return MonthlyLog(self.counts * known, covered, self.undated * share)

    def by_year(self, shares: Floats) -> tuple[Floats, Floats]:
        """The breaks of each twelve months, counted back from the end so that the last has every season,
        and the share of a usual year's breaks that the records cover there."""
        exposure = self.covered * shares
        spread = self.undated[:, None] * exposure / np.maximum(exposure.sum(1, keepdims=True), 1e-300)
        first, end = int(np.flatnonzero(self.covered)[0]), self.end
        year = (np.arange(first, end) + (first - end) % 12 - first) // 12
        breaks, covered = (
            np.bincount(year, part.ravel()[first:end]) for part in (self.counts + spread, exposure)
        )
        return breaks.astype(np.float64), covered.astype(np.float64)
