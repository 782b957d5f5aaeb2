"""A forecast of total breaks and its back-test as users read them."""

from datetime import date

from app.analyses.base import Result
from app.analyses.mains.forecast.result import ForecastInterval, ForecastYear
from app.schema import Output


class TotalsRecord(Output):
    """How forecasts for the next twelve months did, made afresh from each of the log's last years."""

    forecasts: int
    coverage_90: float
    """The share (0 to 1) whose 90% interval held what happened."""
    mean_error: float
    """In breaks, whichever its sign."""
    mean_error_of_rule: float
    """For a year the rule is the mean of the last five, and for a month a twelfth of the year's forecast."""


class TotalsBacktest(Output):
    """The whole method, run on the log without its last years."""

    start: date
    end: date
    """The last hidden day."""
    observed_breaks: int
    expected_breaks: float
    total_error_percent: float | None
    """Of expected against observed breaks. Null when there were none."""
    interval_90: ForecastInterval
    years: TotalsRecord
    months: TotalsRecord | None
    """Null when the log gives no months."""


class TotalsModel(Output):
    breaks: int
    """Those it was fitted to."""
    yearly_swing: float
    """The standard deviation of the log rate from one year's weather to the next."""
    yearly_drift: float
    """That of the level's lasting change in a year."""
    yearly_trend: float
    """The present yearly change in the log level. It dies away, from the sixth year at the latest."""
    month_shares: list[float]
    """Of a year's breaks, from January to December."""


class BreakTotalsResult(Result):
    start: date
    """The first day of the first whole month after the records end."""
    expected_breaks: float
    """Over all the years."""
    interval_90: ForecastInterval
    years: list[ForecastYear]
    backtest: TotalsBacktest | None
    """Null when the log is under two years long, or has no break before its last year."""
    model: TotalsModel
