"""One part of an upload as one table: its files, their layers, and the rows below each header."""

from contextlib import ExitStack
from functools import partial

import polars as pl

from app.errors import InputError
from app.intake.columns.headers import LONGEST_HEADER
from app.intake.columns.heading import Heading, find_heading, unit_in
from app.intake.columns.table import Table
from app.intake.formats.choice import Candidate, choose
from app.intake.formats.detect import files_of, layers_in
from app.intake.formats.foreign import warn_of_another_network, without_foreign_files
from app.intake.formats.grid import Grid
from app.intake.formats.layers import Layer, asked_for
from app.intake.formats.stacking import Piece, stack
from app.intake.formats.subjects import headers_for
from app.intake.source import Source, Upload
from app.intake.threads import side_by_side
from app.intake.values.cells import trimmed
from app.wording import counted, quoted


def read_table(upload: Upload, source: Source) -> Table:
    files = files_of(upload, source)
    if len(files) == 1:
        return stack(_read_file(files[0].content, source), source)
    read, rows = [], 0
    for file in files:
        own = source.narrowed(f"file {quoted(file.name)}")
        pieces = _read_file(file.content, own)
        source.notes.extend(own.notes)
        source.warnings.extend(own.warnings)
        rows += sum(table.cells.height for _, table in pieces)
        source.check_shape(rows, pieces[0].table.cells.width)
        named = [Piece(_within(label if len(pieces) > 1 else "", own), table) for label, table in pieces]
        read.append((file.name, named))
    return stack(without_foreign_files(read, source), source)


def _within(label: str, source: Source) -> str:
    return " in ".join(filter(None, [label, source.within]))


def _read_file(content: bytes, source: Source) -> list[Piece]:
    with ExitStack() as held:
        offered = layers_in(content, source, held)
        layers = asked_for(offered, source)
        if len(layers) == 1:
            layer, own = layers[0], source.narrowed(source.within)
            table = _load(layer, own)
            if not source.within and not (source.options.layer or source.options.sheet):
                warn_of_another_network(table, layer.name, source)
            return [Piece(layer.label, table)]
        candidates, unread = [], {}
        for layer in layers:
            try:
                candidates.append(_candidate(layer, source))
            except InputError as refusal:
                unread[layer.label] = refusal
        chosen = choose(candidates, unread, source)
        warn_of_another_network(chosen[0].sample, chosen[0].layer.name, source)
        return [each.piece for each in chosen]


def _candidate(layer: Layer, source: Source) -> Candidate:
    label = _within(layer.label, source)
    own = source.narrowed(label)
    if layer.sample is None:
        table = _load(layer, own)
        return Candidate(layer, table, lambda: table)
    return Candidate(layer, _table_of(layer.sample(own), own), partial(_load, layer, source.narrowed(label)))


def _load(layer: Layer, source: Source) -> Table:
    table = _table_of(layer.load(source), source)
    if table.separator and source.role == "breaks":
        _warn_of_lost_merges(table)
    return table


def _table_of(grid: Grid, source: Source) -> Table:
    cells = pl.DataFrame(side_by_side(trimmed, grid.cells.get_columns()))
    if grid.headers is None:
        is_data = cells.select(pl.any_horizontal(False, pl.all().is_not_null())).to_series()
        heading = find_heading(cells, is_data.arg_true(), grid.lines, source)
        is_data &= grid.lines > heading.last_line
    else:
        heading = Heading(trimmed(pl.Series(grid.headers, dtype=pl.String)).to_list(), (), 0)
        is_data = pl.repeat(True, cells.height, eager=True)
    cells, names, units = cells.filter(is_data), heading.names, heading.units
    # In delimited text, a cell past the header means that a stray separator has shifted the row.
    width = (
        max((at + 1 for at, name in enumerate(names) if name), default=0) if grid.separator else cells.width
    )
    # Features may have no attributes, and a table with no column could not count its rows.
    kept = [at for at in range(width) if names[at] or cells[str(at)].count()] or [0]
    headers = dict(zip(kept, _distinct([names[at] or f"column_{at + 1}" for at in kept]), strict=True))
    beyond = pl.concat_str(pl.lit(None, pl.String), *cells.columns[width:], separator=",", ignore_nulls=True)
    source.check_shape(cells.height, len(headers))
    as_text = {headers[at]: grid.as_text[str(at)].filter(is_data) for at in kept if grid.as_text}
    table = Table(
        source,
        pl.DataFrame([cells[str(at)].alias(header) for at, header in headers.items()]),
        grid.lines.filter(is_data),
        trimmed(cells.with_columns(beyond=beyond)["beyond"]),
        grid.separator,
        None if grid.geometry is None else grid.geometry.filter(is_data),
        grid.crs,
        {header: unit for at, header in headers.items() if units and (unit := unit_in(units[at]))},
        as_text={header: marks for header, marks in as_text.items() if marks.any()},
    )
    for at in kept:
        if str(at) in grid.merged:
            _note_merges(table, headers[at], grid.merged[str(at)].filter(is_data))
    return table


def _note_merges(table: Table, header: str, copied: pl.Series) -> None:
    if not copied.any():
        return
    told = f"{counted(int(copied.sum()), 'cell')} of {quoted(header)} from a merged cell above"
    table.source.notes.append(f"Filled {told}.")
    if table.source.role == "pipes" and header in headers_for(table, "length"):
        table.source.warn(
            f"takes {told}, the first on {table.place(copied.arg_true()[0])}. If that is the length of "
            "several pipes together, give each its own."
        )


def _warn_of_lost_merges(table: Table) -> None:
    """Text keeps a merged cell only in its first row, and nothing tells the others from missing ids."""
    if table.cells.is_empty() or table.cells.columns[0] not in headers_for(table, "pipe_id"):
        return
    ids = table.cells.to_series(0)
    blanks = ids.null_count()
    if blanks > 1 and ids[0] is not None and ids.n_unique() - 1 == len(ids) - blanks:
        table.source.warn(
            f"names each pipe once in {quoted(ids.name)} and leaves it blank in {counted(blanks, 'row')}, "
            f"the first on {table.place(ids.is_null().arg_true()[0])}. If those were merged cells, send the "
            "workbook itself, or fill the ids down."
        )


def _distinct(names: list[str]) -> list[str]:
    headers: list[str] = []
    for place, name in enumerate(names, 1):
        header = " ".join(name.split())[:LONGEST_HEADER]
        # Polars would take these for patterns.
        if header == "*" or (header.startswith("^") and header.endswith("$")):
            header = f"column_{place} {header}"
        while header in headers:
            header += f" ({place})"
        headers.append(header)
    return headers
