"""What a pipe's own breaks, and those of its groups, say beyond its attributes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from app.methods.compiled import kernel
from app.methods.mains.forecast.history import Floats, History, Indices, blocks, sum_by
from app.methods.mains.forecast.likelihood import REFERENCE_AGE, age_powers, away_from_zero, log_ages
from app.methods.mains.forecast.powers import log1p_each

_GROUP_VARIANCES = np.geomspace(0.005, 2.0, 14)
_LEAST_MULTIPLIER = 0.02


@dataclass(frozen=True)
class Memory:
    """How a frailty behaves. The default is the plain gamma frailty, fixed for life."""

    passing_share: float = 0.0
    """The share of its variance that fades and is renewed. Above zero, recent breaks count for more."""
    half_life_years: float = 4.0

    @property
    def persistence(self) -> float:
        return float(0.5 ** (1 / self.half_life_years))

    def variance_of_mean(self, years: float) -> float:
        """Of the passing part over `years`, relative to its variance in one year."""
        count = max(1, round(years))
        lags = np.arange(1, count)
        return float(count + 2 * (count - lags) @ self.persistence**lags) / count**2


@dataclass(frozen=True)
class Frailties:
    """Each pipe's multiplier is `lasting` plus `passing`, which fades year by year."""

    memory: Memory
    lasting: Floats
    passing: Floats
    errors: Floats
    """Four rows: the two parts' error variances, their covariance, and the passing part's full variance."""

    def at(self, years_after: int) -> Floats:
        """The multipliers so many years after the history's last. It may be negative, back to the year in
        which a pipe was last watched."""
        fading = self.memory.persistence**years_after
        return np.maximum(self.lasting + self.passing * fading, _LEAST_MULTIPLIER)

    def by_year(self, years: int, pipes: slice | Indices, delay: float = 0.0) -> Floats:
        fading = self.memory.persistence ** (delay + np.arange(1, years + 1))
        return np.maximum(self.lasting[pipes] + self.passing[pipes] * fading[:, None], _LEAST_MULTIPLIER).T

    def relative_variance(self, years: int, delay: float = 0.0) -> Floats:
        """Of each pipe's mean multiplier over the coming years. For a gamma frailty, 1 / (k + breaks)."""
        fading = float(np.mean(self.memory.persistence ** (delay + np.arange(1, years + 1))))
        mean = np.maximum(self.lasting + fading * self.passing, _LEAST_MULTIPLIER)
        lasting, passing, both, renewed = self.errors
        known = np.maximum(lasting + 2 * fading * both + fading**2 * passing, 1e-12)
        variance: Floats = (known + renewed * (self.memory.variance_of_mean(years) - fading**2)) / mean
        return variance


def group_multipliers(
    codes: Indices, counts: Indices, expected: Floats, variance: Floats
) -> tuple[Floats, Floats, float]:
    """Each pipe's group multiplier, its relative variance, and the variance between groups. `variance` is
    the pipes' own.

    A pipe's evidence is discounted by its own frailty, so that one bad pipe does not condemn its group.
    """
    discount = (codes >= 0) / (1 + variance * expected)
    seen, due = sum_by(codes + 1, discount * counts), sum_by(codes + 1, discount * expected)
    shapes = 1 / _GROUP_VARIANCES[:, None]
    broke = seen[seen > 0]
    fit = (gammaln(shapes + broke) - gammaln(shapes) - broke * np.log(shapes)).sum(1)
    fit -= [(shape + seen) @ log1p_each(due / shape) for shape in shapes[:, 0]]
    weights = np.exp(fit - fit.max() - 2 * _GROUP_VARIANCES)
    between = math.exp(weights @ np.log(_GROUP_VARIANCES) / weights.sum())
    evidence = 1 + between * seen
    return (evidence / (1 + between * due))[codes + 1], (between / evidence)[codes + 1], between


def filter_frailties(
    history: History,
    rates: tuple[Floats, Floats, Floats],
    year_levels: Floats,
    variance: Floats,
    memory: Memory,
    factors: Mapping[str, float] | None = None,
) -> Frailties:
    """The best linear estimate of each frailty from its yearly counts: a two-state Kalman filter.

    `rates` holds each pipe's time of birth, shape and rate at the reference age. With no passing share
    the answer is exactly the gamma posterior mean, (k + breaks) / (k + expected). `factors` are those of
    the history's treatments.
    """
    born, shape, scale = rates
    edges, pipes = history.year_edges, len(variance)
    known = {name: factor for name, factor in (factors or {}).items() if name in history.changes}
    state = np.zeros((6, pipes))
    state[0], state[2] = 1, variance * (1 - memory.passing_share)
    state[3] = state[5] = variance * memory.passing_share / memory.variance_of_mean(history.years)
    for block in blocks(pipes, len(edges)):
        power = away_from_zero(shape[block])
        reached = age_powers(log_ages(history, born, edges, block), power)
        expected = reached[1:] - reached[:-1]
        for name, factor in known.items():
            _apply_treatment(expected, history, block, history.changes[name][block], factor)
        breaks = slice(*np.searchsorted(history.break_pipe, [block.start, block.stop]))
        happened = history.break_year[breaks], history.break_pipe[breaks] - block.start
        unit = REFERENCE_AGE * scale[block] / power
        _filter(expected, unit, year_levels, happened, memory.persistence, tuple(state[:, block]))
    return Frailties(memory, state[0], state[1], state[2:])


def _apply_treatment(expected: Floats, history: History, block: slice, times: Floats, factor: float) -> None:
    """To the share of each year's watch that came after it. `expected` is years x pipes."""
    treated = np.flatnonzero(times < history.exit[block])
    edges = np.clip(history.year_edges[:, None], history.entry[block][treated], history.exit[block][treated])
    after = np.clip((edges[1:] - times[treated]) / np.maximum(edges[1:] - edges[:-1], 1e-12), 0, 1)
    expected[:, treated] *= 1 + (factor - 1) * after


@kernel()
def _filter(
    exposure: Floats,
    scale: Floats,
    levels: Floats,
    breaks: tuple[Indices, Indices],
    persistence: float,
    state: tuple[Floats, ...],
) -> None:
    """`breaks` holds each break's year and pipe. The pipes are the inner loop, which vectorises."""
    counts = np.zeros(exposure.shape)
    for year, pipe in zip(*breaks):  # noqa: B905 - Numba has no strict zip
        counts[year, pipe] += 1
    lasting, passing, lasting_error, passing_error, joint_error, renewed = state
    for year in range(len(levels)):
        level, exposed, seen = levels[year], exposure[year], counts[year]
        for pipe in range(len(scale)):
            faded, both = passing[pipe] * persistence, joint_error[pipe] * persistence
            unsure = renewed[pipe] + persistence**2 * (passing_error[pipe] - renewed[pipe])
            expected = level * scale[pipe] * exposed[pipe]
            surprise = seen[pipe] - expected * (lasting[pipe] + faded)
            to_lasting, to_passing = lasting_error[pipe] + both, unsure + both
            gain = 1 / (1 + expected * (to_lasting + to_passing))
            lasting[pipe] += to_lasting * gain * surprise
            passing[pipe] = faded + to_passing * gain * surprise
            lasting_error[pipe] -= to_lasting * to_lasting * gain * expected
            passing_error[pipe] = unsure - to_passing * to_passing * gain * expected
            joint_error[pipe] = both - to_lasting * to_passing * gain * expected
