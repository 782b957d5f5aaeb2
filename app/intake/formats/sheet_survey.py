"""Looks through a workbook's XML before it is loaded.

The reader holds a sheet as a full rectangle, so one stray cell far from the table would take gigabytes. It is
given a copy in which the empty rows and columns of such a sheet have been closed up.
"""

import re
import zipfile
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from app.intake.formats.archive import Archive
from app.intake.formats.grid import MOST_LINES_ABOVE_HEADER
from app.intake.source import Source

SHARED_STRINGS = "xl/sharedstrings.xml"
CALCULATION_ORDER = "xl/calcchain.xml"
MOST_WASTED_CELLS = 200_000
MERGES = pl.Schema({"column": pl.Int64(), "top": pl.Int64(), "bottom": pl.Int64()})
_TAG = r"<(?:[\w.-]+:)?"
FILLED_CELL = _TAG + r"c(?:\s[^>]*[^/>])?\s*>(?:\s*" + _TAG + r"v>\d+<)?"
REFERENCE = r"""\sr\s*=\s*["']([A-Za-z]*)(\d+)"""
PLACED = re.compile((f"({_TAG}" + r"""(?:c|row)\b[^>]*?\sr\s*=\s*["'])([A-Za-z]*)(\d+)""").encode())
MERGE = _TAG + r"""mergeCell\s+ref\s*=\s*["']([A-Z]{1,3})(\d{1,9}):[A-Z]{1,3}(\d{1,9})"""
# Typed text, or a formula's text, that starts as a number with a mark in it.
NUMBER_AS_TEXT = r"""(?:[<:]t(?:\s[^>]*)?>|["']str["'][^>]*>(?:<f[^<]*(?:</f>)?)?<v>)\s*-?[\d ]+[.,]\d"""


@dataclass
class Survey:
    rows: pl.Series | None = None
    """Where the sheet was closed up, the number of each row that remains."""
    columns: list[int] | None = None
    merges: pl.DataFrame = field(default_factory=MERGES.to_frame)
    has_numbers_as_text: bool = False

    def column_at(self, index: int) -> int:
        return index + 1 if self.columns is None else self.columns[index]


def surveyed_copy(archive: Archive, path: Path, source: Source) -> dict[str, Survey]:
    """The reader gets a copy of the very bytes that were measured, whatever the archive claims."""
    names = [name for name in archive.names if name.lower() != CALCULATION_ORDER]
    shared = (chunk for name in names if name.lower() == SHARED_STRINGS for chunk in archive.chunks(name))
    strings, surveys = _measure_strings(shared, source), {}
    with zipfile.ZipFile(path, "w") as copy:
        for name in names:
            chunks = archive.chunks(name)
            if name.lower() != SHARED_STRINGS:
                survey = surveys[name.lower()] = _survey(archive.chunks(name), strings, source)
                if survey.rows is not None and survey.columns is not None:
                    chunks = _closed_up(chunks, survey.rows.to_list(), survey.columns)
            with copy.open(name, "w", force_zip64=True) as target:
                target.writelines(chunks)
    return surveys


def _elements(chunks: Iterable[bytes], tag: str, source: Source) -> Iterator[pl.Series]:
    """The text of each element with this tag, in batches."""
    end = re.compile(rf"</(?:[\w.-]+:)?{tag}\s*>".encode())
    rest = b""
    for chunk in chunks:
        *whole, rest = end.split(rest + chunk)
        if len(rest) > source.limits.record_bytes:
            # Pictures and the like have no rows, and may be large.
            source.check_record(len(rest) if re.search(rb"[<:](c|si)[\s>]", rest[:100_000]) else 0)
            before, last = _split_at_last_tag(rest)
            whole, rest = [*whole, before], last
        yield pl.Series([element.decode(errors="replace") for element in whole], dtype=pl.String)
    yield pl.Series([rest.decode(errors="replace")])


def _split_at_last_tag(text: bytes) -> tuple[bytes, bytes]:
    """So that no tag is cut in two."""
    start = text.rfind(b"<")
    return (text, b"") if start <= 0 else (text[:start], text[start:])


def _measure_strings(chunks: Iterable[bytes], source: Source) -> pl.DataFrame:
    batches, count = [], 0
    for strings in _elements(chunks, "si", source):
        declared = strings.head(1).str.extract(r"""uniqueCount\s*=\s*["'](\d+)""").cast(pl.Float64).sum()
        count += len(strings)
        source.check_cells(max(count, int(min(declared, 1e18))))
        size = strings.str.len_bytes().cast(pl.Int64)
        batches.append(pl.DataFrame({"size": size, "is_number": strings.str.contains(NUMBER_AS_TEXT)}))
    return pl.concat(batches, rechunk=True)


def _survey(chunks: Iterable[bytes], strings: pl.DataFrame, source: Source) -> Survey:
    """Refuses a sheet whose spread of cells, or whose repeats of a long string, would exhaust memory."""
    survey, row_numbers, row_count, columns = Survey(), [], 0, set[int]()
    height = width = rows_seen = text_bytes = filled = 0
    all_placed = True
    for rows in _elements(chunks, "row", source):
        rows_seen += int(rows.str.count_matches(_TAG + r"row[\s>/]").sum())
        survey.merges = pl.concat([survey.merges, _merges(rows)])
        cells = rows.str.extract_all(FILLED_CELL).explode().drop_nulls()
        if cells.is_empty():
            continue
        letters, numbers = cells.str.extract_groups(REFERENCE).struct.unnest()
        here = set(map(_column_number, letters.drop_nulls().unique()))
        farthest = max(here, default=0)
        if letters.has_nulls():
            # A cell with no reference follows the one before it.
            all_placed = False
            farthest += _largest(rows.str.count_matches(_TAG + r"c[\s>/]"))
            numbers = pl.concat([numbers, rows.str.extract(_TAG + r"""row\s[^>]*?\br\s*=\s*["'](\d+)""")])
            height = max(height, rows_seen)
        row_numbers.append(numbers.unique().cast(pl.Float64).clip(0, 1e18).cast(pl.Int64).drop_nulls())
        row_count, columns, filled = row_count + len(row_numbers[-1]), columns | here, filled + len(cells)
        width, height = max(width, farthest), max(height, _largest(row_numbers[-1]))
        source.check_shape(row_count - MOST_LINES_ABOVE_HEADER, len(columns))
        shared = cells.filter(cells.str.contains(r"""\st\s*=\s*["']s["']""")).str.extract(r">(\d+)<$")
        used = strings[shared.cast(pl.Int64, strict=False).drop_nulls().clip(0, strings.height - 1)]
        text_bytes += int(used["size"].sum())
        source.check_bytes(text_bytes)
        survey.has_numbers_as_text |= used["is_number"].any() or rows.str.contains(NUMBER_AS_TEXT).any()
    wasted = height * width - row_count * len(columns)
    if all_placed and (wasted > MOST_WASTED_CELLS + filled // 2 or width > source.limits.columns):
        survey.rows, survey.columns = pl.concat(row_numbers).unique().sort(), sorted(columns)
        height, width = len(survey.rows), len(columns)
    source.check_shape(height - MOST_LINES_ABOVE_HEADER, width)
    source.check_spread(height, width, filled)
    return survey


def _merges(rows: pl.Series) -> pl.DataFrame:
    """Those that span rows."""
    found = rows.filter(rows.str.contains("mergeCell", literal=True)).str.extract_all(MERGE).explode()
    letters, top, bottom = found.drop_nulls().str.extract_groups(MERGE).struct.unnest()
    merges = pl.DataFrame({"column": list(map(_column_number, letters)), "top": top, "bottom": bottom})
    return merges.cast(MERGES).filter(pl.col("bottom") > pl.col("top"))


def _closed_up(chunks: Iterable[bytes], rows: list[int], columns: list[int]) -> Iterator[bytes]:
    """An empty cell, which the reader passes over, takes the place of the filled one before it."""
    from xlsxwriter.utility import xl_col_to_name  # Slow to load, and seldom needed.

    names = [xl_col_to_name(max(place - 1, 0)).encode() for place in range(len(columns) + 1)]
    moved_columns = {b"": b""}

    def moved(match: re.Match[bytes]) -> bytes:
        start, letters, number = match.groups()
        if letters not in moved_columns:
            moved_columns[letters] = names[bisect_right(columns, _column_number(letters.decode()))]
        return b"%s%s%d" % (start, moved_columns[letters], bisect_right(rows, float(number)) or 1)

    rest = b""
    for chunk in chunks:
        whole, rest = _split_at_last_tag(rest + chunk)
        yield PLACED.sub(moved, whole)
    yield PLACED.sub(moved, rest)


def _largest(numbers: pl.Series) -> int:
    return int(numbers.cast(pl.Float64).clip(0, 1e18).drop_nulls().to_numpy().max(initial=0))


def _column_number(letters: str) -> int:
    return sum(
        (ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[:-9:-1])
    )
