"""Lifetime laws and their mixtures, in a form that compiled code can evaluate."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy import special

from app.methods.compiled import kernel

Floats = NDArray[np.float64]

_ROOT_TWO = math.sqrt(2)
_ROUNDING = 2e-16
# Past this logarithm of its cumulative hazard, fewer than 1 in 10^30 of a Weibull law are left.
_SPENT = 4.25


class Family(IntEnum):
    WEIBULL = 0
    LOGNORMAL = 1
    GAMMA = 2


_WEIBULL, _LOGNORMAL = float(Family.WEIBULL), float(Family.LOGNORMAL)


@dataclass(frozen=True)
class Law:
    """One component of a mixture. An exponential law is a Weibull law of shape 1.

    A lognormal law's `scale` is its median, and its `shape` the standard deviation of its logarithm.
    """

    family: Family
    scale: float
    shape: float
    weight: float = 1.0

    @property
    def mean(self) -> float:
        if self.family is Family.WEIBULL:
            return self.scale * math.gamma(1 + 1 / self.shape)
        if self.family is Family.LOGNORMAL:
            return self.scale * math.exp(self.shape**2 / 2)
        return self.scale * self.shape

    @property
    def spread(self) -> float:
        """Roughly the width of the law's peak, as a share of its position."""
        if self.family is Family.LOGNORMAL:
            return self.shape
        return 1 / (self.shape if self.family is Family.WEIBULL else math.sqrt(self.shape))

    def outlived_by(self, share: float) -> float:
        """The age that only `share` of items pass."""
        if self.family is Family.WEIBULL:
            return self.scale * math.pow(-math.log(share), 1 / self.shape)
        if self.family is Family.LOGNORMAL:
            return self.scale * math.exp(-self.shape * special.ndtri(share))
        return self.scale * float(special.gammainccinv(self.shape, share))


def pack(mixture: tuple[Law, ...]) -> Floats:
    """One row a component: family, weight, log of the centre, shape, and the density's constant factor."""
    rows = []
    for law in mixture:
        centre, factor = law.scale, law.shape
        if law.family is Family.LOGNORMAL:
            factor = 1 / (law.shape * math.sqrt(2 * math.pi))
        elif law.family is Family.GAMMA:
            # Centring on the mean keeps a large shape from cancelling in the exponent.
            centre = law.mean
            factor = math.exp(law.shape * (math.log(law.shape) - 1) - math.lgamma(law.shape))
        rows.append((law.family, law.weight, math.log(centre), law.shape, factor))
    return np.array(rows, dtype=np.float64).reshape(-1, 5)


@kernel()
def density(mixture: Floats, age: float) -> float:
    log_age = math.log(age)
    total = 0.0
    for row in range(len(mixture)):
        family, shape = mixture[row, 0], mixture[row, 3]
        offset = log_age - mixture[row, 2]
        if family == _WEIBULL:
            if shape * offset > _SPENT:
                continue
            exponent = shape * offset - math.exp(shape * offset)
        elif family == _LOGNORMAL:
            exponent = -0.5 * (offset / shape) * (offset / shape)
        else:
            exponent = shape * (offset - math.expm1(offset))
        # Underflow is slow as well as negligible.
        if exponent > -200:
            total += mixture[row, 1] * mixture[row, 4] * math.exp(exponent)
    return total / age


@kernel()
def tails(mixture: Floats, age: float) -> tuple[float, float]:
    """The probabilities below and above `age`, each accurate in its own tail."""
    log_age = math.log(age) if age > 0 else -1e6
    below = above = 0.0
    for row in range(len(mixture)):
        family, shape = mixture[row, 0], mixture[row, 3]
        offset = log_age - mixture[row, 2]
        if family == _WEIBULL:
            hazard = math.exp(shape * offset)
            upper = math.exp(-hazard) if hazard < 700 else 0.0
            lower = 1 - upper if hazard > 0.1 else -math.expm1(-hazard)
        elif family == _LOGNORMAL:
            score = offset / (shape * _ROOT_TWO)
            lower, upper = 0.5 * math.erfc(-score), 0.5 * math.erfc(score)
        else:
            front = mixture[row, 4] * math.exp(shape * (offset - math.expm1(offset)))
            lower, upper = _incomplete_gamma(shape, shape * math.exp(offset), front)
        below += mixture[row, 1] * lower
        above += mixture[row, 1] * upper
    return below, above


@kernel()
def _incomplete_gamma(shape: float, point: float, front: float) -> tuple[float, float]:
    """Both regularised incomplete gamma functions; `front` is point^shape exp(-point) / gamma(shape).

    SciPy's cannot be called from a cached kernel.
    """
    if front == 0:
        return (0.0, 1.0) if point < shape else (1.0, 0.0)
    if point < shape + 1:
        term = series = 1 / shape
        divisor = shape
        while term > _ROUNDING * series:
            divisor += 1
            term *= point / divisor
            series += term
        return front * series, 1 - front * series
    # Legendre's continued fraction, by Lentz's method.
    base = point + 1 - shape
    forward, backward = math.inf, 1 / base
    fraction = backward
    for depth in range(1, 2000):
        numerator = depth * (shape - depth)
        base += 2
        forward, backward = base + numerator / forward, 1 / (base + numerator * backward)
        fraction *= forward * backward
        if abs(forward * backward - 1) < 2 * _ROUNDING:
            break
    return 1 - front * fraction, front * fraction
