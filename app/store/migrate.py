"""Bring a database to this release's schema."""

from contextlib import ExitStack
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from filelock import FileLock
from sqlalchemy.exc import DBAPIError

from app import logs
from app.errors import ConflictError
from app.settings import Settings
from app.store import postgres
from app.store.database import Database, take_turns


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


def open_database(settings: Settings) -> Database:
    """Migrates under a lock and in one transaction, so any number of processes may start at once."""
    database = Database(settings)
    with ExitStack() as stack:
        stack.callback(database.close)
        if database.is_sqlite:
            stack.enter_context(FileLock(settings.data_dir / "migrate.lock"))
            with database.read() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        try:
            _migrate(database)
        except DBAPIError as failure:
            if refusal := postgres.explain_refusal(failure):
                raise refusal from None
            raise
    return database


def _migrate(database: Database) -> None:
    config = alembic_config()
    newest, *earlier = (script.revision for script in ScriptDirectory.from_config(config).walk_revisions())
    with database.write() as connection:
        take_turns(connection, "migrations")
        found = MigrationContext.configure(connection).get_current_revision()
        if not database.is_sqlite:
            postgres.check_encoding(connection, in_use=found is not None)
        if found in earlier:
            logs.info("migrating the database", found=found, wanted=newest)
        elif found not in (None, newest):
            raise ConflictError(
                f"The database has format {found}, from a later release of Mainsplan. Install that release."
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
