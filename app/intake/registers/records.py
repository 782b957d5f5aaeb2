"""When a break log really starts and ends, judged from its dates alone."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from app.intake.geometry.features import Array

WINDOW_MONTHS = 48
# Before the log starts, breaks are recorded at under this share of the rate after it.
STRAY_RATE = 0.2
CONVINCING_LOG_LIKELIHOOD = 9.0
# A stretch with no break is believable if fewer than this many were to be expected in it.
BELIEVABLE_QUIET = 3.0
UNBELIEVABLE_QUIET = 15.0


def daily_rate(days: pl.Series) -> float:
    """Of sorted dates, over the middle of the log, so that strays at either end do not dilute it."""
    margin = len(days) // 10
    span = (days[-1 - margin] - days[margin]).days
    return float((len(days) - 2 * margin) / max(span, 365))


def infer_start(days: pl.Series) -> date:
    """The start of the month in which steady recording began, or of its year if no break need be missing."""
    months = (days.dt.year() * 12 + days.dt.month()).to_numpy()
    steady = days.filter(months >= months[0] + _months_of_strays(np.bincount(months - months[0])))
    first: date = steady[0]
    new_year = date(first.year, 1, 1)
    opening_rate = (steady < first + timedelta(WINDOW_MONTHS * 30)).sum() / (WINDOW_MONTHS * 30)
    rate = opening_rate if (steady[-1] - first).days > WINDOW_MONTHS * 30 else daily_rate(steady)
    return new_year if (first - new_year).days * rate < BELIEVABLE_QUIET else first.replace(day=1)


def _months_of_strays(counts: Array) -> int:
    """The likeliest step up in a Poisson rate, if it is both steep and beyond chance."""
    total = np.concatenate([[0], np.cumsum(counts)])
    month = np.arange(12, len(counts))
    end = np.minimum(month + WINDOW_MONTHS, len(counts))
    after, months_after = total[end] - total[month], np.maximum(end - month, 12)
    before = total[month]
    start = np.maximum(month - WINDOW_MONTHS, 0)
    lately = (before - total[start]) / (month - start)
    steep = np.maximum(lately, before / month) < STRAY_RATE * after / months_after
    gain = _fit(before, month) + _fit(after, months_after) - _fit(before + after, month + months_after)
    # A log that grows with its network has many early breaks; strays are few.
    plausible = steep & (gain > CONVINCING_LOG_LIKELIHOOD) & (before < 0.2 * total[-1])
    if not plausible.any():
        return 0
    # Steps are compared on the whole of one stretch, so that their likelihoods are of the same data.
    horizon = end[plausible][-1]
    whole = _fit(before, month) + _fit(total[horizon] - before, np.maximum(horizon - month, 1))
    return int(month[np.argmax(np.where(plausible, whole, -np.inf))])


def _fit(count: Array, months: Array) -> Array:
    return np.asarray(count * np.log(np.maximum(count, 1) / months))


def last_steady_day(days: pl.Series) -> date:
    """The last date, but for the odd one that follows years of silence, as a mistyped year does."""
    rate, last = daily_rate(days), len(days) - 1
    for place in range(last, max(last - 1 - len(days) // 200, 0), -1):
        silence = (days[place] - days[place - 1]).days
        if silence > 730 and silence * rate > UNBELIEVABLE_QUIET:
            last = place - 1
    day: date = days[last]
    return day


def round_end(last: date, rate: float) -> date:
    """The end of the last break's year, if the log may well run that far, but never a day yet to come."""
    year_end = date(last.year, 12, 31)
    if last.month == 12 or (year_end - last).days * rate < BELIEVABLE_QUIET:
        return max(last, min(year_end, date.today()))
    return last
