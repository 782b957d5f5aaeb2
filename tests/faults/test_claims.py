"""The conditional writes that every recovery rests on, against both databases."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import select, update

from app.jobs import claims, sweep
from app.jobs.execute import Executor
from app.jobs.service import Service
from app.jobs.submit import submit
from app.settings import Settings
from app.store import blobs, tables
from app.store.blobs import Blob
from app.store.migrate import open_database
from tests.support.requests import QUICK_JOB, direct_answer, simulation
from workers.runner import Runner


@pytest.fixture
def service(tmp_path, mode, mode_settings):
    settings = Settings(data_dir=tmp_path, workers=0, **mode_settings(mode))
    with closing(open_database(settings)) as database:
        yield Service(settings, database, Runner(settings))


def claim(service, lease_seconds=60):
    with service.database.write() as connection:
        return claims.claim_next(connection, "elsewhere:1", lease_seconds)


def read(service, column):
    with service.database.read() as connection:
        return connection.scalars(select(column)).all()


def queue(service, kind=QUICK_JOB["kind"], request=QUICK_JOB["input"]):
    return submit(service, "default", kind, json.dumps(request))


def test_racing_workers_claim_each_step_once(service):
    numbers = [queue(service)["number"] for _ in range(40)]
    with ThreadPoolExecutor(8) as pool:
        claimed = pool.map(lambda _: list(iter(lambda: claim(service), None)), range(8))
    assert sorted(one.job for share in claimed for one in share) == numbers


def test_an_attempt_that_lost_its_lease_can_write_nothing(service):
    queue(service)
    stale = claim(service, lease_seconds=-1)
    sweep.recover_lost_steps(service.database)
    current = claim(service)
    sweep.recover_lost_steps(service.database)
    assert current.attempt == stale.attempt + 1
    with service.database.write() as connection:
        assert not claims.heartbeat(connection, stale, 60, 0.5)
        assert not claims.save_part(connection, stale, Blob(b""))
        assert not claims.fail(connection, stale, "late")
        assert not claims.release(connection, stale)
        assert claims.fail(connection, current, "in time")
    assert read(service, tables.jobs.c.error) == ["in time"]


def test_parts_from_another_release_are_computed_again(service):
    request = simulation(20_000)
    assert queue(service, "pipe-simulation", request)["parts"] > 1
    executor = Executor(service.settings, service.database)
    executor.run_next()
    with service.database.write() as connection:
        blobs.put(connection, junk := Blob(b"unreadable"))
        assert connection.execute(update(tables.parts).values(version="0.1", arrays=junk.digest)).rowcount
    while executor.run_next():
        pass
    (digest,) = read(service, tables.results.c.result)
    with service.database.read() as connection:
        assert json.loads(blobs.get(connection, digest)) == direct_answer("pipe-simulation", request)


STUCK = """
import sys, time
from app.jobs.claims import Claim
from app.jobs.lease import Lease
from app.settings import Settings
from app.store.database import Database
settings = Settings.model_validate_json(sys.argv[1])
with Lease(settings, Database(settings), Claim(*map(int, sys.argv[2:]))):
    time.sleep(600)
"""


def test_a_computation_that_never_yields_fails_its_job_and_ends_its_process(service):
    queue(service)
    settings = service.settings.model_copy(update={"max_job_seconds": 0.1})
    command = [
        sys.executable,
        "-c",
        STUCK,
        settings.model_dump_json(),
        *map(str, vars(claim(service)).values()),
    ]
    assert subprocess.run(command, timeout=200, capture_output=True, check=False).returncode == 1
    (error,) = read(service, tables.jobs.c.error)
    assert "MAINSPLAN_MAX_JOB_SECONDS" in error
