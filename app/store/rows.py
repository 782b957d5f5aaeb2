"""The rows of a workspace. Every lookup by id passes through here."""

import functools
import re
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    RowMapping,
    Select,
    Table,
    bindparam,
    delete,
    insert,
    select,
    update,
)

from app.errors import NotFoundError
from app.parsing import shown
from app.store.database import Now

_ID = re.compile(r"[a-z0-9_-]{1,64}")


@dataclass(frozen=True)
class Paging:
    limit: int = 50
    before: int | None = None


def new_id(prefix: str) -> str:
    return f"{prefix}_{secrets.token_hex(10)}"


def add(connection: Connection, table: Table, workspace: str, prefix: str, **values: Any) -> RowMapping:
    row_id = new_id(prefix)
    connection.execute(insert(table).values(workspace=workspace, id=row_id, created_at=Now(), **values))
    return find(connection, table, workspace, row_id)


def change(connection: Connection, table: Table, workspace: str, row_id: str, **values: Any) -> RowMapping:
    number = find(connection, table, workspace, row_id)["number"]
    if values:
        connection.execute(update(table).where(table.c.number == number).values(**values))
    return find(connection, table, workspace, row_id)


@functools.cache
def _by_id(table: Table, lock: bool) -> Select[*tuple[Any, ...]]:
    """Built once, because building a query costs more than running it."""
    query = select(table).where(table.c.workspace == bindparam("workspace"), table.c.id == bindparam("id"))
    return query.with_for_update() if lock else query


def find(
    connection: Connection, table: Table, workspace: str, row_id: str, *, lock: bool = False
) -> RowMapping:
    key = {"workspace": workspace, "id": row_id}
    if _ID.fullmatch(row_id) and (row := connection.execute(_by_id(table, lock), key).mappings().first()):
        return row
    raise NotFoundError(
        f"There is no {table.name.removesuffix('s')} {shown(row_id)}. GET /v1/{table.name} lists yours."
    )


def page(
    connection: Connection,
    table: Table,
    workspace: str,
    paging: Paging,
    *conditions: ColumnElement[bool],
    query: Select[*tuple[Any, ...]] | None = None,
) -> tuple[Sequence[RowMapping], str | None]:
    """Newest first, with the cursor of the next page."""
    query = select(table) if query is None else query
    query = query.where(table.c.workspace == workspace, *conditions)
    if paging.before is not None:
        query = query.where(table.c.number < paging.before)
    found = connection.execute(query.order_by(table.c.number.desc()).limit(paging.limit + 1)).mappings().all()
    rows = found[: paging.limit]
    return rows, str(rows[-1]["number"]) if len(found) > paging.limit else None


def matching(table: Table, filters: Mapping[str, Any]) -> list[ColumnElement[bool]]:
    return [table.c[name] == value for name, value in filters.items() if value is not None]


def remove(connection: Connection, table: Table, workspace: str, row_id: str) -> None:
    connection.execute(
        delete(table).where(table.c.number == find(connection, table, workspace, row_id)["number"])
    )
