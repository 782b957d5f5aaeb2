"""Large values: in pieces, shared, and kept for exactly as long as a row names them."""

import json
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import LargeBinary, delete, func, insert, select

from app.errors import NotFoundError
from app.intake.synthetic import example_network
from app.jobs import ending
from app.jobs.documents import read_geometry
from app.jobs.execute import Executor
from app.jobs.submit import submit
from app.store import blobs, networks, rows, tables
from app.store.blobs import Blob
from tests.support.requests import QUICK_JOB


def collect_all(database):
    after = blobs.collect(database)
    while after:
        after = blobs.collect(database, after)


def count(database, table):
    with database.read() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def hold(connection, job, position, blob):
    blobs.put(connection, blob)
    row = {"job": job["number"], "position": position, "version": "", "arrays": blob.digest}
    connection.execute(insert(tables.parts), row)


@pytest.fixture
def job(idle):
    return submit(idle, "default", QUICK_JOB["kind"], json.dumps(QUICK_JOB["input"]))


def test_only_pieces_are_binary():
    columns = (column for table in tables.metadata.tables.values() for column in table.c)
    assert [str(column) for column in columns if isinstance(column.type, LargeBinary)] == [
        "blob_pieces.content"
    ]


def test_a_value_of_any_size_comes_back_whole(idle, monkeypatch):
    monkeypatch.setattr(blobs, "PIECE_BYTES", 100)
    monkeypatch.setattr(blobs, "_LOOKED_AT_ONCE", 2)
    values = [Blob(random.Random(size).randbytes(size)) for size in (0, 1, 99, 100, 101, 200, 1234)]
    with idle.database.write() as connection:
        blobs.put(connection, *values, *values)
        blobs.put(connection, values[-1])
        assert [blobs.get(connection, value.digest) for value in values] == [
            value.content for value in values
        ]
        sizes = connection.scalars(select(func.length(tables.blob_pieces.c.content))).all()
    assert (max(sizes), sum(sizes)) == (100, sum(len(value.content) for value in values))
    collect_all(idle.database)
    assert count(idle.database, tables.blob_pieces) == 0
    with idle.database.read() as connection, pytest.raises(NotFoundError):
        blobs.get(connection, values[-1].digest)


def test_jobs_share_their_networks_geometry_and_the_last_takes_it_along(idle):
    database, town = idle.database, example_network()
    request = json.dumps({"network_id": "example-town"})
    first, second = (submit(idle, "default", "break-forecast", request) for _ in range(2))
    executor = Executor(idle.settings, database)
    while executor.run_next():
        pass
    with database.write() as connection:
        own = networks.table_digests(connection, first["network_number"], 1)["geometry"]
        assert connection.scalars(select(tables.results.c.geometry)).all() == [own, own]
        rows.remove(connection, tables.networks, "default", "example-town")
        ending.remove(connection, "default", first["id"])
    collect_all(database)
    with database.write() as connection:
        assert read_geometry(connection, second)[0].equals(town.geometry)
        ending.remove(connection, "default", second["id"])
    collect_all(database)
    assert count(database, tables.blobs) == count(database, tables.blob_pieces) == 0


@pytest.mark.parametrize("mode", ["scaled"])
def test_a_value_that_is_being_taken_up_again_is_not_collected(idle, job):
    with idle.database.write() as connection:
        blobs.put(connection, value := Blob(b"unused for now"))
    with idle.database.write() as connection:
        blobs.put(connection, value)
        collect_all(idle.database)
        assert blobs.get(connection, value.digest) == value.content


def test_writers_deleters_and_collectors_at_once_lose_nothing_and_leave_nothing(idle, job, monkeypatch):
    monkeypatch.setattr(blobs, "PIECE_BYTES", 100)
    database, finished = idle.database, threading.Event()
    values = [Blob(bytes([number]) * 250) for number in range(4)]

    def churn(position):
        chance = random.Random(position)
        for _ in range(25):
            chosen = chance.sample(values, 2)
            with database.write() as connection:
                blobs.put(connection, *chosen)
                hold(connection, job, position, chosen[0])
            with database.write() as connection:
                assert blobs.get(connection, chosen[0].digest) == chosen[0].content
                connection.execute(delete(tables.parts).where(tables.parts.c.position == position))

    def collect():
        while not finished.wait(0.002):
            collect_all(database)

    with ThreadPoolExecutor(5) as pool:
        collectors = [pool.submit(collect) for _ in range(2)]
        try:
            list(pool.map(churn, range(3)))
        finally:
            finished.set()
    assert [collector.exception() for collector in collectors] == [None, None]
    collect_all(database)
    assert count(database, tables.blobs) == 1, "only the job's input"
