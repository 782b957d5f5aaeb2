"""Changing what is stored: names, labels, schedules and versions."""

import secrets

import pytest

from tests.support.requests import BREAKS, PIPES, QUICK_JOB, refusal

NEW_YEAR = "0 0 1 1 *"


def schedule_for(service, network_id, **more):
    job = {"kind": "break-forecast", "input": {"network_id": network_id, **more}, "label": f"on {network_id}"}
    created = service.http.post("/v1/schedules", json={"cron": NEW_YEAR, "job": job})
    assert created.status_code == 201, created.text
    return created.json()


def listed(service, what, **filters):
    return [item["id"] for item in service.http.get(f"/v1/{what}", params=filters).json()["items"]]


def test_a_network_is_renamed_and_found_by_name(service):
    old, new = f"Old {secrets.token_hex(4)}", f"Łódź 100% {secrets.token_hex(4)}"
    path = f"/v1/networks/{service.client.upload(PIPES, name=old).id}"
    before = service.http.get(path).json()
    assert service.http.patch(path, json={}).json() == before
    assert service.http.patch(path, json={"name": new}).json() == {**before, "name": new}
    assert (listed(service, "networks", name=new), listed(service, "networks", name=old)) == (
        [before["id"]],
        [],
    )
    assert service.http.patch(path, json={"name": None}).json()["name"] is None
    refusal(service.http.patch("/v1/networks/net_0", json={"name": new}), 404)


def test_a_job_is_labelled_and_found_by_label(service):
    first, second = (f"Plan {secrets.token_hex(4)}" for _ in range(2))
    job = service.http.post("/v1/jobs", json={**QUICK_JOB, "label": first}).json()
    assert (job["label"], listed(service, "jobs", label=first)) == (first, [job["id"]])
    assert service.http.patch(f"/v1/jobs/{job['id']}", json={"label": second}).json()["label"] == second
    assert (listed(service, "jobs", label=first), listed(service, "jobs", label=second)) == ([], [job["id"]])


@pytest.mark.parametrize("label", [" ", "two\nlines", "nul\0", "x" * 201])
def test_a_label_is_one_short_line(default_service, label):
    refusal(default_service.http.post("/v1/jobs", json={**QUICK_JOB, "label": label}), 422, "/label")
    refusal(default_service.http.get("/v1/jobs", params={"label": label}), 422, "/query/label")


def test_a_schedule_is_edited_in_part_or_whole(service):
    http = service.http
    before = http.post("/v1/schedules", json={"cron": NEW_YEAR, "job": QUICK_JOB}).json()
    path = f"/v1/schedules/{before['id']}"
    moved = http.patch(path, json={"timezone": "Asia/Tokyo"}).json()
    assert moved["next_run_at"].endswith("-12-31T15:00:00Z")
    assert moved == {**before, "timezone": "Asia/Tokyo", "next_run_at": moved["next_run_at"]}

    labelled = {**QUICK_JOB, "label": "yearly"}
    assert http.patch(path, json={"job": labelled}).json() == {**moved, "job": labelled}
    assert http.post(f"{path}/run").json()["label"] == "yearly"
    refusal(http.patch(path, json={"cron": "", "job": QUICK_JOB}), 422, "/cron")
    refusal(http.patch(path, json={"job": {"kind": "evidence", "input": {}}}), 422, "/job/input/experts")
    assert http.get(path).json() == {**moved, "job": labelled}

    assert http.patch(path, json={"paused": True}).json()["next_run_at"] is None
    replaced = http.put(path, json={"cron": NEW_YEAR, "job": QUICK_JOB}).json()
    assert replaced == {**before, "paused": True, "next_run_at": None}


def test_deleting_a_network_names_the_schedules_that_it_strands(service):
    http, doomed, kept = (
        service.http,
        service.client.upload(PIPES, BREAKS),
        service.client.upload(PIPES, BREAKS),
    )
    stranded = [schedule_for(service, doomed.id)["id"] for _ in range(2)]
    safe = schedule_for(service, kept.id)["id"]
    path = f"/v1/networks/{doomed.id}"
    assert http.delete(path, params={"dry_run": True}).json() == {"stranded_schedules": stranded}
    assert listed(service, "schedules", network_id=doomed.id, stranded=True) == []

    deleted = http.delete(path)
    assert (deleted.status_code, deleted.content) == (204, b"")
    assert deleted.headers["stranded-schedules"] == ", ".join(stranded)
    assert listed(service, "schedules", network_id=doomed.id, stranded=True) == stranded[::-1]
    assert listed(service, "schedules", label=f"on {kept.id}", stranded=False) == [safe]

    mended = f"/v1/schedules/{stranded[0]}"
    assert http.get(mended).json()["stranded"]
    job = {"kind": "break-forecast", "input": {"network_id": kept.id}}
    assert not http.patch(mended, json={"job": job}).json()["stranded"]


def test_versions_are_listed_and_a_job_names_one(service):
    header, *lines = BREAKS.read_text().splitlines()
    options = '{"records": {"to": "2026-06-30"}}'
    early, late = ("\n".join([header, *part]) for part in (lines[:150], lines[150:]))
    first = service.http.post("/v1/networks", files={"pipes": PIPES.read_bytes(), "breaks": early}).json()
    path, request = f"/v1/networks/{first['id']}", {"network_id": first["id"], "seed": 1}
    then, breaks_then = (
        service.client.run("break-forecast", request),
        service.http.get(f"{path}/breaks.csv").text,
    )
    second = service.http.post(f"{path}/breaks", files={"breaks": late, "options": (None, options)}).json()

    page = service.http.get(f"{path}/versions", params={"limit": 1}).json()
    rest = service.http.get(f"{path}/versions", params={"cursor": page["next"]}).json()
    (newer,), (older,) = page["items"], rest["items"]
    assert rest["next"] is None
    assert (older["version"], older["fingerprint"], older["changes"]) == (1, first["fingerprint"], {})
    assert (newer["version"], newer["fingerprint"]) == (2, second["fingerprint"])
    assert newer["changes"] == {"appended": "breaks", "rows_used": second["appended"]["used"]}
    assert (older["options"], newer["options"]) == ({}, {"records": {"to": "2026-06-30"}})
    assert service.http.get(f"{path}/versions/1").json() == older
    assert service.http.get(f"{path}/breaks.csv", params={"version": 1}).text == breaks_then
    refusal(service.http.get(f"{path}/versions/{10**30}"), 404)

    assert service.client.run("break-forecast", {**request, "network_version": 1}) == then
    assert service.client.run("break-forecast", request) != then
    pinned = schedule_for(service, first["id"], network_version=1)
    job = service.http.post(f"/v1/schedules/{pinned['id']}/run").json()
    assert (job["network_version"], job["network_fingerprint"]) == (1, first["fingerprint"])
    missing = {"kind": "break-forecast", "input": {**request, "network_version": 3}}
    assert "latest is 2" in refusal(
        service.http.post("/v1/jobs", json=missing), 422, "/input/network_version"
    )


def test_a_parameter_that_a_route_ignores_is_named(default_service):
    http, job = default_service.http, default_service.client.submit(**QUICK_JOB)

    def ignored(method, path, **options):
        return http.request(method, path, **options).headers.get("ignored-parameters")

    assert ignored("GET", f"/v1/jobs/{job.id}?wait=0&wiat=5&id=&%C5%82%0D%0A=1") == "wiat, id, %C5%82%0D%0A"
    assert ignored("POST", "/v1/risk/acceptance?dry_run=true", json=QUICK_JOB["input"]) == "dry_run"
    assert ignored("GET", f"/v1/jobs/{job.id}?wait=0") is None
    assert ignored("GET", "/v1/jobs?limit=1&status=failed") is None
    refusal(http.get("/v1/jobs?limt=1"), 422, "/query/limt")
