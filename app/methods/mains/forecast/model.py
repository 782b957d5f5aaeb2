"""Fit one choice of terms to one history."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from app.methods.mains.forecast.ageing import HEAD_START_YEARS, Ageing, Rows
from app.methods.mains.forecast.frailty import Frailties, Memory, filter_frailties, group_multipliers
from app.methods.mains.forecast.history import Floats, History, period_of
from app.methods.mains.forecast.likelihood import Fit, Prior, Problem, fit_nhpp
from app.methods.mains.forecast.register import AGE
from app.methods.mains.forecast.swings import (
    era_covariance,
    era_edges,
    estimate_swings,
    trend_from_eras,
    trend_reach,
)
from app.methods.mains.forecast.terms import Design

AGEING_BY_MATERIAL = "ageing by material"
SHARP_YEAR_LAID = "sharp changes with year laid"
_USUAL_SHAPE, _SHAPE_SPREAD, _SHAPE_SPREAD_BY_MATERIAL = 1.5, 1.0, 0.3
_USUAL_FRAILTY_VARIANCE = 0.7
_TREND_SPREAD = 0.025
_TREND_ODDS = 1.5
_BLOCK_CELLS = 200_000


@dataclass(frozen=True)
class Choice:
    left_out: frozenset[str] = frozenset({SHARP_YEAR_LAID})
    """Names of terms and groupings."""
    memory: Memory = Memory()  # noqa: RUF009
    taper: float = 0.0
    """A pipe's frailty variance goes as its expected breaks to the power of minus this. Above zero, a break
    says more about a short or sound pipe than about a long or poor one."""
    trend_spread: float = 0.0
    """Of the prior on a steady yearly change in the network's log rate that is not ageing."""

    def toggled(self, name: str) -> "Choice":
        return replace(self, left_out=self.left_out ^ {name})


class Training:
    """A history made ready for fitting, once for all the choices that are tried on it."""

    def __init__(self, history: History, design: Design) -> None:
        self.history, self.design = history, design
        self.swings = estimate_swings(history, design.material)
        metre_years = history.length_m @ (history.exit - history.entry)
        self.problem = Problem(
            history,
            born=history.laid - HEAD_START_YEARS,
            offset=np.log(history.length_m * (len(history.break_time) / metre_years)),
            columns=design.columns,
            values=design.values,
            coefficients=len(design.precision),
            shape_class=design.material,
            classes=design.materials,
            era_edges=era_edges(history),
            variance_scale=np.ones(len(history.laid)),
        )
        self._relative_rate: Floats | None = None

    def prior(self, choice: Choice) -> Prior:
        problem = self.problem
        apart = 1e-3 if AGEING_BY_MATERIAL in choice.left_out else _SHAPE_SPREAD_BY_MATERIAL
        shapes = _SHAPE_SPREAD**2 + apart**2 * np.eye(problem.classes)
        eras = era_covariance(problem.era_edges, self.swings, choice.trend_spread)
        precision = block_diag(self.design.precision, np.linalg.inv(shapes), np.linalg.inv(eras), 1.0)
        mean, free = np.zeros(problem.size), np.ones(problem.size, bool)
        mean[problem.shapes], mean[-1] = _USUAL_SHAPE, math.log(_USUAL_FRAILTY_VARIANCE)
        for term in self.design.terms:
            free[term.coefficients] = term.name not in choice.left_out
            if term.factor == AGE and SHARP_YEAR_LAID not in choice.left_out:
                precision[term.coefficients, term.coefficients] /= 4
        return Prior(mean, precision, free)

    def fit(self, choice: Choice, start: Floats | None = None, tolerance: float = 1e-6) -> "Model":
        """`start` may give only the first parameters."""
        prior, problem = self.prior(choice), self.problem
        point = prior.mean if start is None else np.concatenate([start, prior.mean[len(start) :]])
        if choice.taper:
            if self._relative_rate is None:
                pilot = self.fit(replace(choice, taper=0.0), point, tolerance=1.0)
                self._relative_rate, point = pilot.relative_rate(), pilot.fit.parameters
            problem = replace(problem, variance_scale=self._relative_rate**-choice.taper)
        return Model(self, choice, fit_nhpp(problem, prior, point, tolerance), problem.variance_scale)

    def fit_with_any_trend(self, choice: Choice, start: Floats | None) -> "Model":
        """Keep a trend only if the data favour one. Three noisy totals could not tell, so this goes by the
        Savage-Dickey ratio: the density of "no trend" before the data, over its density after."""
        model = self.fit(replace(choice, trend_spread=_TREND_SPREAD), start)
        weights, unexplained = model.trend_from_eras
        eras = self.problem.eras
        variance = unexplained + weights @ model.fit.covariance()[eras, eras] @ weights
        favoured = model.trend**2 / variance > math.log(_TREND_SPREAD**2 / variance) + 2 * math.log(
            _TREND_ODDS
        )
        return model if favoured else self.fit(choice, model.fit.parameters)


@dataclass(frozen=True)
class Model:
    """Forecasts start at the end of the history, which is time zero here."""

    training: Training
    choice: Choice
    fit: Fit
    variance_scale: Floats

    @property
    def shapes(self) -> Floats:
        return self.fit.parameters[self.training.problem.shapes]

    @cached_property
    def trend_from_eras(self) -> tuple[Floats, float]:
        return trend_from_eras(
            self.training.problem.era_edges, self.training.swings, self.choice.trend_spread
        )

    @property
    def trend(self) -> float:
        """The yearly change in the network's log rate that ageing does not explain."""
        return float(self.trend_from_eras[0] @ self.fit.parameters[self.training.problem.eras])

    def relative_rate(self) -> Floats:
        """Each pipe's present rate from its attributes alone, against that of a typical broken pipe."""
        history = self.training.history
        log_age = self.ageing.log_age(np.zeros(1), slice(None))[:, 0]
        log_rate = self.fit.at_optimum.log_scale + (self.ageing.shape - 1) * log_age
        relative: Floats = np.exp(np.clip(log_rate - log_rate[history.break_pipe].mean(), -4, 4))
        return relative

    @cached_property
    def groups(self) -> tuple[dict[str, Floats], Floats]:
        """Each grouping's multiplier for every pipe, and the frailty variance that is left to the pipes."""
        counts, expected = self.training.history.counts, self.fit.at_optimum.expected
        multipliers, variance = {}, self.fit.frailty_variance * self.variance_scale
        for grouping in self.training.design.groupings:
            if grouping.name not in self.choice.left_out:
                multiplier, between = group_multipliers(grouping.codes, counts, expected, variance)
                multipliers[grouping.name], expected = multiplier, expected * multiplier
                variance = np.maximum((1 + variance) / (1 + between) - 1, variance / 2)
        return multipliers, variance

    @cached_property
    def ageing(self) -> Ageing:
        history = self.training.history
        scale = math.prod(self.groups[0].values(), start=np.exp(self.fit.at_optimum.log_scale))
        return Ageing(scale, self.shapes[self.training.design.material], history.end - history.laid)

    @cached_property
    def frailties(self) -> Frailties:
        history, problem, memory = self.training.history, self.training.problem, self.choice.memory
        middles = (history.year_edges[1:] + history.year_edges[:-1]) / 2
        levels = np.exp(self.fit.parameters[problem.eras])[period_of(middles, problem.era_edges)]
        rates = (problem.born, self.ageing.shape, self.ageing.scale)
        return filter_frailties(history, rates, levels, self.groups[1], memory)

    @cached_property
    def years_left(self) -> Floats:
        history = self.training.history
        return np.maximum(history.retired - history.end, 0)

    def expected(self, years: float, pipes: Rows, stop: Floats | None = None) -> Floats:
        """Pipes x years, up to each pipe's retirement or else its `stop`. The last year may be a part."""
        edges = np.minimum(np.arange(math.ceil(years) + 1.0), years)
        expected = self.ageing.expected(edges, pipes, self.years_left if stop is None else stop)
        expected *= np.exp(self.trend * trend_reach((edges[1:] + edges[:-1]) / 2))
        return expected * self.frailties.by_year(len(edges) - 1, pipes)

    def total(self, years: float, stop: Floats | None = None) -> Floats:
        """Each pipe's expected breaks over all the `years`."""
        parts = blocks(len(self.years_left), math.ceil(years))
        return np.concatenate([self.expected(years, block, stop).sum(1) for block in parts])


def blocks(pipes: int, years: int) -> list[slice]:
    """Runs of pipes whose pipes x years arrays stay in the processor's cache."""
    step = _BLOCK_CELLS // (years + 1)
    return [slice(first, first + step) for first in range(0, max(pipes, 1), step)]
