"""What money paid later is worth today: not discounted, at a constant rate, or at a Vasicek short rate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import exprel

from app.methods.compiled import kernel

Floats = NDArray[np.float64]

# Below this reversion x time the closed form of the integrated rate's variance cancels; its series does not.
_SERIES_LIMIT = 0.5
_VARIANCE_SERIES = [(-1) ** power * (2 ** (power + 2) - 2) / math.factorial(power + 3) for power in range(18)]


@dataclass(frozen=True)
class NoDiscount:
    """Money keeps its face value."""


@dataclass(frozen=True)
class ConstantRate:
    rate: float
    """Annual and effective: a payment after t years is worth (1 + rate)^-t."""


@dataclass(frozen=True)
class Vasicek:
    """The continuous short rate dr = reversion (long_run_rate - r) dt + volatility dW."""

    initial_rate: float
    long_run_rate: float
    reversion: float
    volatility: float


Discount = NoDiscount | ConstantRate | Vasicek


def is_random(discount: Discount) -> bool:
    return isinstance(discount, Vasicek) and discount.volatility > 0


def mean_discount_factor(discount: Discount, years: ArrayLike) -> Floats:
    """The expected worth today of 1 paid at each of `years`. For Vasicek this is the bond price."""
    return np.exp(log_mean_discount_factor(discount, years))


def log_mean_discount_factor(discount: Discount, years: ArrayLike) -> Floats:
    return log_discount_variance(discount, years) / 2 - _mean_integrated_rate(discount, years)


def log_discount_variance(discount: Discount, years: ArrayLike) -> Floats:
    """The variance of the discount factor's logarithm, which is Gaussian."""
    times = np.asarray(years, dtype=np.float64)
    if not isinstance(discount, Vasicek):
        return np.zeros_like(times)
    return discount.volatility**2 * _unit_integral_variance(discount.reversion, times)


def sample_discount_factors(
    discount: Discount, years: ArrayLike, paths: int, *, rng: np.random.Generator
) -> Floats:
    """Discount factors of shape (paths, len(years)), exact at `years` however far apart they are.

    `years` must be ascending from 0 or later. Each row is one history of the interest rate.
    """
    times = np.asarray(years, dtype=np.float64)
    steps = np.diff(times, prepend=0.0)
    if np.any(steps < 0):
        raise ValueError(f"years must ascend from 0 or later; got {times}.")
    if not (isinstance(discount, Vasicek) and is_random(discount)):
        return np.tile(mean_discount_factor(discount, times), (paths, 1))
    exponents = _sample_unit_integrals(discount.reversion, steps, paths, rng)
    exponents *= -discount.volatility
    exponents -= _mean_integrated_rate(discount, times)[:, np.newaxis]
    return np.exp(exponents, out=exponents).T


def _mean_integrated_rate(discount: Discount, years: ArrayLike) -> Floats:
    times = np.asarray(years, dtype=np.float64)
    if isinstance(discount, NoDiscount):
        return np.zeros_like(times)
    if isinstance(discount, ConstantRate):
        return math.log1p(discount.rate) * times
    gap = discount.initial_rate - discount.long_run_rate
    return discount.long_run_rate * times + gap * _decayed_time(discount.reversion, times)


def _decayed_time(reversion: float, times: Floats) -> Floats:
    """(1 - exp(-reversion t)) / reversion, which tends to t."""
    return times * np.asarray(exprel(-reversion * times), dtype=np.float64)


def _unit_integral_variance(reversion: float, times: Floats) -> Floats:
    """The variance of the integrated rate at a volatility of 1, which tends to t^3 / 3."""
    decay = reversion * times
    series = np.polynomial.polynomial.polyval(np.minimum(decay, _SERIES_LIMIT), _VARIANCE_SERIES)
    large = np.maximum(decay, _SERIES_LIMIT)
    closed = (1 - 2 * exprel(-large) + exprel(-2 * large)) / large**2
    return np.asarray(times**3 * np.where(decay < _SERIES_LIMIT, series, closed), dtype=np.float64)


def _sample_unit_integrals(reversion: float, steps: Floats, paths: int, rng: np.random.Generator) -> Floats:
    """The random part of the integrated rate at a volatility of 1, of shape (steps, paths)."""
    carried, retained = _decayed_time(reversion, steps), np.exp(-reversion * steps)
    new_variances = _decayed_time(2 * reversion, steps), _unit_integral_variance(reversion, steps)
    return _walk(carried, retained, *new_variances, paths, rng)


@kernel()
def _walk(
    carried: Floats,
    retained: Floats,
    new_rate_variance: Floats,
    new_integral_variance: Floats,
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """The rate and its integral are jointly Gaussian, and only the integral is wanted.

    So the rate is carried as its mean and variance given the integral so far, and one normal draw a step is
    exact.
    """
    integrals = np.empty((len(carried), paths))
    rate_mean, rate_variance, integral = np.zeros(paths), 0.0, np.zeros(paths)
    for step in range(len(carried)):
        carry, retain = carried[step], retained[step]
        spread = math.sqrt(carry**2 * rate_variance + new_integral_variance[step])
        gain = (retain * carry * rate_variance + carry**2 / 2) / spread if spread else 0.0
        for path in range(paths):
            shock = rng.standard_normal()
            integral[path] += carry * rate_mean[path] + spread * shock
            rate_mean[path] = retain * rate_mean[path] + gain * shock
            integrals[step, path] = integral[path]
        rate_variance = max(retain**2 * rate_variance + new_rate_variance[step] - gain**2, 0.0)
    return integrals
