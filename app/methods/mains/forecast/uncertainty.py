"""Draws of a network's yearly totals. The pipes are summed first, so memory is draws x years."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from app.methods.mains.forecast.ageing import Ageing
from app.methods.mains.forecast.history import Floats, Indices, period_of, sum_by
from app.methods.mains.forecast.model import Model, blocks
from app.methods.mains.forecast.swings import Swings, trend_reach

_LARGEST_POISSON_MEAN = 1e15


@dataclass(frozen=True)
class Renewals:
    new: Ageing
    material_class: int
    year: Indices
    """For each pipe, the year (0 is the first) at whose start it is replaced; negative for never."""


@dataclass(frozen=True)
class Totals:
    """All that the spread of a weighted sum of breaks depends on. Every array runs over the years."""

    mean: Floats
    mean_square: Floats
    """The sum of squared weight times expected breaks: the Poisson variance."""
    log_covariance: Floats
    """Of the log of the mean, from the parameters and the frailties."""
    swings: Swings

    def draw(self, rng: np.random.Generator, draws: int) -> Floats:
        """Draws x years, with mean `mean`."""
        years = len(self.mean)
        sizes, axes = np.linalg.eigh(self.log_covariance)
        root = (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T
        pair = rng.choice(len(self.swings.probability), (draws, 1), p=self.swings.probability)
        yearly, drift = self.swings.yearly[pair], self.swings.drift[pair]
        steps = np.sqrt(np.minimum(np.arange(years) + 0.5, 1))
        log_factor = rng.standard_normal((draws, years)) @ root
        log_factor += yearly * rng.standard_normal((draws, years))
        log_factor += drift * np.cumsum(steps * rng.standard_normal((draws, years)), axis=1)
        log_factor -= (np.diag(self.log_covariance) + yearly**2 + drift**2 * np.cumsum(steps**2)) / 2
        # Breaks of one typical weight match the mean and variance; with equal weights that is exact.
        some = self.mean_square > 0
        weight = np.divide(self.mean_square, self.mean, out=np.ones(years), where=some)
        counts = np.minimum(self.mean / weight * np.exp(log_factor), _LARGEST_POISSON_MEAN)
        totals: Floats = weight * rng.poisson(counts)
        return totals


def weighted_totals(
    model: Model,
    years: int,
    weights: Floats,
    renewals: Renewals | None = None,
    stop: Floats | None = None,
) -> Totals:
    """Sum over the pipes, a block at a time, along with how that sum answers each parameter."""
    problem = model.training.problem
    mean, mean_square, frailty = np.zeros(years), np.zeros(years), np.zeros((years, years))
    gradient = np.zeros((problem.size, years))
    unsure = np.sqrt(model.frailties.relative_variance(years))
    typical = _typical_covariates(model, renewals.material_class) if renewals else np.zeros(problem.size)
    for block in blocks(len(weights), years):
        load = model.expected(years, block, stop) * weights[block, None]
        if renewals is not None:
            replaced = renewals.year[block, None]
            age = np.where(replaced < 0, -np.inf, np.arange(years + 1.0) - replaced)
            load *= age[:, :-1] < 0
            fresh = renewals.new.expected(age, block) * weights[block, None]
            mean += fresh.sum(0)
            mean_square += weights[block] @ fresh
            log_age = renewals.new.log_age(age[:, :-1] + 0.5, block)
            gradient += _new_gradient(model, renewals, typical, fresh, log_age)
        mean += load.sum(0)
        mean_square += weights[block] @ load
        gradient += _gradient(model, block, load)
        load *= unsure[block, None]
        frailty += load.T @ load
    trend_weights, trend_variance = model.trend_from_eras
    by_trend = mean * trend_reach(np.arange(0.5, years, dtype=np.float64))
    gradient[problem.eras] += np.outer(trend_weights, by_trend)
    covariance = gradient.T @ model.fit.covariance() @ gradient + frailty
    covariance += trend_variance * np.outer(by_trend, by_trend)
    divisor = np.where(mean > 0, mean, 1)
    log_covariance = covariance / divisor / divisor[:, None]
    return Totals(mean, mean_square, log_covariance, model.training.swings)


def _gradient(model: Model, block: slice, load: Floats) -> Floats:
    """Parameters x years. A pipe's own record offsets part of any change in its fitted rate."""
    problem, fitted = model.training.problem, model.fit.at_optimum
    evidence = model.fit.frailty_variance * model.variance_scale[block] * fitted.expected[block]
    own = evidence / (1 + evidence)
    gradient = _by_column(
        problem.columns[block], problem.values[block] * (1 - own[:, None]), problem.size, load
    )
    log_age = model.ageing.log_age(np.arange(0.5, load.shape[1], dtype=np.float64), block)
    by_shape = load * (log_age - (own * fitted.mean_log_age[block])[:, None])
    shape_column = problem.shape_class[block, None] + problem.coefficients
    gradient += _by_column(shape_column, np.ones(shape_column.shape), problem.size, by_shape)
    times = problem.history.break_time
    eras = len(problem.era_edges) - 1
    era_share = sum_by(period_of(times, problem.era_edges), np.full(len(times), 1 / len(times)), eras)
    gradient[problem.eras] -= np.outer(era_share, own @ load)
    return gradient


def _new_gradient(model: Model, renewals: Renewals, typical: Floats, load: Floats, log_age: Floats) -> Floats:
    """New pipes move with the `typical` covariates of their material, and with its shape."""
    gradient = np.outer(typical, load.sum(0))
    gradient[model.training.problem.coefficients + renewals.material_class] += (load * log_age).sum(0)
    return gradient


def _typical_covariates(model: Model, material_class: int) -> Floats:
    problem = model.training.problem
    alike = problem.shape_class == material_class
    length = problem.history.length_m[alike, None]
    values = problem.values[alike] * (length / length.sum())
    return sum_by(problem.columns[alike].ravel(), values.ravel(), problem.size)


def _by_column(columns: np.ndarray, values: Floats, size: int, load: Floats) -> Floats:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    matrix = csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), size))
    product: Floats = matrix.T @ load
    return product
