"""Opening a database: the move into pieces, old SQLite, and servers that will not do."""

import json
import random
import re
import secrets
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import Engine, event, func, select, text

from app.errors import InputError, UnavailableError
from app.jobs.execute import Executor
from app.jobs.service import Service
from app.jobs.submit import submit
from app.settings import Settings
from app.store import blobs, tables
from app.store.database import Database
from app.store.migrate import open_database
from app.store.postgres import connection_options
from tests.release.snapshot import RELEASES, read
from tests.store.rescue import first_schema
from tests.support.requests import QUICK_JOB
from tests.support.servers import free_port
from workers.runner import Runner


def test_large_values_move_into_pieces_and_equal_ones_are_stored_once(settings):
    large, wide = random.Random(1).randbytes(17 * 2**20 + 5), "żółć€" * 200_000
    job = text(
        "INSERT INTO jobs (number, workspace, id, created_at, kind, status, progress, seed, version, parts) "
        "VALUES (:job, 'default', :id, 0, 'k', 'succeeded', 1, 0, '1.0.0', 0)"
    )
    results = [{"job": n, "id": f"job_{n}", "result": f"é{n}", "geometry": None} for n in range(1, 451)]
    results[300] |= {"result": wide, "geometry": large}
    with closing(Database(settings)) as database, database.write() as connection:
        first_schema(connection)
        connection.execute(text("INSERT INTO network_tables VALUES (1, 'geometry', 1, '', :v)"), {"v": large})
        connection.execute(job, results)
        connection.execute(
            text("INSERT INTO results VALUES (:job, :result, '', NULL, NULL, :geometry)"), results
        )
    with closing(open_database(settings)) as database, database.read() as connection:
        moved = connection.execute(select(tables.results).order_by("job")).all()
        assert [blobs.get(connection, row.result).decode() for row in moved] == [r["result"] for r in results]
        assert blobs.get(connection, moved[0].presentation) == b""
        (geometry,) = {row.geometry for row in moved} - {None}
        assert connection.scalar(select(tables.network_tables.c.digest)) == geometry
        assert blobs.get(connection, geometry) == large
        sizes = connection.scalars(select(func.length(tables.blob_pieces.c.content))).all()
    assert max(sizes) == blobs.PIECE_BYTES
    assert sum(sizes) == len(large) + sum(len(row["result"].encode()) for row in results)


def pretend_sqlite(monkeypatch, *version):
    for module in (sqlite3, sqlite3.dbapi2):
        monkeypatch.setattr(module, "sqlite_version_info", version)
        monkeypatch.setattr(module, "sqlite_version", ".".join(map(str, version)))


def test_nothing_is_asked_of_sqlite_that_came_after_3_34(tmp_path, monkeypatch):
    pretend_sqlite(monkeypatch, 3, 34, 1)
    statements, settings = [], Settings(data_dir=tmp_path, workers=0)
    (tmp_path / "mainsplan.db").write_bytes(read(RELEASES / "1.0.0", "mainsplan.db"))

    def note(connection, cursor, statement, *_):
        statements.append(statement)

    event.listen(Engine, "before_cursor_execute", note)
    try:
        with closing(open_database(settings)) as database:
            service = Service(settings, database, Runner(settings))
            submit(service, "default", QUICK_JOB["kind"], json.dumps(QUICK_JOB["input"]))
            executor = Executor(settings, database)
            while executor.run_next():
                pass
    finally:
        event.remove(Engine, "before_cursor_execute", note)
    assert any(statement.startswith("INSERT INTO deliveries") for statement in statements)
    assert [one for one in statements if re.search("RETURNING|DROP COLUMN|MATERIALIZED|->", one)] == []


def refusal_at_start(**settings):
    with pytest.raises(InputError) as refused:
        open_database(Settings(**settings))
    assert "\n" not in refused.value.detail
    return refused.value.detail


def test_a_sqlite_that_is_too_old_is_named(tmp_path, monkeypatch):
    pretend_sqlite(monkeypatch, 3, 7, 17)
    assert "SQLite 3.7.17" in refusal_at_start(data_dir=tmp_path)


def test_a_missing_table_is_named_and_a_lock_is_an_outage(tmp_path):
    with closing(open_database(Settings(data_dir=tmp_path))) as database:
        with database.write() as connection:
            connection.exec_driver_sql("DROP TABLE schedules")
        with pytest.raises(UnavailableError, match="no such table: schedules"), database.read() as connection:
            connection.execute(select(tables.schedules))
        event.listen(database.engine, "checkout", lambda raw, *_: raw.execute("PRAGMA busy_timeout=0"))
        with database.write(), pytest.raises(UnavailableError, match="not answering"), database.write():
            pass


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_another_encoding_is_refused_unless_it_holds_data(postgres, encoding, caplog):
    url = postgres.new_database(f"ENCODING '{encoding}' TEMPLATE template0")
    assert f"encoding is {encoding}" in refusal_at_start(database_url=url)
    with closing(Database(Settings(database_url=url))) as database, database.write() as connection:
        first_schema(connection)
    open_database(Settings(database_url=url)).close()
    assert f"encoding is {encoding}" in caplog.text


def test_a_role_needs_create_only_to_migrate(postgres):
    role, url = f"role_{secrets.token_hex(4)}", postgres.new_database()
    postgres.execute(f"CREATE ROLE {role} LOGIN IN ROLE pg_read_all_data, pg_write_all_data")
    limited = url.replace("mainsplan@", f"{role}@")
    assert "CREATE ON SCHEMA" in refusal_at_start(database_url=limited)
    for chosen in (url, limited):
        open_database(Settings(database_url=chosen)).close()


def test_a_read_only_server_is_named(postgres):
    url = f"{postgres.new_database()}?options=-c%20default_transaction_read_only%3Don"
    assert "primary" in refusal_at_start(database_url=url)


def test_the_first_host_that_answers_is_used(postgres):
    url = postgres.new_database().replace("@", f"@127.0.0.1:{free_port()},")
    with closing(open_database(Settings(database_url=url))) as database, database.read() as connection:
        assert connection.scalar(select(func.inet_server_port())) == postgres.port


@pytest.mark.parametrize(
    ("url", "options"),
    [
        (
            "postgresql://u@a:1,[::1]:2/d",
            {"host": "a,::1", "port": "1,2", "target_session_attrs": "read-write"},
        ),
        (
            "postgresql://a,b/d?target_session_attrs=primary",
            {"host": "a,b", "target_session_attrs": "primary"},
        ),
        ("postgresql:///d?host=a,b&port=1,2", {"host": "a,b", "port": "1,2", "dbname": "d"}),
        ("postgresql+psycopg://u:a/b+%40?@h/d", {"user": "u", "password": "a/b+@?", "host": "h"}),
        (
            "postgres://%2Frun%2Fpostgresql/d?connect_timeout=9",
            {"host": "/run/postgresql", "connect_timeout": "9"},
        ),
    ],
)
def test_urls_are_read_as_libpq_reads_them(url, options):
    assert options.items() <= connection_options(url).items()


@pytest.mark.parametrize(
    "url", ["postgresql:secret", "postgresql://u:secret@h:x/d", "postgresql://u:secret@h/d?no=1"]
)
def test_a_url_that_cannot_be_read_is_not_repeated(url):
    with pytest.raises(InputError, match="cannot be read") as refused:
        connection_options(url)
    assert "secret" not in refused.value.detail
