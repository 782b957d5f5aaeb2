"""Tests of a fitted power law: for a trend, for its form over age, and for pipes that differ."""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from app.methods.breaks.likelihood import Profile
from app.methods.breaks.records import Floats, Records, log_ratio

FEWEST_TO_TEST = 3
_QUANTILES = (np.arange(100) + 0.5) / 100


class Verdict(NamedTuple):
    statistic: float
    p_value: float


def likelihood_ratio_trend(profile: Profile, shape: float) -> Verdict:
    statistic = max(2 * (profile.value(shape) - profile.value(1.0)), 0.0)
    return Verdict(statistic, float(chdtrc(1, statistic)))


def laplace_trend(records: Records) -> Verdict | None:
    """Compares the mean age at a break with the mean age under observation. Positive means worsening."""
    if not len(records.ages):
        return None
    spans, watched = records.timed_exposure()
    widths = (spans.ends - spans.starts) / records.oldest
    middles = spans.ends / records.oldest - widths / 2
    weights = watched * widths
    if not weights.sum():
        return None
    mean = np.average(middles, weights=weights)
    variance = np.average((middles - mean) ** 2 + widths**2 / 12, weights=weights)
    if not variance:
        return None
    statistic = float((records.ages / records.oldest - mean).sum()) / sqrt(len(records.ages) * variance)
    return Verdict(statistic, float(2 * ndtr(-abs(statistic))))


class AgeDistribution:
    """The law of the age at a timed break, over all the pipes watched, under a given shape."""

    def __init__(self, records: Records, shape: float) -> None:
        self._shape = shape
        self._spans, watched = records.timed_exposure()
        logs = np.where(watched > 0, self._spans.log_exposures(shape), -np.inf)
        weights = watched * np.exp(logs - logs.max())
        self._weights = weights / weights.sum()
        self._before = np.cumsum(self._weights) - self._weights
        self._filled = -np.expm1(-shape * self._spans.log_widths)

    def cumulative(self, ages: Floats) -> Floats:
        at = np.searchsorted(self._spans.ends, ages)
        remaining = -np.expm1(self._shape * log_ratio(ages, self._spans.ends[at])) / self._filled[at]
        return np.asarray(self._before[at] + self._weights[at] * (1 - remaining))

    def log_age_quantiles(self, fractions: Floats) -> Floats:
        at = np.searchsorted(self._before + self._weights, fractions)
        remaining = np.clip(1 - (fractions - self._before[at]) / self._weights[at], 0, 1 - 1e-16)
        return np.asarray(self._spans.log_ends[at] + np.log1p(-remaining * self._filled[at]) / self._shape)


def cramer_von_mises(records: Records, shape: float, information: float | None) -> Verdict | None:
    """Whether the timed breaks follow the law. `information` is the fit's, or None for a given shape."""
    breaks = len(records.ages)
    if breaks < FEWEST_TO_TEST:
        return None
    distribution = AgeDistribution(records, shape)
    gaps = distribution.cumulative(records.ages) - (np.arange(breaks) + 0.5) / breaks
    statistic = float(gaps @ gaps) + 1 / (12 * breaks)
    # The limit is a Brownian bridge, less the part that fitting the shape absorbs (Durbin, 1973).
    covariance = np.minimum.outer(_QUANTILES, _QUANTILES) - np.outer(_QUANTILES, _QUANTILES)
    if information is not None:
        scores = distribution.log_age_quantiles(_QUANTILES)
        scores -= scores.mean()
        drift = (np.cumsum(scores) - scores / 2) / len(scores)
        per_break = max(scores.var(), information / breaks if records.untimed.any() else 0.0)
        covariance -= np.outer(drift, drift) / (per_break or 1.0)
    weights = np.linalg.eigvalsh(covariance / len(_QUANTILES))
    return Verdict(statistic, _tail(statistic, weights.sum(), 2 * (weights**2).sum(), 8 * (weights**3).sum()))


def expected_breaks(profile: Profile, shape: float) -> Floats:
    """By group."""
    records = profile.records
    per_pipe: Floats = (profile.shares(shape) / records.window_pipes)[records.window_of]
    return records.total * per_pipe * records.pipes


def dispersion(profile: Profile, shape: float, information: float | None) -> Verdict | None:
    """Whether groups differ more than chance allows. The statistic is the variance over the Poisson's.

    Weighting by 1 / (1 + expected) makes this Pearson's test for large counts and Dean's for sparse ones.
    """
    records = profile.records
    expected = expected_breaks(profile, shape)
    leverage = expected / records.total
    if information is not None and information > 0:
        means = records.mean_log_ages(shape)[records.window_of]
        leverage = leverage + expected * (means - leverage @ means) ** 2 / information
    free = np.clip(1 - leverage, 0, 1)
    weights = 1 / (1 + expected)
    sizes = expected * weights
    if records.total < FEWEST_TO_TEST or free @ sizes < 0.25:
        return None
    excess = float(weights @ ((records.breaks - expected) ** 2 - records.breaks) + (1 - free) @ sizes)
    variance, skew = 2 * float(free @ sizes**2), float(free @ (8 * sizes**3 + 4 * sizes**2 * weights))
    return Verdict(max(1 + excess / float(free @ sizes), 0.0), _tail(excess, 0.0, variance, skew))


def _tail(statistic: float, mean: float, variance: float, third_cumulant: float) -> float:
    """The upper tail of the shifted chi-squared law that has these three cumulants."""
    scale = third_cumulant / (4 * variance)
    freedom = variance / (2 * scale**2)
    return float(chdtrc(freedom, max(freedom + (statistic - mean) / scale, 0.0)))
