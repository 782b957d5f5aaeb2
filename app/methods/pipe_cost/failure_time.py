"""The law of one spell of working time under the V-shaped hazard, in closed form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import wofz

from app.methods.discounting import Floats
from app.methods.pipe_cost.model import Hazard

Complexes = NDArray[np.complex128]

# A chance of exp(-40) is below rounding.
_CERTAIN_FAILURE = 40.0
# Below this cumulative hazard the burn-in arm's closed form cancels, and two terms of its series do not.
_FAINT_HAZARD = 1e-5
# Where slope / rate^2 is below this, an arm's asymptotic series is good to 1e-12, and several times quicker.
_GENTLE_SLOPE = 2e-3
_ARM_SERIES = (-945, 105, -15, 3, -1, 1)


@dataclass(frozen=True)
class FailureTime:
    """Time to the next failure. The rate falls for `burn_in_years` to `lowest_rate`, and then rises."""

    burn_in_slope: float
    burn_in_years: float
    lowest_rate: Floats
    wear_out_slope: float

    @classmethod
    def after(cls, hazard: Hazard, repairs: ArrayLike, worked_years: float = 0.0) -> "FailureTime":
        """For a pipe that has worked `worked_years` since its last service. `repairs` may be an array."""
        past_turn = worked_years - hazard.turning_point_years
        lowest = hazard.minimum_rate + hazard.wear_out_slope * max(past_turn, 0.0)
        added = hazard.rate_per_repair * np.asarray(repairs, dtype=np.float64)
        return cls(hazard.burn_in_slope, max(-past_turn, 0.0), lowest + added, hazard.wear_out_slope)

    @property
    def _first_rate(self) -> Floats:
        return self.lowest_rate + self.burn_in_slope * self.burn_in_years

    @property
    def _burn_in_hazard(self) -> Floats:
        return (self._first_rate + self.lowest_rate) / 2 * self.burn_in_years

    def rate(self, years: Floats) -> Floats:
        past_turn = years - self.burn_in_years
        return self.lowest_rate + past_turn * np.where(
            past_turn < 0, -self.burn_in_slope, self.wear_out_slope
        )

    def cumulative_hazard(self, years: Floats) -> Floats:
        early = np.minimum(years, self.burn_in_years)
        burn_in = self.burn_in_slope * early * (self.burn_in_years - early / 2)
        return self.lowest_rate * years + burn_in + self.wear_out_slope * (years - early) ** 2 / 2

    def survival(self, years: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(years))

    def probability(self, years: Floats) -> Floats:
        return -np.expm1(-self.cumulative_hazard(years))

    def density(self, years: Floats) -> Floats:
        return self.rate(years) * self.survival(years)

    def years_to_hazard(self, cumulative: Floats) -> Floats:
        """When the cumulative hazard reaches a value above zero: infinity if never."""
        excess = cumulative - self._burn_in_hazard
        early = _years_on_arm(cumulative, self._first_rate, -self.burn_in_slope)
        late = _years_on_arm(np.maximum(excess, 1e-300), self.lowest_rate, self.wear_out_slope)
        return np.where(excess < 0, early, self.burn_in_years + late)

    def mean(self) -> Floats:
        """Infinite where the pipe may never fail."""
        with np.errstate(all="ignore"):
            reached = np.exp(-self._burn_in_hazard)
            closed = _arm(self._first_rate, -self.burn_in_slope)
            closed = closed - reached * _arm(self.lowest_rate, -self.burn_in_slope)
            lost = (2 * self._first_rate + self.lowest_rate) * self.burn_in_years / 6
            faint = self._burn_in_hazard < _FAINT_HAZARD
            early = np.where(faint, self.burn_in_years * (1 - lost), closed.real)
            late = _arm(self.lowest_rate, self.wear_out_slope).real
            return np.where(np.isfinite(late), early + reached * late, np.inf)

    def transform_loss(self, argument: Complexes) -> Complexes:
        """1 - E exp(-argument T), for arguments in the first quadrant. It keeps its digits when small."""
        at_turn = argument + self.lowest_rate
        if self.burn_in_years == 0:
            return argument * _arm(at_turn, self.wear_out_slope)
        integral = _arm(argument + self._first_rate, -self.burn_in_slope)
        if self._burn_in_hazard.min() + argument.real.min() * self.burn_in_years < _CERTAIN_FAILURE:
            reached = np.exp(-self._burn_in_hazard) * np.exp(-argument * self.burn_in_years)
            integral += reached * (_arm(at_turn, self.wear_out_slope) - _arm(at_turn, -self.burn_in_slope))
        return argument * integral


def _years_on_arm(cumulative: Floats, rate: Floats, slope: float) -> Floats:
    final_rate = np.sqrt(np.maximum(rate**2 + 2 * slope * cumulative, 0))
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(2 * cumulative / (rate + final_rate), dtype=np.float64)


def _arm(rate: NDArray[Any], slope: float) -> Complexes:
    """The integral of exp(-rate x - slope x^2 / 2) over x > 0, continued analytically to falling slopes."""
    if slope == 0:
        return np.asarray(1 / rate, dtype=np.complex128)
    if abs(slope) < _GENTLE_SLOPE * np.min(rate.real) ** 2:
        inverse = 1 / rate
        return np.asarray(inverse * np.polyval(_ARM_SERIES, slope * inverse * inverse), dtype=np.complex128)
    scale = np.sqrt(complex(2 * slope))
    return np.asarray(math.sqrt(math.pi) / scale * wofz(1j / scale * rate), dtype=np.complex128)
