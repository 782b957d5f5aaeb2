"""A job's life through HTTP, in both modes."""

import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app import __version__
from app.client import JobFailedError
from tests.support.requests import FAILING_JOB, QUICK_JOB, long_simulation, refusal, simulation
from tests.support.servers import eventually


def endless():
    return simulation(long_simulation()[0]["replications"] * 100)


def test_a_job_keeps_its_input_seed_and_version(service):
    request = simulation(300, seed=2**53 - 1)
    accepted = service.http.post("/v1/jobs", json={"kind": "pipe-simulation", "input": request})
    assert accepted.status_code == 202
    job = service.http.get(accepted.headers["location"], params={"wait": 60}).json()
    assert (job["status"], job["input"], job["seed"]) == ("succeeded", request, 2**53 - 1)
    assert job["version"] == __version__
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]


def test_progress_rises_and_the_parts_spread_over_the_workers(service):
    request, answer = long_simulation()
    service.await_workers(service.settings["workers"])
    job, seen = service.client.submit("pipe-simulation", request), []
    eventually(lambda: seen.append(service.client.job(job.id).progress) or seen[-1] == 1)
    assert seen == sorted(seen)
    assert any(0 < progress < 1 for progress in seen)
    assert service.client.result(job.id) == answer
    workers = {entry["pid"] for entry in service.logs("part finished", job_id=job.id)}
    assert len(workers) == service.settings["workers"]


def test_a_short_job_passes_a_long_one_and_cancelling_stops_the_long_one(service):
    client, http = service.client, service.http
    job = client.submit("pipe-simulation", endless())
    eventually(lambda: client.job(job.id).progress > 0)
    assert client.run(**QUICK_JOB, timeout=120)["level"]
    assert "running" in refusal(http.get(f"/v1/jobs/{job.id}/result"), 409)
    assert "Cancel it first" in refusal(http.delete(f"/v1/jobs/{job.id}"), 409)
    with pytest.raises(TimeoutError):
        client.wait(job.id, timeout=0.2)

    busy = service.busy_process()
    assert client.cancel(job.id).status == client.cancel(job.id).status == "cancelled"
    eventually(lambda: not busy.is_running() or busy.cpu_percent(0.3) < 5)
    assert service.sql(
        "SELECT count(*) FROM steps WHERE job IN (SELECT number FROM jobs WHERE id = :id)", id=job.id
    ) == [(0,)]
    assert "cancelled" in refusal(http.get(f"/v1/jobs/{job.id}/report.html"), 409)
    assert client.run(**QUICK_JOB, timeout=120)["level"]


def test_a_job_that_has_no_answer_fails_with_the_reason(service):
    with pytest.raises(JobFailedError, match="finite") as failure:
        service.client.run(**FAILING_JOB)
    assert "finite" in refusal(service.http.get(f"/v1/jobs/{failure.value.job.id}/result"), 409)


def test_a_finished_job_can_be_deleted_and_not_cancelled(service):
    job = service.client.wait(service.client.submit(**QUICK_JOB).id)
    refusal(service.http.post(f"/v1/jobs/{job.id}/cancel"), 409)
    refusal(service.http.get(f"/v1/jobs/{job.id}/tables/nothing%00.csv"), 404)
    assert service.http.delete(f"/v1/jobs/{job.id}").status_code == 204
    for path in (job.id, f"{job.id}/result", "%00", "x" * 500):
        refusal(service.http.get(f"/v1/jobs/{path}"), 404)
    assert service.sql("SELECT count(*) FROM results WHERE job NOT IN (SELECT number FROM jobs)") == [(0,)]


def test_pages_hold_each_job_once_while_more_arrive(service):
    made = [service.client.submit(**QUICK_JOB).id for _ in range(5)]
    query, listed = {"limit": 2, "kind": "acceptance"}, []
    while query.get("cursor", True):
        page = service.http.get("/v1/jobs", params=query).json()
        listed += page["items"]
        query["cursor"] = page["next"]
        last = service.client.submit(**QUICK_JOB)
    assert [job["id"] for job in listed[:5]] == made[::-1]
    assert len({job["id"] for job in listed}) == len(listed)
    assert {job["kind"] for job in listed} == {"acceptance"}
    service.client.wait(last.id)
    assert {job.status for job in service.client.jobs(status="succeeded")} == {"succeeded"}


@pytest.mark.parametrize("query", ["limit=0", "status=done", "cursor=abc", "staus=failed"])
def test_a_bad_filter_is_refused(default_service, query):
    refusal(default_service.http.get(f"/v1/jobs?{query}"), 422, f"/query/{query.split('=')[0]}")


def test_racing_repeats_of_an_idempotency_key_make_one_job(service):
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    before = len(list(service.client.jobs()))
    with ThreadPoolExecutor(8) as pool:
        answers = list(
            pool.map(lambda _: service.http.post("/v1/jobs", json=QUICK_JOB, headers=headers), range(8))
        )
    assert len({(answer.status_code, answer.text, answer.headers["location"]) for answer in answers}) == 1
    assert sum("idempotent-replayed" not in answer.headers for answer in answers) == 1
    assert len(list(service.client.jobs())) == before + 1

    reordered = service.http.post("/v1/jobs", json=dict(reversed(QUICK_JOB.items())), headers=headers)
    assert reordered.text == answers[0].text
    other = {"kind": "pipe-simulation", "input": simulation(10)}
    refusal(service.http.post("/v1/jobs", json=other, headers=headers), 422, "/header/Idempotency-Key")


def test_a_refused_request_does_not_use_up_its_key(default_service):
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    refusal(
        default_service.http.post("/v1/jobs", json={"kind": "x", "input": {}}, headers=headers), 422, "/kind"
    )
    assert default_service.http.post("/v1/jobs", json=QUICK_JOB, headers=headers).status_code == 202


def test_logs_tie_a_job_to_its_request_and_metrics_count_it(service):
    request_id = uuid.uuid4().hex
    accepted = service.http.post("/v1/jobs", json=QUICK_JOB, headers={"X-Request-Id": request_id})
    assert accepted.headers["x-request-id"] == request_id
    eventually(lambda: service.logs("job succeeded", job_id=accepted.json()["id"], request_id=request_id))
    assert service.logs("request", request_id=request_id, status=202)
    families = {
        family.name: family for family in text_string_to_metric_families(service.http.get("/metrics").text)
    }
    assert any(
        s.labels == {"status": "succeeded"} and s.value >= 1 for s in families["mainsplan_jobs"].samples
    )
    assert any(s.labels.get("route") == "/v1/jobs" for s in families["mainsplan_request_seconds"].samples)


def test_unknown_routes_and_methods_get_problem_bodies(default_service):
    refusal(default_service.http.get("/v1/nothing"), 404)
    wrong = default_service.http.put("/v1/jobs")
    refusal(wrong, 405)
    assert wrong.headers["allow"] == "GET, POST"
