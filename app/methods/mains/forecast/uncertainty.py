"""Draws of a network's yearly totals. The pipes are summed first, so memory is draws x years."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from app.methods.mains.forecast.ageing import Ageing
from app.methods.mains.forecast.history import Floats, Indices, Mask, period_of, sum_by
from app.methods.mains.forecast.model import Model, blocks
from app.methods.mains.forecast.renewal import new_pipe_breaks
from app.methods.mains.forecast.swings import Swings, trend_reach

_LARGEST_POISSON_MEAN = 1e15
_MODEL_ERROR = 0.1


@dataclass(frozen=True)
class Renewals:
    new: Ageing
    material_class: int
    year: Indices
    """For each pipe, the year (0 is the first) at whose start it is replaced; negative for never."""
    fitted_shape: bool = True

    def ages(self, block: Indices, years: int) -> Floats:
        """Of the new pipes, at the edges of the years. Negative before they are laid."""
        replaced = self.year[block, None]
        return np.where(replaced < 0, -np.inf, np.arange(years + 1.0) - replaced)


@dataclass(frozen=True)
class Sums:
    """Over some pipes, by year. Those of two sets of pipes add up."""

    mean: Floats
    mean_square: Floats
    frailty: Floats
    """Years x years."""
    gradient: Floats
    """Parameters x years."""
    treated: Floats
    """The model's treatments x years."""

    def swapping(self, out: "Sums", into: "Sums") -> "Sums":
        return Sums(*(own - vars(out)[name] + vars(into)[name] for name, own in vars(self).items()))

    def totals(self, model: Model, further_variance: float = 0.0) -> "Totals":
        mean, gradient = self.mean, self.gradient.copy()
        trend_weights, trend_variance = model.trend_from_eras
        by_trend = mean * trend_reach(model.delay + np.arange(0.5, len(mean), dtype=np.float64))
        gradient[model.training.problem.eras] += np.outer(trend_weights, by_trend)
        covariance = gradient.T @ model.fit.covariance() @ gradient + self.frailty
        covariance += trend_variance * np.outer(by_trend, by_trend)
        for effect, load in zip(model.effects.values(), self.treated, strict=True):
            covariance += np.log1p(1 / effect.certainty) * np.outer(load, load)
        divisor = np.where(mean > 0, mean, 1)
        log_covariance = covariance / divisor / divisor[:, None] + further_variance
        return Totals(mean, self.mean_square, log_covariance, model.training.swings, model.delay, self)


@dataclass(frozen=True)
class Totals:
    """All that the spread of a weighted sum of breaks depends on. Every array runs over the years."""

    mean: Floats
    mean_square: Floats
    """The sum of squared weight times expected breaks: the Poisson variance."""
    log_covariance: Floats
    """Of the log of the mean, from the parameters and the frailties."""
    swings: Swings
    delay: float = 0.0
    """The years between the end of the records and the first year, over which the level drifts."""
    sums: Sums | None = None
    """What it was made from."""

    @property
    def level_variance(self) -> Floats:
        """The relative variance of each year's true expectation, leaving out its weather."""
        drift = self.swings.drift_variance * (self.delay + np.arange(0.5, len(self.mean)))
        variance: Floats = np.expm1(np.minimum(np.diag(self.log_covariance) + drift, 1.5))
        return variance

    def draw(self, rng: np.random.Generator, draws: int) -> Floats:
        """Draws x years, with mean `mean`."""
        return self.draw_given(self.swings.draw_levels(rng, draws, len(self.mean), self.delay), rng)

    def draw_given(self, log_levels: Floats, rng: np.random.Generator, *, chance: bool = True) -> Floats:
        """Under these levels of the whole network. Without `chance`, draws of the true expectation."""
        sizes, axes = np.linalg.eigh(self.log_covariance)
        root = (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T
        log_factor = log_levels + rng.standard_normal(log_levels.shape) @ root
        expected: Floats = self.mean * np.exp(log_factor - np.diag(self.log_covariance) / 2)
        if not chance:
            return expected
        # Breaks of one typical weight match the mean and variance; with equal weights that is exact.
        some = self.mean_square > 0
        weight = np.divide(self.mean_square, self.mean, out=np.ones(len(some)), where=some)
        totals: Floats = weight * rng.poisson(np.minimum(expected / weight, _LARGEST_POISSON_MEAN))
        return totals


@dataclass(frozen=True)
class Avoided:
    """The breaks of the pipes that are replaced, less those of the pipes that replace them."""

    old: Totals
    new: Totals

    @property
    def mean(self) -> Floats:
        return self.old.mean - self.new.mean

    def draw(self, rng: np.random.Generator, draws: int, *, chance: bool = True) -> Floats:
        """Draws x years. Old and new pipes share their weather."""
        levels = self.old.swings.draw_levels(rng, draws, len(self.old.mean), self.old.delay)
        old, new = (side.draw_given(levels, rng, chance=chance) for side in (self.old, self.new))
        return old - new


class _Sum:
    """A weighted sum over the pipes, a block at a time, along with how it answers each parameter."""

    def __init__(self, model: Model, years: int, weights: Floats) -> None:
        self.model, self.weights = model, weights
        self.mean, self.mean_square = np.zeros(years), np.zeros(years)
        self.frailty, self.gradient = np.zeros((years, years)), np.zeros((model.training.problem.size, years))
        self.treated = {name: np.zeros(years) for name in model.effects}
        self.unsure = np.sqrt(model.frailties.relative_variance(years, model.delay))

    def add_old(self, block: Indices, expected: Floats) -> None:
        load = self._add(block, expected)
        self.gradient += _gradient(self.model, block, load)
        history = self.model.training.history
        for name, times in history.changes.items():
            self.treated[name] += np.isfinite(times[block]) @ load
        load *= self.unsure[block, None]
        self.frailty += load.T @ load

    def add_new(self, block: Indices, renewals: Renewals, ages: Floats, typical: Floats) -> None:
        """New pipes move with the `typical` covariates of their material, and with its shape."""
        load = self._add(block, new_pipe_breaks(self.model, renewals.new, ages, block))
        self.gradient += np.outer(typical, load.sum(0))
        if renewals.fitted_shape:
            by_shape = (load * renewals.new.log_age(ages[:, :-1] + 0.5, block)).sum(0)
            self.gradient[self.model.training.problem.coefficients + renewals.material_class] += by_shape

    def _add(self, block: Indices, expected: Floats) -> Floats:
        load = expected * self.weights[block, None]
        self.mean += load.sum(0)
        self.mean_square += self.weights[block] @ load
        return load

    def totals(self, further_variance: float = 0.0) -> Totals:
        treated = np.reshape(list(self.treated.values()), (-1, len(self.mean)))
        sums = Sums(self.mean, self.mean_square, self.frailty, self.gradient, treated)
        return sums.totals(self.model, further_variance)


def weighted_totals(
    model: Model,
    years: int,
    weights: Floats,
    renewals: Renewals | None = None,
    stop: Floats | None = None,
) -> Totals:
    """Each year's breaks times `weights`, over the whole network."""
    total = _Sum(model, years, weights)
    typical = _typical_covariates(model, renewals.material_class) if renewals else np.empty(0)
    for block in _blocks_of(weights != 0, years):
        expected = model.expected(years, block, stop)
        if renewals is not None:
            ages = renewals.ages(block, years)
            expected *= ages[:, :-1] < 0
            total.add_new(block, renewals, ages, typical)
        total.add_old(block, expected)
    return total.totals()


def avoided_totals(
    model: Model, years: int, weights: Floats, renewals: Renewals, stop: Floats | None = None
) -> Avoided:
    """Choosing the highest estimates does not bias a posterior mean, so long as the model is right. A plan's
    pipes are where it is most likely to be wrong, and `_MODEL_ERROR` allows for that."""
    old, new = _Sum(model, years, weights), _Sum(model, years, weights)
    typical, load = _typical_covariates(model, renewals.material_class), np.zeros(len(weights))
    for block in _blocks_of((weights != 0) & (renewals.year >= 0), years):
        ages = renewals.ages(block, years)
        expected = model.expected(years, block, stop) * (ages[:, :-1] >= 0)
        load[block] = expected.sum(1) * weights[block]
        old.add_old(block, expected)
        new.add_new(block, renewals, ages, typical)
    share = load / max(load.sum(), 1e-300)
    further = _variance_from_groups(model, share) + _MODEL_ERROR**2
    further += model.overstatement.variance * float(share @ model.restraint.excess) ** 2
    return Avoided(old.totals(further), new.totals(_MODEL_ERROR**2))


def _blocks_of(pipes: Mask, years: int) -> list[Indices]:
    rows = np.flatnonzero(pipes)
    return [rows[block] for block in blocks(len(rows), years)]


def _variance_from_groups(model: Model, share: Floats) -> float:
    """Over a whole network these errors cancel, but a plan takes many pipes from a few groups."""
    evidence = model.groups.own_variance * model.fit.at_optimum.expected
    variance = 0.0
    for grouping in model.training.design.groupings:
        if (error := model.groups.relative_variances.get(grouping.name)) is not None:
            by_group = sum_by(grouping.codes + 1, share * np.sqrt(error) / (1 + evidence))[1:]
            variance += float(by_group @ by_group)
    return variance


def _gradient(model: Model, block: Indices, load: Floats) -> Floats:
    """Parameters x years. A pipe's own record offsets part of any change in its fitted rate."""
    problem, fitted = model.training.problem, model.fit.at_optimum
    evidence = model.fit.frailty_variance * model.variance_scale[block] * fitted.expected[block]
    own = evidence / (1 + evidence)
    gradient = _by_column(
        problem.columns[block], problem.values[block] * (1 - own[:, None]), problem.size, load
    )
    times = model.delay + np.arange(0.5, load.shape[1], dtype=np.float64)
    if model.assumed_shapes is not None:
        times = times * np.isnan(model.assumed_shapes[block, None])
    log_age = model.ageing.log_age(times, block)
    by_shape = load * (log_age - (own * fitted.mean_log_age[block])[:, None])
    shape_column = problem.shape_class[block, None] + problem.coefficients
    gradient += _by_column(shape_column, np.ones(shape_column.shape), problem.size, by_shape)
    times = problem.history.break_time
    eras = len(problem.era_edges) - 1
    era_share = sum_by(period_of(times, problem.era_edges), np.full(len(times), 1 / len(times)), eras)
    gradient[problem.eras] -= np.outer(era_share, own @ load)
    return gradient


def _typical_covariates(model: Model, material_class: int) -> Floats:
    problem = model.training.problem
    length = problem.history.length_m * (problem.shape_class == material_class)
    return _by_column(problem.columns, problem.values, problem.size, length / length.sum())


def _by_column(columns: np.ndarray, values: Floats, size: int, load: Floats) -> Floats:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    matrix = csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), size))
    product: Floats = matrix.T @ load
    return product
