"""The commands that work on the database itself: keys, the cache, and the Celery worker."""

import time
from contextlib import closing
from datetime import UTC, datetime

import redis

from app import logs
from app.errors import InputError, UnavailableError
from app.settings import MIB, read_settings
from app.store import groundwork, keys
from app.store.database import Database, current_time
from app.store.migrate import open_database
from app.wording import counted


def create_key(name: str, workspace: str, *, read_only: bool) -> str:
    with closing(open_database(read_settings())) as database, database.write() as connection:
        key = keys.create(connection, name, workspace, read_only=read_only)
    time.sleep(keys.KEY_CACHE_SECONDS)
    return key


def revoke_key(name_or_id: str) -> None:
    with closing(open_database(read_settings())) as database, database.write() as connection:
        keys.revoke(connection, name_or_id)
    time.sleep(keys.KEY_CACHE_SECONDS)


def list_keys() -> list[str]:
    with closing(open_database(read_settings())) as database, database.read() as connection:
        rows = keys.every_key(connection)
    lines = ["id\tname\tworkspace\taccess\tcreated"]
    for row in rows:
        access = "revoked" if row["revoked_at"] else "read-only" if row["read_only"] else "read-write"
        created = datetime.fromtimestamp(row["created_at"], UTC).isoformat(timespec="seconds")
        lines.append("\t".join((row["id"], row["name"], row["workspace"], access, created)))
    return lines


def drop_cache() -> str:
    with closing(open_database(read_settings())) as database, database.write() as connection:
        values, size = groundwork.drop(connection)
    return f"Dropped {counted(values, 'value')}, {size / MIB:,.1f} MiB in all."


def ping() -> None:
    settings = read_settings()
    with closing(Database(settings)) as database, database.read() as connection:
        current_time(connection)
    if settings.broker_url:
        from workers.broker import connect_redis  # The default mode need not load Celery.

        try:
            with connect_redis(settings) as broker:
                broker.ping()
        except redis.RedisError as failure:
            raise UnavailableError("The broker is not answering.") from failure


def work(concurrency: int | None) -> int:
    settings = read_settings()
    if not settings.broker_url:
        raise InputError(
            "A worker needs MAINSPLAN_BROKER_URL and MAINSPLAN_DATABASE_URL. "
            "Without them, `mainsplan serve` runs the jobs itself."
        )
    from workers.celery_app import run_worker  # Importing it configures Celery from the settings.

    logs.configure(settings.log_level)
    return run_worker(open_database(settings), concurrency or max(settings.workers, 1))
