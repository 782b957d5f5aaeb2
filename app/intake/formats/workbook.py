"""XLSX. A sheet is held as a full rectangle, so every sheet is measured before any is loaded."""

import re
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import fastexcel
import polars as pl

from app.intake.columns.headers import count_fields
from app.intake.formats.archive import Archive
from app.intake.formats.grid import HEADER_SEARCH_ROWS, MOST_LINES_ABOVE_HEADER, Grid, numbered
from app.intake.formats.layers import choose_table, named_table
from app.intake.source import Source
from app.wording import quoted

SHARED_STRINGS = "xl/sharedstrings.xml"
CALCULATION_ORDER = "xl/calcchain.xml"
PROPERTIES = ("docprops/app.xml", "docprops/core.xml")
EARLY_DATE = r"^1[78]\d\d-\d\d-\d\d \d\d:"
MOST_SHEETS = 200
_TAG = r"<(?:[\w.-]+:)?"
FILLED_CELL = _TAG + r"c(?:\s[^>]*[^/>])?\s*>(?:\s*" + _TAG + r"v>\d+<)?"
REFERENCE = r"""\sr\s*=\s*["']([A-Za-z]*)(\d+)"""


def is_workbook(archive: Archive) -> bool:
    return "xl/workbook.xml" in map(str.lower, archive.names)


def read_workbook(archive: Archive, source: Source) -> Grid:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "workbook.xlsx")
        _measure_and_copy(archive, path, source)
        try:
            cells, sheet = _load(
                fastexcel.read_excel(path), source, counts_from_30th=_counts_from_30th(archive)
            )
        except BaseException as error:
            # A panic in the Rust reader arrives as a BaseException that cannot be imported.
            if isinstance(error, fastexcel.FastExcelError) or type(error).__name__ == "PanicException":
                raise source.error(
                    "is a damaged workbook. Open it and save it again as XLSX or CSV."
                ) from None
            raise
    source.notes.append(f"Format: XLSX, sheet {quoted(sheet)}.")
    return Grid(cells, numbered(cells.height))


def _counts_from_30th(archive: Archive) -> bool:
    """Excel has no dates before 1900. The reader counts them back from 31 December 1899, as XlsxWriter does,
    but openpyxl and LibreOffice count from the 30th."""
    properties = (name for name in archive.names if name.lower() in PROPERTIES)
    return any(re.search(rb"(?i)openpyxl|libreoffice", archive.head(name)) for name in properties)


def _load(book: fastexcel.ExcelReader, source: Source, *, counts_from_30th: bool) -> tuple[pl.DataFrame, str]:
    names = book.sheet_names
    if len(names) > MOST_SHEETS:
        raise source.too_large(MOST_SHEETS, "sheets", "Save the one sheet as a workbook of its own.")
    name = named_table(names, source, "sheet") or (
        names[0] if len(names) == 1 else _choose_sheet(book, source)
    )
    text = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
    # Text keeps only nine decimals of a number, so long ones are fetched again.
    if any(column.str.contains(r"^-?\d+\.\d{8,9}$").any() for column in text):
        exact = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
        text = pl.DataFrame([_with_all_digits(column, exact[column.name]) for column in text])
    if counts_from_30th and any(column.str.contains(EARLY_DATE).any() for column in text):
        serials = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="duration").to_polars()
        text = pl.DataFrame([_a_day_earlier(column, serials[column.name]) for column in text])
    cells = text.select(
        pl.all().str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1").str.replace_all("_x000D_", "")
    )
    return cells.rename({old: str(index) for index, old in enumerate(cells.columns)}), name


def _a_day_earlier(text: pl.Series, serials: pl.Series) -> pl.Series:
    """Only true date cells have a serial; a date typed as text is right already."""
    day = text.str.head(10).str.to_date("%Y-%m-%d", strict=False).dt.offset_by("-1d").cast(pl.String)
    return day.zip_with(
        (text.str.contains(EARLY_DATE) & (serials.to_physical() < 0)).fill_null(False), text
    ).alias(text.name)


def _with_all_digits(text: pl.Series, exact: pl.Series) -> pl.Series:
    lost = (text.cast(pl.Float64, strict=False) - exact).abs()
    return (
        exact.cast(pl.String).zip_with(((lost > 0) & (lost < 1e-9)).fill_null(False), text).alias(text.name)
    )


def _choose_sheet(book: fastexcel.ExcelReader, source: Source) -> str:
    fields = {}
    for name in book.sheet_names:
        sheet = book.load_sheet(name, header_row=None, n_rows=HEADER_SEARCH_ROWS, dtypes="string")
        if sheet.visible == "visible" and sheet.height:
            fields[name] = max(count_fields(row, source) for row in sheet.to_polars().iter_rows())
    return choose_table(fields, source, "sheet")


def _measure_and_copy(archive: Archive, path: Path, source: Source) -> None:
    """The reader is given a copy of the very bytes that were measured, whatever the archive claims."""
    string_sizes = pl.Series([0], dtype=pl.Int64)
    with zipfile.ZipFile(path, "w") as copy:
        names = (name for name in archive.names if name.lower() != CALCULATION_ORDER)
        for name in sorted(names, key=lambda name: name.lower() != SHARED_STRINGS):
            with copy.open(name, "w", force_zip64=True) as target:
                chunks = (chunk for chunk in archive.chunks(name) if target.write(chunk))
                if name.lower() == SHARED_STRINGS:
                    string_sizes = _measure_strings(chunks, source)
                else:
                    _measure_sheet(chunks, string_sizes, source)


def _elements(chunks: Iterable[bytes], tag: str, source: Source) -> Iterator[pl.Series]:
    """The text of each element with this tag, in batches."""
    end = re.compile(rf"</(?:[\w.-]+:)?{tag}\s*>".encode())
    rest = b""
    for chunk in chunks:
        *whole, rest = end.split(rest + chunk)
        if len(rest) > source.limits.record_bytes:
            # Pictures and the like have no rows, and may be large.
            source.check_record(len(rest) if re.search(rb"[<:](c|si)[\s>]", rest[:100_000]) else 0)
            whole, rest = [*whole, rest], b""
        yield pl.Series([element.decode(errors="replace") for element in whole], dtype=pl.String)
    yield pl.Series([rest.decode(errors="replace")])


def _measure_strings(chunks: Iterable[bytes], source: Source) -> pl.Series:
    sizes, count = [], 0
    for strings in _elements(chunks, "si", source):
        declared = strings.head(1).str.extract(r"""uniqueCount\s*=\s*["'](\d+)""").cast(pl.Float64).sum()
        count += len(strings)
        source.check_cells(max(count, int(min(declared, 1e18))))
        sizes.append(strings.str.len_bytes().cast(pl.Int64))
    return pl.concat(sizes)


def _measure_sheet(chunks: Iterable[bytes], string_sizes: pl.Series, source: Source) -> None:
    """Refuses a sheet whose farthest cell, or whose repeats of a long string, would exhaust memory."""
    height = width = rows_seen = text_bytes = 0
    for rows in _elements(chunks, "row", source):
        rows_seen += int(rows.str.count_matches(_TAG + r"row[\s>/]").sum())
        cells = rows.str.extract_all(FILLED_CELL).explode().drop_nulls()
        if cells.is_empty():
            continue
        letters, numbers = cells.str.extract_groups(REFERENCE).struct.unnest()
        farthest = max(map(_column_number, letters.drop_nulls().unique()), default=0)
        if letters.has_nulls():
            # A cell with no reference follows the one before it.
            farthest += _largest(rows.str.count_matches(_TAG + r"c[\s>/]"))
            numbers = pl.concat([numbers, rows.str.extract(_TAG + r"""row\s[^>]*?\br\s*=\s*["'](\d+)""")])
            height = max(height, rows_seen)
        width, height = max(width, farthest), max(height, _largest(numbers))
        source.check_shape(height - MOST_LINES_ABOVE_HEADER, width)
        shared = cells.filter(cells.str.contains(r"""\st\s*=\s*["']s["']""")).str.extract(r">(\d+)<$")
        indexes = shared.cast(pl.Int64, strict=False).drop_nulls().clip(0, len(string_sizes) - 1)
        text_bytes += int(string_sizes.gather(indexes).sum())
        source.check_bytes(text_bytes)


def _largest(numbers: pl.Series) -> int:
    return int(numbers.cast(pl.Float64).clip(0, 1e18).drop_nulls().to_numpy().max(initial=0))


def _column_number(letters: str) -> int:
    return sum(
        (ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[:-9:-1])
    )
