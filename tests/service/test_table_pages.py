"""A job's tables as pages of JSON."""

import polars as pl
import pytest

from tests.support.requests import refusal


@pytest.fixture(scope="module")
def forecast(lasting_services):
    client = lasting_services("default").client
    job = client.wait(client.submit("break-forecast", {"network_id": "example-town", "seed": 1}).id)
    return job.id, pl.read_csv(client.table(job.id, "pipes"))


def test_the_pages_together_are_the_table(default_service, forecast):
    job, table = forecast
    rows = list(default_service.client.rows(job, "pipes", limit=700))
    assert [row["pipe_id"] for row in rows] == table["pipe_id"].to_list()
    assert [row["expected_breaks"] for row in rows] == table["expected_breaks"].to_list()
    past_the_end = default_service.http.get(f"/v1/jobs/{job}/tables/pipes.json?cursor={10**17}").json()
    assert past_the_end == {"items": [], "next": None, "total": 2000, "columns": table.columns}


def test_rows_are_found_by_id_value_and_text_and_sorted(default_service, forecast):
    job, table = forecast

    def ids(**query):
        return [row["pipe_id"] for row in default_service.client.rows(job, "pipes", **query)]

    assert sorted(ids(pipe_id=["P0007", "P1999", "nowhere"])) == ["P0007", "P1999"]
    assert ids(search="p000(") == []
    assert sorted(ids(search="p000")) == [f"P000{digit}" for digit in range(1, 10)]
    chosen = table.filter(pl.col("diameter_mm").is_in([100.0, 600.0]), material="pvc")
    wanted = chosen.sort("length_m", descending=True, maintain_order=True)["pipe_id"].to_list()
    assert wanted
    assert ids(where=["diameter_mm=100", "diameter_mm=600", "material=pvc"], sort="-length_m") == wanted


@pytest.mark.parametrize(
    "query", ["valve_id=V1", "sort=-nothing", "where=material", "where=^.*$=1", "pipe=P1"]
)
def test_a_filter_that_cannot_apply_is_refused(default_service, forecast, query):
    answer = default_service.http.get(f"/v1/jobs/{forecast[0]}/tables/pipes.json?{query}")
    refusal(answer, 422, f"/query/{query.partition('=')[0]}")
