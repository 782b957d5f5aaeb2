"""Connections to SQLite or Postgres, and the few things that differ between them."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Double, Table, create_engine, event, func, make_url, select
from sqlalchemy import exc as sql_errors
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.errors import InputError, UnavailableError
from app.settings import Settings

DEFAULT_WORKSPACE = "default"
SQLITE_FILE = "mainsplan.db"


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
        self.url = database_url(settings)
        self.is_sqlite = settings.database_url is None
        options: dict[str, Any]
        if self.is_sqlite:
            _make_data_dir(settings)
            options = {"connect_args": {"timeout": 30, "isolation_level": None}}
            # FULL: an accepted job survives a power cut.
            statements = [
                "PRAGMA foreign_keys=ON",
                "PRAGMA synchronous=FULL",
                "PRAGMA journal_size_limit=67108864",
            ]
        else:
            timeouts = {"connect_timeout": 3, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
            options = {"pool_pre_ping": True, "connect_args": {**timeouts, **self.url.query}}
            # A process that stalls inside a transaction must not keep its locks.
            patience = round(1000 * max(settings.lease_seconds, 10))
            statements = [f"SET idle_in_transaction_session_timeout = {patience}"]
        self.engine = create_engine(
            self.url, pool_size=8, max_overflow=12, pool_timeout=30, hide_parameters=True, **options
        )

        @event.listens_for(self.engine, "connect")
        def prepare(connection: Any, _: Any) -> None:
            for statement in statements:
                connection.execute(statement)
            connection.commit()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (sql_errors.DBAPIError, sql_errors.TimeoutError) as failure:
            passing = isinstance(failure, sql_errors.OperationalError | sql_errors.TimeoutError)
            if passing or getattr(failure, "connection_invalidated", False):
                raise UnavailableError("The database is not answering. Try again shortly.") from failure
            raise

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction, committed on leaving."""
        with self.read() as connection, connection.begin():
            if self.is_sqlite:
                # A transaction that reads first would fail, not wait, on meeting another writer.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self.engine.dispose()


def database_url(settings: Settings) -> URL:
    if settings.database_url is None:
        return URL.create("sqlite", database=str(settings.data_dir.resolve() / SQLITE_FILE))
    try:
        return make_url(settings.database_url).set(drivername="postgresql+psycopg")
    except (sql_errors.ArgumentError, ValueError):
        raise InputError(
            "MAINSPLAN_DATABASE_URL cannot be read. Write it as postgresql://user:password@host/database."
        ) from None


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
    statement = insert(table).values(**values).on_conflict_do_nothing().returning(table.c.created_at)
    return connection.execute(statement).first() is not None


def take_turns(connection: Connection, topic: str) -> None:
    """Hold a named lock until the transaction ends. SQLite's writers take turns already."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(f"mainsplan {topic}".encode()))))
