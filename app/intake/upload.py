"""A utility's files in, a checked network out."""

from dataclasses import replace
from datetime import date

import polars as pl

from app.intake import network as tables
from app.intake.account import Account, FileAccount, Records
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.source import IntakeLimits, Upload

__all__ = ["IntakeLimits", "Upload", "append_breaks", "read_network"]
DEFAULT_LIMITS = IntakeLimits()
MATERIALS = {"ci": "cast_iron", "di": "ductile_iron", "ac": "asbestos_cement", "cpp": "concrete"}


def _day(name: str) -> pl.Expr:
    return pl.col(name).str.slice(0, 10).str.replace_all("/", "-").str.to_date("%Y-%m-%d", strict=False)


def _account(read: int, used: int) -> FileAccount:
    return FileAccount(read=read, used=used, set_aside={"unusable": read - used} if read > used else {})


def _geometry(table: pl.DataFrame, feature: str, kind: str, template: str) -> pl.DataFrame:
    if "geometry" not in table.columns:
        return tables.GEOMETRY.to_frame()
    inner = pl.col("geometry").str.extract(r"\((.*)\)").str.replace_all(", ", "],[").str.replace_all(" ", ",")
    text = f'{{"type":"{kind}","coordinates":' + pl.format(template, inner) + "}"
    return table.select(feature=pl.lit(feature), id=f"{feature}_id", geojson=text)


def read_network(
    pipes: Upload | None,
    breaks: Upload | None,
    valves: Upload | None,
    options: NetworkOptions,
    limits: IntakeLimits = DEFAULT_LIMITS,
) -> Network:
    none = pl.DataFrame()
    network = Network(
        tables.PIPES.to_frame(), none, tables.BREAKS.to_frame(), tables.VALVES.to_frame(), none,
        tables.GEOMETRY.to_frame(), tables.SET_ASIDE.to_frame(), Account(),
    )  # fmt: skip
    if pipes:
        named = options.pipes.columns
        read = pl.read_csv(pipes.content, infer_schema=False)
        raw = read.filter(_day(named.installed or "installed").is_not_null())
        diameter = pl.col(named.diameter or "diameter_mm").cast(pl.Float64).replace(0, None)
        material = pl.col(named.material or "material").str.to_lowercase().str.replace_all(" ", "_")
        register = raw.select(
            pipe_id=named.pipe_id or "pipe_id",
            installed=_day(named.installed or "installed"),
            retired=pl.lit(None, pl.Date),
            material=material.replace(MATERIALS),
            diameter_mm=diameter.fill_null(diameter.median()),
            length_m=pl.col(named.length or "length_m").cast(pl.Float64),
            installed_estimated=False,
            diameter_estimated=diameter.is_null(),
        )
        network = replace(
            network,
            pipes=register,
            pipe_columns=raw.drop("geometry", strict=False),
            geometry=_geometry(raw, "pipe", "LineString", "[[{}]]"),
            account=Account(pipes=_account(read.height, raw.height)),
        )
    if valves:
        raw = pl.read_csv(valves.content, infer_schema=False)
        network = replace(
            network,
            valves=raw.select("valve_id", "valve_class", _day("installed"), _day("last_inspected")),
            valve_columns=raw.drop("geometry", strict=False),
            geometry=pl.concat([network.geometry, _geometry(raw, "valve", "Point", "[{}]")]),
            account=network.account.model_copy(update={"valves": _account(raw.height, raw.height)}),
        )
    return append_breaks(network, breaks, options, limits)[0] if breaks else network


def append_breaks(
    network: Network, breaks: Upload, options: NetworkOptions, limits: IntakeLimits = DEFAULT_LIMITS
) -> tuple[Network, FileAccount]:
    chosen = options.breaks
    raw = pl.read_csv(breaks.content, infer_schema=False)
    log = raw.filter(
        True,
        *(pl.col(name).is_in(values) for name, values in chosen.keep.items()),
        *(~pl.col(name).is_in(values) for name, values in chosen.drop.items()),
    ).select(pipe_id=chosen.columns.pipe_id or "pipe_id", date=_day(chosen.columns.date or "date"))
    log = pl.concat([network.breaks, log])
    years = log["date"].dt.year().sort()
    start = options.records.get("from") or date(years[0], 1, 1)
    end = options.records.get("to") or date(years[-1], 12, 31)
    log = log.join(network.pipes, on="pipe_id").filter(
        pl.col("date").is_between(start, end), pl.col("date") >= pl.col("installed")
    )
    log = log.select("pipe_id", "date").unique().sort("date", "pipe_id")
    account = _account(raw.height, log.height - network.breaks.height)
    update = {"breaks": account, "records": Records(start=start, end=end, inferred=not options.records)}
    return replace(network, breaks=log, account=network.account.model_copy(update=update)), account
