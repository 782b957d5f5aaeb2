"""Expected breaks in the years ahead, from a power law that is trusted only so far."""

from dataclasses import dataclass

import numpy as np

from app.methods.compiled import kernel
from app.methods.mains.forecast.history import Floats, Indices
from app.methods.mains.forecast.likelihood import REFERENCE_AGE
from app.methods.mains.forecast.powers import exp, expm1, log

# Ages count from a year before laying. Dates are often only a year, and a pure power law would let one
# break in a pipe's first week decide the shape.
HEAD_START_YEARS = 1.0
TRUSTED_YEARS = 25.0
STEEPEST_LATE_SHAPE = 2.0
Rows = slice | Indices


@dataclass(frozen=True)
class Ageing:
    """After TRUSTED_YEARS a rate neither falls nor grows faster than in proportion to age."""

    scale: Floats
    """Breaks a year at the reference age."""
    shape: Floats
    age: Floats
    """Since laying, at time zero. Negative for a pipe that is laid later."""

    def expected(self, edges: Floats, pipes: Rows, stop: Floats | None = None) -> Floats:
        """Pipes x periods, between times `edges` (one row, or one for each pipe), and before `stop`."""
        age, shape = self.age[pipes], self.shape[pipes]
        times = np.atleast_2d(edges).T
        times = times if stop is None else np.minimum(times, stop[pipes])
        ages = np.add(age + HEAD_START_YEARS, times, order="C")
        turn = np.maximum(age, 0) + TRUSTED_YEARS + HEAD_START_YEARS
        shape = np.where(np.abs(shape) > 1e-12, shape, 1e-12)
        return _between_ages(ages, turn, shape, REFERENCE_AGE * self.scale[pipes]).T

    @property
    def log_age_now(self) -> Floats:
        return self.log_age(np.zeros(1), slice(None))[:, 0]

    def reshaped(self, shape: Floats, log_age: Floats | float) -> "Ageing":
        """With the same rates at `log_age`, and `shape` wherever that is not NaN."""
        shape = np.where(np.isnan(shape), self.shape, shape)
        return Ageing(self.scale * np.exp((self.shape - shape) * log_age), shape, self.age)

    def log_age(self, times: Floats, pipes: Rows) -> Floats:
        """How the log rate at `times` answers a change of shape."""
        ages = np.maximum(self.age[pipes, None] + times, 0)
        return np.log((ages + HEAD_START_YEARS) / REFERENCE_AGE)


@kernel()
def _between_ages(ages: Floats, turn: Floats, shape: Floats, scale: Floats) -> Floats:
    """Periods x pipes, so that the inner loops are long."""
    reached, at_turn = np.empty(ages.shape), np.empty(len(turn))
    for pipe in range(len(turn)):
        at_turn[pipe] = scale[pipe] * exp(shape[pipe] * log(turn[pipe] / REFERENCE_AGE))
    for edge in range(len(ages)):
        for pipe in range(len(turn)):
            reached[edge, pipe] = log(max(ages[edge, pipe], HEAD_START_YEARS) / turn[pipe])
        for pipe in range(len(turn)):
            past_turn, early = reached[edge, pipe], shape[pipe]
            power = min(max(early, 1.0), STEEPEST_LATE_SHAPE) if past_turn > 0 else early
            reached[edge, pipe] = expm1(power * past_turn) / power
    for period in range(len(ages) - 1):
        for pipe in range(len(turn)):
            reached[period, pipe] = at_turn[pipe] * max(
                reached[period + 1, pipe] - reached[period, pipe], 0.0
            )
    return reached[:-1]
