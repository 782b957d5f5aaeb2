"""What a power law of breaks predicts, and the replacement rule of Amuji et al."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from app.methods.breaks.likelihood import PowerLaw
from app.methods.breaks.records import Floats

MOST_RULE_BREAKS = 10_000


def log_expected_breaks(law: PowerLaw, ages: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return law.log_coefficient + law.shape * np.log(ages)


def log_intensity(law: PowerLaw, ages: Floats) -> Floats:
    """At age 0 this is infinite, one way or the other, unless the shape is 1."""
    with np.errstate(divide="ignore"):
        ageing = np.zeros_like(ages) if law.shape == 1 else (law.shape - 1) * np.log(ages)
    logs: Floats = law.log_coefficient + np.log(law.shape) + ageing
    return logs


def expected_between(law: PowerLaw, ages: Floats, years: float) -> Floats:
    """Breaks in the `years` that follow each age."""
    with np.errstate(divide="ignore", over="ignore"):
        share = -np.expm1(-law.shape * np.log1p(years / ages))
    return np.exp(log_expected_breaks(law, ages + years)) * share


def count_probabilities(mean: float, most: int) -> Floats:
    """The Poisson chance of each number of breaks from 0 to `most`."""
    counts = np.arange(most + 1)
    chances: Floats = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
    return chances


class RuleOutcome(NamedTuple):
    indices: Floats
    """For breaks 1 to MOST_RULE_BREAKS."""
    replace_at_break: int | None
    """The end of the first run of indices at or above the threshold; None if there is no run or no end."""
    recovers_at_break: int | None
    """Where the index next reaches the threshold, if it does."""


def reliability_rule(law: PowerLaw, threshold: float) -> RuleOutcome:
    """The index of break n is the chance of exactly n breaks by age n years, over the intensity then."""
    breaks = np.arange(1.0, MOST_RULE_BREAKS + 1)
    log_means = np.minimum(log_expected_breaks(law, breaks), 700.0)
    indices = np.exp(
        breaks * log_means - np.exp(log_means) - gammaln(breaks + 1) - log_intensity(law, breaks)
    )
    passing = indices >= threshold
    ends = np.flatnonzero(passing[:-1] & ~passing[1:])
    if not len(ends):
        return RuleOutcome(indices, None, None)
    last = int(ends[0]) + 1
    later = np.flatnonzero(passing[last:])
    return RuleOutcome(indices, last, last + int(later[0]) + 1 if len(later) else None)
