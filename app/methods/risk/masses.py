"""Mass functions over a frame of levels. A hypothesis is a set of levels, held as the bits of an integer."""

from collections.abc import Sequence
from math import log, log1p
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Sets = NDArray[np.int64]

# Doubles keep full precision down to exp(-708).
_SAFE_LOG_RANGE = 700.0


class Masses(NamedTuple):
    """Distinct sets with positive masses. Logarithms, so that no product of them underflows."""

    sets: Sets
    logs: Floats

    def dense(self, levels: int) -> Floats:
        """The mass of every set, indexed by the set."""
        masses = np.zeros(1 << levels)
        masses[self.sets] = np.exp(self.logs)
        return masses


def gather(sets: Sets, logs: Floats) -> Masses:
    """Add up the masses of equal sets, each sum to full relative precision."""
    span = int(sets.max()) + 1
    if span <= 16 * len(sets) + 1024:
        distinct, places = np.arange(span), sets
    else:
        distinct, places = np.unique(sets, return_inverse=True)
    largest = logs.max()
    if largest - logs.min() < _SAFE_LOG_RANGE:
        scales, scaled = np.full(len(distinct), largest), logs - largest
    else:
        scales = np.full(len(distinct), -np.inf)
        np.maximum.at(scales, places, logs)
        scaled = logs - scales[places]
    sums = np.bincount(places, np.exp(scaled, out=scaled), len(distinct))
    present = sums > 0
    return Masses(distinct[present], np.log(sums[present]) + scales[present])


def opinion(sets: Sequence[int], masses: Sequence[float], reliability: float, levels: int) -> Masses:
    """One expert's masses, scaled to sum to 1. The unreliable share goes to the whole frame."""
    log_scale = (log(reliability) if reliability else 0.0) - log(sum(masses))
    stated = [
        (hypothesis, log(mass) + log_scale)
        for hypothesis, mass in zip(sets, masses, strict=True)
        if mass > 0 and reliability > 0
    ]
    if reliability < 1:
        stated.append(((1 << levels) - 1, log1p(-reliability)))
    kept, logs = zip(*stated, strict=True)
    return gather(np.array(kept, dtype=np.int64), np.array(logs))


def beliefs(masses: Floats) -> Floats:
    """For every set, the mass of its subsets."""
    totals = masses.copy()
    for level in range(len(masses).bit_length() - 1):
        pairs = totals.reshape(-1, 2, 1 << level)
        pairs[:, 1] += pairs[:, 0]
    return totals


def plausibilities(masses: Floats) -> Floats:
    """For every set, the mass of the sets that meet it. Sums only: 1 - belief would lose small masses."""
    missing, meeting = masses.copy(), np.zeros_like(masses)
    for level in range(len(masses).bit_length() - 1):
        miss, meet = missing.reshape(-1, 2, 1 << level), meeting.reshape(-1, 2, 1 << level)
        meet[:, 0] += meet[:, 1]
        meet[:, 1] = meet[:, 0] + miss[:, 1]
        miss[:, 0], miss[:, 1] = miss[:, 0] + miss[:, 1], miss[:, 0].copy()
    return meeting


def pignistic(sets: Sets, masses: Floats, levels: int) -> Floats:
    """Each level's probability when every hypothesis shares its mass equally among its levels."""
    members = (sets[:, None] >> np.arange(levels)) & 1
    probabilities: Floats = (masses / np.bitwise_count(sets)) @ members
    return probabilities


def measures(masses: Floats, levels: int) -> Floats:
    """Four rows, with a column for every set: mass, belief, plausibility and pignistic probability."""
    sets = np.arange(len(masses))
    singles = np.zeros_like(masses)
    singles[np.bitwise_count(sets) == 1] = pignistic(sets[1:], masses[1:], levels)
    rows: Floats = np.minimum([masses, beliefs(masses), plausibilities(masses), beliefs(singles)], 1.0)
    return rows
