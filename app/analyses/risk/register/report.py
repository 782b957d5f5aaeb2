"""The sentences and charts of a risk register."""

import numpy as np
import polars as pl

from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation, Series
from app.analyses.risk.register.factors import Reading
from app.analyses.risk.register.request import RiskRegisterRequest
from app.analyses.risk.register.result import RiskLevelSummary, RiskRegisterResult
from app.analyses.risk.scoring import (
    LABELS,
    advise_on_levels,
    points_chart,
    scheme_assumptions,
    scheme_warnings,
)
from app.methods.risk.priority import LEVELS, Scheme
from app.wording import share_of

_TOP_RANKS = 20
_SHORT_M = 10
_LOWEST_RATE_CLASS = 0.5


def recommend(table: pl.DataFrame, levels: dict[str, RiskLevelSummary]) -> str:
    advice = advise_on_levels({level: summary.pipes for level, summary in levels.items()})
    top = table.row(0, named=True)
    if top["level"] in LEVELS[:2]:
        return advice
    return f"{advice[:-1]}; pipe {top['pipe_id']} has the highest index, {top['index']:g}."


def warnings(
    table: pl.DataFrame,
    readings: dict[str, Reading],
    unmatched: list[str],
    scheme: Scheme,
    forecast_warnings: list[str] | None,
) -> list[str]:
    """`forecast_warnings` is None where no rate was fitted."""
    rates = (
        ["With no usable breaks to fit, the failure rate is not assessed unless a column gives it."]
        if forecast_warnings is None
        else [f"Break rates: {warning}" for warning in forecast_warnings]
    )
    return _doubts(table, readings, unmatched) + _reading_advice(table) + scheme_warnings(scheme) + rates


def _doubts(table: pl.DataFrame, readings: dict[str, Reading], unmatched: list[str]) -> list[str]:
    found = []
    if doubtful := int(table["level_in_doubt"].sum()):
        mostly = [
            LABELS[name] for name, reading in readings.items() if 2 * reading.assumed.sum() >= table.height
        ]
        most = f" Most pipes rest on a default for {', '.join(mostly)}." if mostly else ""
        found.append(
            f"The level of {share_of(doubtful, table.height, 'pipe')} depends on factors that were assumed; "
            f"see index_low and index_high.{most} Name columns that hold them, or check the defaults."
        )
    if unclassed := readings["material"].assumed.sum():
        found.append(
            f"The material of {unclassed:,} of the pipes is unknown or has no class, so they take "
            "defaults.material. Class such materials in material_classes."
        )
    if unmatched:
        found.append(f"No pipe is made of {', '.join(map(repr, unmatched[:10]))}, named in material_classes.")
    return found


def _reading_advice(table: pl.DataFrame) -> list[str]:
    found = []
    if (share := (table["level"] == "controlled").to_numpy().mean()) > 2 / 3:
        found.append(
            f"The level controlled is wide, and holds {share:.0%} of the pipes. Order the work by rank."
        )
    top = table.head(_TOP_RANKS)
    if short := ((top["length_m"] < _SHORT_M) & (top["failure_rate_per_km_year"] > _LOWEST_RATE_CLASS)).sum():
        found.append(
            f"A high rate per km on less than {_SHORT_M} m of pipe lifts {short} of the first {top.height} "
            "ranks. So short a pipe seldom breaks; see its expected_breaks_per_year."
        )
    return found


def _spoken(value: str | float | None) -> str:
    if value is None:
        return "not assessed"
    return value.replace("_", " ") if isinstance(value, str) else f"{value:,.0f} EUR"


def assumptions(request: RiskRegisterRequest, result: RiskRegisterResult, *, fitted: bool) -> list[str]:
    materials = "; ".join(
        f"{_spoken(row.material)} as {_spoken(row.material_class)}" for row in result.materials[:20]
    )
    defaults = "; ".join(
        f"{LABELS[name]}: {_spoken(value)}"
        for name, value in result.defaults.items()
        if result.factors[name].pipes_assumed
    )
    rate = "The failure rate is each pipe's forecast breaks per km in the year after the break log ends."
    return [
        *(
            f"The factor {LABELS[name]} is read from {source.column!r}."
            for name, source in request.columns.items()
        ),
        *([rate] if fitted else []),
        f"Ages are taken on {result.as_of}. A pipe is a connection up to {request.connection_up_to_mm:g} mm "
        f"and a main from {request.main_from_mm:g} mm.",
        f"The method classes only plastic, steel and cast iron. Materials count so: {materials}.",
        *([f"Where nothing better is known, {defaults}."] if defaults else []),
        "Corrosion protection does not apply to plastic, and scores 1 there unless a column gives it.",
        *scheme_assumptions(request.scheme()),
    ]


def _spread_chart(table: pl.DataFrame) -> Chart:
    reached = np.cumsum(table["length_m"].to_numpy()) / 1000
    places = np.unique(np.searchsorted(reached, np.linspace(0, 1, 200) ** 2 * reached[-1]))
    return Chart(
        title="The index along the ranking",
        x_label="Length of pipe, highest priority first (km)",
        y_label="Priority index",
        series=[Series(label="Index", x=reached[places].tolist(), y=table["index"][places].to_list())],
    )


def present(result: RiskRegisterResult, table: pl.DataFrame, stated: list[str]) -> Presentation:
    shown = [
        "pipe_id",
        "index",
        "level",
        "material",
        "length_m",
        "age_years",
        "failure_rate_per_km_year",
        "to_lower_level",
    ]
    return Presentation(
        headlines=[
            Headline(
                label=level.capitalize(),
                value=summary.length_m / 1000,
                unit="km",
                note=f"{summary.pipes:,} of {result.pipes:,} pipes",
            )
            for level, summary in reversed(result.levels.items())
        ],
        charts=[
            _spread_chart(table),
            points_chart({name: factor.mean_points for name, factor in result.factors.items()}),
        ],
        maps=[Map(title="Where the risk lies", table="pipes", column="index", legend="Priority index")],
        listings=[Listing(title="Highest priority first", table="pipes", columns=shown)],
        assumptions=stated,
    )
