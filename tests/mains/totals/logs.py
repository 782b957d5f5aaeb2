"""Synthetic logs with no register, and the study of their coverage: `python -m tests.mains.totals.logs`."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from app.analyses.mains.history import read_records
from app.analyses.mains.months import months_table, read_monthly_log
from app.intake.network import PIPES
from app.methods.mains.totals.backtest import fit_totals
from tests.mains.forecast.utilities import network_of

LAST_YEAR, YEARS_AHEAD = 2019, 5


@dataclass(frozen=True)
class Climate:
    breaks_a_year: float = 100
    years: int = 20
    peak_month: int = 1
    winter: float = 0.4
    """The spread, in logs, of a winter's hardness at its peak."""
    drift: float = 0.0
    trend: float = 0.0
    jumps: float = 0.0
    """The yearly chance that the level halves or doubles."""


CLIMATES = {
    "steady": Climate(winter=0.1),
    "hard winters": Climate(winter=0.6),
    "a drifting level": Climate(breaks_a_year=500, years=40, drift=0.07),
    "a falling level, southern hemisphere": Climate(breaks_a_year=300, trend=-0.04, peak_month=7),
    "sudden changes of level": Climate(jumps=0.05),
    "a log of three years": Climate(years=3),
    "two breaks a year": Climate(breaks_a_year=2, years=8),
}


def simulate(climate, seed):
    """The network, and the breaks in each month of the years after its records."""
    rng, years = np.random.default_rng(seed), climate.years + YEARS_AHEAD
    month = np.arange(12 * years)
    cold = np.cos(2 * np.pi * (month + 1 - climate.peak_month) / 12)
    hardness = rng.normal(size=years + 1)[(month + 7 - climate.peak_month) // 12]
    jumps = np.log(2) * rng.choice([-1, 1], years) * (rng.random(years) < climate.jumps)
    level = np.cumsum(climate.trend + climate.drift * rng.normal(size=years) + jumps)[month // 12]
    weather = climate.winter * hardness * cold.clip(0) + 0.2 * rng.normal(size=len(month))
    counts = rng.poisson(climate.breaks_a_year / 14 * np.exp(0.8 * cold + level + weather))
    first_year, known = LAST_YEAR + 1 - climate.years, 12 * climate.years
    months = np.repeat(np.datetime64(f"{first_year}-01") + month[:known], counts[:known])
    days = months.astype("datetime64[D]") + rng.integers(0, 28, len(months))
    return log_of(days, date(first_year, 1, 1), date(LAST_YEAR, 12, 31)), counts[known:]


def log_of(days, start, end):
    return network_of(
        PIPES.to_frame(), pl.DataFrame({"date": days}).select(pipe_id=None, date="date"), start, end
    )


def with_dates(network, dates):
    return replace(network, breaks=network.breaks.with_columns(date=dates))


def trial(climate, seed):
    """Whether five years, one year, its months and their peak were in their intervals; forecast; happened."""
    network, later = simulate(climate, seed)
    fitted = fit_totals(read_monthly_log(network, read_records(network)))
    outlook = fitted.level.outlook(YEARS_AHEAD, np.random.default_rng(seed), 2000)
    months = months_table(
        fitted.seasons, date(LAST_YEAR + 1, 1, 1), outlook.expected[:1], outlook.level_variance
    )
    low, high = np.quantile([outlook.draws.sum(1), outlook.draws[:, 0]], [0.05, 0.95], axis=1)
    totals = np.array([later.sum(), later[:12].sum()])
    held = (months["interval_90_low"].to_numpy() <= later[:12]) & (
        later[:12] <= months["interval_90_high"].to_numpy()
    )
    return (
        *((low <= totals) & (totals <= high)),
        held.mean(),
        held[climate.peak_month - 1],
        outlook.expected.sum(),
        later.sum(),
    )


if __name__ == "__main__":
    for name, climate in CLIMATES.items():
        five, one, months, peak, expected, happened = np.mean(
            [trial(climate, seed) for seed in range(200)], axis=0
        )
        print(
            f"{name}: five years {five:.0%}, one year {one:.0%}, months {months:.0%}, "
            f"peak month {peak:.0%}, breaks against forecast {happened / expected - 1:+.0%}"
        )
