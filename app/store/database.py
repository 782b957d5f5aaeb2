"""Connections to SQLite or Postgres, and the few things that differ between them."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Double, Engine, Table, create_engine, event, func, select
from sqlalchemy import exc as sql_errors
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.errors import InputError, UnavailableError
from app.settings import Settings
from app.store import postgres

DEFAULT_WORKSPACE = "default"
SQLITE_FILE = "mainsplan.db"
NOT_ANSWERING = "The database is not answering. Try again shortly."
_LOCKED = ("SQLITE_BUSY", "SQLITE_LOCKED")
# Long-lived Linux releases ship old ones, so no query uses RETURNING or DROP COLUMN, which came in 3.35.
_OLDEST_SQLITE = (3, 26)
_POOL: dict[str, Any] = {"pool_size": 8, "max_overflow": 12, "pool_timeout": 30, "hide_parameters": True}


class Now(FunctionElement[float]):
    """The database's clock, so that machines whose clocks differ still agree about a lease."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _now_in_sqlite(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _now_in_postgres(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


class Database:
    """Raises UnavailableError while the database cannot be reached, and reconnects by itself."""

    def __init__(self, settings: Settings) -> None:
        self.is_sqlite = settings.database_url is None
        self.engine = _postgres(settings.database_url) if settings.database_url else _sqlite(settings)
        # SQLite: a transaction that reads first would fail, not wait, on meeting another writer.
        # Postgres: a process that stalls must not keep its locks. LOCAL, as a pooler shares the session.
        patience = round(1000 * max(settings.lease_seconds, 10))
        self._opening = (
            "BEGIN IMMEDIATE"
            if self.is_sqlite
            else f"SET LOCAL idle_in_transaction_session_timeout = {patience}"
        )

    @contextmanager
    def read(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (sql_errors.DBAPIError, sql_errors.TimeoutError) as failure:
            passing = isinstance(failure, sql_errors.OperationalError | sql_errors.TimeoutError)
            if passing or getattr(failure, "connection_invalidated", False):
                raise UnavailableError(_outage(getattr(failure, "orig", None))) from failure
            raise

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction, committed on leaving."""
        with self.read() as connection, connection.begin():
            connection.exec_driver_sql(self._opening)
            yield connection

    def close(self) -> None:
        self.engine.dispose()


def _outage(cause: BaseException | None) -> str:
    """SQLite raises one error for a lock, which passes, and for a missing table or a full disk."""
    if isinstance(cause, sqlite3.Error) and not getattr(cause, "sqlite_errorname", "").startswith(_LOCKED):
        return f"SQLite cannot use {SQLITE_FILE} ({cause}). Check its disk and folder, or restore a backup."
    return NOT_ANSWERING


def _postgres(url: str) -> Engine:
    # Behind a pooler, the next transaction may run in a session that never prepared the statement.
    options = {**postgres.connection_options(url), "prepare_threshold": None}
    return create_engine("postgresql+psycopg://", connect_args=options, pool_pre_ping=True, **_POOL)


def _sqlite(settings: Settings) -> Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and Mainsplan needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later. "
            "Use a newer Python, or set MAINSPLAN_DATABASE_URL."
        )
    _make_data_dir(settings)
    url = URL.create("sqlite", database=str(settings.data_dir.resolve() / SQLITE_FILE))
    engine = create_engine(url, connect_args={"timeout": 30, "isolation_level": None}, **_POOL)

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        # FULL: an accepted job survives a power cut.
        for pragma in ("foreign_keys=ON", "synchronous=FULL", "journal_size_limit=67108864"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _make_data_dir(settings: Settings) -> None:
    try:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as failure:
        raise InputError(
            f"Cannot create {settings.data_dir}: {failure.strerror}. "
            "Set MAINSPLAN_DATA_DIR to a writable folder."
        ) from None


def current_time(connection: Connection) -> float:
    return connection.execute(select(Now())).scalar_one()


def insert_if_absent(connection: Connection, table: Table, **values: Any) -> bool:
    """False if a row with that key exists. Waits for a rival transaction's outcome."""
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    statement = insert(table).values(**values).on_conflict_do_nothing()
    return connection.execute(statement, execution_options={"preserve_rowcount": True}).rowcount == 1


def take_turns(connection: Connection, topic: str) -> None:
    """Hold a named lock until the transaction ends. SQLite's writers take turns already."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(f"mainsplan {topic}".encode()))))
