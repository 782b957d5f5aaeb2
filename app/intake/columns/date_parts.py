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

# A spreadsheet shows a date typed with no year as 17-Jan.
DAY_AND_MONTH = rf"^([0-9]{{1,2}})[-/. ]+((?i:{'|'.join(MONTH_STARTS)})\p{{L}}*)$"
PATTERNS = {
    "date": rf"^(?i:{'|'.join(MONTH_STARTS)})\p{{L}}*\.?[- ][0-9]{{1,2}}$",
    "month": f"^(?:0?[1-9]|1[0-2])$|^(?i:{'|'.join(MONTH_STARTS)})",
    "day": "^(?:0?[1-9]|[12][0-9]|3[01])$",
}
# With this many rows and none past the 7th, the numbers are days of the week.
TELLING_ROWS = 20


def join_date_parts(table: Table, year: str) -> str | None:
    """The header of the whole date, if the year has a month beside it."""
    month = _part(table, year, "month")
    if month is None:
        rest = _part(table, year, "date")
        return add_joined(table, [year, rest]) if rest else None
    day = _part(table, year, "day")
    return add_joined(table, [year, month, day] if day else [year, month])


def add_joined(table: Table, headers: list[str]) -> str:
    """Adds the column to the table. A row that lacks its day or its month keeps the rest."""
    header = JOINED_BY.join(headers)
    if header not in table.cells:
        joined, *parts = (_values(table, name) for name in headers)
        known = joined.is_not_null()
        short_years = "-" + joined.str.slice(2)
        for written in parts:
            # Beside 2018, Jan-18 is the month alone.
            repeats_year = (written.str.slice(-3) == short_years).sum() > 0.9 * written.count()
            part = written.str.replace("-[0-9]{2}$", "") if repeats_year else written
            known &= part.is_not_null()
            joined = (joined + "-" + part).zip_with(known, joined)
        table.cells.insert_column(table.cells.width, joined.alias(header))
    table.parts[header] = headers
    return header


def _values(table: Table, header: str) -> pl.Series:
    # Reports write a month as "03 - March", and abbreviate it with a dot.
    values = as_ids(
        table.values(header).str.normalize("NFKC").str.replace(GROUPED_YEAR, "$1$2")
    ).str.strip_chars_end(".")
    if any("month" in notions for notions in read_header(header).readings):
        values = values.str.replace(r"^([0-9]{1,2})\W+\p{L}+$", "$1")
    values = values.str.replace(DAY_AND_MONTH, "$2 $1")
    return blanked(values, values.is_in(["0", "00"]))


def _part(table: Table, year: str, part: str) -> str | None:
    """BREAK_MONTH goes with BREAK_YEAR, and MONTH with YEAR."""
    wanted = {notions - {"year"} | {part} for notions in read_header(year).readings}
    if table.source.role == "breaks" and not read_header(year).mentions & {"laid", "built", "started"}:
        wanted.add(frozenset([part]))
    if part != "month":
        wanted = {notions - {part} | {word} for notions in wanted for word in ("day", "date")}
    for header in table.cells.columns:
        read = read_header(header)
        is_break_date = part == "date" and "date" in read.mentions and table.source.role == "breaks"
        if header != year and (read.readings & wanted or is_break_date):
            values = spread(_values(table, header).drop_nulls())
            weekdays = part == "day" and len(values) >= TELLING_ROWS and values.str.contains("^[1-7]$").all()
            if values.str.contains(PATTERNS[part]).sum() > 0.7 * len(values) and not (
                weekdays and values.n_unique() > 1
            ):
                return header
    return None
