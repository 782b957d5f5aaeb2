"""Resolve the rough slices of both laws on one adaptive mesh.

Positions are shares of the interval. A defect that arrives at 1 - v has v left before the next inspection,
so the mesh runs forwards through the delay's slices and backwards through those of the time to defect.
"""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from app.methods.compiled import kernel
from app.methods.valves.laws import Floats, tails
from app.methods.valves.slices import COEFFICIENTS, INDEX, NODES, ORDER, ROUGH, TOLERANCE, between, fill_panel

_NARROWEST = 2.0**-46

# The nodes, and then the end of the panel.
POSITIONS = np.append(NODES, 1.0)


def _integration(times: int) -> Floats:
    """Masses at the nodes -> the density, integrated `times` over from the panel's start, at POSITIONS."""
    integral = legendre.legint(COEFFICIENTS, m=times, lbnd=-1, scl=0.5)
    return np.ascontiguousarray(legendre.legval(2 * POSITIONS - 1, integral).T)


_ONCE, _TWICE = _integration(1), _integration(2)
_LAGRANGE_SCALES = np.array([1 / np.prod(np.delete(node - NODES, place)) for place, node in enumerate(NODES)])


@kernel()
def accumulate(masses: Floats, position: int) -> tuple[float, float]:
    """The probability between a panel's start and a position, and the integral of that probability."""
    once = twice = 0.0
    for node in range(ORDER):
        once += _ONCE[position, node] * masses[node]
        twice += _TWICE[position, node] * masses[node]
    return once, twice


@kernel()
def rough_rows(slices: Floats) -> NDArray[np.int64]:
    found = np.empty(len(slices), np.int64)
    count = 0
    for row in range(len(slices)):
        if slices[row, ROUGH]:
            found[count] = row
            count += 1
    return found[:count]


@kernel()
def resolve(onset_law: Floats, onsets: Floats, delay_law: Floats, delays: Floats, interval: float) -> Floats:
    """Give each rough slice the masses that integrate any smooth slice rightly, in place.

    Two rough slices cannot be paired through such masses. For each such pair, return what the mesh found:
    the probability that the delay ends before the inspection, and the time by which it does.
    """
    onset_rows, delay_rows = rough_rows(onsets), rough_rows(delays)
    pairs = np.zeros((len(onset_rows), len(delay_rows), 2))
    onset_panel, delay_panel = np.empty((len(onset_rows), ORDER)), np.empty((len(delay_rows), ORDER))
    _clear(onsets, onset_rows)
    _clear(delays, delay_rows)
    so_far = np.zeros((len(delay_rows), 2))
    start, width = 0.0, 1.0
    while start < 1:
        mirror = 1 - start - width
        onset_error, onset_share = _sample(
            onset_law, onsets, onset_rows, interval, mirror, width, onset_panel
        )
        delay_error, delay_share = _sample(delay_law, delays, delay_rows, interval, start, width, delay_panel)
        # Each panel's total is exact, so misplacing it matters only as far as its partner varies there.
        error = onset_error * (width + delay_share) + delay_error * (width + onset_share)
        if error > TOLERANCE and width > _NARROWEST:
            width /= 2
            continue
        _project(onset_panel, mirror, width, onsets, onset_rows)
        _project(delay_panel, start, width, delays, delay_rows)
        _pair(onset_panel, delay_panel, width, so_far, pairs)
        start += width
        while width < 1 and start % (2 * width) == 0:
            width *= 2
    return pairs


@kernel()
def _clear(slices: Floats, rows: NDArray[np.int64]) -> None:
    for row in rows:
        for node in range(ORDER):
            slices[row, node] = 0.0


@kernel()
def _sample(
    mixture: Floats,
    slices: Floats,
    rows: NDArray[np.int64],
    interval: float,
    start: float,
    width: float,
    panel: Floats,
) -> tuple[float, float]:
    """Fill one panel of every rough slice. Return the largest relative error and probability."""
    error = share = 0.0
    for place in range(len(rows)):
        begin = slices[rows[place], INDEX] + start
        exact, _ = between(tails(mixture, begin * interval), tails(mixture, (begin + width) * interval))
        miss = fill_panel(mixture, begin * interval, width * interval, exact, panel[place])
        scale = slices[rows[place], ROUGH]
        error, share = max(error, miss / scale), max(share, exact / scale)
    return error, share


@kernel()
def _project(panel: Floats, start: float, width: float, slices: Floats, rows: NDArray[np.int64]) -> None:
    """Share a panel's masses among the whole slice's nodes, keeping their first ORDER moments."""
    if len(rows) == 0:
        return
    for fine in range(ORDER):
        position = start + width * NODES[fine]
        for node in range(ORDER):
            basis = _LAGRANGE_SCALES[node]
            for other in range(ORDER):
                if other != node:
                    basis *= position - NODES[other]
            for place in range(len(rows)):
                slices[rows[place], node] += basis * panel[place, fine]


@kernel()
def _pair(onset_panel: Floats, delay_panel: Floats, width: float, so_far: Floats, pairs: Floats) -> None:
    for delay in range(len(delay_panel)):
        for position in range(ORDER + 1):
            once, twice = accumulate(delay_panel[delay], position)
            ended = so_far[delay, 0] + once
            lead = so_far[delay, 1] + width * (so_far[delay, 0] * POSITIONS[position] + twice)
            if position == ORDER:
                so_far[delay, 0], so_far[delay, 1] = ended, lead
                break
            for onset in range(len(onset_panel)):
                mass = onset_panel[onset, ORDER - 1 - position]
                pairs[onset, delay, 0] += mass * ended
                pairs[onset, delay, 1] += mass * lead
