"""A fitted model, and the breaks that it expects."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.methods.mains.forecast.ageing import HEAD_START_YEARS, Ageing, Rows
from app.methods.mains.forecast.frailty import Frailties, Memory, filter_frailties, group_multipliers
from app.methods.mains.forecast.history import Floats, Indices, blocks, period_of
from app.methods.mains.forecast.laying import LAYING_YEARS, faults_per_metre, share_of_laying
from app.methods.mains.forecast.likelihood import REFERENCE_AGE
from app.methods.mains.forecast.newton import Fit
from app.methods.mains.forecast.overstatement import Overstatement, excess_over_median
from app.methods.mains.forecast.swings import trend_from_eras, trend_reach
from app.methods.mains.forecast.training import Choice, Training
from app.methods.mains.forecast.treatment import Effect, fit_effects, mean_factor

__all__ = ["Model", "blocks"]
_YOUNGEST_ANCHOR = math.log(10 / REFERENCE_AGE)


class Groups(NamedTuple):
    """The dictionaries hold an array over the pipes for each grouping in use."""

    multipliers: dict[str, Floats]
    relative_variances: dict[str, Floats]
    own_variance: Floats
    """Of the frailty that is left to the pipes."""


class Restraint(NamedTuple):
    """The correction for overstatement. It leaves the network's total as it was."""

    factor: Floats
    of_sound_pipes: float
    excess: Floats
    """How each log factor falls as the overstatement's power rises."""


@dataclass(frozen=True)
class Model:
    """Time zero is the end of the history."""

    training: Training
    choice: Choice
    fit: Fit
    relative_rate: Floats
    """From a rough first fit, for the taper."""
    overstatement: Overstatement = Overstatement()  # noqa: RUF009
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

    @property
    def variance_scale(self) -> Floats:
        """Each pipe's frailty variance, relative to the fitted one."""
        return self.fit.variance_scale

    def remembering(self, memory: Memory) -> "Model":
        """The same fit with another memory, and with what has been worked out that does not depend on it."""
        other = replace(self, choice=replace(self.choice, memory=memory))
        vars(other).update(groups=self.groups, _fitted_ageing=self._fitted_ageing)
        return other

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
        return fitted.reshaped(self.assumed_shapes, np.maximum(fitted.log_age_now, _YOUNGEST_ANCHOR))

    @cached_property
    def year_levels(self) -> Floats:
        """The network's level in each year of the history, against that at its end."""
        edges, problem = self.training.history.year_edges, self.training.problem
        eras = period_of((edges[1:] + edges[:-1]) / 2, problem.era_edges)
        return np.exp(self.fit.parameters[problem.eras])[eras]

    @cached_property
    def effects(self) -> dict[str, Effect]:
        """Of each treatment that came after the log began."""
        history, variance = self.training.history, self.groups.own_variance
        return fit_effects(history, self._rates, self.year_levels, variance, self.choice.memory)

    @property
    def _rates(self) -> tuple[Floats, Floats, Floats]:
        return self.training.problem.born, self._fitted_ageing.shape, self._fitted_ageing.scale

    @cached_property
    def frailties(self) -> Frailties:
        history = self.training.after_laying
        factors = {name: effect.factor for name, effect in self.effects.items()}
        variance, memory = self.groups.own_variance, self.choice.memory
        return filter_frailties(history, self._rates, self.year_levels, variance, memory, factors)

    @cached_property
    def restraint(self) -> Restraint:
        history, ageing = self.training.history, self._fitted_ageing
        rate = ageing.scale * np.exp((ageing.shape - 1) * ageing.log_age_now) * self.frailties.at(2)
        for name, times in history.changes.items():
            rate[times <= history.end] *= self.effects[name].factor
        breaks = rate * history.in_service_at(history.end) + 1e-300
        excess = excess_over_median(np.log(rate / history.length_m + 1e-300), breaks)
        factor = np.exp(-self.overstatement.power * excess)
        of_sound = 1 / float(np.average(factor, weights=breaks))
        return Restraint(factor * of_sound, of_sound, excess - np.average(excess, weights=breaks * factor))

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
        if self.overstatement.power:
            expected *= self.restraint.factor[pipes, None]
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
