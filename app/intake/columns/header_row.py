"""Finds the header in a grid."""

from collections.abc import Sequence

import polars as pl

from app.intake.columns.headers import (
    LONGEST_HEADER,
    UNITS,
    count_fields,
)
from app.intake.columns.table import Table
from app.intake.formats.detect import read_grid
from app.intake.formats.grid import HEADER_SEARCH_ROWS, Grid
from app.intake.source import Source, Upload
from app.intake.values.cells import trimmed


def read_table(upload: Upload, source: Source) -> Table:
    grid = read_grid(upload.content, source)
    cells = pl.DataFrame([trimmed(column) for column in grid.cells])
    is_data = cells.select(pl.any_horizontal(False, pl.all().is_not_null())).to_series()
    units: Sequence[str | None] = ()
    if grid.headers is None:
        filled = is_data.arg_true()
        place = _find_header(cells, filled, grid, source)
        names: Sequence[str | None] = cells.row(place)
        below = filled.filter(filled > place)
        if len(below) and _is_units_row(cells.row(below[0])):
            place, units = below[0], cells.row(below[0])
            source.notes.append(f"Line {grid.lines[place]} gives units.")
        is_data &= grid.lines > grid.lines[place]
    else:
        names = trimmed(pl.Series(grid.headers, dtype=pl.String)).to_list()
        is_data = pl.repeat(True, cells.height, eager=True)
    cells = cells.filter(is_data)
    # In delimited text, a cell past the header means that a stray separator has shifted the row.
    width = (
        max((at + 1 for at, name in enumerate(names) if name), default=0) if grid.separator else cells.width
    )
    kept = [at for at in range(width) if names[at] or cells[str(at)].count()]
    headers = dict(zip(kept, _distinct([names[at] or f"column_{at + 1}" for at in kept]), strict=True))
    beyond = pl.concat_str(pl.lit(None, pl.String), *cells.columns[width:], separator=",", ignore_nulls=True)
    source.check_shape(cells.height, len(headers))
    return Table(
        source,
        pl.DataFrame([cells[str(at)].alias(header) for at, header in headers.items()]),
        grid.lines.filter(is_data),
        trimmed(cells.with_columns(beyond=beyond)["beyond"]),
        grid.separator,
        None if grid.geometry is None else grid.geometry.filter(is_data),
        grid.crs,
        {header: unit for at, header in headers.items() if units and (unit := _unit(units[at]))},
    )


def _find_header(cells: pl.DataFrame, filled: pl.Series, grid: Grid, source: Source) -> int:
    wanted = source.options.header_line
    if wanted is not None:
        places = filled.filter(grid.lines.gather(filled) == wanted)
        if places.is_empty():
            raise source.error(
                f"has no header on line {wanted}. Give the line of the column names.", "header_line"
            )
        return int(places[0])
    rows = {place: cells.row(place) for place in filled.head(HEADER_SEARCH_ROWS)}
    if not rows:
        raise source.error("is empty. Export it again, with a header and its rows.")
    widths = {place: sum(cell is not None for cell in row) for place, row in rows.items()}
    wide = max(widths.values()) * 0.6
    fields = {place: count_fields(row, source) for place, row in rows.items()}
    # One familiar word is no evidence: a title or a row of data can hold one.
    place = max(rows, key=lambda at: (fields[at] if fields[at] > 1 else 0, widths[at] > wide))
    if grid.lines[place] > 1:
        source.notes.append(f"The header is on line {grid.lines[place]}.")
    return int(place)


def _unit(cell: str | None) -> str | None:
    return UNITS.get((cell or "").lower().strip("()[]. "))


def _is_units_row(row: Sequence[str | None]) -> bool:
    cells = [cell for cell in row if cell]
    if any(char.isdigit() for cell in cells for char in cell):
        return False
    return any(_unit(cell) or "yy" in cell.lower() for cell in cells) or set(cells) == {"-"}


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
