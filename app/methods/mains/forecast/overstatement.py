"""How far a network's own earlier forecasts overstated its worst pipes.

The highest estimates owe something to luck, and bad vintages and bad runs ease with time. Whatever the cause,
the splits in time measure it, and the worst rates are drawn in by as much. Their order does not change.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.methods.mains.forecast.history import Floats, Indices

_PRIOR_SPREAD = 0.2
_STRONGEST = 0.5
# In logs. A rate beyond this is a stub's, and a few stubs must not decide for the rest.
_FURTHEST_EXCESS = 1.5


class Overstatement(NamedTuple):
    power: float = 0.0
    """A rate r times that of the median break's pipe is divided by r to this power."""
    variance: float = _PRIOR_SPREAD**2


class Trial(NamedTuple):
    """One forecast and what followed, pipe by pipe."""

    excess: Floats
    expected: Floats
    relative_variance: Floats
    counts: Indices


def excess_over_median(log_rate: Floats, breaks: Floats) -> Floats:
    """How far each log rate per metre lies above that at which half the expected `breaks` are found."""
    median = np.quantile(log_rate, 0.5, weights=breaks + 1e-300, method="inverted_cdf")
    excess: Floats = np.clip(log_rate - median, 0, _FURTHEST_EXCESS)
    return excess


def fit_overstatement(trials: Sequence[Trial]) -> Overstatement:
    """By quasi-likelihood, with each trial scaled to its true total. A promise is never raised."""
    power, information = 0.0, _PRIOR_SPREAD**-2
    for _ in range(5):
        slope, information = -power / _PRIOR_SPREAD**2, _PRIOR_SPREAD**-2
        for excess, expected, relative_variance, counts in trials:
            mean = expected * np.exp(-power * excess) + 1e-300
            mean *= counts.sum() / mean.sum()
            discount = 1 / (1 + relative_variance * mean)
            centred = excess - np.average(excess, weights=mean * discount)
            slope += float(((mean - counts) * discount) @ centred)
            information += float((mean * discount) @ centred**2)
        power = min(max(power + slope / information, 0.0), _STRONGEST)
    return Overstatement(power, 1 / information)
