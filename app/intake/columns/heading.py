"""Finds the header among a grid's first rows, and joins one that takes several."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from statistics import median_low
from typing import NamedTuple

import polars as pl

from app.intake.columns.headers import UNITS, VOCABULARY, count_fields, rank
from app.intake.formats.grid import HEADER_SEARCH_ROWS
from app.intake.source import Source
from app.intake.values.cells import MISSING
from app.wording import counted

Row = Sequence[str | None]

MOST_HEADER_ROWS = 3
# A number, a date, a time or a geometry: what a column holds, and seldom what it is called.
VALUE = re.compile(
    r"[-+]?[\d.,' ]*\d|\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,9})[-/. ]\d{2,4}\b.*|\d{4}-\d\d|[A-Z]+ ?\(+-?\d.*\d\)+"
)
YEAR = re.compile(r"(19|20)\d\d")
WIDE_SHARE = 0.6
NO_WORD = "xq"
UNRANKED = 1000


class Heading(NamedTuple):
    names: Row
    units: Row
    last_line: int


def find_heading(cells: pl.DataFrame, filled: pl.Series, lines: pl.Series, source: Source) -> Heading:
    """`filled` gives the places of the rows that are not blank."""
    wanted = source.options.header_line
    if wanted is not None:
        filled = filled.filter(lines.gather(filled) >= wanted)
        if filled.is_empty() or lines[filled[0]] != wanted:
            raise source.error(
                f"has no header on line {wanted}. Give the line of the column names.", "header_line"
            )
    if filled.is_empty():
        raise source.error("is empty. Export it again, with a header and its rows.")
    rows: list[Row] = list(cells[filled.head(HEADER_SEARCH_ROWS)].rows())
    numbers = lines.gather(filled.head(HEADER_SEARCH_ROWS)).to_list()
    first = last = 0 if wanted else _likeliest(rows, source)
    names = rows[first]
    for _ in range(MOST_HEADER_ROWS - 1):
        below, body = rows[last + 1 : last + 2], rows[last + 2 :]
        if below and _continues(names, below[0], body, source):
            names, last = _joined(names, below[0], source), last + 1
        elif (
            first
            and numbers[first] - numbers[first - 1] == 1
            and _heads(rows[first - 1], names, rows[last + 1 :], source)
        ):
            names, first = _joined(rows[first - 1], names, source), first - 1
    if last > first:
        source.notes.append(f"The header is on lines {numbers[first]} to {numbers[last]}.")
    elif numbers[first] > 1 and not wanted:
        source.notes.append(f"The header is on line {numbers[first]}.")
    _warn_of_rows_above(rows, first, last, numbers, source)
    if last + 1 < len(rows) and _is_units_row(rows[last + 1]):
        source.notes.append(f"Line {numbers[last + 1]} gives units.")
        return Heading(names, rows[last + 1], numbers[last + 1])
    return Heading(names, (), numbers[last])


def _width(row: Row) -> int:
    return sum(cell is not None for cell in row)


def _values(row: Row) -> set[int]:
    return {at for at, cell in enumerate(row) if cell and VALUE.fullmatch(cell[:200])}


def _is_data(row: Row) -> bool:
    """Years may head columns, so one of those shows nothing unless it stands alone."""
    values = [row[at] or "" for at in _values(row)]
    return len(values) == 1 or not all(map(YEAR.fullmatch, values))


def _likeliest(rows: Sequence[Row], source: Source) -> int:
    wide = max(map(_width, rows)) * WIDE_SHARE
    usual = median_low(map(_width, rows))
    merits, widest_words = {}, 0
    for at, row in enumerate(rows):
        fields = count_fields(row, source) if _may_head(row, rows[at + 1 :], widest_words) else -1
        # One familiar word is no evidence: a title can hold one.
        merits[at] = (0 if fields == 1 else fields, _width(row) > wide, fields, _width(row) >= usual)
        if not _values(row):
            widest_words = max(widest_words, _width(row))
    return max(merits, key=merits.__getitem__)


def _may_head(row: Row, below: Sequence[Row], widest_words_above: int) -> bool:
    """However familiar its words, a row of values is data if a row of words above could head it."""
    if not _values(row) or widest_words_above <= WIDE_SHARE * _width(row):
        return True
    # A header with a number in it still differs from the rows below, which have more.
    return bool(below) and all(_values(other) > _values(row) for other in below[:3]) and not _is_data(row)


def _is_words(row: Row) -> bool:
    return not _is_data(row) and not any((cell or "").lower() in MISSING for cell in row)


def _gaps(row: Row, body: Sequence[Row]) -> set[int]:
    """The columns with data that this row gives no name."""
    return {at for at, cell in enumerate(row) if cell is None and any(other[at] for other in body)}


def _shares_cells(upper: Row, lower: Row) -> bool:
    """As where a cell is merged down over both."""
    return upper != lower and any(above and above == below for above, below in zip(upper, lower, strict=True))


def _gains(upper: Row, lower: Row, source: Source) -> bool:
    """Whether the two together name more fields than either alone, or as many more surely."""

    def merit(row: Row) -> tuple[int, int]:
        ranks = [_ranks(cell, source) for cell in row if cell]
        fields = {field for each in ranks for field in each}
        return len(fields), -sum(min(each[field] for each in ranks if field in each) for field in fields)

    return merit(_joined(upper, lower, source)) > max(merit(upper), merit(lower))


def _continues(upper: Row, lower: Row, body: Sequence[Row], source: Source) -> bool:
    """Whether the row below a header is more of it."""
    if not body or not _is_words(lower) or tuple(upper) == tuple(lower):
        return False
    if _is_units_row(lower) and not _gains(upper, lower, source):
        return False
    # Words that stand above a column of values are not data.
    above_values = {
        at for at, cell in enumerate(lower) if cell and all(at in _values(row) for row in body[:3])
    }
    fills_gaps = any(lower[at] for at in _gaps(upper, body))
    has_digits = any(char.isdigit() for cell in lower for char in cell or "")
    if fills_gaps:
        return _gains(upper, lower, source) or (bool(above_values) and not has_digits)
    if _shares_cells(upper, lower):
        return bool(above_values) or not has_digits
    if source.options.header_line or has_digits or not above_values:
        return False
    return _gains(upper, lower, source) or count_fields(lower, source) > 1


def _heads(upper: Row, lower: Row, body: Sequence[Row], source: Source) -> bool:
    """Whether the row above a header is part of it, and not a title."""
    if not _is_words(upper) or (_width(upper) == 1 and upper[0] and lower[0]):
        return False
    names = [cell for cell in lower if cell]
    is_incomplete = len(set(names)) < len(names) or any(upper[at] for at in _gaps(lower, body))
    return is_incomplete or _shares_cells(upper, lower) or _gains(upper, lower, source)


def _joined(upper: Row, lower: Row, source: Source) -> Row:
    """An upper cell spans the empty ones to its right, as far as the lower row has names."""
    names, group = [], None
    for above, below, beside in zip_longest(upper, lower, [*zip(upper, lower, strict=True)][1:]):
        group = above or (group if below else None)
        if not below or not group or group == below:
            names.append(below or above)
            group = None
            continue
        if lower.count(below) > 1 or unit_in(below):
            names.append(f"{group} {below}")
        elif above is None:
            names.append(_name_in_group(group, below, source))
        else:
            spans = beside is not None and beside[1] is not None and beside[0] in (None, above)
            names.append(_name_below(above, below, source, spans=spans))
    return names


def _name_in_group(group: str, own: str, source: Source) -> str:
    """The group's name is added only where it changes the meaning, as in "Lining material"."""
    whole = f"{group} {own}"
    together, alone = _ranks(whole, source), _ranks(own, source)
    # A loose pattern takes any word beside a familiar one, which a word of no meaning shows up.
    by_group, by_own = _ranks(f"{group} {NO_WORD}", source), _ranks(f"{NO_WORD} {own}", source)
    gained = any(
        place < by_group.get(field, UNRANKED) and place <= alone.get(field, UNRANKED)
        for field, place in together.items()
    )
    return whole if gained or by_own.keys() - together.keys() else own


def _name_below(above: str, own: str, source: Source, *, spans: bool) -> str:
    whole = f"{above} {own}"
    if _ranks(own, source):
        return _name_in_group(above, own, source)
    if _ranks(whole, source):
        return whole
    if spans:
        return own
    return above if _ranks(above, source) else whole


def _ranks(header: str, source: Source) -> dict[str, int]:
    """How surely a header names each field that it could."""
    named = source.named_columns
    ranks = {field: rank(header, patterns) for field, patterns in VOCABULARY[source.role].items()}
    given = {field: -1 for field, name in named.items() if name.casefold() == header.casefold()}
    return {field: place for field, place in ranks.items() if place is not None} | given


def _warn_of_rows_above(rows: Sequence[Row], first: int, last: int, lines: list[int], source: Source) -> None:
    below = rows[last + 1 : last + 4]
    alike = [
        at
        for at, row in enumerate(rows[:first])
        if _values(row)
        and any(_values(row) == _values(other) and _width(row) == _width(other) for other in below)
    ]
    # A line such as "Exported,2024-05-01" looks like a row of the shortest log.
    if alike and (len(alike) > 1 or _width(rows[alike[0]]) > 2):
        source.warn(
            f"was read from its header on line {lines[first]}, which leaves out {counted(len(alike), 'row')} "
            f"of what looks like data above it, from line {lines[alike[0]]}. If that is wrong, set "
            f"{source.option('header_line')}."
        )


def unit_in(cell: str | None) -> str | None:
    return UNITS.get((cell or "").lower().strip("()[]. "))


def _is_units_row(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    if any(char.isdigit() for cell in cells for char in cell):
        return False
    return any(unit_in(cell) or "yy" in cell.lower() for cell in cells) or set(cells) == {"-"}
