"""What was seen of each pipe, and the hazard that is fitted to it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.methods.compiled import kernel

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


class Parameters(NamedTuple):
    """The V of a pipe of relative length L is multiplied by L ** length_exponent; rate_per_repair is not."""

    burn_in_slope: float
    wear_out_slope: float
    turning_point_years: float
    minimum_rate: float
    rate_per_repair: float
    length_exponent: float


BURN_IN, WEAR_OUT, TURNING_POINT, MINIMUM, PER_REPAIR, LENGTH_EXPONENT = range(6)


@dataclass(frozen=True)
class Log:
    """Each pipe is watched from its entry age for some years. Nothing is known of its breaks before that."""

    entry_ages: Floats
    watched_years: Floats
    relative_lengths: Floats
    break_pipes: Indices
    """Sorted, and by time within a pipe."""
    break_times: Floats
    """Years since the pipe's entry."""

    @property
    def counts(self) -> Indices:
        return np.bincount(self.break_pipes, minlength=len(self.entry_ages))

    @property
    def mean_rate(self) -> float:
        return len(self.break_pipes) / float(self.watched_years.sum())

    def subset(self, kept: NDArray[np.bool_]) -> "Log":
        breaks = kept[self.break_pipes]
        return Log(
            self.entry_ages[kept],
            self.watched_years[kept],
            self.relative_lengths[kept],
            (np.cumsum(kept) - 1)[self.break_pipes[breaks]],
            self.break_times[breaks],
        )


@kernel(inline="always")
def v_rate(theta: Floats, years: float) -> float:
    past = years - theta[TURNING_POINT]
    rate: float = theta[MINIMUM] + (theta[WEAR_OUT] * past if past > 0 else -theta[BURN_IN] * past)
    return rate


@kernel(inline="always")
def v_integral(theta: Floats, years: float) -> float:
    before = min(years, theta[TURNING_POINT])
    burn_in = theta[BURN_IN] * before * (theta[TURNING_POINT] - before / 2)
    total: float = theta[MINIMUM] * years + burn_in + theta[WEAR_OUT] * (years - before) ** 2 / 2
    return total
