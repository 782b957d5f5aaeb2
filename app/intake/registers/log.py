"""A break log's dated rows and what each says, from a file or from the store, before any is linked."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from app.errors import InputError
from app.intake.columns.table import Table
from app.intake.geometry.crs import UNKNOWN_CRS
from app.intake.geometry.points import Points, extent_of, find_points, settle
from app.intake.linking.descriptions import read_descriptions
from app.intake.linking.mains import DEGREES
from app.intake.linking.names import Name, free_headers, name_of
from app.intake.linking.weighing import Column
from app.intake.network import BREAK_PRECISION, LOG, Network, filled_out
from app.intake.options import DateOrder, NetworkOptions
from app.intake.registers.assets import add_dates
from app.intake.registers.ledger import Ledger
from app.intake.registers.mixtures import warn_of_mixtures
from app.intake.registers.precision import FIRST_DAY, LAST_DAY, precision_of
from app.intake.registers.replacements import register_id
from app.intake.source import Source
from app.intake.values.cells import as_ids
from app.intake.values.dates import DateReader
from app.wording import counted

DAY = pl.col("date")
MOST_COLUMNS = 60


@dataclass(frozen=True)
class Log:
    ledger: Ledger
    """Its rows have the columns of `LOG` that describe a break, and `first_day` and `last_day`."""
    columns: list[Column]
    """Those that could hold the pipe's id, the likeliest first."""
    is_named: bool
    """Whether the options name that column."""
    misplaced: InputError | None
    """Why its positions cannot be laid on the network."""
    described_by: dict[str, str] = field(default_factory=dict)
    date_order: DateOrder | None = None

    @property
    def claimed(self) -> Column | None:
        """The column that the log itself calls a pipe's id."""
        for column in self.columns:
            if self.is_named or column.is_proven or name_of(column.header).weight >= Name.LOOSE.weight:
                return column
        return None


def read_log(table: Table, network: Network, options: NetworkOptions) -> Log:
    earlier = network.account.breaks
    table.require("date", "the date of each break")
    is_named = "pipe_id" in table.source.named_columns
    ledger, reader = Ledger(table), DateReader(table, earlier.date_order if earlier else None)
    ranks = table.candidates("pipe_id")
    ledger.screen(min(ranks, key=lambda header: ranks[header], default=None), keep_without_id=True)
    add_dates(ledger, reader, "date", table.chosen["date"])
    ledger.reject("no_date", DAY.is_null(), ledger.cell(table.chosen["date"]))
    # A day's grace, because the utility's today may be the server's tomorrow.
    latest = max(date.today() + timedelta(1), options.records.get("to", date.min))
    ledger.reject("in_the_future", latest < DAY, ledger.cell(table.chosen["date"]))
    warn_of_mixtures(ledger)
    _add_precision(ledger, held_rows(network)["date"])
    points = find_points(table, extent_of(network))
    ledger.add(**_point_columns(points, table.cells.height))
    described_by = read_descriptions(ledger, network.pipes, options.pipes.materials)
    proven = earlier.columns.get("pipe_id") if earlier and earlier.link else None
    headers = (
        list(ranks)
        if is_named
        else [name for name in free_headers(table) if name not in described_by.values()]
    )
    columns = [
        Column(header, as_ids(table.values(header).gather(ledger.rows["row"])), header == proven)
        for header in sorted(headers, key=lambda header: header != proven)[:MOST_COLUMNS]
    ]
    return Log(ledger, columns, is_named, points.fault if points else None, described_by, reader.order)


def _add_precision(ledger: Ledger, earlier: pl.Series) -> None:
    rows = ledger.rows.with_columns(precision=precision_of(ledger.rows, earlier))
    ledger.rows = rows.with_columns(first_day=FIRST_DAY, last_day=LAST_DAY)
    for period in ("month", "year"):
        days = rows.filter(~pl.col("date_year_only"), precision=period)["date"].sort()
        if len(days):
            ledger.table.source.notes.append(
                f"{counted(len(days), 'date')} from {days[0].year} to {days[-1].year} seem to give only the "
                f"{period}, so two on one such day are two breaks."
            )


def _point_columns(points: Points | None, count: int) -> dict[str, pl.Series]:
    points = points or Points(np.full(count, np.nan), np.full(count, np.nan), None)
    x, y = pl.Series(points.x, nan_to_null=True), pl.Series(points.y, nan_to_null=True)
    return {
        "x": x,
        "y": y,
        "crs": pl.select(pl.when(x.is_not_null()).then(pl.lit(points.crs or DEGREES))).to_series(),
    }


def rows_to_keep(ledger: Ledger, rows: pl.DataFrame, origin: str | None) -> pl.DataFrame:
    """As `Network.log` holds them, and with each one's `row` in the ledger."""
    origins = ledger.table.origins
    within = (
        pl.lit(None, pl.String) if origins is None else pl.lit(origins.gather(rows["row"]).cast(pl.String))
    )
    place = pl.concat_str(within, pl.lit(origin, pl.String), separator=" in ", ignore_nulls=True).replace(
        "", None
    )
    kept = rows.with_columns(text=ledger.row_text(rows["row"]), origin=place)
    return kept.select("row", *(pl.col(name).cast(kind) for name, kind in LOG.items()))


def held_rows(network: Network) -> pl.DataFrame:
    """Release 1.0.0 kept only the breaks that it linked."""
    if network.log.height or network.breaks.is_empty():
        return network.log
    header = network.account.breaks.columns.get("pipe_id") if network.account.breaks else None
    # It did not say which dates were bare years, but only those can repeat.
    precision = pl.when(pl.len().over("pipe_id", "date") > 1).then(pl.lit("year")).otherwise(pl.lit("day"))
    rows = filled_out(network.breaks, BREAK_PRECISION).select(
        "date",
        precision=pl.coalesce("precision", precision),
        line=pl.int_range(1, pl.len() + 1),
        origin=pl.lit("the stored breaks"),
        text=pl.concat_str("pipe_id", "date", separator=",", ignore_nulls=True),
        id=register_id(pl.col("pipe_id")),
        id_column=pl.lit(header or "pipe_id"),
        id_accepted=True,
    )
    return filled_out(rows, LOG).select(LOG.names()).cast(LOG)


class _StoredLedger(Ledger):
    def row_text(self, places: pl.Series) -> pl.Series:
        return self.table.cells["text"].gather(places)


def stored_log(before: Network, network: Network, source: Source) -> Log:
    """The rows that `before` holds, to be linked to the register of `network`."""
    rows = held_rows(before)
    origins = rows["origin"].fill_null("the first file") if rows["origin"].count() else None
    blank = pl.repeat(None, rows.height, dtype=pl.String, eager=True)
    ledger = _StoredLedger(
        Table(source, rows.select("text"), rows["line"], blank, None, None, None, {}, origins=origins)
    )
    rows, misplaced = _placed_again(rows, network, source)
    ledger.rows = rows.with_columns(row=pl.int_range(pl.len()), first_day=FIRST_DAY, last_day=LAST_DAY)
    is_proven = bool(rows["id_accepted"].any())
    named = rows.select(pl.when(pl.col("id_accepted") == is_proven).then(pl.col("id", "id_column")))
    headers = named["id_column"].drop_nulls()
    columns = [Column(headers[0], named["id"], is_proven)] if len(headers) else []
    described_by = (
        before.account.breaks.link.described_by
        if before.account.breaks and before.account.breaks.link
        else {}
    )
    return Log(ledger, columns, False, misplaced, described_by)


def _placed_again(
    rows: pl.DataFrame, network: Network, source: Source
) -> tuple[pl.DataFrame, InputError | None]:
    extent, misplaced, groups = extent_of(network), None, []
    for (name,), group in rows.with_row_index("place").group_by("crs", maintain_order=True):
        if name is None or extent is None:
            groups.append(group)
            continue
        crs = None if name == DEGREES else name
        if crs == UNKNOWN_CRS and source.options.crs:
            crs = source.options.crs.upper()
        points = settle(
            Points(group["x"].to_numpy(), group["y"].to_numpy(), crs), extent, replace(source, notes=[])
        )
        misplaced = misplaced or points.fault
        groups.append(group.with_columns(**_point_columns(points, group.height)))
    return (pl.concat(groups).sort("place").drop("place") if groups else rows), misplaced
