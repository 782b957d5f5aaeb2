"""A file's rows under their headers, and the column that holds each field."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from app.errors import Fault
from app.intake.account import Suggestion
from app.intake.columns.choosing import choose_column
from app.intake.columns.date_parts import add_joined
from app.intake.columns.headers import (
    JOINED_BY,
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
SHARED = ("valve_class", "valve_kind")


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
    stand_ins: dict[str, list[str]] = field(default_factory=dict)
    """For a field, the columns that can fill the gaps in the chosen one."""
    suggestions: list[Suggestion] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" + ("" if self.origins is None else f" of {self.origins[row]}")

    def values(self, header: str) -> pl.Series:
        if header not in self._values:
            self._values[header] = without_missing(self.cells[header], self.source.options.missing_values)
        return self._values[header]

    @cached_property
    def _values(self) -> dict[str, pl.Series]:
        return {}

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that the file's columns of plain numbers show to be decimal."""
        written = (
            column.filter(self.as_text[column.name]) if column.name in self.as_text else column
            for column in self.cells
            if not self.as_text or column.name in self.as_text
        )
        starts = (column.drop_nulls().head(1000) for column in written)
        numeric = [cells for cells in starts if cells.str.contains(r"^-?[0-9]+([.,][0-9]+)?$").all()]
        telling = "[{}]([0-9]{{1,2}}|[0-9]{{4,}})$"
        return {mark for mark in ".," for cells in numeric if cells.str.contains(telling.format(mark)).any()}

    def samples(self) -> dict[str, list[str]]:
        """Every header with its first few distinct values, cut short."""
        shown = {}
        for column in self.cells.drop(self.parts):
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

    def unclaimed(self, field: str) -> list[str]:
        """The headers that no other field has taken."""
        named = (find_header(name, self.cells.columns) for name in self.source.named_columns.values())
        chosen = [header for other, header in self.chosen.items() if other != field]
        taken = {
            *named,
            *chosen,
            *self.parts,
            *(part for name in chosen for part in self.parts.get(name, ())),
        }
        # A valve's class may also say what the valve is for.
        taken -= {self.chosen.get(other) for other in SHARED if field in SHARED}
        return [header for header in self.cells.columns if header not in taken]

    def candidates(self, field: str) -> dict[str, int]:
        """The headers that may hold a field, each with its rank."""
        named = self.source.named_columns
        if field in named:
            return {self.header_named(named[field], f"columns.{field}"): 0}
        rules = VOCABULARY[self.source.role][field]
        ranks = {header: rank(header, rules) for header in self.unclaimed(field)}
        return {header: place for header, place in ranks.items() if place is not None}

    def choose(self, field: str) -> str | None:
        """The column that the options name, or else the best by its name and its values."""
        name = self.source.named_columns.get(field)
        if name is None:
            header = self.chosen.get(field) or choose_column(self, field)
        elif JOINED_BY in name and (name in self.parts or not find_header(name, self.cells.columns)):
            header = add_joined(
                self, [self.header_named(part, f"columns.{field}") for part in name.split(JOINED_BY)[:3]]
            )
        else:
            header = self.header_named(name, f"columns.{field}")
        if header is not None:
            self.chosen[field] = header
        return header

    def require(self, field: str, meaning: str) -> str:
        header = self.choose(field)
        if header is None:
            raise self.lacks(field, meaning)
        return header

    def lacks(self, field: str, meaning: str) -> Exception:
        unfit = "".join(
            f" {quoted(header)} holds {listed(self.samples()[header])}, which will not do."
            for header in list(self.candidates(field))[:1]
            if self.cells[header].count()
        )
        return self.question(
            field,
            f"has no column that is recognised as {meaning}.{unfit} Head one {quoted(field)}, or set "
            f"{self.source.option(f'columns.{field}')} to one of {listed(list(self.samples()))}.",
        )

    def question(self, field: str, predicate: str, option: str | None = None) -> Exception:
        """A refusal that naming the field's column would settle. It points there too."""
        error = self.source.error(predicate, option)
        remedy = f"Set {self.source.option(f'columns.{field}')} to the header of its column."
        error.faults.append(Fault(f"/options/{self.source.role}/columns/{field}", remedy))
        return error

    def suggest(
        self, predicate: str, sentence: str, options: dict[str, Any], *, top_level: bool = False
    ) -> None:
        """Warns, and records options that would settle it. They are this file's, unless `top_level`."""
        source = self.source
        warning = f"The {source.title} {predicate}"
        if warning not in source.warnings:
            source.warnings.append(warning)
        fragment = options if top_level else {source.role: options}
        suggestion = Suggestion(warning=warning, sentence=sentence, options=fragment)
        if suggestion not in self.suggestions:
            self.suggestions.append(suggestion)

    def example(self, header: str, mask: pl.Series) -> str:
        """The first marked cell and its place, for a message."""
        row = mask.arg_true()[0]
        return f"{quoted(self.cells[header][row])} in {quoted(header)} on {self.place(row)}"
