"""A date that a file keeps as a year, a month and a day in columns of their own."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from app.intake.columns.content import spread
from app.intake.columns.headers import JOINED_BY
from app.intake.columns.notions import read_header
from app.intake.values.cells import as_ids, blanked
from app.intake.values.date_spellings import GROUPED_YEAR, MONTH_STARTS

if TYPE_CHECKING:
    from app.intake.columns.table import Table

PATTERNS = {
    "month": f"^(?:0?[1-9]|1[0-2])$|^(?i:{'|'.join(MONTH_STARTS)})",
    "day": "^(?:0?[1-9]|[12][0-9]|3[01])$",
}
# With this many rows and none past the 7th, the numbers are days of the week.
TELLING_ROWS = 20


def join_date_parts(table: Table, year: str) -> str | None:
    """The header of the whole date, if the year has a month beside it."""
    month = _part(table, year, "month")
    if month is None:
        return None
    day = _part(table, year, "day")
    return add_joined(table, [year, month, day] if day else [year, month])


def add_joined(table: Table, headers: list[str]) -> str:
    """Adds the column to the table. A row that lacks its day or its month keeps the rest."""
    header = JOINED_BY.join(headers)
    if header not in table.cells:
        joined, *parts = (_values(table, name) for name in headers)
        known = joined.is_not_null()
        for part in parts:
            known &= part.is_not_null()
            joined = (joined + "-" + part).zip_with(known, joined)
        table.cells.insert_column(table.cells.width, joined.alias(header))
    table.parts[header] = headers
    return header


def _values(table: Table, header: str) -> pl.Series:
    # Reports write a month as "03 - March", and abbreviate it with a dot.
    values = (
        as_ids(table.values(header).str.normalize("NFKC").str.replace(GROUPED_YEAR, "$1$2"))
        .str.replace(r"^([0-9]{1,2})\W+\p{L}+$", "$1")
        .str.strip_chars_end(".")
    )
    return blanked(values, values.is_in(["0", "00"]))


def _part(table: Table, year: str, part: str) -> str | None:
    """BREAK_MONTH goes with BREAK_YEAR, and MONTH with YEAR."""
    wanted = {notions - {"year"} | {part} for notions in read_header(year).readings}
    if table.source.role == "breaks" and not read_header(year).mentions & {"laid", "built", "started"}:
        wanted.add(frozenset([part]))
    if part == "day":
        wanted |= {notions - {"day"} | {"date"} for notions in wanted}
    for header in table.cells.columns:
        if header != year and read_header(header).readings & wanted:
            values = spread(_values(table, header).drop_nulls())
            weekdays = part == "day" and len(values) >= TELLING_ROWS and values.str.contains("^[1-7]$").all()
            if values.str.contains(PATTERNS[part]).sum() > 0.7 * len(values) and not (
                weekdays and values.n_unique() > 1
            ):
                return header
    return None
