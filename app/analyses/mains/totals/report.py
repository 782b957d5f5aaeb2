"""The sentences and charts of a forecast of totals."""

import calendar
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy.special import bdtr

from app.analyses.mains.forecast.result import ForecastInterval
from app.analyses.mains.history import Timeline
from app.analyses.mains.months import months_chart, season_warnings, years_chart
from app.analyses.mains.totals.result import BreakTotalsResult, TotalsBacktest
from app.analyses.presentation import Headline, Listing, Presentation
from app.intake.network import Network
from app.methods.mains.forecast.history import Floats
from app.methods.mains.totals.log import MonthlyLog
from app.methods.mains.totals.seasons import Seasons
from app.wording import counted, joined, quantity, rough_figure

_CLEAR_SEASON = 0.3
_NEVER_LINKED = (
    "no_id",
    "no_position",
    "too_far",
    "unknown_pipe",
    "pipe_set_aside",
    "before_installation",
    "after_retirement",
)


def recorded_years(log: MonthlyLog, seasons: Seasons, start: date) -> pl.DataFrame:
    """The log's twelve-month spans up to `start`, but for one that it covers only in part."""
    breaks, covered = log.by_year(seasons.shares)
    years = pl.DataFrame({"year": start.year - np.arange(len(breaks), 0, -1), "breaks": breaks.round()})
    return years.filter(covered > 0.8)


def recommend(
    expected: Floats, interval: ForecastInterval, start: date, log: MonthlyLog, seasons: Seasons
) -> str:
    span = "year" if len(expected) == 1 else f"{len(expected)} years"
    sentence = (
        f"Plan for about {rough_figure(expected.sum())} breaks in the {span} from {start} (90% interval "
        f"{interval.low:,.0f} to {interval.high:,.0f})"
    )
    quarters = sum(np.roll(seasons.shares, -later) for later in range(3))
    first = int(np.argmax(quarters))
    if season_warnings(log) or np.max(quarters) < _CLEAR_SEASON:
        return f"{sentence}."
    names = calendar.month_name[first + 1], calendar.month_name[(first + 2) % 12 + 1]
    return f"{sentence}, with {np.max(quarters):.0%} of them from {names[0]} to {names[1]}."


def warnings(
    network: Network, log: MonthlyLog, recorded: pl.DataFrame, backtest: TotalsBacktest | None, years: int
) -> list[str]:
    found = []
    if log.breaks < 30:
        found.append(f"The log has only {counted(round(log.breaks), 'break')}, so the forecast is rough.")
    if log.years < 4.99:
        season = " It also lacks a season." if log.years < 0.99 else ""
        found.append(
            f"The log covers only {log.years:.1f} years, so one hard winter can sway the total.{season}"
        )
    if years > 10:
        found.append(
            f"The forecast looks {years} years ahead, but knows nothing of the pipes' ageing or replacement: "
            "its later years only hold the level. With a register, `break-forecast` allows for age."
        )
    return found + _gaps(recorded) + _unlinked(network) + season_warnings(log) + _backtest_warnings(backtest)


def _gaps(recorded: pl.DataFrame) -> list[str]:
    usual = pl.col("breaks").rolling_median(9, center=True, min_samples=1)
    thin = recorded.filter(pl.col("breaks") < 0.25 * usual, usual >= 12)["year"]
    if thin.is_empty():
        return []
    return [
        f"The log has under a quarter of its usual breaks in the twelve months that start in "
        f"{joined(thin.cast(pl.String).to_list())}. If it is incomplete there, the forecast is too low or "
        "its intervals too wide: upload again with `records` set to the complete years."
    ]


def _unlinked(network: Network) -> list[str]:
    account = network.account.breaks
    lost = sum(account.set_aside.get(reason, 0) for reason in _NEVER_LINKED) if account else 0
    if lost < 0.02 * network.breaks.height:
        return []
    return [
        f"{counted(lost, 'break')} in the log matched no pipe in service that day, and these totals leave "
        "them out. To count every break, upload the log without the register."
    ]


def _backtest_warnings(backtest: TotalsBacktest | None) -> list[str]:
    if backtest is None:
        return ["There is no back-test, which needs two years of records and a break before the last."]
    found = []
    if not backtest.interval_90.low <= backtest.observed_breaks <= backtest.interval_90.high:
        found.append(
            f"The back-test forecast {rough_figure(backtest.expected_breaks)} breaks and "
            f"{backtest.observed_breaks:,} happened, which is outside its 90% interval. Check whether "
            "recording or operation changed."
        )
    record = backtest.years
    held = round(record.coverage_90 * record.forecasts)
    if bdtr(held, record.forecasts, 0.9) < 0.05:
        found.append(
            f"In the back-test the 90% interval held only {held} of {record.forecasts} years, so it is too "
            "narrow for this log."
        )
    return found


def present(
    result: BreakTotalsResult, tables: Mapping[str, pl.DataFrame], recorded: pl.DataFrame, timeline: Timeline
) -> Presentation:
    model, past = result.model, (recorded["year"].to_list(), recorded["breaks"].to_list())
    listings = [Listing(title="By month", table="months", rows=12), Listing(title="By year", table="years")]
    if result.backtest:
        listings.append(Listing(title="Back-test: each year from those before it", table="backtest", rows=30))
    return Presentation(
        headlines=_headlines(result),
        charts=[years_chart(result.years, *past), months_chart(tables["months"])],
        listings=listings,
        assumptions=[
            f"The forecast learns from {counted(model.breaks, 'break')} from {timeline.first_day} to "
            f"{timeline.start - timedelta(days=1)}, and takes the log to be complete.",
            f"Intervals allow for chance, swings of {model.yearly_swing:.0%} from year to year, and a "
            f"level that drifts by {model.yearly_drift:.0%} a year.",
            f"The level is now changing by {model.yearly_trend:+.1%} a year. The forecast lets that die "
            "away, from the sixth year at the latest.",
            "Growth and renewal of the network count only as far as they show in the log's own trend.",
        ],
    )


def _headlines(result: BreakTotalsResult) -> list[Headline]:
    total, interval = result.expected_breaks, result.interval_90
    headlines = [
        Headline(
            label=f"Expected breaks in {quantity(len(result.years), 'year')}",
            value=round(total, 0 if total >= 10 else 1),
            note=f"90% interval {interval.low:,.0f} to {interval.high:,.0f}",
        )
    ]
    if backtest := result.backtest:
        for noun, record in (("year", backtest.years), ("month", backtest.months)):
            if record:
                headlines.append(
                    Headline(
                        label=f"Back-test: {noun}s inside the 90% interval",
                        value=round(100 * record.coverage_90),
                        unit="%",
                        note=f"of {counted(record.forecasts, noun)}; off by "
                        f"{rough_figure(record.mean_error)} breaks on average",
                    )
                )
    return headlines
