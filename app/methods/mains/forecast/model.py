"""Fit one choice of terms to one history."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from app.methods.mains.forecast.ageing import HEAD_START_YEARS, Ageing, Rows
from app.methods.mains.forecast.frailty import Frailties, Memory, filter_frailties, group_multipliers
from app.methods.mains.forecast.history import Floats, History, Indices, period_of
from app.methods.mains.forecast.laying import LAYING_YEARS, faults_per_metre, share_of_laying
from app.methods.mains.forecast.likelihood import REFERENCE_AGE, Fit, Prior, Problem, fit_nhpp
from app.methods.mains.forecast.register import AGE
from app.methods.mains.forecast.swings import (
    era_covariance,
    era_edges,
    estimate_swings,
    trend_from_eras,
    trend_reach,
)
from app.methods.mains.forecast.terms import Design
from app.methods.mains.forecast.treatment import PRIORS, Effect, expected_since, fit_effect, mean_factor

AGEING_BY_MATERIAL = "ageing by material"
SHARP_YEAR_LAID = "sharp changes with year laid"
_USUAL_SHAPE, _SHAPE_SPREAD, _SHAPE_SPREAD_BY_MATERIAL = 1.5, 1.0, 0.3
_USUAL_FRAILTY_VARIANCE = 0.7
_TREND_SPREAD = 0.025
_TREND_ODDS = 1.5
_LEAST_SHARE_FITTED = 0.1
_YOUNGEST_ANCHOR = math.log(10 / REFERENCE_AGE)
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
    """A history made ready for fitting, once for all the choices that are tried on it.

    The power law is fitted to each pipe between its first year and any treatment, unless `whole`.
    """

    def __init__(self, history: History, design: Design, *, whole: bool = False) -> None:
        self.history, self.design = history, design
        history = history if whole else _ordinary_life(history)
        self.after_laying = self.history.watched(history.unwatched_years, self.history.retired)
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
        if not self.history.has_ages:
            mean[problem.shapes], free[problem.shapes] = 1.0, False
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


def _ordinary_life(history: History) -> History:
    """As much is left out as still leaves breaks to learn from."""
    for until in (history.unchanged_until(history.start), history.retired):
        ordinary = history.watched(LAYING_YEARS, until)
        if len(ordinary.break_time) >= _LEAST_SHARE_FITTED * len(history.break_time):
            return ordinary
    return history


class Groups(NamedTuple):
    """The dictionaries hold an array over the pipes for each grouping in use."""

    multipliers: dict[str, Floats]
    relative_variances: dict[str, Floats]
    own_variance: Floats
    """Of the frailty that is left to the pipes."""


@dataclass(frozen=True)
class Model:
    """Time zero is the end of the history."""

    training: Training
    choice: Choice
    fit: Fit
    variance_scale: Floats
    delay: float = 0.0
    """When the forecast's first year starts."""
    assumed_shapes: Floats | None = None
    """For each pipe, a shape by which it ages from its present rate; NaN for the fitted one."""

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
        history, ageing = self.training.problem.history, self._fitted_ageing
        log_age = ageing.log_age(np.zeros(1), slice(None))[:, 0]
        log_rate = self.fit.at_optimum.log_scale + (ageing.shape - 1) * log_age
        relative: Floats = np.exp(np.clip(log_rate - log_rate[history.break_pipe].mean(), -4, 4))
        return relative

    @cached_property
    def groups(self) -> Groups:
        counts, expected = self.training.problem.history.counts, self.fit.at_optimum.expected
        multipliers, errors, variance = {}, {}, self.fit.frailty_variance * self.variance_scale
        for grouping in self.training.design.groupings:
            if (name := grouping.name) not in self.choice.left_out:
                multipliers[name], errors[name], between = group_multipliers(
                    grouping.codes, counts, expected, variance
                )
                expected = expected * multipliers[name]
                variance = np.maximum((1 + variance) / (1 + between) - 1, variance / 2)
        return Groups(multipliers, errors, variance)

    @cached_property
    def _fitted_ageing(self) -> Ageing:
        history = self.training.history
        scale = math.prod(self.groups.multipliers.values(), start=np.exp(self.fit.at_optimum.log_scale))
        return Ageing(scale, self.shapes[self.training.design.material], history.end - history.laid)

    @cached_property
    def ageing(self) -> Ageing:
        fitted = self._fitted_ageing
        if self.assumed_shapes is None:
            return fitted
        # A pipe that is young, or not yet laid, has no present rate to speak of.
        log_age = fitted.log_age(np.zeros(1), slice(None))[:, 0]
        return fitted.reshaped(self.assumed_shapes, np.maximum(log_age, _YOUNGEST_ANCHOR))

    @cached_property
    def year_levels(self) -> Floats:
        """The network's level in each year of the history, against that at its end."""
        edges, problem = self.training.history.year_edges, self.training.problem
        eras = period_of((edges[1:] + edges[:-1]) / 2, problem.era_edges)
        return np.exp(self.fit.parameters[problem.eras])[eras]

    @cached_property
    def effects(self) -> dict[str, Effect]:
        """Of each treatment that came after the log began."""
        history, ageing = self.training.history, self._fitted_ageing
        effects = {name: PRIORS[name] for name in history.changes}
        for name, times in history.changes.items():
            if not (pipes := times < history.exit).any():
                continue
            treated, since = history.of(pipes), times[pipes]
            rates = (self.training.problem.born[pipes], ageing.shape[pipes], ageing.scale[pipes])
            others = {other: effect.factor for other, effect in effects.items() if other != name}
            until_then, variance = treated.watched(LAYING_YEARS, since), self.groups.own_variance[pipes]
            before = filter_frailties(
                until_then, rates, self.year_levels, variance, self.choice.memory, others
            )
            due = expected_since(treated, since, rates, self.year_levels, before)
            for other, factor in others.items():
                overlap = treated.exit - np.clip(history.changes[other][pipes], since, treated.exit)
                due *= 1 + (factor - 1) * overlap / (treated.exit - since)
            seen = treated.counts - treated.counts_between(history.start, since)
            effects[name] = fit_effect(PRIORS[name], seen.astype(float), due, before.relative_variance(1))
        return effects

    @cached_property
    def frailties(self) -> Frailties:
        training, ageing = self.training, self._fitted_ageing
        rates = (training.problem.born, ageing.shape, ageing.scale)
        factors = {name: effect.factor for name, effect in self.effects.items()}
        variance, memory = self.groups.own_variance, self.choice.memory
        return filter_frailties(training.after_laying, rates, self.year_levels, variance, memory, factors)

    @cached_property
    def laying_faults(self) -> Floats:
        """The extra breaks of each pipe's first year, or of a new pipe's in its place."""
        history, ageing = self.training.history, self._fitted_ageing
        if not self.training.after_laying.unwatched_years:
            return np.zeros(len(history.laid))
        by_shape = ((HEAD_START_YEARS + LAYING_YEARS / 2) / REFERENCE_AGE) ** (self.shapes - 1)
        usual = ageing.scale * by_shape[self.training.design.material]
        return history.length_m * faults_per_metre(history, self.training.design.dated, usual)

    @cached_property
    def years_left(self) -> Floats:
        history = self.training.history
        return np.maximum(history.retired - history.end, 0)

    def expected(self, years: float, pipes: Rows, stop: Floats | None = None) -> Floats:
        """Pipes x years, up to each pipe's retirement or else its `stop`. The last year may be a part."""
        history, stop = self.training.history, self.years_left if stop is None else stop
        edges = self.delay + np.minimum(np.arange(math.ceil(years) + 1.0), years)
        expected = self.ageing.expected(edges, pipes, stop)
        expected *= np.exp(self.trend * trend_reach((edges[1:] + edges[:-1]) / 2))
        expected *= self.frailties.by_year(len(edges) - 1, pipes, self.delay)
        for name, times in history.changes.items():
            when = times[pipes] - history.end
            treated = np.flatnonzero(np.isfinite(when))
            expected[treated] *= mean_factor(edges, when[treated], self.effects[name].factor)
        young = np.flatnonzero(self.ageing.age[pipes] < LAYING_YEARS)
        if len(young):
            rows = young + (pipes.start or 0) if isinstance(pipes, slice) else pipes[young]
            expected[young] += self.expected_faults(edges, rows, stop)
        return expected

    def expected_faults(self, edges: Floats, pipes: Indices, stop: Floats) -> Floats:
        """Pipes x periods: the part of the expected breaks that is due to faults of laying."""
        ages = self.ageing.age[pipes, None] + np.minimum(edges, stop[pipes, None])
        return self.laying_faults[pipes, None] * share_of_laying(ages)

    def total(self, years: float, stop: Floats | None = None) -> Floats:
        """Each pipe's expected breaks over all the `years`."""
        parts = blocks(len(self.years_left), math.ceil(years))
        return np.concatenate([self.expected(years, block, stop).sum(1) for block in parts])


def blocks(pipes: int, years: int) -> list[slice]:
    """Runs of pipes whose pipes x years arrays stay in the processor's cache."""
    step = _BLOCK_CELLS // (years + 1)
    return [slice(first, first + step) for first in range(0, max(pipes, 1), step)]
