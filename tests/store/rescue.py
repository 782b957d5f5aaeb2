"""Migrate a value too large for Postgres to send: `python -m tests.store.rescue [MEGABYTES]`."""

import hashlib
import random
import resource
import subprocess
import sys
import time
from contextlib import closing

from alembic import command
from sqlalchemy import text

from app.settings import Settings
from app.store import blobs
from app.store.database import Database
from app.store.migrate import alembic_config, open_database
from tests.support.servers import Postgres


def first_schema(connection):
    """The tables of release 1.0.0, with one network."""
    config = alembic_config()
    config.attributes["connection"] = connection
    command.upgrade(config, "0001")
    connection.execute(text("INSERT INTO networks VALUES (1, 'default', 'net_1', 0, NULL, '{}', 1)"))


def main(megabytes=566):
    with closing(Postgres()) as postgres:
        settings = Settings(database_url=postgres.new_database())
        block, expected = random.Random(1).randbytes(10**6), hashlib.sha256()
        for _ in range(megabytes):
            expected.update(block)
        with closing(Database(settings)) as database, database.write() as connection:
            first_schema(connection)
            value = "SELECT string_agg(:block, ''::bytea) FROM generate_series(1, :count)"
            connection.execute(
                text(f"INSERT INTO network_tables VALUES (1, 'pipes', 1, '', ({value}))"),
                {"block": block, "count": megabytes},
            )

        def dumps():
            dump = [postgres.binaries / "pg_dump", settings.database_url]
            return subprocess.run(dump, stdout=subprocess.DEVNULL, check=False).returncode == 0

        def peak_megabytes():
            return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024

        print(f"Before: pg_dump works: {dumps()}. Peak memory {peak_megabytes()} MB.")
        started = time.monotonic()
        with closing(open_database(settings)) as database, database.read() as connection:
            print(f"Migrated in {time.monotonic() - started:.0f} s. Peak memory {peak_megabytes()} MB.")
            whole = hashlib.sha256(blobs.get(connection, expected.hexdigest())).digest() == expected.digest()
        print(f"After: pg_dump works: {dumps()}. The value reads back whole: {whole}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
