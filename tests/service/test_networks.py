"""Uploads, versions and deletion, in both modes."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from tests.support.requests import BREAKS, PIPES, refusal
from tests.support.shared import KITCHENER, needs_shared

FILES = {"pipes": PIPES.read_bytes(), "breaks": BREAKS.read_bytes()}
PIPE_IDS = pl.read_csv(PIPES, infer_schema=False)["pipe_id"]


def new_break(index, day="2026-01-15"):
    return {"breaks": f"pipe_id,date\n{PIPE_IDS[index]},{day}\n".encode()}


def count_networks(service):
    return len(service.http.get("/v1/networks", params={"limit": 1000}).json()["items"])


def test_every_row_is_used_or_can_be_downloaded_with_its_line(service):
    breaks = FILES["breaks"] + b"=1+1,2020-03-04\n"
    created = service.http.post(
        "/v1/networks", files={**FILES, "breaks": breaks}, data={"name": "Ünterstadt"}
    )
    network = created.json()
    assert (created.status_code, network["name"]) == (201, "Ünterstadt")
    assert network["breaks"]["read"] == network["breaks"]["used"] + sum(
        network["breaks"]["set_aside"].values()
    )
    assert service.http.get(created.headers["location"]).json() == network
    assert network in service.http.get("/v1/networks").json()["items"]
    set_aside = pl.read_csv(service.http.get(f"{created.headers['location']}/set-aside.csv").content)
    assert set_aside.row(-1, named=True)["line"] == breaks.count(b"\n")
    assert not set_aside["row"][-1].startswith("=")


@pytest.mark.parametrize(
    ("parts", "pointer"),
    [
        ({"pipes": b"colour,taste\nred,sweet\n"}, None),
        ({"options": b"{"}, "/options"),
        ({"options": b'{"pipes": {"units": {"length": "cubit"}}}'}, "/options/pipes/units/length"),
        ({"pipe": b"x"}, "/pipe"),
        ({"name": b"a\0b"}, "/name"),
    ],
)
def test_a_refused_upload_stores_nothing(default_service, parts, pointer):
    before = count_networks(default_service)
    refusal(default_service.http.post("/v1/networks", files={**FILES, **parts}), 422, pointer)
    assert count_networks(default_service) == before


def test_a_body_that_is_not_multipart_is_told_how_to_send_it(default_service):
    assert "curl -F" in refusal(default_service.http.post("/v1/networks", json={}), 422)
    broken = {"Content-Type": "multipart/form-data; boundary=x"}
    refusal(default_service.http.post("/v1/networks", content=b"nonsense", headers=broken), 422)


def test_a_dry_run_gives_the_account_and_stores_nothing(default_service):
    before = count_networks(default_service)
    preview = default_service.http.post("/v1/networks?dry_run=true", files=FILES)
    assert (preview.status_code, preview.json()["id"]) == (200, None)
    assert count_networks(default_service) == before
    assert preview.json()["breaks"] == default_service.http.post("/v1/networks", files=FILES).json()["breaks"]


def test_a_repeated_upload_with_its_key_makes_one_network(service):
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    first, second = (service.http.post("/v1/networks", files=FILES, headers=headers) for _ in range(2))
    assert (second.status_code, second.json()) == (201, first.json())
    refusal(service.http.post("/v1/networks", files={"pipes": FILES["pipes"]}, headers=headers), 422)


def test_a_job_names_its_data_and_outlives_it(service):
    client, network = service.client, service.client.upload(PIPES, BREAKS)
    assert client.upload(PIPES, BREAKS).fingerprint == network.fingerprint
    job = client.submit("break-forecast", {"network_id": network.id, "years": 2})
    path = f"/v1/networks/{network.id}"
    once, twice = (service.http.post(f"{path}/breaks", files=new_break(0)).json() for _ in range(2))
    assert (once["appended"]["used"], twice["appended"]["used"]) == (1, 0)
    assert network.fingerprint != once["fingerprint"] == twice["fingerprint"]

    job = client.wait(job.id)
    assert (job.status, job.network_version, job.network_fingerprint) == ("succeeded", 1, network.fingerprint)
    report = client.report(job.id)
    assert network.fingerprint.encode() in report
    assert service.http.delete(path).status_code == 204
    refusal(service.http.get(path), 404)
    assert client.report(job.id) == report
    again = {"kind": "break-forecast", "input": {"network_id": network.id}}
    refusal(service.http.post("/v1/jobs", json=again), 422, "/input/network_id")


def test_appends_that_race_lose_no_break(service):
    network = service.client.upload(PIPES, BREAKS)
    path = f"/v1/networks/{network.id}"
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(
            lambda index: service.http.post(f"{path}/breaks", files=new_break(index)), range(4)
        )
    assert [answer.status_code for answer in answers] == [200] * 4
    assert pl.read_csv(service.http.get(f"{path}/breaks.csv").content).height == network.breaks.used + 4
    copies = "SELECT count(*) FROM network_tables JOIN networks ON number = network WHERE id = :id"
    assert service.sql(f"{copies} AND network_tables.name = 'pipes'", id=network.id) == [(1,)]


def test_breaks_can_be_appended_past_the_records_end_given_at_upload(default_service):
    options = {"records": {"to": "2025-12-31"}}
    network = default_service.client.upload(PIPES, BREAKS, options=options)
    extended = default_service.http.post(f"/v1/networks/{network.id}/breaks", files=new_break(0)).json()
    assert extended["appended"]["used"] == 1
    assert extended["records"]["end"] >= "2026-01-15"


def test_an_append_inherits_the_uploads_options_unless_it_replaces_them(default_service):
    options = {"breaks": {"drop": {"pipe_id": [PIPE_IDS[0]]}}}
    path = f"/v1/networks/{default_service.client.upload(PIPES, BREAKS, options=options).id}/breaks"
    for later, used in (({}, 0), ({"breaks": {"drop": {}}}, 1)):
        answer = default_service.http.post(path, files=new_break(0), data={"options": json.dumps(later)})
        assert answer.json()["appended"]["used"] == used


def test_tables_come_as_geojson_with_the_uploaded_ids(default_service):
    client = default_service.client
    job = client.wait(client.submit("break-forecast", {"network_id": "example-town"}).id)
    features = json.loads(client.table(job.id, "pipes", "geojson"))["features"]
    ids = pl.read_csv(client.table(job.id, "pipes"), infer_schema=False)["pipe_id"].to_list()
    assert [feature["properties"]["pipe_id"] for feature in features] == ids
    assert {feature["geometry"]["type"] for feature in features} == {"LineString"}


@needs_shared
def test_kitchener_uploads_unedited_and_its_forecast_runs(default_service):
    options = {**json.loads((KITCHENER / "options.json").read_text()), "estimate_missing": False}
    files = KITCHENER / "Water_Mains.csv", KITCHENER / "Water_Main_Breaks.csv"
    network = default_service.client.upload(*files, options=options)
    assert (network.pipes.read, network.breaks.read, network.breaks.used) == (15_551, 2_646, 1_960)
    forecast = default_service.client.run("break-forecast", {"network_id": network.id, "years": 5})
    assert forecast["interval_90"]["low"] < forecast["expected_breaks"] < forecast["interval_90"]["high"]
