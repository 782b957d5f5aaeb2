"""A file's rows under their headers, and the column that holds each field."""

from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from app.intake.columns.headers import (
    VOCABULARY,
    find_header,
    rank,
    split_header,
)
from app.intake.source import Source
from app.intake.values.cells import without_missing
from app.wording import listed, quoted

SAMPLE_ROWS = 200
SHOWN_VALUES = 3
LONGEST_SHOWN = 40


@dataclass(frozen=True)
class Table:
    """The rows below the header, without the blank ones."""

    source: Source
    cells: pl.DataFrame
    lines: pl.Series
    overflow: pl.Series
    """What a row holds beyond the last column; null for most."""
    separator: str | None
    geometry: pl.Series | None
    crs: str | None
    units_row: dict[str, str]
    chosen: dict[str, str] = field(default_factory=dict)
    """The header that was read for each field."""
    as_text: dict[str, pl.Series] = field(default_factory=dict)
    """Where a format has true numbers too: by header, the cells that were text."""
    origins: pl.Series | None = None
    """The sheet or file of each row, as a message names it, where several were stacked."""
    repeats: pl.Series | None = None
    """The rows that copy a row of an earlier sheet or file."""
    parts: dict[str, list[str]] = field(default_factory=dict)
    """Each column that was put together from others, such as a year, a month and a day."""

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" + ("" if self.origins is None else f" of {self.origins[row]}")

    def values(self, header: str) -> pl.Series:
        return without_missing(self.cells[header], self.source.options.missing_values)

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that the file's columns of plain numbers show to be decimal."""
        starts = (column.drop_nulls().head(1000) for column in self.cells)
        numeric = [cells for cells in starts if cells.str.contains(r"^-?[0-9]+([.,][0-9]+)?$").all()]
        telling = "[{}]([0-9]{{1,2}}|[0-9]{{4,}})$"
        return {mark for mark in ".," for cells in numeric if cells.str.contains(telling.format(mark)).any()}

    def samples(self) -> dict[str, list[str]]:
        """Every header with its first few distinct values, cut short."""
        shown = {}
        for column in self.cells:
            values = column.head(SAMPLE_ROWS).drop_nulls()
            values = values if len(values) else column.drop_nulls().head(SAMPLE_ROWS)
            first = values.unique(maintain_order=True).head(SHOWN_VALUES)
            shown[column.name] = [
                text if len(text) <= LONGEST_SHOWN else f"{text[: LONGEST_SHOWN - 3]}..." for text in first
            ]
        return shown

    def unit_of(self, header: str) -> str | None:
        return self.units_row.get(header) or split_header(header)[1]

    def header_named(self, name: str, option: str) -> str:
        header = find_header(name, self.cells.columns)
        if header is None:
            raise self.source.error(
                f"has no column {quoted(name)}. Set {self.source.option(option)} to one of "
                f"{listed(self.cells.columns)}.",
                option,
            )
        return header

    def candidates(self, field: str) -> dict[str, int]:
        """The headers that may hold a field, each with its rank."""
        named = self.source.named_columns
        if field in named:
            return {self.header_named(named[field], f"columns.{field}"): 0}
        taken = {find_header(name, self.cells.columns) for name in named.values()} | {
            header for other, header in self.chosen.items() if other != field
        }
        patterns = VOCABULARY[self.source.role][field]
        ranks = {header: rank(header, patterns) for header in self.cells.columns if header not in taken}
        return {header: place for header, place in ranks.items() if place is not None}

    def choose(self, field: str) -> str | None:
        """The surest header, passing over one that is mostly empty if a fuller one is at hand."""
        ranks = self.candidates(field)
        if not ranks:
            return None
        filled = {header: self.values(header).count() if len(ranks) > 1 else 1 for header in ranks}
        fullest = max(filled.values())
        header = min(ranks, key=lambda name: (filled[name] < fullest / 2, ranks[name], -filled[name]))
        if len(ranks) > 1:
            others = listed([name for name in ranks if name != header])
            self.source.notes.append(f"Took {field} from {quoted(header)} rather than {others}.")
        self.chosen[field] = header
        return header

    def require(self, field: str, meaning: str) -> str:
        header = self.choose(field)
        if header is None:
            raise self.lacks(field, meaning)
        return header

    def lacks(self, field: str, meaning: str) -> Exception:
        return self.source.error(
            f"has no column that is recognised as {meaning}. Head one {quoted(field)}, or set "
            f"{self.source.option(f'columns.{field}')} to one of {listed(self.cells.columns)}."
        )

    def example(self, header: str, mask: pl.Series) -> str:
        """The first marked cell and its place, for a message."""
        row = mask.arg_true()[0]
        return f"{quoted(self.cells[header][row])} in {quoted(header)} on {self.place(row)}"
