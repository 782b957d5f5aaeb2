"""Browsers that have signed in. As with keys, only the digest of each secret is stored."""

import secrets

from sqlalchemy import Connection, RowMapping, delete, insert, select

from app.store.database import Now
from app.store.keys import digest_of
from app.store.tables import api_keys, sessions


def begin(connection: Connection, key: str, seconds: float) -> str:
    """The new session's secret. Those that have expired are cleared on the way."""
    secret = secrets.token_urlsafe(32)
    owner = select(api_keys.c.number).where(api_keys.c.digest == digest_of(key)).scalar_subquery()
    connection.execute(delete(sessions).where(sessions.c.expires_at <= Now()))
    connection.execute(
        insert(sessions).values(digest=digest_of(secret), api_key=owner, expires_at=Now() + seconds)
    )
    return secret


def key_of(connection: Connection, secret: str) -> RowMapping | None:
    """None once the session has ended or expired, or its key has been revoked."""
    live = (sessions.c.expires_at > Now(), api_keys.c.revoked_at.is_(None))
    query = select(api_keys).join(sessions).where(sessions.c.digest == digest_of(secret), *live)
    return connection.execute(query).mappings().first()


def end(connection: Connection, secret: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.digest == digest_of(secret)))
