"""Each month's share of a year's breaks, and how far the weather swings it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import nbdtrik

from app.methods.mains.forecast.history import Floats, Indices
from app.methods.mains.totals.log import MonthlyLog

_EVEN = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) / 365.25
_APART = 2 * np.pi / 12 * np.subtract.outer(np.arange(12), np.arange(12))
# Of the log shares: a yearly wave, a half-yearly one and each month's own. The peak may fall in any month.
_PRIOR = 0.35**2 * np.cos(_APART) + 0.15**2 * np.cos(2 * _APART) + 0.1**2 * np.eye(12)
_USUAL_WEATHER = 0.3**2
# How much evidence the usual weather is worth, and how much the other months are, in years of many breaks.
_USUAL_MONTHS, _OTHER_MONTHS = 4.0, 4.0
_NEIGHBOURS = np.eye(12) + 0.6 * (np.roll(np.eye(12), 1, 0) + np.roll(np.eye(12), -1, 0))
_HALF_LIFE_YEARS = 12.0
_YEARS_EACH_SIDE = 2


@dataclass(frozen=True)
class Seasons:
    """From January to December."""

    shares: Floats
    share_variance: Floats
    """Of their logarithms."""
    weather_variance: Floats
    """The relative variance of a month's rate around the network's level. A hard winter shows here."""

    def interval_90(self, months: Indices, expected: Floats, level_variance: Floats) -> Floats:
        """Two rows, from a negative binomial. `level_variance` is relative, and leaves out the weather."""
        swing = (1 + self.weather_variance[months]) * np.exp(self.share_variance[months])
        shape = 1 / (swing * (1 + level_variance) - 1)
        ends: Floats = np.ceil(nbdtrik([[0.05], [0.95]], shape, shape / (shape + np.maximum(expected, 1e-9))))
        return ends


def fit_seasons(log: MonthlyLog) -> Seasons:
    """Given each year's total, so that a change of level is not read as a season. Later years count for
    more, and a year's evidence is limited by its weather however many its breaks."""
    recency = 0.5 ** (((log.end - 1) // 12 - np.arange(len(log.counts))).clip(0) / _HALF_LIFE_YEARS)
    totals, precision = log.counts.sum(1), np.linalg.inv(_PRIOR)
    weights = recency / (1 + _USUAL_WEATHER * totals / np.maximum(log.covered.sum(1), 1))
    logs, information = np.zeros(12), precision
    for _ in range(30):
        chances = log.covered * _EVEN * np.exp(logs)
        chances /= np.maximum(chances.sum(1, keepdims=True), 1e-300)
        due = (weights * totals)[:, None] * chances
        information = precision + np.diag(due.sum(0)) - due.T @ chances
        step = np.linalg.solve(information, weights @ log.counts - due.sum(0) - precision @ logs)
        logs += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-8:
            break
    shares = _EVEN * np.exp(logs) / (_EVEN @ np.exp(logs))
    against_year = np.eye(12) - shares
    variance = np.diag(against_year @ np.linalg.solve(information, against_year.T))
    return Seasons(shares, variance, _weather(log, shares, recency))


def _weather(log: MonthlyLog, shares: Floats, recency: Floats) -> Floats:
    """By moments, around the level of nearby years, with each month drawn towards its neighbours."""
    exposure, dated = log.covered * shares, log.counts.sum(1)

    def around(yearly: Floats) -> Floats:
        return np.convolve(yearly, np.ones(2 * _YEARS_EACH_SIDE + 1))[_YEARS_EACH_SIDE:-_YEARS_EACH_SIDE]

    years = np.maximum(around(exposure.sum(1)), 1e-9)
    level = around(dated + log.undated) / years * (1 - log.undated / np.maximum(dated + log.undated, 1e-9))
    due = np.maximum(level[:, None] * exposure, 1e-9)
    # The level and the shares were fitted to these same counts, which hides part of their spread.
    freedom = (1 - 1 / max(log.years, 1.5)) * (1 - 1 / (4 * np.maximum(years, 1)))[:, None]
    excess = ((log.counts - due) ** 2 / freedom - due) / due**2
    evidence = recency[:, None] * (_USUAL_WEATHER / (_USUAL_WEATHER + 1 / due)) ** 2 * (log.years > 1.5)
    pooled = ((evidence * excess).sum() + _USUAL_MONTHS * _USUAL_WEATHER) / (evidence.sum() + _USUAL_MONTHS)
    near, weight = (_NEIGHBOURS @ part.sum(0) for part in (evidence * excess, evidence))
    each: Floats = (near + _OTHER_MONTHS * pooled) / (weight + _OTHER_MONTHS)
    return np.maximum(each, 0.05**2)
