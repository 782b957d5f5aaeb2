"""The rows of a log as a network keeps them, and as they are taken up again for a new register."""

from dataclasses import replace

import polars as pl

from app.errors import InputError
from app.intake.columns.table import Table
from app.intake.geometry.crs import UNKNOWN_CRS
from app.intake.geometry.points import Points, extent_of, settle
from app.intake.linking.mains import DEGREES
from app.intake.linking.weighing import Column
from app.intake.network import BREAK_PRECISION, LOG, Network, filled_out
from app.intake.registers.ledger import Ledger
from app.intake.registers.log import Log, point_columns
from app.intake.registers.precision import FIRST_DAY, LAST_DAY
from app.intake.registers.replacements import register_id
from app.intake.source import Source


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
    """The stored rows, and after them those that were set aside before they could be stored."""

    def __init__(self, rows: pl.DataFrame, set_aside: pl.DataFrame, source: Source) -> None:
        is_stored = pl.col("row").is_in(rows["text"].implode()) & (pl.col("reason") != "repeated_row")
        unread = set_aside.filter(~is_stored, pl.col("reason") != "already_recorded", file="breaks")
        cells = pl.concat(
            [rows.select("line", "text", "origin"), unread.rename({"row": "text"})], how="diagonal"
        )
        super().__init__(
            Table(
                source,
                cells.select("text", "origin"),
                cells["line"],
                cells["origin"].clear(cells.height),
                None,
                None,
                None,
                {},
            )
        )
        self.add(detail=cells["detail"])
        for reason in unread["reason"].unique(maintain_order=True):
            self.reject(reason, cells["reason"] == reason, pl.col("detail"))

    def reject(self, reason: str, where: pl.Expr | pl.Series, detail: pl.Expr | str) -> None:
        origin = " From " + pl.lit(self.table.cells["origin"]).gather(pl.col("row")) + "."
        super().reject(
            reason, where, (pl.lit(detail) if isinstance(detail, str) else detail) + origin.fill_null("")
        )

    def row_text(self, places: pl.Series) -> pl.Series:
        return self.table.cells["text"].gather(places)


def stored_log(before: Network, network: Network, source: Source) -> Log:
    """The rows that `before` holds, to be linked to the register of `network`."""
    rows = held_rows(before)
    ledger = _StoredLedger(rows, before.set_aside, source)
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
        groups.append(group.with_columns(**point_columns(points, group.height)))
    return (pl.concat(groups).sort("place").drop("place") if groups else rows), misplaced
