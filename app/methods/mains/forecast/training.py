"""A history made ready for fitting, and the choices of model that can be tried on it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from app.methods.mains.forecast.ageing import HEAD_START_YEARS
from app.methods.mains.forecast.frailty import Memory
from app.methods.mains.forecast.history import History
from app.methods.mains.forecast.laying import LAYING_YEARS
from app.methods.mains.forecast.likelihood import Likelihood, Problem
from app.methods.mains.forecast.newton import Prior
from app.methods.mains.forecast.register import AGE
from app.methods.mains.forecast.swings import era_covariance, era_edges, estimate_swings
from app.methods.mains.forecast.terms import Design

AGEING_BY_MATERIAL = "ageing by material"
SHARP_YEAR_LAID = "sharp changes with year laid"
_USUAL_SHAPE, _SHAPE_SPREAD, _SHAPE_SPREAD_BY_MATERIAL = 1.5, 1.0, 0.3
_USUAL_FRAILTY_VARIANCE = 0.7
_LEAST_SHARE_FITTED = 0.1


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
    """The power law is fitted to each pipe between its first year and any treatment, unless `whole`."""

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
        )

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.problem)

    def prior(self, choice: Choice) -> Prior:
        problem = self.problem
        apart = 1e-3 if AGEING_BY_MATERIAL in choice.left_out else _SHAPE_SPREAD_BY_MATERIAL
        shapes = _SHAPE_SPREAD**2 + apart**2 * np.eye(problem.classes)
        eras = era_covariance(problem.era_edges, self.swings, choice.trend_spread)
        precision = block_diag(self.design.precision, np.linalg.inv(shapes), np.linalg.inv(eras), 1.0)
        mean, free = np.zeros(problem.size), np.ones(problem.size, bool)
        mean[: problem.coefficients] = self.design.usual
        mean[problem.shapes], mean[-1] = _USUAL_SHAPE, math.log(_USUAL_FRAILTY_VARIANCE)
        if not self.history.has_ages:
            mean[problem.shapes], free[problem.shapes] = 1.0, False
        for term in self.design.terms:
            free[term.coefficients] = term.name not in choice.left_out
            if term.factor == AGE and SHARP_YEAR_LAID not in choice.left_out:
                precision[term.coefficients, term.coefficients] /= 4
        return Prior(mean, precision, free)


def _ordinary_life(history: History) -> History:
    """As much is left out as still leaves breaks to learn from."""
    for until in (history.unchanged_until(history.start), history.retired):
        ordinary = history.watched(LAYING_YEARS, until)
        if len(ordinary.break_time) >= _LEAST_SHARE_FITTED * len(history.break_time):
            return ordinary
    return history
