"""CSV and its relatives. Polars splits tidy files; the standard library splits those with loose quoting."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

import polars as pl

from app.intake.columns.headers import count_fields
from app.intake.formats.grid import (
    BATCH_ROWS,
    HEADER_SEARCH_ROWS,
    MOST_LINES_ABOVE_HEADER,
    Grid,
    frame_of,
    numbered,
    stacked,
)
from app.intake.source import Source
from app.wording import quoted

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
QUOTED_CELL = '"[^"]*(?:""[^"]*)*"'

# A line's geometry can pass the default of 128 KiB. `record_bytes` is the limit that counts.
csv.field_size_limit(2**31 - 1)


def read_delimited(text: bytes, source: Source) -> Grid:
    # Blank lines and line breaks within cells are not rows, so with either this first check is a loose one.
    lines_per_row = 3 if b'"' in text or b"\n\n" in text else 1
    source.check_shape(rows=(text.count(b"\n") - MOST_LINES_ABOVE_HEADER) // lines_per_row)
    lines = pl.read_lines(text).to_series()
    source.check_record(lines.str.len_bytes().sort(descending=True)[0])
    separator = source.options.separator or _find_separator(lines, source)
    source.notes.append(f"Format: text separated by {SEPARATORS[separator]}.")
    source.check_cells(text.count(separator.encode()) // 2)
    escaped = re.escape(separator) if separator != "\t" else separator
    cell = f'(?:{QUOTED_CELL}|[^"{escaped}]*)'
    if b'"' in text and not lines.str.contains(f"^{cell}(?:{escaped}{cell})*$").all():
        return _split_loosely(lines, separator, source)
    bare = lines.str.replace_all(QUOTED_CELL, "") if b'"' in text else lines
    widths = bare.str.count_matches(separator, literal=True).cast(pl.Int64) + 1
    width = widths.sort(descending=True)[0]
    source.check_shape(int((lines != "").sum()) - MOST_LINES_ABOVE_HEADER, width)
    source.check_cells(len(lines) * width)
    source.check_spread(len(lines), width, int(widths.sum()))
    # Polars takes the width from the first line, so it is given one of full width.
    header = separator.join(map(str, range(width))).encode()
    cells = pl.read_csv(header + b"\n" + text, separator=separator, infer_schema=False)
    return Grid(cells, numbered(cells.height), separator=separator)


def _find_separator(lines: pl.Series, source: Source) -> str:
    start = (source.options.header_line or 1) - 1
    sample = [
        line[:20_000] for line in lines.slice(start).filter(lines.slice(start) != "").head(HEADER_SEARCH_ROWS)
    ]
    declared = re.fullmatch(r'"?sep=([,;\t|])"?\s*', lines[0], re.IGNORECASE)
    if declared:
        return declared[1]

    def merit(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in sample]
        split = [row for row in rows if len(row) > 1]
        fields = max((count_fields(row, source) for row in split), default=0)
        return fields, max(Counter(map(len, split)).values(), default=0)

    present = [separator for separator in SEPARATORS if any(separator in line for line in sample)]
    return "," if present == [","] else max(SEPARATORS, key=merit)


def _split_loosely(lines: pl.Series, separator: str, source: Source) -> Grid:
    batches, starts, rows, width, filled = [], [], [], 0, 0
    for start, row in _records(lines, separator, source):
        starts.append(start)
        rows.append(row)
        filled += len(row)
        if len(row) > width or len(rows) == BATCH_ROWS:
            width = max(width, len(row))
            source.check_spread(len(starts), width, filled)
            source.check_shape(len(starts) - MOST_LINES_ABOVE_HEADER, width)
            batches.append(frame_of(rows))
            rows = []
    source.check_shape(len(starts) - MOST_LINES_ABOVE_HEADER, width)
    return Grid(stacked([*batches, frame_of(rows)]), pl.Series(starts, dtype=pl.Int64), separator=separator)


def _records(lines: pl.Series, separator: str, source: Source) -> Iterator[tuple[int, list[str]]]:
    """Each row with its first line. A quote that is never closed would swallow rows, so it is refused."""
    cell = f'(?: *{QUOTED_CELL} *|(?! *")[^{separator}\n]*)'
    whole = re.compile(f"{cell}(?:[{separator}]{cell})*\n")
    pending: list[str] = []
    size = 0

    def feed() -> Iterator[str]:
        nonlocal size
        for line in lines:
            size += len(line) + 1
            if size > source.limits.record_bytes:
                return
            pending.append(line + "\n")
            yield pending[-1]

    start = 1
    for row in csv.reader(feed(), delimiter=separator, skipinitialspace=True):
        if len(pending) > 1 or (row and row[-1].endswith("\n")):
            source.check_shape(columns=len(row))
            source.check_record(size)
            if not whole.fullmatch("".join(pending)):
                raise source.error(
                    f"opens a quotation mark on line {start} and does not close it: {quoted(pending[0])}. "
                    "Close it or remove it."
                )
        if row:
            yield start, row
        start, size = start + len(pending), 0
        pending.clear()
    source.check_record(size)
