"""The risk priority index of every pipe in a network."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.cache import Work
from app.analyses.mains import connections
from app.analyses.mains.forecast import fitted
from app.analyses.risk.register import report
from app.analyses.risk.register.factors import Reading, material_classes, read_columns, read_factors
from app.analyses.risk.register.losses import read_losses
from app.analyses.risk.register.request import RiskRegisterRequest
from app.analyses.risk.register.result import (
    RiskFactorSummary,
    RiskLevelSummary,
    RiskMaterialSummary,
    RiskRegisterResult,
)
from app.analyses.risk.register.table import register_table
from app.errors import InputError
from app.intake.network import Network
from app.methods.risk.priority import ACTIONS, FACTOR_NAMES, LEVELS


@dataclass(frozen=True)
class CheckedRegister:
    """A request resolved against its network."""

    day: date
    serving: pl.Series
    columns: dict[str, pl.Series]
    forecast: fitted.CheckedForecast | None
    """None where there are no breaks to fit."""


def check(request: RiskRegisterRequest, network: Network) -> CheckedRegister:
    day, serving = _in_service(request, network)
    columns = read_columns(request, network, serving)
    return CheckedRegister(day, serving, columns, _forecast(request, network))


def _forecast(request: RiskRegisterRequest, network: Network) -> fitted.CheckedForecast | None:
    return (
        None if network.breaks.is_empty() else fitted.check_forecast(network, request.forecast, "/forecast")
    )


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


def _fitted_rates(
    checked: fitted.CheckedForecast | None, context: Context
) -> tuple[pl.Series, list[str] | None]:
    """Breaks per km in the year after the log ends, for every row of the register, and the fit's warnings."""
    rates, warnings = np.full(context.network.pipes.height, np.nan), None
    if checked is not None:
        rng = np.random.default_rng(context.stream(0))
        forecast = fitted.forecast_network(
            checked, rng, lambda done: context.progress(0.85 * done), context.cache
        )
        length_km = forecast.pipes["length_m"].clip(1e-6).to_numpy() / 1000
        rates[forecast.rows] = forecast.expected_breaks(1)[:, 0] / length_km
        warnings = forecast.warnings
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


def run(request: RiskRegisterRequest, context: Context) -> Outcome[RiskRegisterResult]:
    network, scheme = context.network, request.scheme()
    checked = check(request, network)
    classes, unmatched = material_classes(request, network)
    rates, forecast_warnings = _fitted_rates(checked.forecast, context)
    losses = request.shut_off and read_losses(request.shut_off, context, lambda _: context.progress(0.85))
    pipes = network.pipes.with_columns(
        age_years=_age_on(checked.day),
        failure_rate_per_km_year=rates,
        possible_loss_eur=losses.eur if losses else pl.lit(None, pl.Float64),
    )
    pipes = pipes.filter(checked.serving)
    readings = read_factors(request, pipes, classes, checked.columns)
    table = register_table(pipes, readings, scheme, lambda done: context.progress(0.85 + 0.15 * done))
    if losses:
        loss = pipes.select("pipe_id", possible_loss_eur=readings["possible_loss_eur"].values)
        table = table.join(loss, on="pipe_id", how="left", maintain_order="left")
    levels = _levels(table)
    result = RiskRegisterResult(
        recommendation=report.recommend(table, levels),
        warnings=report.warnings(table, readings, unmatched, scheme, forecast_warnings)
        + (losses.warnings if losses else []),
        as_of=checked.day,
        pipes=table.height,
        highest_index=table["index"][0],
        levels=levels,
        factors=_factors(table, readings),
        materials=_materials(table, classes, request.defaults.material),
        defaults=request.defaults.model_dump(),
    )
    stated = report.assumptions(request, result, fitted=checked.forecast is not None)
    stated += losses.assumptions if losses else []
    return Outcome(result, lambda: {"pipes": table}, partial(report.present, result, table, stated))


def _age_on(day: date) -> pl.Expr:
    """In calendar years, so that a pipe is exactly 30 on its thirtieth anniversary."""
    laid = pl.col("installed")
    months, days = day.month - laid.dt.month().cast(pl.Int32), day.day - laid.dt.day().cast(pl.Int32)
    return (day.year - laid.dt.year() + (months + days / 31) / 12).clip(0)


def estimate_seconds(request: RiskRegisterRequest, context: Context) -> float:
    forecast = check(request, context.network).forecast
    scoring = 1 + 1e-5 * context.network.pipes.height * (1 + len(request.columns))
    if request.shut_off:
        scoring += connections.check_shut_offs(context.network, request.shut_off, "/shut_off")
    return scoring + (forecast.seconds if forecast else 0)


def groundwork(request: RiskRegisterRequest, context: Context) -> list[Work[Any]]:
    works = fitted.forecast_work(_forecast(request, context.network))
    return (
        [*works, connections.shut_off_work(context.network, request.shut_off, context.cache)]
        if request.shut_off
        else works
    )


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
    groundwork=groundwork,
    estimate_seconds=estimate_seconds,
    warm_up=fitted.warm_up,
)
