"""Any table as pages of JSON."""

import json
from typing import Any

import polars as pl
from fastapi import Response
from pydantic import Field

from app.api.exchange import PageQuery
from app.errors import InputError
from app.reports.tables import TEXT, column_of, finite, without_shapes
from app.resources import Page
from app.wording import quoted


class TablePage(Page):
    items: list[dict[str, Any]]
    total: int
    """The rows that match, on all pages."""
    columns: list[str]


class TableQuery(PageQuery):
    limit: int = Field(100, ge=1, le=10_000)
    pipe_id: list[str] = []
    """Only the rows of this pipe. Repeat it for several."""
    valve_id: list[str] = []
    """Only the rows of this valve. Repeat it for several."""
    where: list[str] = []
    """`COLUMN=VALUE`. Repeated for one column it allows any of the values; for several, all must hold."""
    search: str | None = None
    """Only the rows with this in some column of text, in any case."""
    sort: str | None = None
    """A column; with `-` before it, from the greatest. Missing values come last."""


def table_page(table: pl.DataFrame, query: TableQuery) -> Response:
    rows = chosen_rows(finite(without_shapes(table)), query)
    start = int(query.cursor or 0)
    end = start + query.limit
    page = {"next": str(end) if end < rows.height else None, "total": rows.height, "columns": rows.columns}
    items = rows.slice(min(start, rows.height), query.limit).write_json()
    return Response(f'{{"items":{items},{json.dumps(page)[1:]}', media_type="application/json")


def chosen_rows(table: pl.DataFrame, query: TableQuery) -> pl.DataFrame:
    wanted: dict[tuple[str, str], list[str]] = {
        (name, name): getattr(query, name) for name in ("pipe_id", "valve_id")
    }
    for condition in query.where:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"where is {quoted(condition)}. Write it as COLUMN=VALUE.", "/query/where")
        wanted.setdefault((name, "where"), []).append(value)
    for (name, parameter), values in wanted.items():
        if values:
            table = table.filter(_equals_any(column_of(table, name, f"/query/{parameter}"), values))
    if query.search:
        found = TEXT.cast(pl.String).str.to_lowercase().str.contains(query.search.lower(), literal=True)
        table = table.filter(pl.any_horizontal(False, found))
    if query.sort:
        descending = query.sort not in table.columns and query.sort.startswith("-")
        key = column_of(table, query.sort[descending:], "/query/sort")
        table = table.sort(pl.lit(key), descending=descending, nulls_last=True, maintain_order=True)
    return table


def _equals_any(cells: pl.Series, values: list[str]) -> pl.Series:
    given = pl.Series(values, dtype=pl.String)
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).is_in(given.cast(pl.Float64, strict=False).implode())
    return cells.cast(pl.String).is_in(given.implode())
