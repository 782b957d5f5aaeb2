"""A network's tables turned into the arrays that the fits work on."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from app.errors import InputError
from app.intake.network import PIPE_EVENTS, Network, filled_out
from app.methods.mains.forecast.history import LINING, PROTECTION, Floats, History, Indices

_SHORTEST_M, _LONGEST_M = 1e-6, 1e7
_TREATMENTS = {LINING: "lined", PROTECTION: "protected"}
# Any age serves where there are none, since the rate is then constant.
_STAND_IN_AGE = 30.0


@dataclass(frozen=True)
class Timeline:
    """The days that the log covers: from `first_day` up to, and without, `start`."""

    first_day: date
    start: date

    def date_of(self, time: float) -> date:
        year = int(time)
        days = date(year, 12, 31).timetuple().tm_yday
        return date(year, 1, 1) + timedelta(days=round((time - year) * days))


def _in_years(day: pl.Expr, days_later: float = 0) -> pl.Expr:
    return day.dt.year() + (day.dt.ordinal_day() - 1 + days_later) / (
        365 + day.dt.is_leap_year().cast(pl.Int32)
    )


def time_of(day: date) -> float:
    """The start of that day, in calendar years."""
    return float(pl.select(_in_years(pl.lit(day))).item())


def has_ages(network: Network) -> bool:
    return network.pipes["installed"].count() > 0


def read_timeline(network: Network) -> Timeline:
    """For a question about pipes."""
    if network.pipes.is_empty() and not network.breaks.is_empty():
        raise InputError(
            "This network is a break log with no pipes. Run `break-totals` for its breaks by year and by "
            "month, or upload the log again with its pipe register.",
            "/network_id",
        )
    if network.pipes.is_empty():
        raise InputError(
            "This network has no pipes. Upload a pipe register and its break log.", "/network_id"
        )
    return read_records(network)


def read_records(network: Network) -> Timeline:
    records = network.account.records
    if records is None or network.breaks.is_empty():
        raise InputError(
            "This network has no usable breaks, so there is nothing to learn from. Upload a break log, or "
            "see in the network's account why its rows were set aside.",
            "/network_id",
        )
    if records.end.year > 9000 or (records.end - records.start).days > 200 * 366:
        raise InputError(
            f"The records run from {records.start} to {records.end}; a forecast takes at most 200 years of "
            "them, ending before 9000. Upload again with `records` set to the years that the log covers.",
            "/network_id",
        )
    return Timeline(records.start, records.end + timedelta(days=1))


def in_service(timeline: Timeline) -> pl.Expr:
    return pl.col("retired").is_null() | (pl.col("retired") > timeline.start)


def read_history(network: Network, timeline: Timeline) -> History:
    start, end = time_of(timeline.first_day), time_of(timeline.start)
    # A pipe serves through the day of its retirement, and a break happens at noon.
    pipes = network.pipes.select(
        laid=_in_years(pl.col("installed")).fill_null(start - _STAND_IN_AGE),
        retired=_in_years(pl.col("retired"), 1).fill_null(np.inf),
        length_m=pl.col("length_m").clip(_SHORTEST_M, _LONGEST_M),
    )
    breaks = (
        network.breaks.join(network.pipes.select("pipe_id").with_row_index("pipe"), on="pipe_id")
        .select(pl.col("pipe").cast(pl.Int64), time=_in_years(pl.col("date"), 0.5))
        .sort("pipe", "time")
    )
    events = filled_out(network.pipes, PIPE_EVENTS)
    # A break on the day of a treatment is the old pipe's.
    treated = {
        name: events.select(_in_years(pl.col(column), 1).fill_null(np.inf)).to_series().to_numpy()
        for name, column in _TREATMENTS.items()
        if events[column].count()
    }
    laid, retired, length_m, pipe, time = (column.to_numpy(writable=True) for column in (*pipes, *breaks))
    return History(start, end, laid, retired, length_m, pipe, time, treated, has_ages(network))


def code_text(text: pl.Series) -> tuple[Indices, list[str]]:
    """Each row's place among the sorted distinct values (-1 for null), and those values."""
    names = text.drop_nulls().unique().sort()
    codes = text.cast(pl.Enum(names)).to_physical().cast(pl.Int64).fill_null(-1)
    return codes.to_numpy(writable=True), names.to_list()


def find_material(name: str, materials: list[str], pointer: str) -> int:
    def fold(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.casefold())

    for index, material in enumerate(materials):
        if fold(material) == fold(name):
            return index
    raise InputError(
        f"The register has no pipes of {name!r}, so their breaks cannot be estimated. "
        f"Choose one of: {', '.join(materials[:30])}.",
        pointer,
    )


def read_positions(network: Network) -> tuple[Floats, Floats]:
    """The first point of each pipe, NaN without geometry."""
    pair = r"\[\s*(-?[\d.]+(?:[eE][-+]?\d+)?)\s*,\s*(-?[\d.]+(?:[eE][-+]?\d+)?)"
    shapes = network.geometry.filter(pl.col("feature") == "pipe").unique("id", keep="first")
    points = shapes.select(pipe_id="id", point=pl.col("geojson").str.extract_groups(pair)).unnest("point")
    placed = network.pipes.select("pipe_id").join(points, on="pipe_id", how="left", maintain_order="left")
    east, north = (placed[name].cast(pl.Float64, strict=False).to_numpy() for name in ("1", "2"))
    return east, north
