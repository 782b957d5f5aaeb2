"""The back-test's summary, chart and warnings, which every user of the forecast shows."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from app.analyses.mains.forecast.result import (
    ForecastBacktest,
    ForecastBaselines,
    ForecastCurvePoint,
    ForecastInterval,
    ForecastRanking,
)
from app.analyses.mains.history import Timeline
from app.analyses.presentation import Chart, Series
from app.methods.mains.forecast.backtest import Backtest
from app.methods.mains.forecast.history import Floats
from app.methods.mains.forecast.scoring import CaptureCurve
from app.methods.mains.forecast.uncertainty import Totals

DRAWS = 20_000
_TOP_PERCENT = (1, 5, 10, 20)
_CURVE_PERCENT = np.concatenate([np.arange(0, 10, 0.5), np.arange(10, 30), np.arange(30, 101, 2)])


def interval_90(draws: Floats) -> ForecastInterval:
    low, high = np.quantile(draws, [0.05, 0.95], method="inverted_cdf").round()
    return ForecastInterval(low=low, high=high)


@dataclass(frozen=True)
class Scores:
    """All of a back-test that no seed affects."""

    pipes: int
    observed: int
    totals: Totals
    ranking: ForecastRanking
    baselines: ForecastBaselines


def scores_of(backtest: Backtest) -> Scores:
    rivals = {"oldest_first": _ranking(backtest.oldest_first), "past_breaks": _ranking(backtest.past_breaks)}
    counts = int(backtest.scored.sum()), int(backtest.observed_by_year.sum())
    return Scores(*counts, backtest.totals, _ranking(backtest.forecast), ForecastBaselines(**rivals))


def summarise(scores: Scores, start: date, timeline: Timeline, rng: np.random.Generator) -> ForecastBacktest:
    expected = float(scores.totals.mean.sum())
    return ForecastBacktest(
        **dict(scores.ranking),
        start=start,
        end=timeline.start - timedelta(days=1),
        pipes=scores.pipes,
        observed_breaks=scores.observed,
        expected_breaks=expected,
        total_error_percent=100 * (expected / scores.observed - 1),
        interval_90=interval_90(scores.totals.draw(rng, DRAWS).sum(1)),
        baselines=scores.baselines,
    )


def _ranking(curve: CaptureCurve) -> ForecastRanking:
    shares = _CURVE_PERCENT / 100
    top = curve.at(np.array(_TOP_PERCENT) / 100)
    return ForecastRanking(
        area=curve.area,
        area_standard_error=curve.area_standard_error,
        break_share_in_top_percent=dict(zip(map(str, _TOP_PERCENT), top.tolist(), strict=True)),
        curve=[
            ForecastCurvePoint(length_share=length, break_share=round(found, 5))
            for length, found in zip(shares, curve.at(shares), strict=True)
        ],
    )


def backtest_chart(backtest: ForecastBacktest, *, has_ages: bool = True) -> Chart:
    rankings = {
        "This forecast": backtest,
        "Past breaks per metre": backtest.baselines.past_breaks,
    }
    if has_ages:
        rankings["Oldest first"] = backtest.baselines.oldest_first
    series = [
        Series(
            label=f"{label} (area {ranking.area:.3f})",
            x=[100 * point.length_share for point in ranking.curve],
            y=[100 * point.break_share for point in ranking.curve],
        )
        for label, ranking in rankings.items()
    ]
    return Chart(
        title="Back-test: where the hidden years' breaks fell",
        x_label="Share of length, worst first (%)",
        y_label="Share of breaks (%)",
        series=[*series, Series(label="Chance", x=[0.0, 100.0], y=[0.0, 100.0], style="dashed")],
        caption=(
            f"The log from {backtest.start} to {backtest.end} was hidden. The method forecast "
            f"{backtest.expected_breaks:,.0f} breaks (90% interval {backtest.interval_90.low:,.0f} to "
            f"{backtest.interval_90.high:,.0f}), and {backtest.observed_breaks:,} happened."
        ),
    )


def backtest_warnings(backtest: ForecastBacktest | None, *, has_ages: bool = True) -> list[str]:
    if backtest is None:
        return [
            "There is no back-test, because the log lacks breaks either in its last years or before them."
        ]
    warnings = []
    if backtest.observed_breaks < 30:
        warnings.append(
            f"The back-test rests on only {backtest.observed_breaks} of the log's breaks, so its area and "
            "total are rough."
        )
    if not backtest.interval_90.low <= backtest.observed_breaks <= backtest.interval_90.high:
        warnings.append(
            f"The back-test forecast {backtest.expected_breaks:,.0f} breaks and {backtest.observed_breaks:,} "
            "happened, which is outside its 90% interval. Check whether recording or operation changed."
        )
    baselines = backtest.baselines
    for name, rival in (("age", baselines.oldest_first), ("past breaks", baselines.past_breaks)):
        if rival.area > backtest.area and (has_ages or name != "age"):
            warnings.append(
                f"In the back-test, ranking by {name} alone did better than the forecast "
                f"(area {rival.area:.3f} against {backtest.area:.3f})."
            )
    return warnings
