"""The level of a network's yearly breaks: a random walk with a fading trend, seen through weather and chance.

The sizes of the weather, the walk and the trend are unknown, so one filter runs for each point of a grid of
them, and the forecast is their mixture, weighted by how well each foretold the log.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from app.methods.mains.forecast.history import Floats

# However long a trend has lasted, it fades once it is this many years beyond the log.
_TRUSTED_YEARS, _FADING = 5, 0.85
# How steady a network is changes over the decades, so old years count for less in judging it.
_MEMORY = 0.5 ** (1 / 20)
_FIRST_LEVEL_SPREAD = 1.5
_MISSING_SEASON_SPREAD = 0.5
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


def _half_normal(spread: float, points: int) -> tuple[Floats, Floats]:
    """Equally likely points, and two rare ones further out, in case the log insists."""
    usual = spread * ndtri((1 + (np.arange(points) + 0.5) / points) / 2)
    return np.append(usual, [3 * spread, 5 * spread]), np.append(np.full(points, 1 / points), [0.01, 0.002])


def _steps(fading: Floats) -> Floats:
    """For each point, the matrix that carries a level and its trend on by a year."""
    steps: Floats = np.array([[1.0, 0], [0, 0]]) + fading[:, None, None] * np.array([[0, 1], [0, 1]])
    return steps


# A trend's standard deviation, the share of it that is left after a year, and how likely that kind is.
_TRENDS = np.array(
    [
        (0.005, _FADING, 0.3),
        (0.03, _FADING, 0.3),
        (0.1, _FADING, 0.02),
        (0.02, 0.98, 0.25),
        (0.05, 0.98, 0.13),
    ]
)
# Standard deviations of the log rate from year to year, and of the walk's yearly step.
_AXES = _half_normal(0.22, 12), _half_normal(0.06, 5), (np.arange(len(_TRENDS)), _TRENDS[:, 2])
_GRIDS: list[Floats] = [grid.ravel().astype(float) for grid in np.meshgrid(*(sizes for sizes, _ in _AXES))]
_WEATHER, _DRIFT, _KIND = _GRIDS[0], _GRIDS[1], _GRIDS[2].astype(int)
_LOG_PRIOR = np.log(np.prod(np.meshgrid(*(chances for _, chances in _AXES)), axis=0)).ravel()
_TREND, _LASTING, _ = _TRENDS[_KIND].T
_STEP, _FAR_STEP = _steps(_LASTING), _steps(np.full(len(_KIND), _FADING))
_NOISE = np.eye(2) * np.column_stack([_DRIFT**2, (1 - _LASTING**2) * _TREND**2])[:, None]


@dataclass(frozen=True)
class Outlook:
    """Arrays run over the years ahead."""

    expected: Floats
    level_variance: Floats
    """Relative, without the weather."""
    draws: Floats
    """Draws x years of breaks."""


@dataclass(frozen=True)
class Level:
    """For each point of the grid, a Gaussian belief in the last year's log level and trend."""

    probability: Floats
    mean: Floats
    covariance: Floats

    @property
    def yearly_swing(self) -> float:
        return float(np.sqrt(self.probability @ _WEATHER**2))

    @property
    def yearly_drift(self) -> float:
        return float(np.sqrt(self.probability @ _DRIFT**2))

    @property
    def yearly_trend(self) -> float:
        return float(self.probability @ self.mean[:, 1])

    def outlook(self, years: int, rng: np.random.Generator, draws: int) -> Outlook:
        """What is yet to happen widens the forecast and does not raise it, or a far year's mean would be
        set by its wildest draws."""
        point = rng.choice(len(self.probability), draws, p=self.probability)
        state = self.mean[point] + _shocks(self.covariance, point, rng)
        mean, covariance, now = self.mean, self.covariance, self.covariance[:, 0, 0]
        expected, square, counts = np.empty(years), np.empty(years), np.empty((draws, years))
        for year in range(years):
            step = _STEP if year < _TRUSTED_YEARS else _FAR_STEP
            mean, covariance = _advance(mean, covariance, step)
            state = (step[point] * state[:, None]).sum(2) + _shocks(_NOISE, point, rng)
            centre, spread = np.exp(mean[:, 0] + now / 2), covariance[:, 0, 0]
            expected[year] = self.probability @ centre
            square[year] = self.probability @ (centre**2 * np.exp(np.minimum(spread, 1.5)))
            weather = _WEATHER[point] * rng.standard_normal(draws)
            counts[:, year] = rng.poisson(
                np.exp(state[:, 0] + weather - (spread - now + _WEATHER**2)[point] / 2)
            )
        return Outlook(expected, square / expected**2 - 1, counts)


def fit_level(breaks: Floats, covered: Floats) -> Level:
    """From each year's breaks, and the share of a usual year's that the records cover."""
    points = len(_LOG_PRIOR)
    mean = np.tile([np.log(breaks.sum() / covered.sum()), 0.0], (points, 1))
    covariance = np.eye(2) * np.column_stack([np.full(points, _FIRST_LEVEL_SPREAD**2), _TREND**2])[:, None]
    log_chance = np.zeros(points)
    for count, share in zip(breaks, covered, strict=True):
        mean, covariance = _advance(mean, covariance, _STEP)
        weather = _WEATHER**2 + (_MISSING_SEASON_SPREAD * max(1 - share, 0)) ** 2
        before, variance = mean[:, 0] + np.log(share) - weather / 2, covariance[:, 0, 0] + weather
        chance, after, variance_after = observe(count, before, variance)
        gain = covariance[:, 0] / variance[:, None]
        mean = mean + gain * (after - before)[:, None]
        covariance = (
            covariance - gain[:, None] * gain[:, :, None] * (variance - variance_after)[:, None, None]
        )
        log_chance = _MEMORY * log_chance + chance
    return Level(softmax(log_chance + _LOG_PRIOR), mean, covariance)


def observe(count: float, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """A Poisson count whose log rate is Gaussian: the log of its chance (but for the factorial), and the log
    rate's mean and variance after it. Quadrature around the mode serves for no breaks as for thousands."""
    mode = np.maximum(mean, np.log(count + 0.5))
    for _ in range(30):
        mode += (count - np.exp(mode) - (mode - mean) / variance) / (np.exp(mode) + 1 / variance)
    width = (np.exp(mode) + 1 / variance) ** -0.5
    rate = mode + width * _NODES[:, None]
    logs = count * rate - np.exp(rate) - (rate - mean) ** 2 / (2 * variance)
    logs += (np.log(_NODE_WEIGHTS) + _NODES**2 / 2)[:, None] + np.log(width / np.sqrt(2 * np.pi * variance))
    weights = softmax(logs, axis=0)
    after = (weights * rate).sum(0)
    return logsumexp(logs, axis=0), after, (weights * (rate - after) ** 2).sum(0)


def _advance(mean: Floats, covariance: Floats, step: Floats) -> tuple[Floats, Floats]:
    return (step * mean[:, None]).sum(2), step @ covariance @ step.transpose(0, 2, 1) + _NOISE


def _shocks(covariance: Floats, point: np.ndarray, rng: np.random.Generator) -> Floats:
    root = np.linalg.cholesky(covariance)[point]
    shocks: Floats = (root * rng.standard_normal((len(point), 1, 2))).sum(2)
    return shocks
