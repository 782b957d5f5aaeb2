"""A job's tables as pages of JSON."""

from datetime import date

import polars as pl
import pytest

from mainsplan_client import ApiError
from tests.support.requests import BREAKS, PIPES, refusal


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


def test_the_client_replaces_a_register_and_reads_it_back(default_service, tmp_path):
    client, fewer = default_service.client, tmp_path / "fewer.csv"
    network = client.upload(PIPES, BREAKS, PIPES.with_stem("valves"))
    pl.read_csv(PIPES).head(300).write_csv(fewer)
    with pytest.raises(ApiError, match="confirm_retirements"):
        client.replace(network.id, pipes=fewer)
    updated = client.replace(network.id, pipes=fewer, confirm_retirements=True, retired_on=date(2026, 2, 1))
    assert (updated.version, updated.changes.pipes.retired) == (2, 200)
    retired = client.items(f"/v1/networks/{network.id}/tables/pipes.json", where="retired=2026-02-01")
    assert len(list(retired)) == 200
    fewer.write_text("valve_id,date\nV0001,2026-03-04\n")
    assert client.append_inspections(network.id, fewer).appended.used == 1
