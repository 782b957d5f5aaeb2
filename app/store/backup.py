"""Consistent copies of the SQLite database, taken while it is in use. Postgres has pg_dump."""

import sqlite3
from contextlib import closing
from pathlib import Path

from app.errors import ConflictError, InputError
from app.settings import Settings
from app.store.database import SQLITE_FILE


def back_up(settings: Settings, destination: Path) -> None:
    _copy(_database_file(settings, "pg_dump"), destination)


def restore(settings: Settings, backup: Path) -> None:
    destination = _database_file(settings, "pg_restore")
    settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    _copy(backup, destination)


def _database_file(settings: Settings, tool: str) -> Path:
    if settings.database_url:
        raise InputError(
            f"MAINSPLAN_DATABASE_URL names a Postgres database. Use {tool}: see docs/operation.md."
        )
    return settings.data_dir / SQLITE_FILE


def _copy(source: Path, destination: Path) -> None:
    if not source.is_file():
        raise InputError(f"There is no database at {source}. Check the path and MAINSPLAN_DATA_DIR.")
    if destination.exists():
        raise ConflictError(
            f"{destination} exists and is never overwritten. Move it, or choose another place."
        )
    # Written under another name first, so that a half-made copy is never taken for a whole one.
    partial = destination.with_name(destination.name + ".partial")
    try:
        partial.unlink(missing_ok=True)
        partial.touch(mode=0o600)
        with closing(sqlite3.connect(source)) as reader, closing(sqlite3.connect(partial)) as writer:
            reader.execute("SELECT version_num FROM alembic_version")
            reader.backup(writer)
            if (verdict := writer.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
        partial.rename(destination)
    except sqlite3.DatabaseError as failure:
        raise InputError(
            f"{source} is not a sound Mainsplan database ({failure}). Use another copy."
        ) from None
    finally:
        partial.unlink(missing_ok=True)
