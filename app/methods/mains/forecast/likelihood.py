"""The likelihood of the power-law NHPP with covariates and a gamma frailty.

Pipe i breaks at the rate  u_i exp(offset_i + x_i . beta + era(t)) (age / REFERENCE_AGE)^(shape - 1),
where u_i is gamma with mean 1. The parameters, in order, are beta, one shape for each class of pipe, one
level for each era of the calendar, and the logarithm of the frailty's variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from app.methods.compiled import kernel
from app.methods.mains.forecast.history import Floats, History, Indices, blocks, period_of, sum_by
from app.methods.mains.forecast.powers import exp, log, log1p_each

REFERENCE_AGE = 30.0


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

    @property
    def shapes(self) -> slice:
        return slice(self.coefficients, self.coefficients + self.classes)

    @property
    def eras(self) -> slice:
        return slice(self.shapes.stop, self.size - 1)

    @property
    def size(self) -> int:
        return self.coefficients + self.classes + len(self.era_edges)


@dataclass(frozen=True)
class Evaluation:
    log_likelihood: float
    gradient: Floats
    log_scale: Floats
    """offset + x . beta, for each pipe."""
    expected: Floats
    """Breaks in each pipe's window, at a frailty of 1."""
    mean_log_age: Floats
    """Of those breaks, relative to the reference age."""
    find_information: Callable[[], Floats]

    @cached_property
    def information(self) -> Floats:
        """It costs more than all the rest. The variance is orthogonal to the other parameters in
        expectation, so its cross terms are left at zero."""
        return self.find_information()


def log_ages(history: History, born: Floats, edges: Floats, block: slice) -> Floats:
    """Edges x pipes, against the reference age. An edge outside a pipe's window is moved to its end."""
    return _log_ages(edges, born[block], history.entry[block], history.exit[block])


@kernel()
def age_powers(log_ages: Floats, shape: Floats) -> Floats:
    """Edges x pipes: each age to the power of its pipe's shape."""
    powers = np.empty(log_ages.shape)
    for edge in range(len(log_ages)):
        for pipe in range(len(shape)):
            powers[edge, pipe] = exp(shape[pipe] * log_ages[edge, pipe])
    return powers


def away_from_zero(shape: Floats) -> Floats:
    """The closed-form integrals divide by the shape."""
    return np.where(np.abs(shape) > 1e-3, shape, 1e-3)


class Likelihood:
    """The marginal likelihood of the break times, with the frailty integrated out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        history, edges = problem.history, problem.era_edges
        pipe, time = history.break_pipe, history.break_time
        log_age = np.log((time - problem.born[pipe]) / REFERENCE_AGE)
        # The breaks' own log rates are linear in the parameters, so they are summed once.
        self._linear = np.zeros(problem.size)
        _add_by_column(self._linear, problem.columns, problem.values, history.counts.astype(float))
        self._linear[problem.shapes] = sum_by(problem.shape_class[pipe], log_age, problem.classes)
        self._linear[problem.eras] = np.bincount(period_of(time, edges), minlength=len(edges) - 1)
        self._constant = float(problem.offset[pipe].sum() - log_age.sum())
        earlier = np.arange(len(pipe)) - (np.cumsum(history.counts) - history.counts)[pipe]
        self._repeating, self._earlier = pipe[earlier > 0], earlier[earlier > 0]
        self._blocks = [
            (block, log_ages(history, problem.born, edges, block))
            for block in blocks(len(problem.born), len(edges))
        ]

    def __call__(self, parameters: Floats, variance_scale: Floats, *, curved: bool = False) -> Evaluation:
        """`variance_scale` is each pipe's frailty variance, relative to the fitted one. `curved` finds the
        information in the same pass."""
        problem, variance = self.problem, math.exp(parameters[-1]) * variance_scale
        gradient, upper = self._linear.copy(), np.zeros((problem.size, problem.size)) if curved else None
        per_pipe = np.empty((3, len(variance)))
        raised = self._earlier * variance[self._repeating]
        value = self._constant + float(self._linear @ parameters + np.log1p(raised).sum())
        gradient[-1] += (raised / (1 + raised)).sum()
        for block, ages in self._blocks:
            value += self._add(parameters, block, ages, variance[block], per_pipe[:, block], gradient, upper)

        def find_information() -> Floats:
            if upper is None:
                return self(parameters, variance_scale, curved=True).information
            information: Floats = np.triu(upper) + np.triu(upper, 1).T
            # Far from the optimum the variance's curvature can have the wrong sign.
            information[-1, -1] = max(abs(upper[-1, -1] - (raised / (1 + raised) ** 2).sum()), 1e-9)
            return information

        return Evaluation(value, gradient, per_pipe[0], per_pipe[1], per_pipe[2], find_information)

    def _add(
        self,
        parameters: Floats,
        block: slice,
        ages: Floats,
        variance: Floats,
        per_pipe: Floats,
        gradient: Floats,
        upper: Floats | None,
    ) -> float:
        """One block's share of the log likelihood, its gradient and the information's upper triangle."""
        problem, shapes, eras = self.problem, self.problem.shapes, self.problem.eras
        columns, values, kind = problem.columns[block], problem.values[block], problem.shape_class[block]
        count, shape = problem.history.counts[block], away_from_zero(parameters[shapes])[kind]
        log_scale = problem.offset[block] + _predict(parameters, columns, values)
        levels = REFERENCE_AGE * np.exp(parameters[eras])
        by_era, moments = _integrate(
            ages, age_powers(ages, shape), shape, np.exp(log_scale), levels, upper is not None
        )
        expected, by_shape, by_shape_twice = moments
        per_pipe[0], per_pipe[1], per_pipe[2] = log_scale, expected, by_shape / np.maximum(expected, 1e-300)

        evidence, shrink = 1 + variance * count, 1 / (1 + variance * expected)
        frailty, spread = evidence * shrink, log1p_each(variance * expected) / variance
        _add_by_column(gradient, columns, values, -frailty * expected)
        gradient[shapes] -= sum_by(kind, frailty * by_shape, problem.classes)
        gradient[eras] -= by_era[0] @ frailty
        gradient[-1] += spread.sum() - frailty @ expected
        if upper is not None:
            coupling = frailty * variance * shrink
            rows = (columns, values, kind + problem.coefficients)
            _add_covariates(upper, *rows, frailty * shrink, moments, by_era[0])
            in_class = kind == np.arange(problem.classes)[:, None]
            upper[shapes, shapes] += np.diag(in_class @ (frailty * by_shape_twice - coupling * by_shape**2))
            upper[shapes, eras] += in_class @ (frailty * by_era[1] - coupling * by_shape * by_era[0]).T
            upper[eras, eras] += np.diag(by_era[0] @ frailty) - (coupling * by_era[0]) @ by_era[0].T
            upper[-1, -1] += spread.sum() - (expected * shrink) @ (1 - variance * (count - expected) * shrink)
        return -float(evidence @ spread)


@kernel()
def _log_ages(edges: Floats, born: Floats, entry: Floats, leave: Floats) -> Floats:
    ages = np.empty((len(edges), len(born)))
    for edge in range(len(edges)):
        for pipe in range(len(born)):
            time = min(max(edges[edge], entry[pipe]), leave[pipe])
            ages[edge, pipe] = log(max(time - born[pipe], 1e-100) * (1 / REFERENCE_AGE))
    return ages


@kernel()
def _integrate(
    ages: Floats, powers: Floats, shape: Floats, scale: Floats, levels: Floats, curved: bool
) -> tuple[Floats, Floats]:
    """Integrals of the rate times (log age)^k: by era for k up to 1, and in all, up to 2 if `curved`."""
    by_era, moments, inverse = np.empty((2, len(levels), len(shape))), np.zeros((3, len(shape))), 1 / shape
    for era in range(len(levels)):
        low, high, low_power, high_power = ages[era], ages[era + 1], powers[era], powers[era + 1]
        plain, first, level = by_era[0, era], by_era[1, era], levels[era]
        # One short loop for each, which the compiler can vectorise.
        for pipe in range(len(shape)):
            plain[pipe] = level * scale[pipe] * (high_power[pipe] - low_power[pipe]) * inverse[pipe]
            moments[0, pipe] += plain[pipe]
        for pipe in range(len(shape)):
            ends = high_power[pipe] * high[pipe] - low_power[pipe] * low[pipe]
            first[pipe] = (level * scale[pipe] * ends - plain[pipe]) * inverse[pipe]
            moments[1, pipe] += first[pipe]
        for pipe in range(len(shape) if curved else 0):
            ends = high_power[pipe] * high[pipe] ** 2 - low_power[pipe] * low[pipe] ** 2
            moments[2, pipe] += (level * scale[pipe] * ends - 2 * first[pipe]) * inverse[pipe]
    return by_era, moments


# The indices below are unsigned, which spares a test for negative ones.


@kernel()
def _predict(parameters: Floats, columns: NDArray[np.int32], values: Floats) -> Floats:
    predicted = np.empty(len(columns))
    for pipe in range(len(columns)):
        total = 0.0
        for place in range(columns.shape[1]):
            total += parameters[np.uint32(columns[pipe, place])] * values[pipe, place]
        predicted[pipe] = total
    return predicted


@kernel()
def _add_by_column(totals: Floats, columns: NDArray[np.int32], values: Floats, weights: Floats) -> None:
    for pipe in range(len(columns)):
        weight = weights[pipe]
        for place in range(columns.shape[1]):
            totals[np.uint32(columns[pipe, place])] += weight * values[pipe, place]


@kernel()
def _add_covariates(
    upper: Floats,
    columns: NDArray[np.int32],
    values: Floats,
    shape_column: Indices,
    weights: Floats,
    moments: Floats,
    by_era: Floats,
) -> None:
    """The covariates' rows of the information: against each other, the shape and the eras."""
    entries, eras = columns.shape[1], len(by_era)
    column, load = np.empty(entries + 1 + eras, np.uint32), np.empty(entries + 1 + eras)
    for era in range(eras):
        column[entries + 1 + era] = len(upper) - 1 - eras + era
    for pipe in range(len(columns)):
        if moments[0, pipe] == 0:
            continue
        for place in range(entries):
            column[place], load[place] = columns[pipe, place], moments[0, pipe] * values[pipe, place]
        column[entries], load[entries] = shape_column[pipe], moments[1, pipe]
        for era in range(eras):
            load[entries + 1 + era] = by_era[era, pipe]
        for place in range(entries):
            row, weight = column[place], weights[pipe] * values[pipe, place]
            for other in range(np.uint32(place), np.uint32(len(column))):
                upper[row, column[other]] += weight * load[other]
