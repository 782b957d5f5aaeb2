"""Which mains will break, and how many breaks the network will have."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl
from pydantic import Field

from app.analyses.base import (
    EXAMPLE_NETWORK_ID,
    Analysis,
    Context,
    NetworkInput,
    Outcome,
    Result,
    SeededInput,
)
from app.analyses.mains.forecast import notes as forecast_notes
from app.analyses.mains.forecast.backtest import DRAWS, ForecastBacktest, ForecastInterval, interval_90
from app.analyses.mains.forecast.fitted import (
    MOST_YEARS,
    ForecastSettings,
    NetworkForecast,
    estimate_forecast_seconds,
    forecast_network,
    warm_up,
)
from app.analyses.mains.forecast.reasons import pipes_table
from app.analyses.mains.forecast.report import present
from app.methods.mains.forecast.history import Floats
from app.methods.mains.forecast.selection import RECENT_BREAKS, TAPER
from app.schema import Output

_WATCHED_SHARE = 0.1


class BreakForecastRequest(ForecastSettings, SeededInput, NetworkInput):
    years: int = Field(5, ge=1, le=MOST_YEARS)
    """How many years to forecast, from the day after the records end."""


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
    """Of the power law: above 1, the break rate rises with age."""
    pooled: bool
    """Too rare to be fitted alone."""


class ForecastTerm(Output):
    name: str
    used: bool
    log_score_gain: float
    """What it added to forecasts of the log's own later years. Within 1 of zero is as good as nothing."""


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
    split_dates: list[date]
    """Where the log was split to choose the terms."""
    terms: list[ForecastTerm]
    """Those that were put to the test. Age, material, length and diameter are always used."""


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
    backtest: ForecastBacktest | None
    """Null when the log has no breaks in its last years, or none before them."""
    model: ForecastModel


def run(request: BreakForecastRequest, context: Context) -> Outcome[BreakForecastResult]:
    rng = np.random.default_rng(context.stream(0))
    forecast = forecast_network(context.network, request, rng, lambda done: context.progress(0.85 * done))
    totals = forecast.totals(request.years)
    draws = totals.draw(rng, DRAWS)
    context.progress(0.92)
    expected = forecast.model.total(request.years)[forecast.rows]
    interval = interval_90(draws.sum(1))
    result = BreakForecastResult(
        recommendation=_recommend(forecast, expected, interval, request.years),
        warnings=forecast.warnings + _horizon_warnings(forecast, request.years),
        start=forecast.start,
        pipes=forecast.pipes.height,
        length_m=forecast.pipes["length_m"].to_numpy().sum(),
        expected_breaks=expected.sum(),
        interval_90=interval,
        years=_years(forecast.start, totals.mean, draws),
        materials=_materials(forecast, expected),
        backtest=forecast.backtest,
        model=_describe_model(forecast),
    )

    @cache
    def tables() -> dict[str, pl.DataFrame]:
        years = pl.DataFrame([year.model_dump() for year in result.years])
        pipes = pipes_table(forecast, request.years, context.network.pipe_columns)
        return {
            "pipes": pipes,
            "most_breaks": pipes.sort("expected_breaks", descending=True, maintain_order=True).head(100),
            "years": years.unnest("interval_90", separator="_"),
            "materials": pl.DataFrame([material.model_dump() for material in result.materials]),
        }

    return Outcome(result, tables, lambda: present(forecast, tables(), interval))


def _recommend(forecast: NetworkForecast, expected: Floats, interval: ForecastInterval, years: int) -> str:
    length = forecast.model.training.history.length_m[forecast.rows]
    order = np.argsort(-expected / length, kind="stable")
    count = int(np.searchsorted(np.cumsum(length[order]), _WATCHED_SHARE * length.sum())) + 1
    worst, total = order[:count], expected.sum()
    return (
        f"Plan for about {total:,.{0 if total >= 10 else 1}f} breaks in the "
        f"{'year' if years == 1 else f'{years} years'} from {forecast.start} (90% interval "
        f"{interval.low:,.0f} to {interval.high:,.0f}), and look first at the "
        f"{'top-ranked pipe' if count == 1 else f'{count:,} top-ranked pipes'}, with "
        f"{length[worst].sum() / length.sum():.0%} of the length and "
        f"{expected[worst].sum() / max(total, 1e-300):.0%} of the expected breaks."
    )


def _horizon_warnings(forecast: NetworkForecast, years: int) -> list[str]:
    warnings = []
    log_years = forecast.model.training.history.years
    if years > max(5, log_years):
        warnings.append(
            f"The forecast looks {years} years ahead from a log of {log_years:.1f}, and assumes that no pipe "
            "is replaced. Its later years are an extrapolation that no back-test can check."
        )
    if later := (forecast.pipes["installed"] >= forecast.start).sum():
        warnings.append(
            f"{later:,} of the pipes were laid after the records end. Each is forecast from that day."
        )
    if leaving := forecast.pipes["retired"].count():
        warnings.append(
            f"{leaving:,} of the pipes are retired after the records end. Each is forecast up to that day."
        )
    return warnings


def _years(start: date, means: Floats, draws: Floats) -> list[ForecastYear]:
    starts = pl.select(pl.lit(start).dt.offset_by(pl.format("{}y", pl.int_range(len(means))))).to_series()
    return [
        ForecastYear(year=day.year, start=day, expected_breaks=mean, interval_90=interval_90(column))
        for day, mean, column in zip(starts, means, draws.T, strict=True)
    ]


def _materials(forecast: NetworkForecast, expected: Floats) -> list[ForecastMaterial]:
    shapes = dict(zip(forecast.materials, forecast.model.shapes[forecast.learned.classes], strict=True))
    pooled = set(forecast_notes.pooled_materials(forecast.learned, forecast.materials))
    sums = (
        forecast.pipes.with_columns(expected_breaks=expected)
        .group_by("material")
        .agg(pl.col("length_m", "past_breaks", "expected_breaks").sum(), pipes=pl.len())
        .sort("expected_breaks", "material", descending=[True, False])
        .with_columns(pl.col("length_m", "expected_breaks").round_sig_figs(9))
    )
    return [
        ForecastMaterial(**row, shape=shapes[row["material"]], pooled=row["material"] in pooled)
        for row in sums.iter_rows(named=True)
    ]


def _describe_model(forecast: NetworkForecast) -> ForecastModel:
    model, selection = forecast.model, forecast.learned.selection
    memory = model.choice.memory
    used = {RECENT_BREAKS: memory.passing_share > 0, TAPER: model.choice.taper > 0}
    return ForecastModel(
        breaks=len(model.training.history.break_time),
        frailty_shape=1 / model.fit.frailty_variance,
        frailty_taper=model.choice.taper,
        passing_share=memory.passing_share,
        half_life_years=memory.half_life_years,
        yearly_swing=model.training.swings.yearly_variance**0.5,
        yearly_trend=model.trend + 0.0,
        split_dates=[forecast.timeline.date_of(cut) for cut in selection.cuts],
        terms=[
            ForecastTerm(
                name=name, used=used.get(name, name not in model.choice.left_out), log_score_gain=gain
            )
            for name, gain in selection.gains.items()
        ],
    )


def estimate_seconds(request: BreakForecastRequest, context: Context) -> float:
    pipe_years = context.network.pipes.height * request.years
    return estimate_forecast_seconds(context.network, request) + 5e-7 * pipe_years


ANALYSIS = Analysis(
    kind="break-forecast",
    title="Break forecast",
    description=(
        "Forecast each main's breaks and the network's total from its own break log, with intervals, the "
        "reasons for each rank, and a back-test on the log's last years."
    ),
    input_model=BreakForecastRequest,
    result_model=BreakForecastResult,
    example={"network_id": EXAMPLE_NETWORK_ID, "years": 5, "seed": 1},
    run=run,
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
