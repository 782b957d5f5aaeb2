"""Fit one choice of terms to one history."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from app.methods.breaks.forecast.ageing import HEAD_START_YEARS, Ageing, Rows
from app.methods.breaks.forecast.frailty import Frailties, Memory, filter_frailties, group_multipliers
from app.methods.breaks.forecast.history import Floats, History, period_of
from app.methods.breaks.forecast.likelihood import Fit, Prior, Problem, fit_nhpp
from app.methods.breaks.forecast.swings import era_covariance, era_edges, estimate_swings
from app.methods.breaks.forecast.terms import Design

AGEING_BY_MATERIAL = "ageing by material"
_USUAL_SHAPE, _SHAPE_SPREAD, _SHAPE_SPREAD_BY_MATERIAL = 1.5, 0.5, 0.3
_USUAL_FRAILTY_VARIANCE = 0.7
_BLOCK_CELLS = 200_000


@dataclass(frozen=True)
class Choice:
    left_out: frozenset[str] = frozenset()
    """Names of terms and groupings."""
    memory: Memory = Memory()  # noqa: RUF009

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
        )

    def prior(self, choice: Choice) -> Prior:
        problem = self.problem
        apart = 1e-3 if AGEING_BY_MATERIAL in choice.left_out else _SHAPE_SPREAD_BY_MATERIAL
        shapes = _SHAPE_SPREAD**2 + apart**2 * np.eye(problem.classes)
        eras = era_covariance(problem.era_edges, self.swings)
        precision = block_diag(self.design.precision, np.linalg.inv(shapes), np.linalg.inv(eras), 1.0)
        mean, free = np.zeros(problem.size), np.ones(problem.size, bool)
        mean[problem.shapes], mean[-1] = _USUAL_SHAPE, math.log(_USUAL_FRAILTY_VARIANCE)
        for term in self.design.terms:
            free[term.coefficients] = term.name not in choice.left_out
        return Prior(mean, precision, free)

    def fit(self, choice: Choice, start: Floats | None = None, tolerance: float = 1e-6) -> "Model":
        """`start` may give only the first parameters."""
        prior = self.prior(choice)
        point = prior.mean if start is None else np.concatenate([start, prior.mean[len(start) :]])
        return Model(self, choice, fit_nhpp(self.problem, prior, point, tolerance))


@dataclass(frozen=True)
class Model:
    """Forecasts start at the end of the history, which is time zero here."""

    training: Training
    choice: Choice
    fit: Fit

    @property
    def shapes(self) -> Floats:
        return self.fit.parameters[self.training.problem.shapes]

    @cached_property
    def groups(self) -> tuple[dict[str, Floats], float]:
        """Each grouping's multiplier for every pipe, and the frailty variance that is left to the pipes."""
        counts, expected = self.training.history.counts, self.fit.at_optimum.expected
        multipliers, variance = {}, self.fit.frailty_variance
        for grouping in self.training.design.groupings:
            if grouping.name not in self.choice.left_out:
                multiplier, between = group_multipliers(grouping.codes, counts, expected, variance)
                multipliers[grouping.name], expected = multiplier, expected * multiplier
                variance = max((1 + variance) / (1 + between) - 1, variance / 2)
        return multipliers, variance

    @cached_property
    def ageing(self) -> Ageing:
        history = self.training.history
        scale = math.prod(self.groups[0].values(), start=np.exp(self.fit.at_optimum.log_scale))
        return Ageing(scale, self.shapes[self.training.design.material], history.end - history.laid)

    @cached_property
    def frailties(self) -> Frailties:
        history, problem, memory = self.training.history, self.training.problem, self.choice.memory
        rate = self.ageing.expected(np.array([0.0, 1.0]), slice(None))[:, 0] + 1e-300
        relative = np.log(rate) - np.log(rate[history.break_pipe]).mean()
        variance = self.groups[1] * np.exp(-memory.taper * np.clip(relative, -4, 4))
        middles = (history.year_edges[1:] + history.year_edges[:-1]) / 2
        levels = np.exp(self.fit.parameters[problem.eras])[period_of(middles, problem.era_edges)]
        rates = (problem.born, self.ageing.shape, self.ageing.scale)
        return filter_frailties(history, rates, levels, variance, memory)

    @cached_property
    def years_left(self) -> Floats:
        history = self.training.history
        return np.maximum(history.retired - history.end, 0)

    def expected(self, years: float, pipes: Rows, stop: Floats | None = None) -> Floats:
        """Pipes x years, up to each pipe's retirement or else its `stop`. The last year may be a part."""
        edges = np.minimum(np.arange(math.ceil(years) + 1.0), years)
        expected = self.ageing.expected(edges, pipes, self.years_left if stop is None else stop)
        return expected * self.frailties.by_year(len(edges) - 1, pipes)

    def total(self, years: float, stop: Floats | None = None) -> Floats:
        """Each pipe's expected breaks over all the `years`."""
        parts = blocks(len(self.years_left), math.ceil(years))
        return np.concatenate([self.expected(years, block, stop).sum(1) for block in parts])


def blocks(pipes: int, years: int) -> list[slice]:
    """Runs of pipes whose pipes x years arrays stay in the processor's cache."""
    step = _BLOCK_CELLS // (years + 1)
    return [slice(first, first + step) for first in range(0, max(pipes, 1), step)]
