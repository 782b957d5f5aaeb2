"""The risk priority index of every pipe in a network."""

from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.mains.forecast import fitted as network_forecast
from app.analyses.risk import scoring
from app.analyses.risk.register.factors import Reading, material_classes, read_columns, read_factors
from app.analyses.risk.register.report import (
    RiskFactorSummary,
    RiskLevelSummary,
    RiskMaterialSummary,
    RiskRegisterResult,
    assumptions,
    present,
)
from app.analyses.risk.register.request import RiskRegisterRequest
from app.analyses.risk.register.table import register_table
from app.errors import InputError
from app.intake.network import Network
from app.methods.risk.priority import ACTIONS, FACTOR_NAMES, LEVELS
from app.wording import share_of

_TOP_RANKS = 20
_SHORT_M = 10
_LOWEST_RATE_CLASS = 0.5


def _has_log(network: Network) -> bool:
    return not network.breaks.is_empty()


def _in_service(request: RiskRegisterRequest, network: Network) -> tuple[date, pl.Series]:
    if network.pipes.is_empty():
        raise InputError("This network has no pipes to score. Upload a pipe register.", "/network_id")
    records = network.account.records
    if request.as_of is not None:
        day = request.as_of
    elif records and records.end < date.max:
        day = records.end + timedelta(days=1)
    else:
        raise InputError(
            "This network has no break log to date the register by. Upload one, or give as_of to score the "
            "pipes without a fitted break rate.",
            "/as_of",
        )
    serving = (network.pipes["retired"] > day).fill_null(True)
    if not serving.any():
        raise InputError(f"Every pipe was retired by {day}; give an earlier as_of.", "/as_of")
    return day, serving


def _fitted_rates(request: RiskRegisterRequest, context: Context) -> tuple[pl.Series, list[str]]:
    """Breaks per km in the year after the log ends, for every row of the register, and warnings."""
    network = context.network
    rates = np.full(network.pipes.height, np.nan)
    warnings = ["With no usable breaks to fit, the failure rate is not assessed unless a column gives it."]
    if _has_log(network):
        rng = np.random.default_rng(context.stream(0))
        forecast = network_forecast.forecast_network(
            network, request.forecast, rng, lambda done: context.progress(0.85 * done)
        )
        length_km = forecast.pipes["length_m"].clip(1e-6).to_numpy() / 1000
        rates[forecast.rows] = forecast.expected_breaks(1)[:, 0] / length_km
        warnings = [f"Break rates: {warning}" for warning in forecast.warnings]
    return pl.Series(rates, nan_to_null=True), warnings


def _levels(table: pl.DataFrame) -> dict[str, RiskLevelSummary]:
    lengths = {level: table["length_m"].filter(table["level"] == level) for level in LEVELS}
    return {
        level: RiskLevelSummary(pipes=len(length), length_m=length.to_numpy().sum(), action=ACTIONS[level])
        for level, length in lengths.items()
    }


def _factors(table: pl.DataFrame, readings: dict[str, Reading]) -> dict[str, RiskFactorSummary]:
    return {
        name: RiskFactorSummary(
            mean_points=table[f"{name}_points"].to_numpy().mean(), pipes_assumed=readings[name].assumed.sum()
        )
        for name in FACTOR_NAMES
    }


def _materials(
    table: pl.DataFrame, classes: dict[str, str], default: str | None
) -> list[RiskMaterialSummary]:
    counts = table["material"].value_counts().sort("count", "material", descending=[True, False])
    return [
        RiskMaterialSummary(material=material, material_class=classes.get(material, default), pipes=count)
        for material, count in counts.iter_rows()
    ]


def _doubts(table: pl.DataFrame, readings: dict[str, Reading], unmatched: list[str]) -> list[str]:
    warnings = []
    if doubtful := int(table["level_in_doubt"].sum()):
        mostly = [
            scoring.LABELS[name]
            for name, reading in readings.items()
            if 2 * reading.assumed.sum() >= table.height
        ]
        most = f" Most pipes rest on a default for {', '.join(mostly)}." if mostly else ""
        warnings.append(
            f"The level of {share_of(doubtful, table.height, 'pipe')} depends on factors that were assumed; "
            f"see index_low and index_high.{most} Name columns that hold them, or check the defaults."
        )
    if unclassed := readings["material"].assumed.sum():
        warnings.append(
            f"The material of {unclassed:,} of the pipes is unknown or has no class, so they take "
            "defaults.material. Class such materials in material_classes."
        )
    if unmatched:
        warnings.append(
            f"No pipe is made of {', '.join(map(repr, unmatched[:10]))}, named in material_classes."
        )
    return warnings


def _reading_advice(table: pl.DataFrame) -> list[str]:
    warnings = []
    if (share := (table["level"] == "controlled").to_numpy().mean()) > 2 / 3:
        warnings.append(
            f"The level controlled is wide, and holds {share:.0%} of the pipes. Order the work by rank."
        )
    top = table.head(_TOP_RANKS)
    if short := ((top["length_m"] < _SHORT_M) & (top["failure_rate_per_km_year"] > _LOWEST_RATE_CLASS)).sum():
        warnings.append(
            f"A high rate per km on less than {_SHORT_M} m of pipe lifts {short} of the first {top.height} "
            "ranks. So short a pipe seldom breaks; see its expected_breaks_per_year."
        )
    return warnings


def _recommend(table: pl.DataFrame, levels: dict[str, RiskLevelSummary]) -> str:
    advice = scoring.advise_on_levels({level: summary.pipes for level, summary in levels.items()})
    top = table.row(0, named=True)
    if top["level"] in LEVELS[:2]:
        return advice
    return f"{advice[:-1]}; pipe {top['pipe_id']} has the highest index, {top['index']:g}."


def run(request: RiskRegisterRequest, context: Context) -> Outcome[RiskRegisterResult]:
    network, scheme = context.network, request.scheme()
    day, serving = _in_service(request, network)
    columns = read_columns(request, network, serving)
    classes, unmatched = material_classes(request, network)
    rates, warnings = _fitted_rates(request, context)
    pipes = network.pipes.with_columns(age_years=_age_on(day), failure_rate_per_km_year=rates).filter(serving)
    readings = read_factors(request, pipes, classes, columns)
    table = register_table(pipes, readings, scheme, lambda done: context.progress(0.85 + 0.15 * done))
    levels = _levels(table)
    result = RiskRegisterResult(
        recommendation=_recommend(table, levels),
        warnings=_doubts(table, readings, unmatched)
        + _reading_advice(table)
        + scoring.scheme_warnings(scheme)
        + warnings,
        as_of=day,
        pipes=table.height,
        highest_index=table["index"][0],
        levels=levels,
        factors=_factors(table, readings),
        materials=_materials(table, classes, request.defaults.material),
        defaults=request.defaults.model_dump(),
    )
    stated = assumptions(request, result, fitted=_has_log(network))
    return Outcome(result, lambda: {"pipes": table}, partial(present, result, table, stated))


def _age_on(day: date) -> pl.Expr:
    """In calendar years, so that a pipe is exactly 30 on its thirtieth anniversary."""
    laid = pl.col("installed")
    months, days = day.month - laid.dt.month().cast(pl.Int32), day.day - laid.dt.day().cast(pl.Int32)
    return (day.year - laid.dt.year() + (months + days / 31) / 12).clip(0)


def estimate_seconds(request: RiskRegisterRequest, context: Context) -> float:
    network = context.network
    read_columns(request, network, _in_service(request, network)[1])
    seconds = 1 + 1e-5 * network.pipes.height * (1 + len(request.columns))
    if _has_log(network):
        seconds += network_forecast.estimate_forecast_seconds(network, request.forecast, "/forecast")
    return seconds


ANALYSIS = Analysis(
    kind="risk-register",
    title="Risk register",
    description="Gives every pipe of a network its risk priority index, level and rank, from the register, "
    "its fitted break rate and stated defaults.",
    input_model=RiskRegisterRequest,
    result_model=RiskRegisterResult,
    example={
        "network_id": EXAMPLE_NETWORK_ID,
        "defaults": {"repair_readiness": "full"},
        "columns": {
            "possible_loss_eur": {
                "column": "consequence",
                "values": {"1": 8000, "2": 16_000, "3": 24_000, "4": 32_000, "6": 48_000, "12": 120_000},
            }
        },
        "seed": 1,
    },
    run=run,
    estimate_seconds=estimate_seconds,
    warm_up=network_forecast.warm_up,
)
