"""Every analysis through HTTP, in both modes."""

import io

import openpyxl
import polars as pl
import pytest

from app.analyses.registry import ANALYSES
from app.intake.synthetic import example_network
from tests.support.requests import direct_answer, refusal, simulation
from tests.support.shared import assert_checker_passes, needs_shared


@pytest.mark.parametrize("kind", ANALYSES)
def test_an_example_gives_one_answer_as_a_job_inline_and_with_no_server(service, mode, kind):
    analysis, client = ANALYSES[kind], service.client
    job = client.wait(client.submit(kind, analysis.example).id, timeout=200)
    assert (job.status, job.error, job.progress) == ("succeeded", None, 1)
    result = client.result(job.id)
    assert result["recommendation"]
    assert result == direct_answer(kind, analysis.example, example_network(), job.seed)
    if analysis.route:
        assert client.analyse(analysis.route, analysis.example) == result
    for table in client.request("GET", f"/v1/jobs/{job.id}/tables").json()["items"]:
        assert pl.read_csv(client.table(job.id, table["name"]), infer_schema=False).height == table["rows"]
    if mode == "default":
        assert job.id in client.report(job.id).decode()
        workbook = openpyxl.load_workbook(io.BytesIO(client.report(job.id, "xlsx")), read_only=True)
        assert any(result["recommendation"] in row for row in workbook.worksheets[0].values)


@needs_shared
def test_every_reference_case_holds(service):
    assert_checker_passes("check_cases.py", service)


def test_a_drawn_seed_is_kept_and_repeats_the_answer(default_service):
    client = default_service.client
    first, second = (client.submit("pipe-simulation", simulation(500, seed=None)) for _ in range(2))
    assert first.seed != second.seed
    client.wait(first.id)
    assert client.run("pipe-simulation", simulation(500, seed=first.seed)) == client.result(first.id)


@pytest.mark.parametrize(
    ("change", "pointer", "says"),
    [
        ({"replications": -3}, "/input/replications", "-3"),
        ({"replications": True}, "/input/replications", "true"),
        ({"replications": 10.5}, "/input/replications", "10.5"),
        ({"replicatons": 5}, "/input/replicatons", "Did you mean replications?"),
        ({"discount": {"model": "constant"}}, "/input/discount/rate", "rate is missing"),
        ({"discount": {"model": "steep"}}, "/input/discount", "vasicek"),
    ],
)
def test_a_refusal_names_the_place_and_the_value(default_service, change, pointer, says):
    body = {"kind": "pipe-simulation", "input": {**simulation(100), **change}}
    assert says in refusal(default_service.http.post("/v1/jobs", json=body), 422, pointer)


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999"])
def test_a_number_that_is_not_finite_is_refused(default_service, number):
    request = f'{{"coefficient": {number}, "shape": 1, "ages_years": [1]}}'
    refusal(default_service.http.post("/v1/breaks/predict", content=request), 422, "/coefficient")
    as_job = f'{{"kind": "break-predict", "input": {request}}}'
    refusal(default_service.http.post("/v1/jobs", content=as_job), 422, "/input/coefficient")


@pytest.mark.parametrize(
    "body", [b"", b"{", b"[]", b"null", b"\xff\xfe{", b'{"kind": "\\ud800"}', b"\x80abc"]
)
def test_a_body_that_is_no_json_object_is_refused(default_service, body):
    for route in ("/v1/jobs", "/v1/risk/evidence", "/v1/schedules"):
        refusal(default_service.http.post(route, content=body), 422)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_saves_it_is_read(default_service, encoding):
    request = '{"coefficient": 0.1, "shape": 2, "ages_years": [1]}'
    plain, saved = (
        default_service.http.post("/v1/breaks/predict", content=request.encode(chosen)).raise_for_status()
        for chosen in ("utf-8", encoding)
    )
    assert saved.json() == plain.json()


def test_a_whole_number_may_be_written_with_a_point(default_service):
    run = default_service.client.run
    assert run("pipe-simulation", simulation(200.0)) == run("pipe-simulation", simulation(200))
