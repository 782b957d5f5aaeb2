"""The sentences, tables and charts of a break forecast."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from app.analyses.mains.forecast.fitted import NetworkForecast
from app.analyses.mains.forecast.reasons import pipes_table
from app.analyses.mains.forecast.result import BreakForecastResult, ForecastInterval, ForecastYear
from app.analyses.mains.months import months_chart, years_chart
from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation
from app.methods.mains.forecast.history import Floats
from app.methods.mains.forecast.swings import yearly_counts
from app.wording import counted

_WATCHED_SHARE = 0.1
_LISTED = ["rank", "pipe_id", "length_m", "expected_breaks", "probability_of_break", "why"]


def recommend(forecast: NetworkForecast, expected: Floats, interval: ForecastInterval, years: int) -> str:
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


def warnings(forecast: NetworkForecast, years: int) -> list[str]:
    found = forecast.warnings + forecast.ageing_notes(years)
    log_years = forecast.model.training.history.years
    if years > max(5, log_years):
        found.append(
            f"The forecast looks {years} years ahead from a log of {log_years:.1f}, and assumes that no pipe "
            "is replaced. Its later years are an extrapolation that no back-test can check."
        )
    if later := int((forecast.pipes["installed"] >= forecast.start).sum()):
        found.append(
            f"The records end before the laying of {counted(later, 'pipe')}, forecast only from that day."
        )
    if leaving := forecast.pipes["retired"].count():
        found.append(
            f"The records end before the retirement of {counted(leaving, 'pipe')}, forecast up to that day."
        )
    return found


def tables(
    forecast: NetworkForecast,
    result: BreakForecastResult,
    months: pl.DataFrame,
    register_columns: pl.DataFrame,
) -> dict[str, pl.DataFrame]:
    years = pl.DataFrame([year.model_dump() for year in result.years])
    pipes = pipes_table(forecast, len(result.years), register_columns)
    materials = [material.model_dump(exclude={"shape_interval_90"}) for material in result.materials]
    return {
        "pipes": pipes,
        "most_breaks": pipes.sort("expected_breaks", descending=True, maintain_order=True).head(100),
        "years": years.unnest("interval_90", separator="_"),
        "months": months,
        "materials": pl.DataFrame(materials, schema_overrides={"assumed_shape": pl.Float64}),
    }


def present(
    forecast: NetworkForecast, built: Mapping[str, pl.DataFrame], result: BreakForecastResult
) -> Presentation:
    charts = [_breaks_by_year(forecast, result.years), months_chart(built["months"]), forecast.backtest_chart]
    return Presentation(
        headlines=_headlines(forecast, built["years"]["expected_breaks"], result.interval_90),
        charts=[chart for chart in charts if chart],
        maps=[
            Map(
                title="Where breaks are expected",
                table="pipes",
                column="breaks_per_km_year",
                legend="Expected breaks per km a year",
            )
        ],
        listings=[
            Listing(title="Pipes with most expected breaks", table="most_breaks", columns=_LISTED, rows=15),
            Listing(
                title="Pipes with most expected breaks per metre", table="pipes", columns=_LISTED, rows=15
            ),
            Listing(title="By material", table="materials"),
        ],
        assumptions=forecast.assumptions,
    )


def _headlines(forecast: NetworkForecast, yearly: pl.Series, interval: ForecastInterval) -> list[Headline]:
    total = float(yearly.sum())
    headlines = [
        Headline(
            label="Expected breaks" + (f" in {len(yearly)} years" if len(yearly) > 1 else " in the year"),
            value=round(total, 0 if total >= 10 else 1),
            note=f"90% interval {interval.low:,.0f} to {interval.high:,.0f}",
        )
    ]
    if backtest := forecast.backtest:
        rules = {"oldest first": backtest.baselines.oldest_first} if forecast.has_ages else {}
        rules["past breaks"] = backtest.baselines.past_breaks
        headlines += [
            Headline(
                label="Back-test: breaks on the worst tenth of length",
                value=round(100 * backtest.break_share_in_top_percent["10"]),
                unit="%",
                note=", ".join(
                    f"{name} {rule.break_share_in_top_percent['10']:.0%}" for name, rule in rules.items()
                ),
            ),
            Headline(
                label="Back-test: area under the curve",
                value=f"{backtest.area:.3f}",
                note=", ".join(f"{name} {rule.area:.3f}" for name, rule in rules.items()),
            ),
            Headline(
                label="Back-test: error in the total",
                value=round(backtest.total_error_percent, 1),
                unit="%",
                note=f"{backtest.expected_breaks:,.0f} forecast, {backtest.observed_breaks:,} happened",
            ),
        ]
    return headlines


def _breaks_by_year(forecast: NetworkForecast, years: list[ForecastYear]) -> Chart:
    history = forecast.model.training.history
    counts = yearly_counts(history)[np.diff(history.year_edges) > 0.98]
    past = forecast.start.year - np.arange(len(counts), 0.0, -1)
    caption = "The forecast is for the pipes now in service, with none replaced."
    return years_chart(years, past.tolist(), counts.tolist(), caption)
