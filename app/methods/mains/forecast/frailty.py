"""What a pipe's own breaks, and those of its groups, say beyond its attributes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from app.methods.compiled import kernel
from app.methods.mains.forecast.history import Floats, History, Indices, period_of, sum_by
from app.methods.mains.forecast.likelihood import REFERENCE_AGE, away_from_zero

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
        return np.maximum(self.lasting[pipes, None] + self.passing[pipes, None] * fading, _LEAST_MULTIPLIER)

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
    fit -= [(shape + seen) @ np.log1p(due / shape) for shape in shapes[:, 0]]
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
    known = {name: factor for name, factor in (factors or {}).items() if name in history.changes}
    treated = np.array([history.changes[name] for name in known]).reshape(len(known), len(variance))
    state = np.empty((6, len(variance)))
    state[2] = variance * (1 - memory.passing_share)
    state[5] = variance * memory.passing_share / memory.variance_of_mean(history.years)
    _filter(
        (*rates, history.entry, history.exit),
        (history.counts, period_of(history.break_time, history.year_edges)),
        history.year_edges,
        year_levels,
        (treated, np.array(list(known.values()), float)),
        memory.persistence,
        state,
    )
    return Frailties(memory, state[0], state[1], state[2:])


@kernel()
def _filter(
    reals: tuple[Floats, Floats, Floats, Floats, Floats],
    integers: tuple[Indices, Indices],
    edges: Floats,
    levels: Floats,
    treatments: tuple[Floats, Floats],
    persistence: float,
    state: Floats,
) -> None:
    born, shapes, scale, entry, leave = reals
    counts, break_year = integers
    treated, factors = treatments
    stop = 0
    for pipe in range(len(born)):
        next_break, stop = stop, stop + counts[pipe]
        shape, renewed = away_from_zero(shapes[pipe]), state[5, pipe]
        lasting, passing, lasting_error, passing_error, both = 1.0, 0.0, state[2, pipe], renewed, 0.0
        before = math.exp(shape * math.log((entry[pipe] - born[pipe]) / REFERENCE_AGE))
        for year in range(len(levels)):
            if edges[year + 1] <= entry[pipe]:
                continue
            passing, both = passing * persistence, both * persistence
            passing_error = renewed + persistence**2 * (passing_error - renewed)
            age = min(leave[pipe], edges[year + 1]) - born[pipe]
            after = math.exp(shape * math.log(age / REFERENCE_AGE))
            expected = levels[year] * scale[pipe] * REFERENCE_AGE * (after - before) / shape
            for kind in range(len(factors)):
                if treated[kind, pipe] < born[pipe] + age and expected > 0:
                    watched = born[pipe] + age - max(edges[year], entry[pipe])
                    since = born[pipe] + age - treated[kind, pipe]
                    expected *= 1 + (factors[kind] - 1) * (since / watched if since < watched else 1.0)
            before, surprise = after, -expected * (lasting + passing)
            while next_break < stop and break_year[next_break] <= year:
                surprise, next_break = surprise + 1, next_break + 1
            to_lasting, to_passing = lasting_error + both, passing_error + both
            gain = 1 / (1 + expected * (to_lasting + to_passing))
            lasting += to_lasting * gain * surprise
            passing += to_passing * gain * surprise
            lasting_error -= to_lasting * to_lasting * gain * expected
            passing_error -= to_passing * to_passing * gain * expected
            both -= to_lasting * to_passing * gain * expected
        state[0, pipe], state[1, pipe] = lasting, passing
        state[2, pipe], state[3, pipe], state[4, pipe] = lasting_error, passing_error, both
