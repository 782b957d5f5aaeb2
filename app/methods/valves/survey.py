"""A coarse look at every number of inspections, over as wide a range of intervals as could hold the best."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.methods.valves.cycle import FOREVER
from app.methods.valves.laws import Floats
from app.methods.valves.model import Valve

MOST_INSPECTIONS = 10_000
"""The largest finite number of inspections that a search considers."""
INDIFFERENCE = 1e-7
"""Costs closer than this share are one cost, and the simpler policy is taken."""
EVERY_COUNT_TO = 30

_STEP, _OUTER_STEP = 0.2, 0.6
_PEAKED = 1 / 3
_RARE = 1e-8


def _ladder() -> list[int]:
    counts = list(range(1, EVERY_COUNT_TO + 1))
    while counts[-1] < MOST_INSPECTIONS:
        counts.append(min(round(counts[-1] * 1.08), MOST_INSPECTIONS))
    return [*counts, FOREVER]


COUNTS = np.array(_ladder())


class Reach:
    """How far all but a small `share` of valves get at most: in years, and in inspections."""

    def __init__(self, valve: Valve, share: float) -> None:
        def run_length(carry: float) -> float:
            return math.inf if carry >= 1 else math.log(share) / math.log(max(carry, 1e-300))

        self._good_years = max(law.outlived_by(share) for law in valve.time_to_defect)
        self._defective_years = max((law.outlived_by(share) for law in valve.delay), default=0.0)
        self._good_visits = run_length((1 - valve.false_positive) * (1 - valve.defect_induction))
        self._defective_visits = run_length(valve.false_negative)
        self.years = self._good_years + self._defective_years

    def inspections(self, interval: float) -> int:
        good = min(self._good_visits, self._good_years / interval)
        defective = min(self._defective_visits, self._defective_years / interval)
        return min(int(good + defective) + 2, MOST_INSPECTIONS)


@dataclass
class Table:
    """`rates[row, column]` holds the first four of Rates at `intervals[row]` and `counts[column]`."""

    counts: NDArray[np.int64]
    intervals: list[float]
    rates: Floats


class Survey:
    """Shared by every search of one valve, and widened as each needs."""

    def __init__(self, valve: Valve, heartbeat: Callable[[], None]) -> None:
        self.valve = valve
        self.heartbeat = heartbeat
        laws = valve.time_to_defect + valve.delay
        medians = [law.outlived_by(0.5) for law in laws]
        self._earliest = min(medians)
        self._peaks = [
            (median, law.spread) for median, law in zip(medians, laws, strict=True) if law.spread < _PEAKED
        ]
        self.has_peaks = bool(self._peaks)
        self._peaks_end = 3 * sum(median for median, _ in self._peaks)
        self._reach = Reach(valve, _RARE)
        # On average, a cycle has no more inspections than this, however short its interval.
        endings = 1 - (1 - valve.false_positive) * (1 - valve.defect_induction), 1 - valve.false_negative
        self._most_visits = sum(1 / chance if chance else math.inf for chance in endings)
        self._uptime = valve.mean_life + valve.inspection_years + max(valve.replacement_years)
        self.shortest = INDIFFERENCE * min(1.0, *medians)
        self.longest = self._uptime / INDIFFERENCE
        first = max(medians) / 4
        self.whole = Table(COUNTS, [first], self.sweep(first)[None])
        self._columns: dict[int, Table] = {}

    def step(self, interval: float) -> float:
        """A change in the logarithm of the interval too small to pass over a dip in cost."""
        if interval > 2 * self._reach.years:
            return _OUTER_STEP
        # A peak narrower than the interval makes cost a sawtooth in it.
        step = _OUTER_STEP if interval < 1e-3 * self._earliest else _STEP
        for median, spread in self._peaks:
            if 0.5 * spread * median < interval < self._peaks_end:
                step = min(step, _STEP * spread / _PEAKED)
        return step

    def sweep(self, interval: float, counts: NDArray[np.int64] = COUNTS) -> Floats:
        """Cost, loss, unavailability and inspections a year, for each of `counts`."""
        self.heartbeat()
        needed = counts
        if len(counts) > 1:
            # Past the inspections that hardly any valve reaches, every policy is pure inspection.
            needed = counts[: np.searchsorted(counts, self._reach.inspections(interval)) + 2].copy()
            needed[-1] = FOREVER
        found = self.valve.rates(interval, self.valve.totals(interval, needed))
        rates = np.empty((len(counts), 4))
        rates[: len(needed)], rates[len(needed) :] = found[:, :4], found[-1, :4]
        return rates

    def column(self, inspections: int) -> Table:
        """The table of one of COUNTS alone, which is cheaper to widen."""
        if inspections not in self._columns:
            place = int(np.searchsorted(COUNTS, inspections))
            pick = slice(place, place + 1)
            self._columns[inspections] = Table(
                COUNTS[pick], [*self.whole.intervals], self.whole.rates[:, pick]
            )
        return self._columns[inspections]

    def widen(self, table: Table, merits: Callable[[Floats], Floats], to_beat: float) -> None:
        """Extend both ends until no policy beyond them can cost less than `to_beat` or the best merit."""
        to_beat = min(to_beat, merits(table.rates).min())
        intervals, rows = list(table.intervals), list(table.rates)
        while True:
            low, high = intervals[0], intervals[-1]
            below = self.least_below(low, int(table.counts[-1])) if low > self.shortest else math.inf
            above = self._least_above(high) if high < self.longest else math.inf
            if min(below, above) >= to_beat:
                break
            if below <= above:
                place, interval = 0, max(low * math.exp(-self.step(low)), self.shortest)
            else:
                place, interval = len(rows), min(high * math.exp(self.step(high)), self.longest)
            intervals.insert(place, interval)
            rows.insert(place, self.sweep(interval, table.counts))
            to_beat = min(to_beat, merits(rows[place]).min())
        if len(rows) > len(table.rates):
            table.intervals, table.rates = intervals, np.array(rows)

    def least_below(self, interval: float, inspections: int) -> float:
        """A cycle pays for its inspections and one replacement, and lasts no longer than they allow."""
        valve = self.valve
        return min(
            (count * valve.inspection_cost + min(valve.replacement_cost))
            / (count * (interval + valve.inspection_years) + max(valve.replacement_years))
            for count in (1, min(inspections, self._most_visits))
        )

    def _least_above(self, interval: float) -> float:
        """A cycle lasts at least one interval, and the valve works for no more than its life."""
        return self.valve.unmet_cost_rate * max(0.0, 1 - self._uptime / interval)
