"""Draft a migration from the changes to app/store/tables.py: new_migration.py 0002 "What changes"."""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from alembic import command

from app.settings import Settings
from app.store.migrate import alembic_config, open_database


def main(revision: str, message: str) -> None:
    config = alembic_config()
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=None, broker_url=None)
        with closing(open_database(settings)) as database, database.write() as connection:
            config.attributes["connection"] = connection
            command.revision(config, message, autogenerate=True, rev_id=revision)


if __name__ == "__main__":
    main(*sys.argv[1:])
