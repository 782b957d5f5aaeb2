"""Maximum likelihood for the power law: coefficient * age^shape breaks are expected by each age.

For a given shape the best coefficient is the number of breaks over the exposure, which leaves a search in
one dimension. With bare counts that profile can have several peaks, so every shape is scanned.
"""

from collections.abc import Callable
from functools import cached_property
from math import exp, log
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtri, gammaincinv, lambertw

from app.errors import InputError
from app.methods.breaks.records import Floats, Records

LEAST_SHAPE, MOST_SHAPE = 1e-6, 1e6
_SCAN = np.unique(np.concatenate([np.geomspace(LEAST_SHAPE, MOST_SHAPE, 49), np.geomspace(0.11, 31, 72)]))
_REMEDY = "Add more records, or give shape to fit the coefficient alone."


class NoEstimateError(InputError):
    def __init__(self, detail: str) -> None:
        super().__init__(detail, "/pipes")


class PowerLaw(NamedTuple):
    """The coefficient of a steep law can be too small for a double; its logarithm never is."""

    shape: float
    log_coefficient: float


class Profile:
    """The log-likelihood at the best coefficient for each shape, less the terms that the unit of age sets."""

    def __init__(self, records: Records, progress: Callable[[float], None] = lambda fraction: None) -> None:
        if not records.total:
            raise NoEstimateError(
                "No pipe has a break, so the likelihood is highest at a coefficient of 0 and says nothing "
                "about the shape. Add pipes that have broken."
            )
        self.records = records
        self._progress = progress
        self._log_pipes = np.log(records.window_pipes)
        self._log_age_sum = float(records.log_ages.sum())
        self._noise = 1e-9 + 1e-13 * records.total

    @property
    def is_flat(self) -> bool:
        return not len(self.records.ages) and len(self.records.window_pipes) == 1

    def _exposure(self, shape: float) -> tuple[Floats, float]:
        """Each window's log share of the exposure, and the log of the whole."""
        logs = self.records.log_exposures(shape) + self._log_pipes
        largest = logs.max()
        spread = log(np.exp(logs - largest).sum())
        return logs - largest - spread, float(largest + spread)

    def shares(self, shape: float) -> Floats:
        """Each window's share of the expected breaks."""
        return np.exp(self._exposure(shape)[0])

    def value(self, shape: float) -> float:
        log_shares, log_exposure = self._exposure(shape)
        timed = len(self.records.ages) * (log(shape) - log_exposure) + shape * self._log_age_sum
        return timed + float(self.records.window_untimed @ log_shares)

    def slope(self, shape: float) -> float:
        means = self.records.mean_log_ages(shape)
        overall = float(self.shares(shape) @ means)
        timed = self._log_age_sum - len(self.records.ages) * overall
        return timed + float(self.records.window_untimed @ (means - overall))

    def information(self, shape: float) -> float:
        return (self.slope(shape * (1 - 1e-4)) - self.slope(shape * (1 + 1e-4))) / (2e-4 * shape)

    def law(self, shape: float) -> PowerLaw:
        log_scaled = log(self.records.total) - self._exposure(shape)[1]
        return PowerLaw(shape, log_scaled - shape * log(self.records.oldest))

    @cached_property
    def peaks(self) -> list[tuple[float, float]]:
        """Every local maximum, as shape and value."""
        slopes = []
        for shape in _SCAN:
            slopes.append(self.slope(shape))
            self._progress(len(slopes) / len(_SCAN))
        turns = [at for at in range(len(_SCAN) - 1) if slopes[at] > 0 >= slopes[at + 1]]
        shapes = [_root(self.slope, _SCAN[at], _SCAN[at + 1]) for at in turns]
        return [(shape, self.value(shape)) for shape in shapes]

    def best_shape(self) -> float:
        """Of equally likely shapes, the nearest to 1."""
        best = max((value for _, value in self.peaks), default=-np.inf)
        lowest, highest = self.value(LEAST_SHAPE), self.value(MOST_SHAPE)
        if best > max(lowest, highest) + self._noise:
            tied = [shape for shape, value in self.peaks if value >= best - self._noise]
            return min(tied, key=lambda shape: abs(log(shape)))
        if abs(highest - lowest) <= self._noise and abs(self.value(1.0) - lowest) <= self._noise:
            raise NoEstimateError(f"The counts cover ages too alike to say anything of the shape. {_REMEDY}")
        if highest > lowest:
            raise NoEstimateError(
                "No finite shape fits: the breaks all lie at, or in the windows that reach, the greatest age "
                f"observed ({self.records.oldest:g}), so the likelihood keeps rising as the shape grows. "
                + _REMEDY
            )
        raise NoEstimateError(
            "No positive shape fits: the break rate falls with age at least as fast as 1 / age, which no "
            f"power law does, so the likelihood keeps rising as the shape shrinks to 0. {_REMEDY}"
        )


class Region:
    """The laws that a likelihood-ratio test does not reject at this confidence."""

    def __init__(self, profile: Profile, shape: float, confidence: float) -> None:
        self._profile = profile
        self._floor = profile.value(shape) - chdtri(1, 1 - confidence) / 2
        inside = [peak for peak, value in profile.peaks if value > self._floor]
        self.rival_shapes = [peak for peak in inside if abs(log(peak / shape)) > 0.01]
        self.low = self._edge(min(shape, *inside), LEAST_SHAPE)
        """None when the data allow shapes down to 0."""
        self.high = self._edge(max(shape, *inside), MOST_SHAPE)
        """None when they set no upper limit."""
        self._inside = inside

    def _margin(self, shape: float) -> float:
        return float(self._profile.value(shape) - self._floor)

    def _edge(self, inside: float, end: float) -> float | None:
        return None if self._margin(end) >= 0 else _root(self._margin, inside, end)

    def _log_coefficients(self, shape: float) -> Floats:
        """The lowest and highest at one shape: the two roots of exp(x) - x - 1 = margin / breaks."""
        room = max(self._margin(shape), 0.0) / self._profile.records.total
        if room < 1e-7:
            shifts = np.array([-1.0, 1.0]) * np.sqrt(2 * room) - room / 3
        else:
            shifts = np.log(-lambertw(-exp(-1 - room), [0, -1]).real)
        limits: Floats = self._profile.law(shape).log_coefficient + shifts
        return limits

    @cached_property
    def outline(self) -> tuple[Floats, Floats]:
        """Shapes across a bounded region, and the least and greatest log coefficient at each."""
        assert self.low is not None
        assert self.high is not None
        spacing = (1 - np.cos(np.linspace(0, np.pi, 41))) / 2
        shapes = np.sort([*(self.low * (self.high / self.low) ** spacing), *self._inside])
        shapes = np.array([shape for shape in shapes if self._margin(shape) > -1e-3] or self._inside)
        return shapes, np.array([self._log_coefficients(shape) for shape in shapes])

    def log_coefficient_interval(self) -> tuple[float, float] | None:
        if self.low is None or self.high is None:
            return None
        return self._extreme(0, 1.0), self._extreme(1, -1.0)

    def _extreme(self, side: int, sign: float) -> float:
        shapes, limits = self.outline
        at = int(np.argmin(sign * limits[:, side]))
        start, end = shapes[max(at - 1, 0)], shapes[min(at + 1, len(shapes) - 1)]

        def height(fraction: float) -> float:
            shape = start + fraction * (end - start)
            return float(
                sign * (self._log_coefficients(shape) if self._margin(shape) > 0 else limits[at])[side]
            )

        refined = minimize_scalar(height, bounds=(0, 1), method="bounded")
        return sign * float(min(refined.fun, sign * limits[at, side]))

    def log_intensity_band(self, ages: Floats) -> tuple[Floats, Floats] | None:
        """Limits on the log of the break rate at each age, close enough to draw."""
        if self.low is None or self.high is None:
            return None
        shapes, limits = self.outline
        factors = np.log(shapes) + np.outer(np.log(ages), shapes - 1)
        return (factors + limits[:, 0]).min(axis=1), (factors + limits[:, 1]).max(axis=1)


def poisson_log_interval(breaks: float, confidence: float) -> tuple[float, float]:
    """Garwood's exact limits on a Poisson mean, as logs of their ratios to the count."""
    tail = (1 - confidence) / 2
    return log(gammaincinv(breaks, tail) / breaks), log(gammaincinv(breaks + 1, 1 - tail) / breaks)


def _root(function: Callable[[float], float], start: float, end: float) -> float:
    """Searched in logarithms, with the ends evaluated exactly where their signs were seen."""

    def place(fraction: float) -> float:
        return end if fraction == 1 else float(start * (end / start) ** fraction)

    return place(brentq(lambda fraction: function(place(fraction)), 0.0, 1.0, xtol=1e-15, disp=False))
