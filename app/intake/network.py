"""A utility's checked tables, as analyses receive them and the store keeps them."""

from dataclasses import dataclass

import polars as pl

from app.intake.account import Account

PIPES = pl.Schema(
    {
        "pipe_id": pl.String(),  # unique
        "installed": pl.Date(),
        "retired": pl.Date(),  # null while in service
        "material": pl.String(),  # one folded name per material, such as cast_iron, pvc or unknown
        "diameter_mm": pl.Float64(),
        "length_m": pl.Float64(),
        "installed_estimated": pl.Boolean(),
        "diameter_estimated": pl.Boolean(),
    }
)
# Sorted by date, then pipe. Every break lies within the records and within its pipe's life.
BREAKS = pl.Schema({"pipe_id": pl.String(), "date": pl.Date()})
VALVES = pl.Schema(
    {
        "valve_id": pl.String(),  # unique
        "valve_class": pl.String(),
        "installed": pl.Date(),  # may be null
        "last_inspected": pl.Date(),  # may be null
    }
)
# Only features that have a geometry. `id` is a pipe_id or a valve_id; coordinates are the user's own.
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
    """`feature` is "pipe" or "valve"."""
    set_aside: pl.DataFrame
    account: Account
    crs: str | None = None
    """The coordinate system of `geometry`, as a code such as "EPSG:26917", as WKT, or "unknown".
    None means longitude and latitude."""
