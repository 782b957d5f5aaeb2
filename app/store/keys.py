"""API keys. Only a digest is stored; a key is 256 random bits, so a fast hash is enough."""

import hashlib
import re
import secrets
from collections.abc import Sequence

from sqlalchemy import Connection, RowMapping, select, update

from app.errors import ConflictError, InputError, NotFoundError
from app.store import rows
from app.store.database import Now, take_turns
from app.store.tables import api_keys

# Servers trust their copy of the keys for this long, so a change is in force everywhere after it.
KEY_CACHE_SECONDS = 0.25

_NAME = re.compile(r"\w[\w .@-]{0,63}")


def digest_of(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def every_key(connection: Connection) -> Sequence[RowMapping]:
    return connection.execute(select(api_keys).order_by(api_keys.c.number)).mappings().all()


def create(connection: Connection, name: str, workspace: str, *, read_only: bool) -> str:
    for label, text in (("name", name), ("workspace", workspace)):
        if not _NAME.fullmatch(text):
            raise InputError(f"The {label} is {text!r}. Use 1 to 64 letters, digits, spaces and _ . @ -")
    take_turns(connection, "keys")
    if any(row["workspace"] == workspace for row in _live(connection, name)):
        raise ConflictError(
            f"Workspace {workspace!r} has a key named {name!r}. Revoke it or use another name."
        )
    key = f"mp_{secrets.token_urlsafe(32)}"
    rows.add(connection, api_keys, workspace, "key", name=name, digest=digest_of(key), read_only=read_only)
    return key


def revoke(connection: Connection, name_or_id: str) -> None:
    """The row stays: a service that has ever had a key never opens again."""
    found = _live(connection, name_or_id)
    if not found:
        raise NotFoundError(f"No live key has the name or id {name_or_id!r}. See `mainsplan keys list`.")
    if len(found) > 1:
        choices = ", ".join(f"{row['id']} ({row['workspace']})" for row in found)
        raise ConflictError(f"Several keys are named {name_or_id!r}. Give the id of one: {choices}.")
    connection.execute(
        update(api_keys).where(api_keys.c.number == found[0]["number"]).values(revoked_at=Now())
    )


def _live(connection: Connection, name_or_id: str) -> list[RowMapping]:
    live = (row for row in every_key(connection) if row["revoked_at"] is None)
    return [row for row in live if name_or_id in (row["name"], row["id"])]
