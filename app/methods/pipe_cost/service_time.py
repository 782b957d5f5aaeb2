"""What the exact cost needs to know of service times: their transform, and the quantiles of their sums."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special
from scipy.interpolate import CubicSpline

from app.methods.discounting import Floats
from app.methods.pipe_cost.failure_time import Complexes
from app.methods.pipe_cost.model import Duration

SCORES = np.linspace(-7, 7, 113)
"""Quantiles are tabulated at these standard normal scores, in which their logarithms are smooth."""

_EXACT_UP_TO = 16
_ROW_EACH_UP_TO = 64
_ROWS_PER_DOUBLING = 32
_CUBE_ROOT_IS_NORMAL = 1e4
_NODES, _WEIGHTS = leggauss(40)


class SumQuantiles(NamedTuple):
    """The law of the total time that several services take."""

    services: Floats
    """Ascending counts: each of the first few, then close enough together to interpolate between."""
    log_ratios: Floats
    """The logarithm of the total's quantile over its mean, by count and by score."""
    mean_years: float
    variation: float
    skewness: float
    """These three describe a single service."""

    def years(self, services: Floats, score: float) -> Floats:
        """The total's quantile at one of SCORES."""
        column = self.log_ratios[:, np.searchsorted(SCORES, score)]
        return services * self.mean_years * np.exp(np.interp(services, self.services, column))


def service_transform_loss(duration: Duration, argument: Complexes) -> Complexes:
    """1 - E exp(-argument D), for arguments in the first quadrant."""
    scaled, spread = argument * duration.mean_years, duration.variation**2
    if spread == 0:
        loss = -special.expm1(-scaled)
    elif duration.distribution == "lognormal":
        loss = _lognormal_loss(scaled, math.sqrt(math.log1p(spread)))
    else:
        loss = -special.expm1(-special.log1p(scaled * spread) / spread)
    return np.asarray(loss, dtype=np.complex128)


def _lognormal_loss(argument: Complexes, sigma: float) -> Complexes:
    """The trapezoidal rule, on a line of complex scores along which the integrand hardly oscillates."""
    step = min(0.4, 0.3 / sigma)
    shift = np.minimum(np.angle(argument) / sigma, 2.5)
    scores = np.arange(-8.5, 8.5 + sigma, step) - 1j * shift[:, None]
    lost = -special.expm1(-argument[:, None] * np.exp(sigma * scores - sigma**2 / 2))
    return np.asarray((np.exp(-(scores**2) / 2) * lost).sum(axis=1) * step / math.sqrt(2 * math.pi))


def sum_quantiles(duration: Duration, most_services: float) -> SumQuantiles:
    variation, lognormal = duration.variation, duration.distribution == "lognormal"
    doublings = max(math.ceil(math.log2(most_services + 1)), 2)
    skewness = variation * (3 + variation**2) if lognormal else 2 * variation
    return SumQuantiles(*_table(lognormal, variation, doublings), duration.mean_years, variation, skewness)


def forget_quantiles() -> None:
    for cached in (_table, _gamma_row, _lognormal_row):
        cached.cache_clear()


@functools.lru_cache(maxsize=64)
def _table(lognormal: bool, variation: float, doublings: int) -> tuple[Floats, Floats]:
    most = 2**doublings
    steps = np.arange(1, (doublings - math.log2(_ROW_EACH_UP_TO)) * _ROWS_PER_DOUBLING + 1)
    services = np.append(
        np.arange(1.0, min(most, _ROW_EACH_UP_TO) + 1), _ROW_EACH_UP_TO * 2 ** (steps / _ROWS_PER_DOUBLING)
    )
    if variation == 0:
        return services, np.zeros((len(services), len(SCORES)))
    # Each count past the first few is twice an earlier one.
    known = list(range(1, min(most, _EXACT_UP_TO) + 1))
    known += [base * 2**power for power in range(2, doublings - 2) for base in (5, 6, 7, 8)]
    rows = [(_lognormal_row if lognormal else _gamma_row)(variation, count) for count in known]
    return services, np.ascontiguousarray(CubicSpline(np.log(known), rows)(np.log(services)))


@functools.lru_cache(maxsize=1024)
def _gamma_row(variation: float, count: int) -> Floats:
    shape = count / variation**2
    if shape > _CUBE_ROOT_IS_NORMAL:
        return np.asarray(3 * np.log1p(SCORES / (3 * math.sqrt(shape)) - 1 / (9 * shape)))
    quantiles = special.gammaincinv(shape, special.ndtr(SCORES))
    # Small shapes have quantiles that underflow, where the distribution function is a plain power.
    power_law = (special.log_ndtr(SCORES) + math.lgamma(1 + shape)) / shape
    logs = np.where(quantiles > 1e-100, np.log(np.maximum(quantiles, 1e-100)), power_law)
    return np.asarray(logs - math.log(shape))


@functools.lru_cache(maxsize=1024)
def _lognormal_row(variation: float, count: int) -> Floats:
    if count == 1:
        sigma = math.sqrt(math.log1p(variation**2))
        return sigma * SCORES - sigma**2 / 2
    halves = (count // 2, count - count // 2)
    first, second = (_lognormal_row(variation, half) + math.log(half) for half in halves)
    return _log_quantiles_of_sum(first, second) - math.log(count)


def _log_quantiles_of_sum(first: Floats, second: Floats) -> Floats:
    """Convolve two laws that are given by their log quantiles.

    Take the total of both quantiles at one score. The sum lies below it when both terms lie below theirs,
    above it when both lie above, and otherwise by a smooth integral over whichever term is the low one.
    """
    totals = np.exp(first) + np.exp(second)
    lowest = np.minimum(SCORES, 0) - 6.5
    half_width = (SCORES - lowest)[:, None] / 2
    low_scores = lowest[:, None] + half_width * (_NODES + 1)
    weights = half_width * _WEIGHTS * np.exp(-(low_scores**2) / 2) / math.sqrt(2 * math.pi)
    below, above = -(special.ndtr(SCORES) ** 2), special.ndtr(-SCORES) ** 2
    for low, other in ((first, second), (second, first)):
        rest = totals[:, None] - np.exp(_spline_with_straight_ends(SCORES, low, low_scores))
        other_scores = _spline_with_straight_ends(other, SCORES, np.log(rest))
        below += (weights * special.ndtr(other_scores)).sum(axis=1)
        above += (weights * special.ndtr(-other_scores)).sum(axis=1)
    scores = np.sign(below - above) * -special.ndtri(np.minimum(below, above))
    return _spline_with_straight_ends(scores, np.log(totals), SCORES)


def _spline_with_straight_ends(knots: Floats, values: Floats, places: Floats) -> Floats:
    spline = CubicSpline(knots, values)
    inside = np.clip(places, knots[0], knots[-1])
    slopes = np.diff(values) / np.diff(knots)
    return np.asarray(spline(inside) + np.where(places < inside, slopes[0], slopes[-1]) * (places - inside))
