"""A stored register in a form that uploads again to the same pipes or valves."""

import polars as pl

from app.intake.account import FileAccount
from app.intake.columns.headers import JOINED_BY, squashed
from app.intake.network import PIPE_EVENTS, Network

ORIGIN = "mainsplan_origin"
"""Marks a file as an export, to which the options for the utility's own files do not apply."""
WKT = "wkt"
_PIPE_FIELDS = ("pipe_id", "installed", "retired", "material", "diameter", "length", "lined", "protected")
_VALVE_FIELDS = ("valve_id", "valve_class", "installed", "last_inspected", "status", "pipe_id", "node_id")


def pipe_register(network: Network) -> pl.DataFrame:
    """An estimate is left empty, so that it is not taken for a record."""
    pipes = network.pipes.select(
        "pipe_id",
        pl.when(~pl.col("installed_estimated")).then("installed"),
        "retired",
        "material",
        pl.when(~pl.col("diameter_estimated")).then("diameter_mm"),
        "length_m",
        *(name for name in PIPE_EVENTS if name in network.pipes and name in _PIPE_FIELDS),
    )
    is_carried = pl.col("pipe_id").is_in(network.carried["pipe_id"].implode())
    origin = pl.when(is_carried).then(pl.lit("earlier file")).otherwise(pl.lit("latest file"))
    whole = _with_extras(pipes, network.pipe_columns, network.account.pipes, _PIPE_FIELDS)
    return whole.with_columns(origin.alias(ORIGIN))


def valve_register(network: Network) -> pl.DataFrame:
    fields = (*_VALVE_FIELDS, "x", "y")
    whole = _with_extras(network.valves, network.valve_columns, network.account.valves, fields)
    return whole.with_columns(pl.lit("latest file").alias(ORIGIN))


def _with_extras(
    table: pl.DataFrame, columns: pl.DataFrame, account: FileAccount | None, fields: tuple[str, ...]
) -> pl.DataFrame:
    chosen = account.columns if account else {}
    read = {part for field in fields for part in chosen.get(field, "").split(JOINED_BY)}
    taken = {squashed(name) for name in (*table.columns, WKT)}
    extras = [
        column.alias(f"{column.name} (other)" if squashed(column.name) in taken else column.name)
        for column in columns
        if column.name not in read and column.name != ORIGIN
    ]
    return table.with_columns(list({column.name: column for column in extras}.values()))


def well_known_text(geojson: pl.Series, crs: str | None) -> pl.Series:
    """With the EPSG code before it, as PostGIS writes it, unless it is in degrees on WGS 84."""
    text = pl.col("text")
    kind = text.str.extract(r'"type":"(\w+)"').str.to_uppercase()
    body = (
        text.str.extract(r"(\[.*\])")
        .str.replace_all("],[", "];[", literal=True)
        .str.replace_many([",", ";"], [" ", ", "])
        .str.replace_all(r"\[([^\[\]]*)\]", "$1")
        .str.replace_many(["[", "]"], ["(", ")"])
        .str.replace(r"^([^(].*)$", "($1)")
    )
    height = pl.when(body.str.contains(r"^\(+[^ ,]+ [^ ,]+ ")).then(pl.lit(" Z ")).otherwise(pl.lit(" "))
    system = f"SRID={crs.removeprefix('EPSG:')};" if crs and crs.startswith("EPSG:") else ""
    return geojson.to_frame("text").select((system + kind + height + body).alias(WKT)).to_series()
