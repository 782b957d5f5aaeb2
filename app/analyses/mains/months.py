"""A forecast of the network's total by year and by month, and the monthly log that gives the seasons."""

from calendar import monthrange
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from app.analyses.mains.forecast.backtest import interval_90
from app.analyses.mains.forecast.result import ForecastYear
from app.analyses.mains.history import Timeline
from app.analyses.presentation import Chart, Series
from app.intake.network import Network
from app.methods.mains.forecast.history import Floats, sum_by
from app.methods.mains.totals.log import MonthlyLog
from app.methods.mains.totals.seasons import Seasons

_FEWEST_ON_ONE_DAY = 8
_FEWEST_FOR_SEASONS = 50
_DAY = pl.col("date")


def read_monthly_log(network: Network, timeline: Timeline) -> MonthlyLog:
    first_year, last_day = timeline.first_day.year, timeline.start - timedelta(days=1)
    years = last_day.year - first_year + 1
    month = (_DAY.dt.year().cast(pl.Int64) - first_year) * 12 + _DAY.dt.month() - 1
    breaks = network.breaks.select("date", month=month, undated=_year_only(network.breaks))
    counts = [
        np.bincount(breaks.filter(undated=undated)["month"].to_numpy(), minlength=12 * years).reshape(-1, 12)
        for undated in (False, True)
    ]
    # Records that end on the day that stands for a bare year or month hold all of its breaks.
    if breaks.filter("undated", date=last_day).height:
        last_day = date(last_day.year, 12, 31)
    elif breaks["date"][-1] == last_day and (breaks["date"].tail(_FEWEST_ON_ONE_DAY).dt.day() == 1).all():
        last_day = last_day.replace(day=monthrange(last_day.year, last_day.month)[1])
    days = pl.date_range(timeline.first_day, last_day, eager=True).alias("date").to_frame()
    days = days.select(month=month, share=1 / _DAY.dt.days_in_month().cast(pl.Float64))
    covered = sum_by(days["month"].to_numpy(), days["share"].to_numpy(), 12 * years).round(9)
    return MonthlyLog(counts[0].astype(float), covered.reshape(-1, 12), counts[1].sum(1).astype(float))


def _year_only(breaks: pl.DataFrame) -> pl.Expr:
    """As the upload found, or as shown by a log or a busy year whose breaks share one day of the year."""
    day_of_year, year = _DAY.dt.month().cast(pl.Int32) * 32 + _DAY.dt.day(), _DAY.dt.year()
    whole_log = (day_of_year.n_unique() == 1) & (year.n_unique() > 1)
    # A month's breaks share a day too where only months are known, so a part of a year proves nothing.
    one_year = ((_DAY.n_unique() == 1) & (pl.len() >= _FEWEST_ON_ONE_DAY)).over(year)
    shown = whole_log | (one_year & (year > year.min()) & (year < year.max()))
    return shown | pl.col("precision").eq_missing("year") if "precision" in breaks else shown


def _year_starts(start: date, years: int) -> pl.Series:
    return pl.select(pl.lit(start).dt.offset_by(pl.format("{}y", pl.int_range(years)))).to_series()


def forecast_years(start: date, expected: Floats, draws: Floats) -> list[ForecastYear]:
    return [
        ForecastYear(year=day.year, start=day, expected_breaks=mean, interval_90=interval_90(column))
        for day, mean, column in zip(_year_starts(start, len(expected)), expected, draws.T, strict=True)
    ]


def months_table(seasons: Seasons, start: date, expected: Floats, level_variance: Floats) -> pl.DataFrame:
    """From each year's `expected` breaks. Unless `start` is a month's first day, the first and last rows are
    parts of a month, as `days` shows."""
    edges = _year_starts(start, len(expected) + 1)
    days = pl.date_range(start, edges[-1], closed="left", eager=True)
    year = np.searchsorted(edges.to_numpy(), days.to_numpy(), side="right") - 1
    calendar = days.dt.month().to_numpy().astype(np.int64) - 1
    share = seasons.shares[calendar] / days.dt.days_in_month().to_numpy()
    daily = pl.DataFrame(
        {
            "month": days.dt.strftime("%Y-%m"),
            "expected_breaks": expected[year] * share / sum_by(year, share)[year],
            "calendar": calendar,
            "variance": level_variance[year],
        }
    )
    months = daily.group_by("month", maintain_order=True).agg(
        pl.col("expected_breaks").sum().round_sig_figs(12),
        pl.col("calendar", "variance").last(),
        days=pl.len(),
    )
    low, high = seasons.interval_90(
        *(months[name].to_numpy() for name in ("calendar", "expected_breaks", "variance"))
    )
    return months.select(
        "month",
        "expected_breaks",
        interval_90_low=low,
        interval_90_high=high,
        days=pl.col("days").cast(pl.Int64),
    )


def season_warnings(log: MonthlyLog) -> list[str]:
    dated = int(log.counts.sum())
    if not dated:
        return [
            "The log's dates show only the year of each break, so the months share a year's breaks evenly, "
            "with wide intervals. Upload full dates to find the busy season."
        ]
    if dated < _FEWEST_FOR_SEASONS or log.years < 1.99:
        return [
            "The log has too few dated breaks or years to show its seasons well, so the months are rough."
        ]
    return []


def years_chart(
    years: Sequence[ForecastYear], past_years: list[float], past_breaks: list[float | None], caption: str = ""
) -> Chart:
    start, ahead = years[0].start, [float(year.year) for year in years]
    # A single year has no width of its own.
    span, shown = ([ahead[0] - 0.4, ahead[0] + 0.4], [*years] * 2) if len(years) == 1 else (ahead, years)
    low, high = ([getattr(year.interval_90, end) for year in shown] for end in ("low", "high"))
    series = [
        Series(label="90% interval", x=span, y=low, y_high=high, style="band"),
        Series(label="Forecast", x=span, y=[year.expected_breaks for year in shown]),
    ]
    if past_years:
        series.insert(0, Series(label="Recorded", x=past_years, y=past_breaks, style="bars"))
    x_label = f"Year, from {start.day} {start:%B}"
    return Chart(
        title="Breaks by year", x_label=x_label, y_label="Breaks a year", series=series, caption=caption
    )


def months_chart(months: pl.DataFrame) -> Chart:
    """The first twelve whole months."""
    first = pl.col("month").str.to_date("%Y-%m")
    shown = months.filter(pl.col("days") == first.dt.days_in_month()).head(12)
    labels = shown.select(first.dt.strftime("%b %Y")).to_series().to_list()
    columns = {"Expected": "expected_breaks", "A bad month (1 in 20)": "interval_90_high"}
    return Chart(
        title="Breaks by month",
        x_label="Month",
        y_label="Breaks",
        series=[
            Series(label=label, x=labels, y=shown[column].to_list(), style="bars")
            for label, column in columns.items()
        ],
        caption="A bad month is the top of the 90% interval, which allows for the weather.",
    )
