"""The power-law NHPP with covariates and a gamma frailty, fitted by Newton's method.

Pipe i breaks at the rate  u_i exp(offset_i + x_i . beta + era(t)) (age / REFERENCE_AGE)^(shape - 1),
where u_i is gamma with mean 1. The parameters, in order, are beta, one shape for each class of pipe, one
level for each era of the calendar, and the logarithm of the frailty's variance.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from app.methods.compiled import kernel
from app.methods.mains.forecast.history import Floats, History, Indices, Mask, period_of, sum_by

REFERENCE_AGE = 30.0
_MOST_STEPS = 60
_LONGEST_STEP = 2.0


@dataclass(frozen=True)
class Problem:
    history: History
    born: Floats
    """The time from which each pipe's age is counted."""
    offset: Floats
    columns: NDArray[np.int32]
    """With `values`, the non-zero covariates of each pipe: pipes x entries, ascending along a row."""
    values: Floats
    coefficients: int
    shape_class: Indices
    classes: int
    era_edges: Floats
    variance_scale: Floats
    """Each pipe's frailty variance, relative to the fitted one."""

    @property
    def shapes(self) -> slice:
        return slice(self.coefficients, self.coefficients + self.classes)

    @property
    def eras(self) -> slice:
        return slice(self.shapes.stop, self.size - 1)

    @property
    def size(self) -> int:
        return self.coefficients + self.classes + len(self.era_edges)


class Prior(NamedTuple):
    """Gaussian. Zero precision gives plain maximum likelihood."""

    mean: Floats
    precision: Floats
    free: Mask
    """The other parameters stay at their mean."""


class Evaluation(NamedTuple):
    log_likelihood: float
    gradient: Floats
    information: Floats
    log_scale: Floats
    """offset + x . beta, for each pipe."""
    expected: Floats
    """Breaks in each pipe's window, at a frailty of 1."""
    mean_log_age: Floats
    """Of those breaks, relative to the reference age."""


@dataclass(frozen=True)
class Fit:
    parameters: Floats
    at_optimum: Evaluation
    prior: Prior
    converged: bool

    @property
    def frailty_variance(self) -> float:
        return math.exp(self.parameters[-1])

    def covariance(self) -> Floats:
        free = np.ix_(self.prior.free, self.prior.free)
        covariance = np.zeros_like(self.prior.precision)
        covariance[free] = np.linalg.inv((self.at_optimum.information + self.prior.precision)[free])
        return covariance


def fit_nhpp(problem: Problem, prior: Prior, start: Floats, tolerance: float = 1e-7) -> Fit:
    """Maximise likelihood times prior, until a step promises less than `tolerance` in its logarithm."""
    likelihood = Likelihood(problem)
    free = np.ix_(prior.free, prior.free)

    def posterior(point: Floats, evaluation: Evaluation) -> float:
        away = point - prior.mean
        return evaluation.log_likelihood - 0.5 * float(away @ prior.precision @ away)

    parameters = np.where(prior.free, start, prior.mean)
    here = likelihood(parameters)
    for _ in range(_MOST_STEPS):
        slope = here.gradient - prior.precision @ (parameters - prior.mean)
        step = np.zeros_like(parameters)
        step[prior.free] = _solve((here.information + prior.precision)[free], slope[prior.free])
        if 0.5 * slope @ step < tolerance:
            return Fit(parameters, here, prior, converged=True)
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(20):
            there = likelihood(parameters + step)
            if posterior(parameters + step, there) >= posterior(parameters, here):
                break
            step /= 2
        else:
            # Rounding in a sum over many pipes hides any gain this small.
            return Fit(parameters, here, prior, converged=bool(slope @ step < 1e-8))
        parameters, here = parameters + step, there
    return Fit(parameters, here, prior, converged=False)


def _solve(curvature: Floats, slope: Floats) -> Floats:
    curvature[np.diag_indices_from(curvature)] *= 1 + 1e-10
    step: Floats = cho_solve(cho_factor(curvature, check_finite=False), slope, check_finite=False)
    return step


class Likelihood:
    """The marginal likelihood of the break times, with the frailty integrated out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        pipe, time = problem.history.break_pipe, problem.history.break_time
        log_age = np.log((time - problem.born[pipe]) / REFERENCE_AGE)
        # The breaks' own log rates are linear in the parameters, so they are summed once.
        self.linear = sum_by(problem.columns[pipe].ravel(), problem.values[pipe].ravel(), problem.size)
        self.linear[problem.shapes] = sum_by(problem.shape_class[pipe], log_age, problem.classes)
        eras = len(problem.era_edges) - 1
        self.linear[problem.eras] = np.bincount(period_of(time, problem.era_edges), minlength=eras)
        self.constant = float(problem.offset[pipe].sum() - log_age.sum())

    def __call__(self, parameters: Floats) -> Evaluation:
        problem, history = self.problem, self.problem.history
        gradient, upper = self.linear.copy(), np.zeros((problem.size, problem.size))
        per_pipe = np.zeros((3, len(problem.born)))
        value = _accumulate(
            parameters,
            (problem.born, history.entry, history.exit, problem.offset, problem.variance_scale),
            (history.counts, problem.shape_class + problem.coefficients),
            problem.columns,
            problem.values,
            problem.era_edges,
            gradient,
            upper,
            per_pipe,
        )
        information = upper + np.triu(upper, 1).T
        # Far from the optimum the variance's curvature can have the wrong sign.
        information[-1, -1] = max(abs(information[-1, -1]), 1e-9)
        value += self.constant + float(self.linear @ parameters)
        return Evaluation(value, gradient, information, *per_pipe)


@kernel()
def _integrate_eras(
    born: float, entry: float, leave: float, shape: float, edges: Floats, scales: Floats, moments: Floats
) -> None:
    """Fill `moments[k, era]` with the integral of the rate times (log age)^k over the pipe's time there."""
    inverse = 1 / shape
    low = math.log(max(entry - born, 1e-100) / REFERENCE_AGE)
    low_power = math.exp(shape * low)
    for era in range(len(scales)):
        if edges[era + 1] <= entry or edges[era] >= leave:
            moments[0, era] = moments[1, era] = moments[2, era] = 0.0
            continue
        high = math.log((min(leave, edges[era + 1]) - born) / REFERENCE_AGE)
        high_power = math.exp(shape * high)
        plain = (high_power - low_power) * inverse
        first = (high_power * high - low_power * low - plain) * inverse
        second = (high_power * high * high - low_power * low * low - 2 * first) * inverse
        moments[0, era] = scales[era] * plain
        moments[1, era] = scales[era] * first
        moments[2, era] = scales[era] * second
        low, low_power = high, high_power


@kernel()
def away_from_zero(shape: float) -> float:
    """The closed-form integrals divide by the shape."""
    return shape if abs(shape) > 1e-3 else 1e-3


@kernel()
def _accumulate(
    parameters: Floats,
    reals: tuple[Floats, Floats, Floats, Floats, Floats],
    integers: tuple[Indices, Indices],
    columns: NDArray[np.int32],
    values: Floats,
    edges: Floats,
    gradient: Floats,
    upper: Floats,
    per_pipe: Floats,
) -> float:
    """Add every pipe's share of the gradient and of the information's upper triangle, in one pass.

    The variance is orthogonal to the rest in expectation, so its cross terms are left at zero.
    """
    born, entry, leave, offset, variance_scale = reals
    counts, shape_column = integers
    eras, entries, last = len(edges) - 1, columns.shape[1], len(parameters) - 1
    first_era = last - eras
    usual_variance = math.exp(parameters[last])
    era_scales, moments = np.empty(eras), np.empty((3, eras))
    for era in range(eras):
        era_scales[era] = REFERENCE_AGE * math.exp(parameters[first_era + era])
    total = 0.0
    for pipe in range(len(born)):
        log_scale = offset[pipe]
        for place in range(entries):
            log_scale += parameters[columns[pipe, place]] * values[pipe, place]
        per_pipe[0, pipe] = log_scale
        if leave[pipe] <= entry[pipe]:
            continue
        shape_at, count, scale = shape_column[pipe], counts[pipe], math.exp(log_scale)
        shape = away_from_zero(parameters[shape_at])
        _integrate_eras(born[pipe], entry[pipe], leave[pipe], shape, edges, era_scales, moments)
        expected = by_shape = by_shape_twice = 0.0
        for era in range(eras):
            expected += scale * moments[0, era]
            by_shape += scale * moments[1, era]
            by_shape_twice += scale * moments[2, era]
        per_pipe[1, pipe] = expected
        per_pipe[2, pipe] = by_shape / expected if expected > 0 else 0.0

        variance = usual_variance * variance_scale[pipe]
        shrink = 1 / (1 + variance * expected)
        frailty = (1 + variance * count) * shrink
        coupling = frailty * variance * shrink
        spread = math.log1p(variance * expected) / variance
        total -= (1 + variance * count) * spread
        gradient[last] += spread - frailty * expected
        upper[last, last] += spread - expected * shrink * (1 - variance * (count - expected) * shrink)
        for earlier in range(1, count):
            raised = earlier * variance
            total += math.log1p(raised)
            gradient[last] += raised / (1 + raised)
            upper[last, last] -= raised / (1 + raised) ** 2

        for place in range(entries):
            row, value = columns[pipe, place], values[pipe, place]
            if value == 0:
                continue
            gradient[row] -= frailty * expected * value
            weight = frailty * shrink * value
            for other in range(place, entries):
                upper[row, columns[pipe, other]] += weight * expected * values[pipe, other]
            upper[row, shape_at] += weight * by_shape
            for era in range(eras):
                upper[row, first_era + era] += weight * scale * moments[0, era]
        gradient[shape_at] -= frailty * by_shape
        upper[shape_at, shape_at] += frailty * by_shape_twice - coupling * by_shape * by_shape
        for era in range(eras):
            row, share = first_era + era, scale * moments[0, era]
            gradient[row] -= frailty * share
            upper[shape_at, row] += frailty * scale * moments[1, era] - coupling * by_shape * share
            upper[row, row] += frailty * share
            for other in range(era, eras):
                upper[row, first_era + other] -= coupling * share * scale * moments[0, other]
    return total
