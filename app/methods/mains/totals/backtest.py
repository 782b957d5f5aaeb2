"""The whole forecast of totals, and the same forecast made from each of the log's earlier years."""

from dataclasses import dataclass

import numpy as np

from app.methods.mains.forecast.history import Floats
from app.methods.mains.totals.level import Level, Outlook, fit_level
from app.methods.mains.totals.log import MonthlyLog
from app.methods.mains.totals.seasons import Seasons, fit_seasons

MOST_CUTS = 30
_DRAWS = 4000
_YEARS_IN_THE_RULE = 5


@dataclass(frozen=True)
class Fitted:
    seasons: Seasons
    level: Level


@dataclass(frozen=True)
class Trial:
    """A forecast from the months before `cut`, beside what happened in the years after it."""

    cut: int
    outlook: Outlook
    observed: Floats
    recent_mean: float
    """The rule of thumb for the first year: the mean of the last five."""
    months: Floats
    """A row for each whole month of the first year whose breaks all have a month: those observed, those
    expected, the ends of the 90% interval, and a twelfth of the year's forecast."""


def fit_totals(log: MonthlyLog) -> Fitted:
    seasons = fit_seasons(log)
    return Fitted(seasons, fit_level(*log.by_year(seasons.shares)))


def run_trials(log: MonthlyLog, hidden_years: int, rng: np.random.Generator) -> list[Trial]:
    """One for each of the last years, latest first, so long as a year and a break lie before it. Those within
    `hidden_years` of the end look to the end, and the others a year ahead. A last part-month is left out."""
    whole = log.until(log.end - int(log.covered.ravel()[log.end - 1] < 1 and log.end > 1))
    if not whole.covered.any():
        return []
    observed, trials = whole.by_year(fit_seasons(whole).shares)[0], []
    for back in range(1, MOST_CUTS + 1):
        cut = whole.end - 12 * back
        known = whole.until(cut)
        if known.years < 0.99 or known.breaks < 1:
            break
        fitted, ahead = fit_totals(known), back if back <= hidden_years else 1
        outlook = fitted.level.outlook(ahead, rng, _DRAWS)
        breaks, covered = (part[-_YEARS_IN_THE_RULE:].sum() for part in known.by_year(fitted.seasons.shares))
        months = _months(whole, cut, fitted.seasons, outlook)
        trials.append(Trial(cut, outlook, observed[-back:][:ahead], breaks / covered, months))
    return trials


def _months(log: MonthlyLog, cut: int, seasons: Seasons, outlook: Outlook) -> Floats:
    ahead = cut + np.arange(12)
    expected = outlook.expected[0] * seasons.shares[ahead % 12]
    ends = seasons.interval_90(ahead % 12, expected, outlook.level_variance[:1])
    rows = np.column_stack([log.counts.ravel()[ahead], expected, *ends, np.full(12, expected.mean())])
    dated: Floats = rows[log.undated[ahead // 12] == 0]
    return dated
