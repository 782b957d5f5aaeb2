"""Each limit, met with a refusal that names it."""

import io
import socket
import zipfile

import pytest

from app.analyses.registry import ANALYSES
from app.errors import InputError
from app.jobs.service import Service
from app.jobs.sweep import apply_retention
from app.parsing import check_json_size
from app.settings import Settings
from tests.support.requests import BREAKS, PIPES, QUICK_JOB, refusal, simulation
from tests.support.servers import eventually
from workers.runner import Runner


def test_each_limit_refuses_by_name(deploy):
    service = deploy(
        workers=0,
        max_body_bytes=50_000,
        max_json_values=2_000,
        max_upload_bytes=200_000,
        max_unpacked_bytes=300_000,
        max_rows=5_000,
        max_queued_jobs=2,
        max_job_seconds=30,
        max_inline_seconds=1e-6,
        max_requests_per_minute=60,
    ).start()
    post = service.http.post

    assert "MAX_BODY_BYTES" in refusal(post("/v1/jobs", content=b" " * 50_001), 413)
    assert "MAX_BODY_BYTES" in refusal(post("/v1/jobs", content=iter([b" " * 30_000] * 2)), 413)
    assert "MAX_JSON_VALUES" in refusal(post("/v1/risk/evidence", json={"experts": [0] * 2_001}), 413)
    assert "MAX_JSON_DEPTH" in refusal(post("/v1/jobs", content=b"[" * 40_000), 422)
    assert "MAX_UPLOAD_BYTES" in refusal(post("/v1/networks", files={"pipes": b"x" * 200_001}), 413)
    header = PIPES.read_bytes().splitlines(keepends=True)[0]
    rows = b"pipe_id,installed,material,diameter_mm,length_m\n" + b"1,1950,PVC,100,10\n" * 5_001
    assert "5,000" in refusal(post("/v1/networks", files={"pipes": rows}), 413)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr("pipes.csv", header + b" " * 400_000)
    assert "limit" in refusal(post("/v1/networks", files={"pipes": archive.getvalue()}), 413)

    heavy = {"kind": "pipe-simulation", "input": simulation(50_000_000)}
    assert "MAX_JOB_SECONDS" in refusal(post("/v1/jobs", json=heavy), 422)
    inline = refusal(post("/v1/pipes/optimise", json=ANALYSES["pipe-optimise"].example), 422)
    assert '"kind": "pipe-optimise"' in inline

    network = service.client.upload(PIPES, BREAKS)
    waiting = service.client.submit("break-forecast", {"network_id": network.id})
    assert "unfinished" in refusal(service.http.delete(f"/v1/networks/{network.id}"), 409)
    service.client.submit(**QUICK_JOB)
    full = post("/v1/jobs", json=QUICK_JOB)
    assert "MAX_QUEUED_JOBS" in refusal(full, 429)
    metrics = dict(line.rsplit(" ", 1) for line in service.http.get("/metrics").text.splitlines())
    assert float(metrics["mainsplan_queue_depth"]) == 2
    assert float(metrics["mainsplan_queue_age_seconds"]) > 0
    service.client.cancel(waiting.id)
    assert post("/v1/jobs", json=QUICK_JOB).status_code == 202

    answers = (service.http.get("/v1/schedules") for _ in range(500))
    slowed = next(answer for answer in answers if answer.status_code != 200)
    assert "MAX_REQUESTS_PER_MINUTE" in refusal(slowed, 429)
    assert int(slowed.headers["retry-after"]) >= 1
    assert service.http.get("/healthz").status_code == 200


def test_an_oversized_body_is_refused_before_any_of_it_is_sent(default_service):
    with socket.create_connection(("127.0.0.1", default_service.port), timeout=60) as connection:
        connection.sendall(
            b"POST /v1/networks HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_brackets_inside_text_are_not_nesting():
    check_json_size(b'{"id": "' + b'[{\\"' * 100 + b'"}', max_depth=2, max_values=1000)
    with pytest.raises(InputError):
        check_json_size(b'{"id": "]]]\\\\", "x": [[1]]}', max_depth=2, max_values=1000)


def test_a_runaway_model_is_refused(default_service):
    request = simulation(1000)
    (group, *_) = request["groups"]
    hazard = {**group["hazard"], "rate_per_repair": 50}
    repair = {**group["repair"], "duration": {"distribution": "fixed", "mean_days": 0}}
    runaway = {**group, "hazard": hazard, "repair": repair, "replacement_age_years": None}
    body = {"kind": "pipe-simulation", "input": {**request, "groups": [runaway]}}
    assert "rate_per_repair" in refusal(default_service.http.post("/v1/jobs", json=body), 422)


def test_retention_is_off_until_set_and_spares_unfinished_jobs(deploy):
    service = deploy(workers=0).start()
    old, recent, queued = (service.client.submit(**QUICK_JOB) for _ in range(3))
    for job in (old, recent):
        service.client.cancel(job.id)
    service.sql("UPDATE jobs SET created_at = 0")
    service.sql("UPDATE jobs SET finished_at = 0 WHERE id = :id", id=old.id)
    with service.database() as database:
        settings = Settings(workers=0)
        apply_retention(Service(settings, database, Runner(settings)))
    assert len(list(service.client.jobs())) == 3
    service.kill(service.server)
    service.settings["retention_days"] = 30
    service.start()
    eventually(lambda: {job.id for job in service.client.jobs()} == {recent.id, queued.id})
