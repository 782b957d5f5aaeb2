"""A break forecast and its back-test as users read them."""

from datetime import date

from pydantic import Field

from app.analyses.base import Result
from app.schema import Output


class ForecastInterval(Output):
    low: float
    high: float


class ForecastCurvePoint(Output):
    length_share: float
    break_share: float


class ForecastRanking(Output):
    """How well a ranking, made before the hidden years, found their breaks."""

    area: float
    """Under the curve of share of breaks against share of length. Chance gives 0.5."""
    area_standard_error: float
    break_share_in_top_percent: dict[str, float]
    """The share of breaks (0 to 1) on the worst 1, 5, 10 and 20% of length."""
    curve: list[ForecastCurvePoint] = Field(repr=False)


class ForecastBaselines(Output):
    oldest_first: ForecastRanking
    past_breaks: ForecastRanking
    """Most past breaks per metre first."""


class ForecastBacktest(ForecastRanking):
    """The whole method, choice of terms included, run on the log without its last years."""

    start: date
    end: date
    """The last hidden day."""
    pipes: int
    """Those scored: in service at `start`, with a recorded installation date."""
    observed_breaks: int
    expected_breaks: float
    total_error_percent: float
    """Of expected against observed breaks."""
    interval_90: ForecastInterval
    baselines: ForecastBaselines


class ForecastYear(Output):
    year: int
    """The calendar year in which these twelve months start."""
    start: date
    expected_breaks: float
    interval_90: ForecastInterval


class ForecastMaterial(Output):
    material: str
    pipes: int
    length_m: float
    past_breaks: int
    expected_breaks: float
    shape: float
    """Of the fitted power law: above 1, the break rate rises with age. 1 when the register has no dates."""
    shape_interval_90: ForecastInterval | None = None
    """Null when the register has no dates."""
    ageing_found: bool = False
    """Whether that interval lies above 1."""
    assumed_shape: float | None = None
    """From `ageing`. The forecast then follows this, and not `shape`."""
    pooled: bool
    """Too rare to be fitted alone."""


class ForecastTerm(Output):
    name: str
    used: bool
    log_score_gain: float
    """What it added to forecasts of the log's own later years. Within 1 of zero is as good as nothing."""


class ForecastTreatment(Output):
    name: str
    pipes: int
    rate_factor: float
    """On a pipe's break rate, from the date of its treatment."""
    breaks_since: int
    expected_untreated: float
    """The breaks that were forecast for the same pipes and years without it."""


class ForecastModel(Output):
    breaks: int
    """Those it was fitted to."""
    frailty_shape: float
    """Of a typical broken pipe's gamma frailty. The lower, the more pipes that look alike differ."""
    frailty_taper: float
    """A pipe's frailty variance goes as its expected breaks to the power of minus this."""
    passing_share: float
    """The share of the frailty's variance that fades, which makes recent breaks count for more."""
    half_life_years: float
    """Of that share."""
    yearly_swing: float
    """The standard deviation of the network's log rate from year to year."""
    yearly_trend: float
    """A steady change in that log rate which ageing does not explain. Zero unless the log shows one."""
    overstatement: float = 0.0
    """How far forecasts from the log's earlier years overstated its worst pipes. A rate r times that of the
    median break's pipe is divided by r to this power."""
    laying_faults_per_km: float = 0.0
    """The extra breaks of a pipe's first year."""
    treatments: list[ForecastTreatment] = []
    """Those applied after the log began."""
    split_dates: list[date]
    """Where the log was split to choose the terms."""
    terms: list[ForecastTerm]
    """Those that were put to the test. Material, length, diameter and any age are always used."""


class BreakForecastResult(Result):
    start: date
    """The day after the records end."""
    pipes: int
    """In service at `start`."""
    length_m: float
    expected_breaks: float
    """Over all the years."""
    interval_90: ForecastInterval
    years: list[ForecastYear]
    materials: list[ForecastMaterial]
    ageing_found: bool = False
    """Whether the log shows a rise with age in the materials that have most of the expected breaks."""
    backtest: ForecastBacktest | None
    """Null when the log has no breaks in its last years, or none before them."""
    model: ForecastModel
