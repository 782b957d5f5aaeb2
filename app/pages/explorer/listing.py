"""What the address says of a page, and the rows of its table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import polars as pl
from pydantic import BaseModel, Field

from app.analyses.presentation import Listing
from app.api.table_pages import TableQuery, chosen_rows
from app.reports.listings import Column, excerpt
from app.reports.tables import finite, without_shapes

ROWS = 50


class Address(BaseModel):
    """All that is chosen on a page, so that it can be bookmarked."""

    view: str | None = Field(None, max_length=40)
    search: str | None = Field(None, max_length=1000)
    sort: str | None = Field(None, max_length=1000)
    start: int = Field(0, ge=0, le=10**12)
    pipe: str | None = Field(None, max_length=1000)
    along: float | None = Field(None, ge=0, le=1)
    valve: str | None = Field(None, max_length=1000)
    project: str | None = Field(None, max_length=10_000)
    segment: int | None = Field(None, ge=1, le=2**31)
    against: str | None = Field(None, max_length=64)

    def link(self, **changes: Any) -> str:
        values = {**self.model_dump(exclude_defaults=True), **changes}
        return "?" + urlencode({name: value for name, value in values.items() if value})

    def selecting(self, **chosen: Any) -> str:
        return self.link(**dict.fromkeys(("pipe", "along", "valve", "project", "segment")) | chosen)

    def viewing(self, view: str) -> str:
        return self.link(view=view, sort=None, start=None)


@dataclass(frozen=True)
class Rows:
    columns: dict[str, Column]
    keys: list[Any]
    """The first column's values, as stored."""
    start: int
    total: int
    sort: str | None

    @property
    def end(self) -> int:
        return self.start + len(self.keys)

    @property
    def earlier(self) -> int:
        return max(self.start - ROWS, 0)


def formatted(table: pl.DataFrame, headings: Mapping[str, str]) -> dict[str, Column]:
    """As a report sets them. A column that the table lacks is left out."""
    names = [name for name in headings if name in table.columns]
    columns = excerpt(Listing(title="", table="", columns=names, rows=table.height), {"": table}).columns
    return {
        name: column._replace(heading=headings[name] or column.heading)
        for name, column in zip(names, columns, strict=True)
    }


def rows_of(
    table: pl.DataFrame, headings: Mapping[str, str], address: Address, sort: str | None = None
) -> Rows:
    if address.sort and address.sort.removeprefix("-") in headings.keys() & table.columns:
        sort = address.sort
    found = chosen_rows(without_shapes(table), TableQuery(search=(address.search or "").strip(), sort=sort))
    start = address.start if address.start < found.height else 0
    shown = finite(found.slice(start, ROWS))
    columns = formatted(shown, headings)
    return Rows(columns, shown[next(iter(columns))].to_list(), start, found.height, sort)


def row_of(table: pl.DataFrame, column: str, value: str) -> dict[str, Any] | None:
    return next(finite(without_shapes(table).filter(pl.col(column) == value)).iter_rows(named=True), None)
