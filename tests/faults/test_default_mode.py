"""Real processes, killed and stalled, on SQLite."""

import signal
from concurrent.futures import ThreadPoolExecutor

import psutil

from tests.faults.outcome import assert_ends_once_with_the_undisturbed_answer
from tests.support.requests import QUICK_JOB, long_simulation, simulation, start_long_job
from tests.support.servers import eventually


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_server_restarted_finishes_its_job(deploy):
    service = deploy().start()
    job = start_long_job(service)
    service.kill(service.server)
    assert service.sql("SELECT status FROM jobs") == [("running",)]
    assert_ends_once_with_the_undisturbed_answer(service.start(), job)


def test_stops_cost_a_job_no_attempts_and_leave_no_process(deploy):
    service = deploy().start()
    job = start_long_job(service)
    _, *children = service.family(service.server)
    with ThreadPoolExecutor(1) as pool:
        polling = pool.submit(service.http.get, f"/v1/jobs/{job.id}?wait=60")
        stored = len(service.logs("part finished"))
        eventually(lambda: len(service.logs("part finished")) > stored)
        service.server.send_signal(signal.SIGTERM)
        assert service.server.wait(60) == 0
        assert polling.result().json()["status"] == "running"
    assert all(map(gone, children))
    assert service.sql("SELECT count(*) FROM steps WHERE status = 'running' OR losses > 0") == [(0,)]

    orphan = service.start().busy_process()
    service.server.kill()
    eventually(lambda: gone(orphan))
    assert_ends_once_with_the_undisturbed_answer(service.start(), job)
    assert not service.logs("attempt lost")


def test_a_killed_child_is_replaced_and_a_job_that_always_kills_it_fails(deploy):
    service = deploy().start()
    job = start_long_job(service)
    service.busy_process().kill()
    assert_ends_once_with_the_undisturbed_answer(service, job)

    doomed = service.client.submit("pipe-simulation", simulation(300 * long_simulation()[0]["replications"]))
    for losses in (1, 2, 3):
        service.busy_process().kill()
        eventually(lambda losses=losses: service.logs("attempt lost", job_id=doomed.id, losses=losses))
    ended = service.client.wait(doomed.id)
    assert ended.status == "failed"
    assert "3 times" in ended.error
    assert service.client.run(**QUICK_JOB)["level"]
