"""Sheets and files that share their headers, as one table whose rows still know where they came from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from app.intake.columns.headers import count_fields, squashed
from app.intake.columns.table import Table
from app.intake.formats.subjects import headers_for
from app.intake.source import Source
from app.wording import counted, joined, listed, quoted

ID_FIELDS = {
    "pipes": "pipe_id",
    "breaks": "pipe_id",
    "valves": "valve_id",
    "sources": "source_id",
    "customers": "customer_id",
}
# An export numbers its rows afresh, so these differ between two copies of one row.
ROW_NUMBERS = {"objectid", "fid", "oid", "ogcfid"}
LEAST_SHARED = 0.6
DEGREES = "EPSG:4326"


class Piece(NamedTuple):
    label: str
    table: Table


def _keyed(table: Table) -> dict[str, str]:
    """The headers, by what they have in common with another file's spelling of them."""
    keys = [squashed(header) for header in table.cells.columns]
    pairs = zip(keys, table.cells.columns, strict=True)
    return {key if key and keys.count(key) == 1 else f" {header}": header for key, header in pairs}


def difference(first: Table, other: Table) -> str | None:
    """Why two tables cannot be stacked. Order, case and a few columns that are not read may differ."""
    mine, theirs = _keyed(first), _keyed(other)
    shared = mine.keys() & theirs.keys()
    odd = [header for key, header in (mine | theirs).items() if key not in shared]
    named = [key for key in mine.keys() | theirs.keys() if not key.startswith("column")]
    fields = count_fields([mine[key] for key in shared], first.source)
    matters = any(count_fields(table.cells.columns, first.source) > fields for table in (first, other))
    if matters or not shared or len(shared) < LEAST_SHARED * len(named) or _reads_any(first, other, odd):
        return f"its headers differ in {listed(odd, 6)}"
    for key in shared:
        if first.unit_of(mine[key]) != other.unit_of(theirs[key]):
            return f"its {quoted(theirs[key])} is in another unit"
    if first.geometry is not None and other.geometry is not None:
        systems = first.crs or DEGREES, other.crs or DEGREES
        if systems[0] != systems[1]:
            return f"its coordinates are in {quoted(systems[1])}, not {quoted(systems[0])}"
    return None


def _reads_any(first: Table, other: Table, odd: list[str]) -> bool:
    """Whether a column that only one of them has could be taken for the id or the date of every row."""
    role = first.source.role
    fields = [ID_FIELDS[role], *{"breaks": ["date"], "pipes": ["installed", "length"]}.get(role, [])]
    for table in (first, other):
        for field in fields:
            if (headers := headers_for(table, field)) and min(
                headers, key=table.candidates(field).__getitem__
            ) in odd:
                return True
    return False


def _row_keys(tables: Sequence[Table]) -> list[pl.Series]:
    """A number for each row, equal where two tables have the same row for the same time over."""
    keyed = [_keyed(table) for table in tables]
    shared = set.intersection(*map(set, keyed))
    with_geometry = all(table.geometry is not None for table in tables)
    keys = []
    for table, headers in zip(tables, keyed, strict=True):
        rows = table.cells.select(headers[key] for key in sorted(shared - ROW_NUMBERS or shared))
        if with_geometry and table.geometry is not None:
            rows = rows.with_columns(table.geometry.alias(" geometry"))
        hashes = rows.hash_rows().to_frame("row") if rows.width else pl.DataFrame({"row": table.lines})
        keys.append(hashes.with_columns(time=pl.int_range(pl.len()).over("row")).hash_rows())
    return keys


def _count_shared(first: pl.Series, other: pl.Series) -> int:
    return int(first.is_in(other.implode()).sum())


def are_versions(first: Table, other: Table) -> bool:
    """Two registers of mostly the same assets, of which neither is merely a copy of part of the other."""
    if first.source.role == "breaks":
        return False
    smaller = min(first.cells.height, other.cells.height)
    same_rows = _count_shared(*_row_keys([first, other]))
    theirs = _keyed(other)
    ids = headers_for(first, ID_FIELDS[first.source.role])
    same_ids = [
        _count_shared(first.cells[header].drop_nulls(), other.cells[theirs[key]])
        for key, header in _keyed(first).items()
        if header in ids and key in theirs and first.cells[header].count() > first.cells.height / 2
    ]
    return same_rows < smaller and min(same_ids, default=same_rows) > smaller / 2


def stack(pieces: Sequence[Piece], source: Source) -> Table:
    pieces = [piece for piece in pieces if piece.table.cells.height] or pieces[:1]
    first = pieces[0].table
    for label, table in pieces[1:]:
        if reason := difference(first, table):
            raise source.error(
                f"cannot take {label} with {pieces[0].label}: {reason}. Export them alike, or send only one."
            )
    _pass_on_remarks(pieces, source)
    if len(pieces) == 1:
        return replace(first, source=source, chosen={})
    headers = {key: header for _, table in reversed(pieces) for key, header in _keyed(table).items()}
    tables = [_renamed(table, headers) for _, table in pieces]
    source.check_shape(sum(table.cells.height for table in tables), len(headers))
    cells = pl.concat([table.cells for table in tables], how="diagonal")
    labels = _distinct_labels(pieces)
    origins = pl.concat(
        pl.repeat(label, table.cells.height, dtype=pl.Enum(labels), eager=True)
        for label, table in zip(labels, tables, strict=True)
    )
    sizes = [f"{counted(table.cells.height, 'row')} from {label}" for label, table in pieces]
    source.notes.append(f"Stacked {joined(sizes)}.")
    is_delimited = all(table.separator for table in tables)
    return Table(
        source,
        cells,
        pl.concat(table.lines.cast(pl.Int64) for table in tables),
        pl.concat(table.overflow for table in tables),
        first.separator if is_delimited else None,
        _geometry(tables),
        next((table.crs for table in tables if table.crs), None),
        {header: unit for table in tables for header, unit in table.units_row.items()},
        as_text={} if is_delimited else _as_text(tables, cells.columns),
        origins=origins,
        repeats=_repeats(tables, labels, source),
    )


def _pass_on_remarks(pieces: Sequence[Piece], source: Source) -> None:
    for label, table in pieces:
        source.warnings.extend(table.source.warnings)
        for note in table.source.notes:
            is_general = note.startswith("Format") or all(note in each.source.notes for _, each in pieces)
            source.notes.append(note if is_general else f"In {label}: {note}")


def _renamed(table: Table, headers: dict[str, str]) -> Table:
    names = {header: headers[key] for key, header in _keyed(table).items()}
    return replace(
        table,
        cells=table.cells.rename(names),
        units_row={names[header]: unit for header, unit in table.units_row.items()},
        as_text={names[header]: marks for header, marks in table.as_text.items()},
    )


def _distinct_labels(pieces: Sequence[Piece]) -> list[str]:
    labels = [label for label, _ in pieces]
    return [label if labels.count(label) == 1 else f"{label} ({at})" for at, label in enumerate(labels, 1)]


def _geometry(tables: Sequence[Table]) -> pl.Series | None:
    if all(table.geometry is None for table in tables):
        return None
    return pl.concat(
        pl.repeat(None, table.cells.height, dtype=pl.String, eager=True)
        if table.geometry is None
        else table.geometry
        for table in tables
    )


def _as_text(tables: Sequence[Table], headers: list[str]) -> dict[str, pl.Series]:
    """Every cell of delimited text is text."""
    marks = {
        header: pl.concat(
            table.as_text.get(header, pl.repeat(bool(table.separator), table.cells.height, eager=True))
            for table in tables
        )
        for header in headers
    }
    return {header: mask for header, mask in marks.items() if mask.any()}


def _repeats(tables: Sequence[Table], labels: list[str], source: Source) -> pl.Series:
    """Rows with an id or a place are copies if they match. Others may match by chance, unless most do."""
    first = tables[0]
    identified = first.geometry is not None or bool(headers_for(first, ID_FIELDS[source.role]))
    keys = _row_keys(tables)
    is_repeat = ~pl.concat(keys).is_first_distinct()
    marks, start, copied, doubtful = [], 0, list[str](), list[str]()
    for label, own in zip(labels, keys, strict=True):
        mask = is_repeat.slice(start, len(own))
        count = int(mask.sum())
        is_copy = identified or count > min(start, len(own)) / 2
        if count:
            (copied if is_copy else doubtful).append(f"{counted(count, 'row')} of {label}")
        marks.append(mask & is_copy)
        start += len(own)
    if copied:
        source.warn(f"has copies of earlier rows, which are set aside: {joined(copied)}.")
    if doubtful:
        source.warn(
            f"has rows that match an earlier table's: {joined(doubtful)}. They have no id and may match by "
            "chance, so they are kept. If the exports overlap, remove them."
        )
    return pl.concat(marks)
