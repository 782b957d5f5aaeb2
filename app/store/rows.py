"""Finding, paging and deleting the rows of a workspace. Every lookup by id passes through here."""

import functools
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, Table, bindparam, delete, insert, select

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
    statement = insert(table).values(workspace=workspace, id=new_id(prefix), created_at=Now(), **values)
    return connection.execute(statement.returning(table)).mappings().one()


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


def remove(connection: Connection, table: Table, workspace: str, row_id: str) -> None:
    connection.execute(
        delete(table).where(table.c.number == find(connection, table, workspace, row_id)["number"])
    )
