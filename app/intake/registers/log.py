"""A break log's dated rows and what each says, before any is linked."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import polars as pl

from app.errors import InputError
from app.intake.columns.table import Table
from app.intake.geometry.points import Points, extent_of, find_points
from app.intake.linking.descriptions import read_descriptions
from app.intake.linking.mains import DEGREES
from app.intake.linking.names import Name, free_headers, name_of
from app.intake.linking.weighing import Column
from app.intake.network import Network
from app.intake.options import DateOrder, NetworkOptions
from app.intake.registers.assets import add_dates
from app.intake.registers.ledger import Ledger
from app.intake.registers.mixtures import warn_of_mixtures
from app.intake.registers.precision import FIRST_DAY, LAST_DAY, precision_of
from app.intake.registers.tallies import review_tallies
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
    def headers(self) -> set[str]:
        return {column.header for column in self.columns}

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
    ledger.screen(
        min(ranks, key=lambda header: ranks[header], default=None),
        keep_without_id=True,
        appended=earlier is not None,
    )
    add_dates(ledger, reader, "date", table.chosen["date"])
    ledger.reject("no_date", DAY.is_null(), ledger.cell(table.chosen["date"]))
    # A day's grace, because the utility's today may be the server's tomorrow.
    latest = max(date.today() + timedelta(1), options.records.get("to", date.min))
    ledger.reject("in_the_future", latest < DAY, ledger.cell(table.chosen["date"]))
    warn_of_mixtures(ledger)
    _add_precision(ledger, (network.log if network.log.height else network.breaks)["date"])
    review_tallies(ledger)
    points = find_points(table, extent_of(network))
    ledger.add(**point_columns(points, table.cells.height))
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


def point_columns(points: Points | None, count: int) -> dict[str, pl.Series]:
    points = points or Points(np.full(count, np.nan), np.full(count, np.nan), None)
    x, y = pl.Series(points.x, nan_to_null=True), pl.Series(points.y, nan_to_null=True)
    return {
        "x": x,
        "y": y,
        "crs": pl.select(pl.when(x.is_not_null()).then(pl.lit(points.crs or DEGREES))).to_series(),
    }
