"""Maximise the likelihood within bounds, by scoring steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from app.methods.mains.hazard_fit.likelihood import Likelihood
from app.methods.mains.hazard_fit.model import Floats

_MOST_STEPS = 60
_NUDGE = 1e-6
_RIDGE = 1e-3


@dataclass(frozen=True)
class Point:
    theta: Floats
    log_likelihood: float


@dataclass(frozen=True)
class Surface:
    likelihood: Likelihood
    lowest: Floats
    highest: Floats
    typical: Floats
    """The order of magnitude of each parameter."""
    tick: Callable[[], None]

    def scores(self, theta: Floats, free: list[int]) -> tuple[Floats, Floats]:
        """The gradient, and the information estimated from the pipes' own scores (Berndt et al., 1974)."""
        here = self.likelihood.by_pool(theta)
        scores = np.empty((len(free), len(here)))
        for row, parameter in enumerate(free):
            nudge = _NUDGE * (abs(theta[parameter]) + 0.01 * self.typical[parameter])
            nudged = theta.copy()
            nudged[parameter] += nudge
            scores[row] = (self.likelihood.by_pool(nudged) - here) / nudge
        weighted = scores * self.likelihood.weights
        information = weighted @ scores.T
        # The ridge keeps a step finite in a direction of which the data say nothing.
        ridge = _RIDGE / (np.abs(theta[free]) + self.typical[free]) ** 2 + 1e-9 * np.diag(information)
        return weighted.sum(axis=1), information + np.diag(ridge)

    def free(self, held: int | None = None) -> list[int]:
        return [int(index) for index in np.flatnonzero(self.lowest < self.highest) if index != held]

    def climb(self, start: Floats, held: int | None = None, tolerance: float = 0.005) -> Point:
        """The nearest summit, keeping parameter `held` where it starts."""
        free, point = self.free(held), Point(start, self.likelihood(start))
        for _ in range(_MOST_STEPS):
            self.tick()
            higher = self._along(point, self._step(point.theta, free))
            gain, point = higher.log_likelihood - point.log_likelihood, higher
            if gain < tolerance:
                break
        return point

    def _step(self, theta: Floats, free: list[int]) -> Floats:
        gradient, information = self.scores(theta, free)
        unit = 1 / np.sqrt(np.diag(information))
        root = np.linalg.cholesky(information * np.outer(unit, unit))
        room = (self.lowest - theta)[free] / unit, (self.highest - theta)[free] / unit
        step = np.zeros(len(theta))
        step[free] = unit * lsq_linear(root.T, np.linalg.solve(root, gradient * unit), room, method="bvls").x
        return step

    def _along(self, point: Point, step: Floats) -> Point:
        def at(length: float) -> Point:
            theta = np.clip(point.theta + length * step, self.lowest, self.highest)
            return Point(theta, self.likelihood(theta))

        best = at(1.0)
        factor = 2.0 if best.log_likelihood > point.log_likelihood else 0.5
        for power in range(1, 12):
            trial = at(factor**power)
            if trial.log_likelihood <= best.log_likelihood and best.log_likelihood > point.log_likelihood:
                break
            best = trial
        return best if best.log_likelihood > point.log_likelihood else point
