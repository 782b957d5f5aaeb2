"""Maximum-likelihood estimates of the hazard, with profile-likelihood intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from app.methods.mains.hazard_fit.climb import Point, Surface
from app.methods.mains.hazard_fit.likelihood import Likelihood
from app.methods.mains.hazard_fit.model import LENGTH_EXPONENT, MINIMUM, TURNING_POINT, Log, Parameters

EARLIEST_TURNING_POINT_YEARS = 0.02
_TURNING_POINTS_TRIED = 9
_MOST_PROBES = 14


@dataclass(frozen=True)
class Fit:
    surface: Surface
    best: Point
    summits: list[Point]
    """The best point at each of several turning points, in their order."""

    @property
    def parameters(self) -> Parameters:
        return Parameters(*self.best.theta.tolist())


def fit_hazard(log: Log, tick: Callable[[], None] = lambda: None) -> Fit:
    """The likelihood can have several summits along the turning point, so the whole range is tried."""
    surface = _surface(log, tick)
    rate, life = log.mean_rate, surface.highest[TURNING_POINT]
    neutral = np.array(Parameters(0.0, 0.2 * rate / life, 1.0, 0.5 * rate, 0.1 * min(rate, 10 / life), 1.0))
    theta, summits = np.clip(neutral, surface.lowest, surface.highest), []
    for turning_point in np.geomspace(min(0.1, life / 50), life, _TURNING_POINTS_TRIED):
        turning_point = max(turning_point, EARLIEST_TURNING_POINT_YEARS)
        previous = Parameters(*theta)
        start = previous._replace(
            turning_point_years=turning_point,
            burn_in_slope=previous.burn_in_slope * (previous.turning_point_years / turning_point) ** 2,
            minimum_rate=max(previous.minimum_rate, 0.05 * rate),
        )
        summits.append(surface.climb(np.array(start), held=TURNING_POINT, tolerance=0.02))
        theta = summits[-1].theta
    leaders = sorted(summits, key=lambda point: -point.log_likelihood)[:2]
    climbed = [surface.climb(point.theta, tolerance=1e-4) for point in leaders]
    return Fit(surface, max(climbed, key=lambda point: point.log_likelihood), summits)


def profile_interval(fit: Fit, parameter: int, confidence: float) -> tuple[float | None, float | None]:
    """The values that the data do not reject. None is an end that the data leave open."""
    surface, cutoff = fit.surface, float(ndtri(0.5 + confidence / 2))
    free = surface.free()
    if parameter not in free:
        return None, None
    plausible = [point for point in [fit.best, *fit.summits] if _deviation(fit, point) < cutoff]
    _, information = surface.scores(fit.best.theta, free)
    unit = 1 / np.sqrt(np.diag(information))
    variances = np.diag(np.linalg.inv(information * np.outer(unit, unit))) * unit**2
    reach = cutoff * float(np.sqrt(variances[free.index(parameter)]))
    ends = []
    for side in (-1, 1):
        outermost = max(plausible, key=lambda point: side * point.theta[parameter])
        size = abs(outermost.theta[parameter]) + surface.typical[parameter]
        ends.append(_profile_end(fit, outermost, parameter, side * min(reach, size), cutoff))
    low, high = ends
    if low is None and parameter != TURNING_POINT:
        low = 0.0
    return low, high


def _deviation(fit: Fit, point: Point) -> float:
    """The root of the likelihood-ratio statistic, which is close to linear in a parameter."""
    return float(np.sqrt(2 * max(fit.best.log_likelihood - point.log_likelihood, 0.0)))


def _profile_end(fit: Fit, inside: Point, parameter: int, stride: float, cutoff: float) -> float | None:
    """Walk outwards until the profile falls to the cutoff; None if the parameter's range ends first."""
    surface, outside = fit.surface, None
    edge = (surface.highest if stride > 0 else surface.lowest)[parameter]
    for _ in range(_MOST_PROBES):
        near, depth = inside.theta[parameter], _deviation(fit, inside)
        if outside is None and near == edge:
            return None
        theta = inside.theta.copy()
        if outside is None:
            theta[parameter] = np.clip(near + stride, surface.lowest[parameter], surface.highest[parameter])
        else:
            share = (cutoff - depth) / (_deviation(fit, outside) - depth)
            theta += np.clip(share, 0.1, 0.9) * (outside.theta - inside.theta)
        if parameter != MINIMUM:
            theta[MINIMUM] = max(theta[MINIMUM], 0.01 * surface.typical[MINIMUM])
        probe = surface.climb(theta, held=parameter)
        reached = _deviation(fit, probe)
        if abs(reached - cutoff) < 0.03:
            return float(theta[parameter])
        if reached > cutoff:
            outside = probe
        else:
            inside = probe
            stride *= min(1.1 * (cutoff - reached) / max(reached - depth, 1e-9), 4.0)
    return None if outside is None else float(outside.theta[parameter])


def _surface(log: Log, tick: Callable[[], None]) -> Surface:
    likelihood, rate = Likelihood(log), log.mean_rate
    # Past the age that most pipes reach, a wear-out arm would rest on no data.
    life = max(float(np.quantile(log.entry_ages + log.watched_years, 0.8)), 10 * EARLIEST_TURNING_POINT_YEARS)
    lowest = np.array(Parameters(0.0, 0.0, EARLIEST_TURNING_POINT_YEARS, 1e-6 * rate, 0.0, 0.0))
    highest = np.array(Parameters(1e6, 1e6, life, 1e4, 1e4, 3.0))
    if len(likelihood.class_lengths) == 1:
        lowest[LENGTH_EXPONENT] = highest[LENGTH_EXPONENT] = 1.0
    typical = np.array(Parameters(rate, rate / life, 1.0, rate, rate, 1.0))
    return Surface(likelihood, lowest, highest, typical, tick)
