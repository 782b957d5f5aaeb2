"""A table's rows as worksheet XML.

XlsxWriter takes a Python call for each cell: minutes for a million pipes, all of it holding the interpreter.
So it writes each sheet's frame and header, and Polars writes the rows that go inside.
"""

import io
import re
import zipfile
from collections.abc import Mapping
from datetime import date
from typing import IO, NamedTuple

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from app.reports.tables import TEXT, finite

LONGEST_TEXT = 32_767
# Excel keeps fifteen digits, and its calendar is wrong before March 1900.
LARGEST_EXACT = 10**15 - 1
_FIRST_DATE, _DAY_ZERO = date(1900, 3, 1), date(1899, 12, 30)
_CELLS_AT_ONCE = 200_000
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"} | {
    chr(code): f"_x{code:04X}_" for code in [*range(32), 0xFFFE, 0xFFFF] if chr(code) not in "\t\n\r"
}


class SheetRows(NamedTuple):
    table: pl.DataFrame
    styles: list[int]
    """Each column's place in the workbook's cell styles."""


def fill_sheets(workbook: bytes, sheets: Mapping[int, SheetRows]) -> bytes:
    """Put rows under the headers of the sheets with these numbers, counted from 1."""
    by_file = {f"xl/worksheets/sheet{number}.xml": rows for number, rows in sheets.items()}
    written = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as source,
        zipfile.ZipFile(written, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as target,
    ):
        for name in source.namelist():
            rows = by_file.get(name)
            with target.open(name, "w", force_zip64=rows is not None and _may_pass_2_gib(rows.table)) as file:
                if rows is None or rows.table.is_empty():
                    file.write(source.read(name))
                else:
                    _write_sheet(file, source.read(name), rows)
    return written.getvalue()


def _may_pass_2_gib(table: pl.DataFrame) -> bool:
    """Some readers refuse the larger zip format, so it is kept for sheets that may need it."""
    text_bytes = sum(
        column.cast(pl.String).str.len_bytes().cast(pl.Int64).sum() for column in table.select(TEXT)
    )
    return 80 * table.height * table.width + 7 * text_bytes > zipfile.ZIP64_LIMIT


def _write_sheet(file: IO[bytes], frame: bytes, rows: SheetRows) -> None:
    table = rows.table
    before, closing, after = frame.partition(b"</sheetData>")
    extent = f'<dimension ref="A1:{xl_col_to_name(table.width - 1)}{table.height + 1}"/>'
    file.write(re.sub(rb"<dimension [^>]*>", extent.encode(), before, count=1))
    row = pl.col("row")
    cells = [_cell(index, dtype, rows.styles[index]) for index, dtype in enumerate(table.dtypes)]
    xml = pl.concat_str(pl.lit('<row r="'), row, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True)
    lettered = table.rename({name: xl_col_to_name(index) for index, name in enumerate(table.columns)})
    for batch in lettered.with_row_index("row", offset=2).iter_slices(_CELLS_AT_ONCE // table.width):
        numbered = finite(batch).with_columns(row.cast(pl.String))
        numbered.select(xml).write_csv(file, include_header=False, quote_style="never")
    file.write(closing + after)


def _cell(index: int, dtype: pl.DataType, style: int) -> pl.Expr:
    """Null for a missing value. Nothing but an `f` element is a formula, and none is ever written."""
    letters = xl_col_to_name(index)
    value = pl.col(letters)

    def element(opening: str, content: pl.Expr, closing: str) -> pl.Expr:
        start = [pl.lit(f'<c r="{letters}'), pl.col("row"), pl.lit(f'" s="{style}"{opening}')]
        return pl.concat_str(*start, content, pl.lit(f"{closing}</c>"))

    def numeric(content: pl.Expr) -> pl.Expr:
        return element("><v>", content, "</v>")

    text = element(
        ' t="inlineStr"><is><t xml:space="preserve">', _escaped(value.cast(pl.String)), "</t></is>"
    )
    if dtype == pl.Boolean:
        return element(' t="b"><v>', value.cast(pl.UInt8), "</v>")
    if dtype == pl.Date:
        return (
            pl.when(value >= _FIRST_DATE).then(numeric((value - _DAY_ZERO).dt.total_days())).otherwise(text)
        )
    if dtype.is_integer():
        return pl.when(value.cast(pl.Float64).abs() <= LARGEST_EXACT).then(numeric(value)).otherwise(text)
    return numeric(value) if dtype.is_numeric() else text


def _escaped(text: pl.Expr) -> pl.Expr:
    cut = text.str.slice(0, LONGEST_TEXT - 1) + "\N{HORIZONTAL ELLIPSIS}"
    fitting = pl.when(text.str.len_chars() > LONGEST_TEXT).then(cut).otherwise(text)
    return fitting.str.replace_all("_x[0-9A-Fa-f]{4}_", "_x005F${0}").str.replace_many(_ESCAPES)
