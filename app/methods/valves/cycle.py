"""What one renewal cycle holds, on average, for one interval and any numbers of inspections.

A defect's fate depends only on how long before an inspection it arrives and on the inspections since. So
arrivals are tabled by interval, fates by lag, and every number of inspections is a sum of their products.
Both tables have a column for each Gauss node, and a last one for defects that an inspection induces.
"""

import numpy as np
from numpy.typing import NDArray

from app.methods.compiled import kernel
from app.methods.valves.laws import Floats
from app.methods.valves.rough import POSITIONS, accumulate, resolve, rough_rows
from app.methods.valves.slices import ORDER, SURVIVAL, WEIGHT, cut

FOREVER = 2**60
"""The number of inspections that stands for pure inspection."""

# The paper's seven scenarios in its order, then the cycle's inspections and its years in the failed state.
(
    DEFECT_FOUND,
    FAILED_AFTER_MISS,
    FAILED_UNSEEN,
    FAILED_AT_FIRST,
    FALSE_ALARM,
    PLANNED_DEFECTIVE,
    PLANNED_GOOD,
    INSPECTIONS,
    FAILED_YEARS,
    TOTALS,
) = range(10)

_WIDTH = ORDER + 1
_ROUNDING = 1e-14


@kernel()
def cycle_totals(
    onset_law: Floats,
    delay_law: Floats,
    false_positive: float,
    false_negative: float,
    induction: float,
    interval: float,
    counts: NDArray[np.int64],
) -> Floats:
    """A row of TOTALS for each of `counts`, which ascend. An empty `delay_law` means no defective state."""
    endless = counts[-1] == FOREVER
    singles = 1
    for count in counts:
        singles = singles if count == FOREVER else count
    onsets = cut(onset_law, interval, (1 - false_positive) * (1 - induction), singles, endless)
    delays = cut(delay_law, interval, false_negative, singles, endless)
    pairs = resolve(onset_law, onsets, delay_law, delays, interval)
    arrivals, arrived, good = _arrivals(onsets, (1 - false_positive) * induction)
    alive, down, sudden = _fates(delays, false_negative, len(delay_law) == 0)
    mends = _mends(onsets, delays, pairs, false_negative)

    failed_first = 0.0
    for node in range(ORDER):
        failed_first += arrivals[0, node] * sudden[node]
    if len(mends) and mends[0, 0] == 0:
        failed_first += mends[0, 4]

    totals = np.empty((len(counts), TOTALS))
    for place in range(len(counts)):
        count, row = counts[place], totals[place]
        if place and counts[place - 1] > len(arrivals) + len(alive):
            for column in range(TOTALS):
                row[column] = totals[place - 1, column]
            continue
        defective_before, defective_last, failed_time = _convolve(arrivals, arrived, alive, down, count)
        last = min(count, len(arrived)) - 1
        defects = failed_unseen = 0.0
        for node in range(_WIDTH):
            defects += arrived[last, node]
            failed_unseen += arrived[last, node] * sudden[node]
        for mend in mends:
            if mend[0] < count - 1:
                defective_before += mend[1]
                failed_time += mend[3]
            elif mend[0] == count - 1:
                defective_last += mend[1]
            if mend[0] < count:
                failed_time += mend[2]
                failed_unseen += mend[4]
        good_before = good[min(count - 1, len(onsets)), 1]
        row[DEFECT_FOUND] = (1 - false_negative) * defective_before
        row[FAILED_AT_FIRST], row[FAILED_UNSEEN] = failed_first, failed_unseen - failed_first
        row[FALSE_ALARM] = false_positive * good_before
        row[PLANNED_DEFECTIVE] = defective_last
        row[PLANNED_GOOD] = good[min(count - 1, len(onsets)), 0]
        missed = defects - row[DEFECT_FOUND] - defective_last - failed_unseen
        row[FAILED_AFTER_MISS] = missed if count > 1 and false_negative > 0 and missed > _ROUNDING else 0.0
        row[INSPECTIONS] = 1 + (1 - false_positive) * good_before + false_negative * defective_before
        row[FAILED_YEARS] = failed_time * interval
        for column in range(TOTALS):
            row[column] = max(row[column], 0.0)
    return totals


@kernel()
def _arrivals(onsets: Floats, induction: float) -> tuple[Floats, Floats, Floats]:
    """By interval: defects by the time left in it; their running total; and the chance of ending it good,
    beside the sum of that chance over the intervals before."""
    arrivals, arrived = np.zeros((len(onsets) + 1, _WIDTH)), np.zeros((len(onsets) + 1, _WIDTH))
    good = np.zeros((len(onsets) + 1, 2))
    for row in range(len(onsets)):
        survival = onsets[row, SURVIVAL]
        for node in range(ORDER):
            arrivals[row, ORDER - 1 - node] = onsets[row, WEIGHT] * onsets[row, node]
            survival -= onsets[row, node]
        good[row, 0] = onsets[row, WEIGHT] * max(survival, 0.0)
        good[row + 1, 1] = good[row, 1] + good[row, 0]
        arrivals[row + 1, ORDER] = induction * good[row, 0]
    for row in range(len(arrivals)):
        for node in range(_WIDTH):
            arrived[row, node] = arrivals[row, node] + (arrived[row - 1, node] if row else 0.0)
    return arrivals, arrived, good


@kernel()
def _fates(delays: Floats, false_negative: float, instant: bool) -> tuple[Floats, Floats, Floats]:
    """By lag: the chance that a defect reaches that inspection unfailed, and the intervals spent failed just
    before it. Also the chance that it fails before any inspection."""
    alive, down = np.zeros((len(delays) + 1, _WIDTH)), np.zeros((len(delays) + 1, _WIDTH))
    sudden = np.zeros(_WIDTH)
    for row in range(len(delays)):
        weight, masses = delays[row, WEIGHT], delays[row]
        whole, whole_lead = accumulate(masses, ORDER)
        for node in range(_WIDTH):
            left = POSITIONS[node]
            ended, lead = accumulate(masses, node)
            alive[row, node] = weight * (delays[row, SURVIVAL] - ended)
            down[row, node] += left if instant else weight * lead
            # The rest of this slice fails after the inspection, and lies hidden until the next.
            down[row + 1, node] = weight * false_negative * (whole_lead - lead + left * whole - ended)
            if row == 0:
                sudden[node] = 1.0 if instant else ended
    return alive, down, sudden


@kernel()
def _mends(onsets: Floats, delays: Floats, pairs: Floats, false_negative: float) -> Floats:
    """What the tables miss for each pair of rough slices: the inspection concerned, then the change in the
    chance of being defective at it, in failed time before and after it, and in failures with no warning."""
    onset_rows, delay_rows = rough_rows(onsets), rough_rows(delays)
    mends = np.zeros((len(onset_rows) * len(delay_rows), 5))
    for delay in range(len(delay_rows)):
        lag = delay_rows[delay]
        for onset in range(len(onset_rows)):
            row, mend = onset_rows[onset], mends[delay * len(onset_rows) + onset]
            ended, lead = pairs[onset, delay, 0], pairs[onset, delay, 1]
            for node in range(ORDER):
                once, twice = accumulate(delays[lag], node)
                ended -= onsets[row, ORDER - 1 - node] * once
                lead -= onsets[row, ORDER - 1 - node] * twice
            weight = onsets[row, WEIGHT] * delays[lag, WEIGHT]
            mend[0], mend[1], mend[2] = row + lag, -weight * ended, weight * lead
            mend[3] = -weight * false_negative * (lead + ended)
            mend[4] = 0.0 if lag else weight * ended
    return mends


@kernel(fastmath={"reassoc", "contract"})
def _convolve(
    arrivals: Floats, arrived: Floats, alive: Floats, down: Floats, count: int
) -> tuple[float, float, float]:
    """The inspections before the last that meet a defect, the chance that the last does, and failed time."""
    before = last = failed = 0.0
    for lag in range(min(count, len(alive))):
        row = count - 1 - lag
        upto, earlier = min(row, len(arrived) - 1), min(row - 1, len(arrived) - 1)
        for node in range(_WIDTH):
            failed += arrived[upto, node] * down[lag, node]
        if row > 0:
            for node in range(_WIDTH):
                before += arrived[earlier, node] * alive[lag, node]
        if row == upto:
            for node in range(_WIDTH):
                last += arrivals[row, node] * alive[lag, node]
    return before, last, failed
