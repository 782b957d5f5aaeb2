"""The routes behind the map and the comparison of plans."""

import io

import numpy as np
import pytest
from PIL import Image

from app.reports.tiles.atlas import from_degrees
from tests.support.requests import refusal
from tests.support.towns import Town


@pytest.fixture(scope="module")
def town(lasting_services):
    return Town(lasting_services("default"))


def tile(town, path, longitude, latitude, z=16, **query):
    """The colour of that point."""
    x, y = (place * 2**z for place in from_degrees(longitude, latitude))
    png = town.call("GET", f"{path}/{z}/{int(x)}/{int(y)}.png", params=query).content
    return bytes(Image.open(io.BytesIO(png)).getpixel((int(x % 1 * 512), int(y % 1 * 512)))).hex()


def middle_of(town, pipe_id):
    (feature,) = town.get(f"/v1/networks/{town.id}/map/features", pipe_id=pipe_id)["features"]
    return np.mean(feature["geometry"]["coordinates"][0][:2], axis=0).tolist()


def test_the_worst_pipe_is_found_at_its_place_in_the_last_colour(town):
    path, colours = f"/v1/jobs/{town.shut_off}/map", {"column": "cut_off"}
    worst = town.rows(town.shut_off, "pipes", limit=1)[0]["pipe_id"]
    longitude, latitude = middle_of(town, worst)
    view = town.get(path, **colours)
    assert (view["pipes"], sum(key["features"] for key in view["legend"])) == (400, 400)
    assert f"#{tile(town, path, longitude, latitude, **colours)}" == view["legend"][-1]["colour"] + "ff"
    assert [
        hit["id"]
        for hit in town.get(f"{path}/nearest", longitude=longitude, latitude=latitude, zoom=18)["items"]
    ] == [worst]
    assert town.get(f"{path}/nearest", longitude=0, latitude=0)["items"] == []


def test_an_outage_agrees_with_the_job_which_reckons_it_another_way(town):
    path, valves = f"/v1/jobs/{town.shut_off}/outage", town.rows(town.shut_off, "valves")
    jointly = [valve for valve in valves if valve["cut_off_by_both_only"]]
    assert jointly
    for valve in jointly[:5] + valves[::25]:
        found = town.get(path, valve_id=valve["valve_id"])
        assert found["cut_off"] == valve["cut_off_if_stuck"]
        assert valve["valve_id"] not in [one["valve_id"] for one in found["valves_to_close"]]
    segments = town.rows(town.shut_off, "segments", sort="-cut_off_downstream")
    assert segments[0]["cut_off_downstream"] > 0
    for segment in segments[:5] + segments[::25]:
        found = town.get(path, segment=segment["segment"])
        same = ("cut_off", "cut_off_downstream", "valves")
        assert [found[name] for name in same] == [segment[name] for name in same]
        assert sum(one["count"] * one["weight"] for one in found["customers"]) == segment["cut_off"]
        sides = town.rows(town.shut_off, "segment_valves", where=f"segment={segment['segment']}")
        assert found["valves_to_close"] == [
            {name: one[name] for name in ("valve_id", "feeds")} for one in sides
        ]


def test_where_a_pipe_breaks_decides_what_is_shut(town):
    path = f"/v1/jobs/{town.shut_off}/outage"
    pipe = town.rows(town.shut_off, "pipes", where="segments=2", limit=1)[0]
    pieces = town.rows(town.shut_off, "pieces", pipe_id=pipe["pipe_id"], sort="from_share")
    ends = [town.get(path, pipe_id=pipe["pipe_id"], along=along)["segments"] for along in (0, 1)]
    assert ends == [[pieces[0]["segment"]], [pieces[-1]["segment"]]]
    assert town.get(path, pipe_id=pipe["pipe_id"])["segments"] == [pipe["segment"]]
    assert tile(town, path, *middle_of(town, pipe["pipe_id"]), segment=pipe["segment"]) == "0057c2ff"


def test_a_jobs_rows_are_searched_by_the_registers_street(town):
    path = f"/v1/networks/{town.id}/map/rows"
    street = town.get(path, limit=1)["items"][0]["street"]
    own, found = (
        town.get(path, search=street.upper(), **job)["items"] for job in ({}, {"job": town.shut_off})
    )
    assert {row["pipe_id"] for row in found} == {row["pipe_id"] for row in own}
    assert {(row["street"], "cut_off" in row) for row in found} == {(street, True)}


def test_two_plans_are_compared_and_outlast_their_network(default_service):
    town = Town(default_service, ["pipes", "breaks"])
    old = town.run("renewal-plan", budget_per_year=2e5, years=3, seed=1)
    first = town.rows(old, "renewals")[0]["pipe_id"]
    new = town.run("renewal-plan", budget_per_year=2e5, years=3, seed=1, forbid=[first])
    place = middle_of(town, first)
    town.call("DELETE", f"/v1/networks/{town.id}")
    path = f"/v1/jobs/{new}/against/{old}"
    found = town.get(path)
    totals = {total["name"]: total["difference"] for total in found["totals"]}
    assert totals["spend"] == pytest.approx(
        sum(one["cost_after"] - one["cost_before"] for one in found["moved"])
    )
    assert [one["change"] for one in town.get(f"{path}/pipes.json", pipe_id=first)["items"]] == ["dropped"]
    assert f"{first},dropped" in town.call("GET", f"{path}/pipes.csv").text
    legend = {key["label"]: key["colour"] for key in town.get(f"/v1/jobs/{new}/map", against=old)["legend"]}
    assert f"#{tile(town, f'/v1/jobs/{new}/map', *place, against=old)}" == legend["Dropped"] + "ff"


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/v1/jobs/{job}/map?column=colour", 422, '"cut_off"'),
        ("/v1/jobs/{job}/map?table=segments&column=holds", 422, "neither pipes nor valves"),
        ("/v1/jobs/{job}/map?table=nothing&column=holds", 422, "segment_valves"),
        ("/v1/jobs/{job}/map/23/0/0.png", 422, "22"),
        ("/v1/jobs/{job}/map/features?project=Elm", 404, "renewals"),
        ("/v1/jobs/{job}/outage", 422, "Give pipe_id"),
        ("/v1/jobs/{job}/outage?pipe_id=lost", 404, "no pipe"),
        ("/v1/jobs/{job}/outage?segment=99999", 422, "no segment 99999"),
        ("/v1/jobs/{job}/against/{job}", 422, "renewal-plan"),
        ("/v1/networks/{network}/map?version=2", 404, "no version 2"),
        ("/v1/networks/{network}/map/rows?table=geometry", 422, "pipes, valves, breaks"),
        ("/v1/networks/{network}/map/nearest?longitude=nan&latitude=0", 422, "longitude"),
    ],
)
def test_refusals(town, path, status, words):
    assert words in refusal(town.service.http.get(path.format(job=town.shut_off, network=town.id)), status)
