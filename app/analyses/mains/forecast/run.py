"""Which mains will break, and how many breaks the network will have."""

from functools import cache

import numpy as np
import polars as pl

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.mains.forecast import notes, report
from app.analyses.mains.forecast.backtest import DRAWS, interval_90
from app.analyses.mains.forecast.fitted import (
    NetworkForecast,
    check_forecast,
    forecast_network,
    forecast_work,
    warm_up,
)
from app.analyses.mains.forecast.request import BreakForecastRequest
from app.analyses.mains.forecast.result import (
    BreakForecastResult,
    ForecastInterval,
    ForecastMaterial,
    ForecastModel,
    ForecastTerm,
    ForecastTreatment,
)
from app.analyses.mains.months import forecast_years, months_table, read_monthly_log, season_warnings
from app.methods.mains.forecast.history import Floats
from app.methods.mains.forecast.selection import RECENT_BREAKS, TAPER
from app.methods.mains.totals.seasons import fit_seasons


def run(request: BreakForecastRequest, context: Context) -> Outcome[BreakForecastResult]:
    checked = check_forecast(context.network, request)
    rng = np.random.default_rng(context.stream(0))
    forecast = forecast_network(checked, rng, lambda done: context.progress(0.85 * done), context.cache)
    totals = forecast.totals(request.years)
    draws = totals.draw(rng, DRAWS)
    context.progress(0.92)
    expected = forecast.model.total(request.years)[forecast.rows]
    interval = interval_90(draws.sum(1))
    log = read_monthly_log(context.network, forecast.timeline)
    months = months_table(fit_seasons(log), forecast.start, totals.mean, totals.level_variance)
    result = BreakForecastResult(
        recommendation=report.recommend(forecast, expected, interval, request.years),
        warnings=report.warnings(forecast, request.years) + season_warnings(log),
        start=forecast.start,
        pipes=forecast.pipes.height,
        length_m=forecast.pipes["length_m"].to_numpy().sum(),
        expected_breaks=expected.sum(),
        interval_90=interval,
        years=forecast_years(forecast.start, totals.mean, draws),
        materials=_materials(forecast, expected),
        ageing_found=forecast.ageing_found,
        backtest=forecast.backtest,
        model=_describe_model(forecast),
    )

    tables = cache(lambda: report.tables(forecast, result, months, context.network.pipe_columns))
    return Outcome(result, tables, lambda: report.present(forecast, tables(), result))


def _materials(forecast: NetworkForecast, expected: Floats) -> list[ForecastMaterial]:
    pooled = set(notes.pooled_materials(forecast.learned, forecast.materials))
    sums = (
        forecast.pipes.with_columns(expected_breaks=expected)
        .group_by("material")
        .agg(pl.col("length_m", "past_breaks", "expected_breaks").sum(), pipes=pl.len())
        .sort("expected_breaks", "material", descending=[True, False])
        .with_columns(pl.col("length_m", "expected_breaks").round_sig_figs(9))
    )
    return [
        ForecastMaterial(
            **row,
            shape=ageing.shape,
            shape_interval_90=ForecastInterval(low=ageing.low, high=ageing.high)
            if forecast.has_ages
            else None,
            ageing_found=ageing.found,
            assumed_shape=forecast.assumed.get(row["material"]),
            pooled=row["material"] in pooled,
        )
        for row in sums.iter_rows(named=True)
        for ageing in [forecast.ageing[row["material"]]]
    ]


def _describe_model(forecast: NetworkForecast) -> ForecastModel:
    model, selection = forecast.model, forecast.learned.selection
    memory, history = model.choice.memory, model.training.history
    used = {RECENT_BREAKS: memory.passing_share > 0, TAPER: model.choice.taper > 0}
    return ForecastModel(
        breaks=len(history.break_time),
        frailty_shape=1 / model.fit.frailty_variance,
        frailty_taper=model.choice.taper,
        passing_share=memory.passing_share,
        half_life_years=memory.half_life_years,
        yearly_swing=model.training.swings.yearly_variance**0.5,
        yearly_trend=model.trend + 0.0,
        overstatement=model.overstatement.power,
        laying_faults_per_km=1000 * model.laying_faults.sum() / history.length_m.sum(),
        treatments=[
            ForecastTreatment(
                name=name,
                pipes=int(np.isfinite(history.changes[name]).sum()),
                rate_factor=effect.factor,
                breaks_since=effect.breaks_since,
                expected_untreated=effect.expected_untreated,
            )
            for name, effect in model.effects.items()
        ],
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
    return check_forecast(context.network, request).seconds + 5e-7 * pipe_years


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
    groundwork=lambda request, context: forecast_work(check_forecast(context.network, request)),
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
