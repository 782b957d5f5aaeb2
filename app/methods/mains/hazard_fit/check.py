"""A check of fit: does the log look like logs simulated from the fitted hazard?"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.methods.compiled import kernel
from app.methods.mains.hazard_fit.model import (
    BURN_IN,
    LENGTH_EXPONENT,
    PER_REPAIR,
    TURNING_POINT,
    WEAR_OUT,
    Floats,
    Indices,
    Log,
    Parameters,
    v_integral,
    v_rate,
)

SIMULATED_LOGS = 199
MEASURES = (
    "Pipes with 1 break",
    "Pipes with 2 breaks",
    "Pipes with 3 or 4 breaks",
    "Pipes with 5 or more breaks",
    "Repeat breaks within a year",
    "Repeat breaks after 1 to 5 years",
    "Repeat breaks after 5 years or more",
    "Breaks on the youngest third of pipes",
    "Breaks on the middle third of pipes",
    "Breaks on the oldest third of pipes",
    "Breaks in the first half of a pipe's record",
    "Breaks in the second half of a pipe's record",
)
# Each repair hastens the next, so a simulated life is cut off somewhere.
_MOST_REPAIRS = 1000


@dataclass(frozen=True)
class Check:
    """Each array follows MEASURES; `low` and `high` hold 95% of the simulated logs."""

    observed: Floats
    expected: Floats
    low: Floats
    high: Floats
    p_value: float
    worst: int


def check_fit(
    log: Log, parameters: Parameters, rng: np.random.Generator, tick: Callable[[], None] = lambda: None
) -> Check:
    theta = np.array(parameters)
    scales = log.relative_lengths ** theta[LENGTH_EXPONENT]
    oldest_last = np.argsort(np.argsort(log.entry_ages + log.watched_years, kind="stable"))
    thirds = 3 * oldest_last // len(scales)
    rows = [_measure(log.break_pipes, log.break_times, log.watched_years, thirds)]
    for _ in range(SIMULATED_LOGS):
        tick()
        pipes, times = _simulate(theta, scales, log.entry_ages, log.watched_years, rng)
        rows.append(_measure(pipes, times, log.watched_years, thirds))
    counts = np.array(rows, dtype=np.float64)
    # Square roots even out the skew of small counts.
    roots = np.sqrt(counts)
    departures = np.abs(roots - roots.mean(axis=0)) / np.maximum(roots.std(axis=0), 0.25)
    distances = departures.max(axis=1)
    low, high = np.quantile(counts[1:], [0.025, 0.975], axis=0)
    p_value = float((distances >= distances[0]).mean())
    return Check(counts[0], counts[1:].mean(axis=0), low, high, p_value, int(departures[0].argmax()))


def _measure(pipes: Indices, times: Floats, watched: Floats, thirds: Indices) -> Indices:
    counts = np.bincount(pipes)
    waits = np.diff(times)[np.diff(pipes) == 0]
    return np.concatenate(
        [
            np.bincount(np.digitize(counts[counts > 0], [2, 3, 5]), minlength=4),
            np.bincount(np.digitize(waits, [1, 5]), minlength=3),
            np.bincount(thirds[pipes], minlength=3),
            np.bincount(times >= watched[pipes] / 2, minlength=2),
        ]
    )


@kernel()
def _simulate(
    theta: Floats, scales: Floats, entry_ages: Floats, watched: Floats, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    pipes, times = [0], [0.0]
    for pipe in range(len(scales)):
        time = -entry_ages[pipe]
        for repairs in range(_MOST_REPAIRS):
            time += _wait(theta, scales[pipe], repairs, rng.standard_exponential())
            if not time < watched[pipe]:
                break
            if time >= 0:
                pipes.append(pipe)
                times.append(time)
    return np.array(pipes)[1:], np.array(times)[1:]


@kernel()
def _wait(theta: Floats, scale: float, repairs: int, hazard: float) -> float:
    """The time at which the cumulative hazard reaches `hazard`."""
    fatigue, turning_point = theta[PER_REPAIR] * repairs, theta[TURNING_POINT]
    by_turning_point = scale * v_integral(theta, turning_point) + fatigue * turning_point
    start, slope = 0.0, -scale * theta[BURN_IN]
    if hazard > by_turning_point:
        start, slope, hazard = turning_point, scale * theta[WEAR_OUT], hazard - by_turning_point
    rate = scale * v_rate(theta, start) + fatigue
    return start + float(2 * hazard / (rate + np.sqrt(max(rate**2 + 2 * slope * hazard, 0.0))))
