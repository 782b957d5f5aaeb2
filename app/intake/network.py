"""A utility's checked tables, as analyses receive them and the store keeps them."""

from dataclasses import dataclass, field

import polars as pl

from app.intake.account import Account

PIPES = pl.Schema(
    {
        "pipe_id": pl.String(),  # unique
        "installed": pl.Date(),  # null for every pipe when the register has no date laid, else for none
        "retired": pl.Date(),  # null while in service; it may lie in the future
        "material": pl.String(),  # one folded name per material, such as cast_iron, pvc or unknown
        "diameter_mm": pl.Float64(),
        "length_m": pl.Float64(),
        "installed_estimated": pl.Boolean(),
        "diameter_estimated": pl.Boolean(),
    }
)
# Sorted by date, then pipe. Every break lies within the records and within its pipe's life.
BREAKS = pl.Schema(
    {
        "pipe_id": pl.String(),  # null in a network that is a log alone
        "date": pl.Date(),
    }
)
VALVES = pl.Schema(
    {
        "valve_id": pl.String(),  # unique
        "valve_class": pl.String(),
        "installed": pl.Date(),  # may be null
        "last_inspected": pl.Date(),  # may be null
    }
)
# A table has these further columns only where its file gave cause. `filled_out` adds the others, as nulls.
PIPE_EVENTS = pl.Schema(
    {
        "lined": pl.Date(),  # null unless it was lined after it was laid
        "protected": pl.Date(),  # null unless it was given cathodic protection
        "retiring": pl.Boolean(),  # in service, but the register says that it is to go
    }
)
BREAK_MATCHES = pl.Schema({"distance_m": pl.Float64(), "close_call": pl.Boolean()})  # null if linked by id
# How closely the date is known: day, month or year. Only where some break is known only to its year.
BREAK_PRECISION = pl.Schema({"precision": pl.String()})
VALVE_PLACES = pl.Schema(
    {
        "status": pl.String(),  # open or closed
        "pipe_id": pl.String(),
        "node_id": pl.String(),  # a model's node
    }
)
SOURCES = pl.Schema({"source_id": pl.String()})
CUSTOMERS = pl.Schema(
    {"customer_id": pl.String(), "pipe_id": pl.String(), "count": pl.Float64(), "weight": pl.Float64()}
)
# An EPANET model as one row, so that it is stored like any other table.
MODEL = pl.Schema({"text": pl.String()})
# Every dated row of the log that passed its filters, linked or not, so that a new register can take it again.
LOG = pl.Schema(
    {
        "line": pl.Int64(),
        "origin": pl.String(),  # the sheet or the appended file
        "text": pl.String(),  # the row as CSV
        "date": pl.Date(),
        "precision": pl.String(),
        "id": pl.String(),  # as the log gave it
        "id_column": pl.String(),
        "id_accepted": pl.Boolean(),  # whether that column was taken as the pipe's id
        "x": pl.Float64(),
        "y": pl.Float64(),
        "crs": pl.String(),  # of x and y: "degrees" for WGS 84, or else as `Network.crs`
        "material": pl.String(),
        "diameter_mm": pl.Float64(),
        "year_laid": pl.Int32(),
    }
)
# Those that were appended. `Network.valves` has the latest of each valve.
INSPECTIONS = pl.Schema({"valve_id": pl.String(), "date": pl.Date()})
# The pipes that only an earlier register lists.
CARRIED = pl.Schema(
    {
        "pipe_id": pl.String(),
        "gone_by": pl.Date(),  # null unless its retirement is presumed; a later break moves it, up to this
    }
)
# What the latest register changed.
PIPE_CHANGES = pl.Schema({"pipe_id": pl.String(), "change": pl.String(), "detail": pl.String()})
# Only features that have a geometry. `id` is the feature's own; coordinates are the register's.
GEOMETRY = pl.Schema({"feature": pl.String(), "id": pl.String(), "geojson": pl.String()})
SET_ASIDE = pl.Schema(
    {
        "file": pl.String(),
        "line": pl.Int64(),
        "reason": pl.String(),
        "detail": pl.String(),
        "row": pl.String(),
    }
)


@dataclass(frozen=True)
class Network:
    """A file that was not uploaded leaves its tables empty."""

    pipes: pl.DataFrame
    pipe_columns: pl.DataFrame
    """Every column of the register as trimmed text under its own header, row for row with `pipes`."""
    breaks: pl.DataFrame
    valves: pl.DataFrame
    valve_columns: pl.DataFrame
    geometry: pl.DataFrame
    """`feature` is "pipe", "valve", "source" or "customer"."""
    set_aside: pl.DataFrame
    account: Account
    crs: str | None = None
    """The coordinate system of `geometry`, as a code such as "EPSG:26917", as WKT, or "unknown".
    None means longitude and latitude on WGS 84, or within about 2 m of it."""
    sources: pl.DataFrame = field(default_factory=SOURCES.to_frame)
    customers: pl.DataFrame = field(default_factory=CUSTOMERS.to_frame)
    model: pl.DataFrame = field(default_factory=MODEL.to_frame)
    log: pl.DataFrame = field(default_factory=LOG.to_frame)
    inspections: pl.DataFrame = field(default_factory=INSPECTIONS.to_frame)
    carried: pl.DataFrame = field(default_factory=CARRIED.to_frame)
    pipe_changes: pl.DataFrame = field(default_factory=PIPE_CHANGES.to_frame)


def filled_out(table: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """With a column of nulls for each that the schema has and the table lacks."""
    lacking = [pl.lit(None, kind).alias(name) for name, kind in schema.items() if name not in table]
    return table.with_columns(lacking) if lacking else table
