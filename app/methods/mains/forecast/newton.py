"""The most probable parameters, by Newton's method."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from app.methods.mains.forecast.history import Floats, Mask
from app.methods.mains.forecast.likelihood import Evaluation, Likelihood

_MOST_STEPS = 60
_LONGEST_STEP = 2.0
# An old information serves for as long as each step leaves under this share of the gain that it promised.
_BRISK = 0.03


class Prior(NamedTuple):
    """Gaussian. Zero precision gives plain maximum likelihood."""

    mean: Floats
    precision: Floats
    free: Mask
    """The other parameters stay at their mean."""


@dataclass(frozen=True)
class Fit:
    parameters: Floats
    variance_scale: Floats
    at_optimum: Evaluation
    prior: Prior
    converged: bool
    last_information: Floats
    """From near the optimum, and good enough to start another fit with."""

    @property
    def frailty_variance(self) -> float:
        return math.exp(self.parameters[-1])

    def covariance(self) -> Floats:
        free = np.ix_(self.prior.free, self.prior.free)
        covariance = np.zeros_like(self.prior.precision)
        covariance[free] = np.linalg.inv((self.at_optimum.information + self.prior.precision)[free])
        return covariance


def fit_nhpp(
    likelihood: Likelihood, prior: Prior, start: Floats | Fit, variance_scale: Floats, tolerance: float = 1e-7
) -> Fit:
    """Maximise likelihood times prior, until a step promises less than `tolerance` in its logarithm.

    `start` may be another fit of the same likelihood.
    """

    def posterior(point: Floats, evaluation: Evaluation) -> float:
        away = point - prior.mean
        return evaluation.log_likelihood - 0.5 * float(away @ prior.precision @ away)

    parameters, here, information = _first_point(likelihood, prior, start, variance_scale)
    promised = math.inf
    for _ in range(_MOST_STEPS):
        slope = here.gradient - prior.precision @ (parameters - prior.mean)
        step = _step(information, prior, slope)
        if 0.5 * slope @ step > max(_BRISK * promised, tolerance):
            information = here.information
            step = _step(information, prior, slope)
        if (promised := float(0.5 * slope @ step)) < tolerance:
            return Fit(parameters, variance_scale, here, prior, True, information)
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(20):
            there = likelihood(parameters + step, variance_scale)
            if posterior(parameters + step, there) >= posterior(parameters, here):
                break
            step /= 2
        else:
            # Rounding in a sum over many pipes hides any gain this small.
            return Fit(parameters, variance_scale, here, prior, bool(slope @ step < 1e-8), information)
        parameters, here = parameters + step, there
    return Fit(parameters, variance_scale, here, prior, False, information)


def _first_point(
    likelihood: Likelihood, prior: Prior, start: Floats | Fit, variance_scale: Floats
) -> tuple[Floats, Evaluation, Floats]:
    if not isinstance(start, Fit):
        parameters = np.where(prior.free, start, prior.mean)
        here = likelihood(parameters, variance_scale, curved=True)
        return parameters, here, here.information
    parameters = np.where(prior.free, start.parameters, prior.mean)
    same = np.array_equal(parameters, start.parameters) and np.array_equal(
        variance_scale, start.variance_scale
    )
    return (
        parameters,
        start.at_optimum if same else likelihood(parameters, variance_scale),
        start.last_information,
    )


def _step(information: Floats, prior: Prior, slope: Floats) -> Floats:
    curvature = (information + prior.precision)[np.ix_(prior.free, prior.free)]
    curvature[np.diag_indices_from(curvature)] *= 1 + 1e-10
    step = np.zeros_like(slope)
    step[prior.free] = cho_solve(
        cho_factor(curvature, check_finite=False), slope[prior.free], check_finite=False
    )
    return step
