"""The first rows of a table, formatted for the page."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from app.analyses.presentation import Listing
from app.reports.formats import MISSING, category, heading, number_format, plain, shorten
from app.reports.tables import finite, without_shapes
from app.wording import counted

MOST_ROWS = 200
MOST_COLUMNS = 14
LONGEST_CELL = 300
# Shorter text, such as an id or a date, is kept on one line.
LONGEST_UNBROKEN = 18


class Column(NamedTuple):
    heading: str
    kind: str
    """How to set it: "number", "word" or "prose"."""
    cells: list[str]

    @property
    def characters(self) -> int:
        """The least width that it can be wrapped to."""
        unbroken = [LONGEST_UNBROKEN] if self.kind == "prose" else map(len, self.cells)
        return max([*map(len, self.heading.split()), *unbroken], default=0)


@dataclass(frozen=True)
class Excerpt:
    title: str
    columns: list[Column]
    rows: int
    note: str


def excerpt(listing: Listing, tables: Mapping[str, pl.DataFrame]) -> Excerpt:
    table = without_shapes(tables.get(listing.table, pl.DataFrame()))
    names = [name for name in dict.fromkeys(listing.columns or table.columns) if name in table.columns]
    shown = finite(table.head(min(max(listing.rows, 0), MOST_ROWS))[names[:MOST_COLUMNS]])
    parts = [f"{len(shown):,} of {counted(len(table), 'row')}"] * (len(shown) < len(table))
    parts += [f"{shown.width} of {len(names):,} columns"] * (shown.width < len(names))
    note = f"The first {' and '.join(parts)}. The table “{listing.table}” has them all." if parts else ""
    return Excerpt(listing.title, [_column(values) for values in shown], len(shown), note)


def set_aside_examples(tables: Mapping[str, pl.DataFrame]) -> Excerpt | None:
    """The first two rows for each reason, where the document carries the network's rows set aside."""
    columns = ["file", "line", "reason", "detail"]
    table = tables.get("set_aside")
    if table is None or table.is_empty() or not set(columns) <= set(table.columns):
        return None
    examples = table.group_by("file", "reason", maintain_order=True).head(2)
    listing = Listing(title="Rows set aside", table="set_aside", columns=columns, rows=MOST_ROWS)
    note = f"Examples of each reason. The table “set_aside” has all {len(table):,}."
    return replace(excerpt(listing, {"set_aside": examples}), note=note if len(examples) < len(table) else "")


def _column(values: pl.Series) -> Column:
    title = shorten(heading(values.name), 60)
    if values.dtype.is_numeric():
        numbers = (values.cast(pl.Float64) if values.dtype.is_decimal() else values).to_list()
        show = number_format(values.name, [value for value in numbers if value is not None])
        return Column(title, "number", [MISSING if value is None else show(value) for value in numbers])
    cells = [shorten(category(values.name, plain(value)), LONGEST_CELL) for value in values.to_list()]
    long = any(len(text) > LONGEST_UNBROKEN for text in [*cells, *title.split()])
    return Column(title, "prose" if long else "word", cells)
