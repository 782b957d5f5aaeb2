"""Real processes, killed and stalled, on private copies of Postgres and Redis."""

import signal
from contextlib import closing

import pytest

from app.settings import Settings
from tests.faults.outcome import assert_ends_once_with_the_undisturbed_answer
from tests.support.deployment import Deployment
from tests.support.requests import QUICK_JOB, long_simulation, refusal, start_long_job
from tests.support.servers import Postgres, Redis, eventually
from workers.broker import TASK, make_celery, queue_name


@pytest.fixture(scope="module")
def own_postgres(postgres):
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="module")
def own_redis(redis_server):
    with closing(Redis()) as server:
        yield server


@pytest.fixture(scope="module")
def service(tmp_path_factory, own_postgres, own_redis):
    """One deployment meets every fault in turn, as a real one would."""
    urls = {"database_url": own_postgres.new_database(), "broker_url": own_redis.url}
    with Deployment(tmp_path_factory.mktemp("faults"), lease_seconds=3, workers=2, **urls) as deployment:
        deployment.start().await_workers(2)
        yield deployment


def settings_of(service):
    return Settings(database_url=service.settings["database_url"], broker_url=service.settings["broker_url"])


def test_a_killed_server_stops_no_job(service):
    job = start_long_job(service)
    service.kill(service.server)
    eventually(lambda: service.logs("job succeeded", job_id=job.id))
    service.start_server()
    assert_ends_once_with_the_undisturbed_answer(service, job)


def test_a_killed_child(service):
    job = start_long_job(service)
    service.busy_process().kill()
    assert_ends_once_with_the_undisturbed_answer(service, job)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_worker_that_is_killed_or_stopped(service, stop):
    job = start_long_job(service)
    worker = service.workers[-1]
    worker.send_signal(stop)
    assert worker.wait(120) == (0 if stop == signal.SIGTERM else -stop)
    service.start_worker()
    assert_ends_once_with_the_undisturbed_answer(service, job)
    if stop == signal.SIGTERM:
        assert not service.logs("attempt lost", job_id=job.id)


def test_a_stalled_worker_that_wakes_after_its_lease_writes_nothing(service):
    job = start_long_job(service)
    while True:
        stalled = service.busy_process()
        stalled.suspend()
        held = "SELECT position FROM steps WHERE status = 'running' AND worker LIKE :worker"
        if position := service.sql(held, worker=f"%:{stalled.pid}"):
            break
        stalled.resume()
    try:
        eventually(lambda: service.logs("part finished", job_id=job.id, step=position[0][0]))
    finally:
        stalled.resume()
    assert_ends_once_with_the_undisturbed_answer(service, job)


def test_messages_delivered_twice(service):
    job = start_long_job(service)
    with make_celery(settings_of(service)) as celery:
        for _ in range(20):
            celery.send_task(TASK, args=[job.id])
        assert_ends_once_with_the_undisturbed_answer(service, job)
        celery.send_task(TASK, args=[job.id])
    assert service.client.run(**QUICK_JOB)["level"]
    assert_ends_once_with_the_undisturbed_answer(service, job)


def test_redis_flushed(service, own_redis):
    job = start_long_job(service)
    assert own_redis.client.llen(queue_name(settings_of(service)))
    own_redis.client.flushall()
    assert_ends_once_with_the_undisturbed_answer(service, job)


@pytest.mark.parametrize("fault", ["killed", "frozen"])
def test_redis_down_delays_jobs_and_fails_no_request(service, own_redis, fault):
    job, complaints = start_long_job(service), len(service.logs("broker unavailable"))
    own_redis.kill() if fault == "killed" else own_redis.process.send_signal(signal.SIGSTOP)
    try:
        meanwhile = service.http.post("/v1/jobs", json=QUICK_JOB)
        assert meanwhile.status_code == 202
        assert service.http.get("/readyz").status_code == 200
        eventually(lambda: len(service.logs("broker unavailable")) > complaints)
    finally:
        own_redis.start() if fault == "killed" else own_redis.process.send_signal(signal.SIGCONT)
    assert_ends_once_with_the_undisturbed_answer(service, job)
    assert service.client.wait(meanwhile.json()["id"], timeout=200).status == "succeeded"


def test_postgres_restarted(service, own_postgres):
    job = start_long_job(service)
    own_postgres.crash()
    try:
        assert service.http.get("/healthz").status_code == 200
        refusal(service.http.get("/readyz"), 503)
        refusal(service.http.post("/v1/jobs", json=QUICK_JOB), 503)
        refusal(service.http.get(f"/v1/jobs/{job.id}"), 503)
        eventually(lambda: service.logs("database unavailable"))
    finally:
        own_postgres.start()
    assert_ends_once_with_the_undisturbed_answer(service, job)
    assert service.http.get("/readyz").status_code == 200
    assert service.client.run("pipe-simulation", long_simulation()[0]) == long_simulation()[1]
