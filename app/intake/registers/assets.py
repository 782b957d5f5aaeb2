"""What the pipe register and the valve register share."""

from dataclasses import dataclass

import polars as pl

from app.intake.account import FileAccount
from app.intake.geometry.shapes import Shapes
from app.intake.network import GEOMETRY
from app.intake.registers.ledger import Ledger
from app.intake.values.dates import DateReader
from app.intake.values.numbers import plain_numbers
from app.wording import counted, quoted


@dataclass(frozen=True)
class Register:
    assets: pl.DataFrame
    columns: pl.DataFrame
    geometry: pl.DataFrame
    crs: str | None
    set_aside: pl.DataFrame
    account: FileAccount


def add_dates(ledger: Ledger, reader: DateReader, field: str, header: str | None) -> None:
    """Adds `field`, `field`_year_only and `field`_month_only. An unreadable date sets its row aside."""
    marks = ("year_only", "month_only")
    if header is None:
        ledger.rows = ledger.rows.with_columns(
            pl.lit(None, pl.Date).alias(field), *(pl.lit(False).alias(f"{field}_{mark}") for mark in marks)
        )
        return
    table, in_use = ledger.table, ledger.in_use()
    dates = reader.read(header, in_use)
    for other in table.stand_ins.get(field, ()):
        gaps = in_use & dates["date"].is_null() & ~dates["unreadable"] & table.values(other).is_not_null()
        if gaps.any():
            spare = reader.read(other, in_use, vital=False)
            gaps &= spare["date"].is_not_null()
            dates = pl.DataFrame([column.zip_with(gaps, dates[column.name]) for column in spare])
        if gaps.any():
            table.suggest(
                f"has no date in {quoted(header)} in {counted(int(gaps.sum()), 'row')}, where it was taken "
                f"from {quoted(other)}. To read one column only, set "
                f"{table.source.option(f'columns.{field}')}.",
                f"Read only {quoted(header)}.",
                {"columns": {field: header}},
            )
    ledger.add(**{field: dates["date"]}, **{f"{field}_{mark}": dates[mark] for mark in marks})
    ledger.reject(
        "unreadable_date", dates["unreadable"], ledger.cell(header) + " Write it as 1975-06-30 or 1975."
    )


def close_register(
    ledger: Ledger, feature: str, assets: pl.DataFrame, shapes: Shapes | None, account: FileAccount
) -> Register:
    table, rows = ledger.table, ledger.rows
    id_header = table.chosen.get(f"{feature}_id")
    columns = [
        rows["id"].alias(header)
        if header == id_header
        else plain_numbers(table.values(header).gather(rows["row"]), table)
        for header in table.cells.columns
        if header != table.chosen.get("geometry") and header not in table.parts
    ]
    ledger.warn_of_losses()
    geometry = shapes.features(feature, rows) if shapes else GEOMETRY.to_frame()
    crs = shapes.crs if shapes and geometry.height else None
    return Register(assets, pl.DataFrame(columns), geometry, crs, ledger.set_aside(), account)
