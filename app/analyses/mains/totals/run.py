"""How many breaks a network will have by year and by month, from its log alone."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.mains.forecast.backtest import DRAWS, interval_90
from app.analyses.mains.history import Timeline, read_records
from app.analyses.mains.months import forecast_years, months_table, read_monthly_log
from app.analyses.mains.totals import report
from app.analyses.mains.totals.request import BreakTotalsRequest
from app.analyses.mains.totals.result import BreakTotalsResult, TotalsBacktest, TotalsModel, TotalsRecord
from app.methods.mains.forecast.history import Floats
from app.methods.mains.totals.backtest import Trial, fit_totals, run_trials

_MOST_HIDDEN_YEARS = 5


def run(request: BreakTotalsRequest, context: Context) -> Outcome[BreakTotalsResult]:
    timeline = read_records(context.network)
    log = read_monthly_log(context.network, timeline)
    fitted = fit_totals(log)
    outlook = fitted.level.outlook(request.years, np.random.default_rng(context.stream(0)), DRAWS)
    context.progress(0.3)
    hidden_years = int(np.clip((log.years + 0.01) // 3, 1, _MOST_HIDDEN_YEARS))
    trials = run_trials(log, hidden_years, np.random.default_rng(context.stream(1)))
    backtest = _summarise(trials, hidden_years, timeline) if trials else None
    start, interval = _first_day_of(log.end, timeline), interval_90(outlook.draws.sum(1))
    recorded = report.recorded_years(log, fitted.seasons, start)
    result = BreakTotalsResult(
        recommendation=report.recommend(outlook.expected, interval, start, log, fitted.seasons),
        warnings=report.warnings(context.network, log, recorded, backtest, request.years),
        start=start,
        expected_breaks=outlook.expected.sum(),
        interval_90=interval,
        years=forecast_years(start, outlook.expected, outlook.draws),
        backtest=backtest,
        model=TotalsModel(
            breaks=round(log.breaks),
            yearly_swing=fitted.level.yearly_swing,
            yearly_drift=fitted.level.yearly_drift,
            yearly_trend=fitted.level.yearly_trend,
            month_shares=fitted.seasons.shares.tolist(),
        ),
    )

    @cache
    def tables() -> dict[str, pl.DataFrame]:
        years = pl.DataFrame([year.model_dump() for year in result.years]).unnest(
            "interval_90", separator="_"
        )
        months = months_table(fitted.seasons, start, outlook.expected, outlook.level_variance)
        return {"months": months, "years": years, "backtest": _by_year(trials, timeline)}

    context.progress(1.0)
    return Outcome(result, tables, lambda: report.present(result, tables(), recorded, timeline))


def _first_day_of(month: int, timeline: Timeline) -> date:
    return date(timeline.first_day.year + month // 12, month % 12 + 1, 1)


def _by_year(trials: Sequence[Trial], timeline: Timeline) -> pl.DataFrame:
    """Each trial's first year, earliest first."""
    rows = [
        (
            _first_day_of(trial.cut, timeline),
            round(trial.observed[0]),
            trial.outlook.expected[0],
            *dict(interval_90(trial.outlook.draws[:, 0])).values(),
            trial.recent_mean,
        )
        for trial in reversed(trials)
    ]
    figures = ("expected_breaks", "interval_90_low", "interval_90_high", "mean_of_last_five")
    schema = {"start": pl.Date, "observed_breaks": pl.Int64, **dict.fromkeys(figures, pl.Float64)}
    return pl.DataFrame(rows, schema, orient="row")


def _summarise(trials: Sequence[Trial], hidden_years: int, timeline: Timeline) -> TotalsBacktest:
    longest = trials[:hidden_years][-1]
    observed, expected = round(longest.observed.sum()), longest.outlook.expected.sum()
    months = np.vstack([trial.months for trial in trials])
    return TotalsBacktest(
        start=_first_day_of(longest.cut, timeline),
        end=_first_day_of(trials[0].cut + 12, timeline) - timedelta(days=1),
        observed_breaks=observed,
        expected_breaks=expected,
        total_error_percent=100 * (expected / observed - 1) if observed else None,
        interval_90=interval_90(longest.outlook.draws.sum(1)),
        years=_record(_by_year(trials, timeline).drop("start").to_numpy()),
        months=_record(months) if len(months) else None,
    )


def _record(rows: Floats) -> TotalsRecord:
    observed, expected, low, high, rule = rows.T
    return TotalsRecord(
        forecasts=len(rows),
        coverage_90=np.mean((low <= observed) & (observed <= high)),
        mean_error=np.abs(expected - observed).mean(),
        mean_error_of_rule=np.abs(rule - observed).mean(),
    )


def estimate_seconds(request: BreakTotalsRequest, context: Context) -> float:
    timeline = read_records(context.network)
    log_years = (timeline.start - timeline.first_day).days / 365.25
    return 0.5 + 0.03 * log_years + 0.01 * request.years + 1e-6 * context.network.breaks.height


ANALYSIS = Analysis(
    kind="break-totals",
    title="Break totals",
    description=(
        "Forecast a network's breaks by year and by month from its break log alone, with intervals that "
        "allow for hard winters and a drifting level, and a back-test on the log's own years."
    ),
    input_model=BreakTotalsRequest,
    result_model=BreakTotalsResult,
    example={"network_id": EXAMPLE_NETWORK_ID, "years": 3, "seed": 1},
    run=run,
    estimate_seconds=estimate_seconds,
)
