"""Shut-offs from GIS lines: what is joined, what is reported, and what is refused."""

import numpy as np
import pytest

from app.analyses.base import Context
from app.analyses.mains.connections import ConnectionSettings, find_shut_offs, find_touching
from app.analyses.mains.shut_off.run import ANALYSIS
from app.errors import InputError
from app.intake.options import NetworkOptions
from app.intake.synthetic import example_network
from app.intake.upload import Upload, read_network
from tests.mains.shut_off.asking import EAST, NORTH, column, lines, network_of, point, shut_off
from tests.support.shared import SHARED, needs_shared

SOURCE = [{"source_id": "works", "wkt": point(0, 0)}]


def pipes_of(**vertices):
    return [{"pipe_id": name, "wkt": lines(line)} for name, line in vertices.items()]


def valves_at(*places):
    return [{"valve_id": f"V{at}", "wkt": point(*place)} for at, place in enumerate(places, 1)]


STREET = pipes_of(A=[(0, 0), (100, 0)], B=[(100, 0), (300, 0)])


def test_without_customers_or_sources_each_segment_loses_its_own_metres():
    result, tables = shut_off(network_of(STREET, valves_at((150, 0))))
    assert column(tables["pipes"], "cut_off") == pytest.approx({"A": 150, "B": 150})
    assert (result.unit, result.never_supplied, result.downstream_share) == ("metres of main", 0, None)
    assert [warning[:22] for warning in result.warnings[:2]] == [
        "There are no sources, ",
        "There are no customers",
    ]


def test_customers_with_only_a_pipe_are_spread_along_it_and_weighted():
    customers = "pipe_id,count,weight\nB,40,\nA,,100\nA,0,1\nZ,5,1\nB,many,1\n"
    network = network_of(STREET, valves_at((150, 0)), sources=SOURCE, customers=customers)
    assert network.account.customers.set_aside == {"unreadable_count": 1, "unknown_pipe": 1}
    result, tables = shut_off(network)
    assert (result.unit, result.total) == ("weighted customers", 140)
    assert column(tables["pipes"], "cut_off") == {"A": 140, "B": 0.25 * 140 + 0.75 * 30}
    assert tables["customers"].filter(pipe_id="B").select("segment", "count").rows() == [(1, 10), (2, 30)]
    assert tables["pieces"].rows() == [("A", 1, 0, 1), ("B", 1, 0, 0.25), ("B", 2, 0.25, 1)]
    assert tables["segments"]["has_source"].to_list() == [True, False]


@pytest.mark.parametrize("flags", ["01", ["no", "yes"]])
def test_a_critical_flag_is_not_a_weight(flags):
    network = network_of(STREET, customers=f"pipe_id,critical\nA,{flags[0]}\nB,{flags[1]}\n")
    assert network.customers["weight"].to_list() == [1, 1]
    assert any("every weight is 1" in warning for warning in network.account.warnings)


def test_the_tables_say_which_valves_to_close_and_who_goes_dry():
    network = network_of(STREET, valves_at((50, 0), (120, 0), (280, 0)), sources=SOURCE)
    tables = shut_off(network)[1]
    assert column(tables["pipes"], "valves_to_close")["B"] == "V2, V3"
    middle = column(tables["pipes"], "segment")["B"]
    segments = tables["segments"]
    shut = segments.row(middle - 1, named=True)
    dry = segments.filter(segments["dry_from"].is_between(shut["dry_from"], shut["dry_to"]))
    assert sorted(dry["length_m"]) == [20, 160]
    assert (shut["cut_off"], shut["cut_off_downstream"]) == (180, 20)
    assert segments["length_m"][shut["fed_through"] - 1] == 70
    closing = tables["segment_valves"].filter(segment=middle).drop("segment")
    assert column(closing, "feeds") == {"V2": True, "V3": False}


def test_a_new_valve_halves_an_even_dead_end():
    network = network_of(STREET, valves_at((100, 0)), sources=SOURCE, customers="pipe_id,count\nB,60\n")
    result = shut_off(network, breaks_per_km_year=5, outage_hours=4)[0]
    (best,) = result.new_valves
    assert (best.pipe_id, best.along_m, best.x, best.y) == ("B", 100, EAST + 200, NORTH)
    assert best.saving_per_year == pytest.approx(0.5 * 30 * 4)
    assert result.outage_per_year == pytest.approx(1.5 * 60 * 4)


def test_retired_pipes_and_abandoned_valves_take_no_part():
    loop = {"pipe_id": "old", "wkt": lines([(0, 0), (0, 50), (300, 50), (300, 0)]), "retired": "2001"}
    valves = valves_at((150, 0), (200, 0), (0, 20))
    valves[1]["status"], valves[2]["pipe_id"] = "Abandoned", "old"
    network = network_of([*STREET, loop], valves, sources=SOURCE)
    assert network.account.valves.set_aside == {"retired": 1}
    result, tables = shut_off(network)
    assert (result.segments, column(tables["unplaced_valves"], "fault")) == (2, {"V3": "pipe_not_in_use"})
    found = find_shut_offs(network, ConnectionSettings())
    assert found.cut_off == pytest.approx([300, 187.5, np.nan], nan_ok=True)
    assert sorted(found.by_segment(np.array([1.0, 4, 9]))) == [2, 3]
    assert found.valve_role.tolist() == ["open", "unplaced"]


def test_each_fault_is_listed_where_it_is():
    pipes = STREET + pipes_of(
        short=[(50, 3), (50, 90)],
        far=[(400, 0), (450, 0)],
        bypass=[(200, 0), (200, 9), (220, 9), (220, 0)],
        stub=[(250, 0), (250, 2)],
    )
    valves = [
        *valves_at((210, 0), (20, -7), (250, 0), (150, 0), (150, 0)),
        {"valve_id": "V6", "pipe_id": "A"},
    ]
    pipes = [*pipes, {"pipe_id": "undrawn", "length_m": 5}]
    result, tables = shut_off(network_of(pipes, valves, sources=SOURCE))
    assert tables["near_misses"].rows() == [("short", "A", 3, 87, EAST + 50, NORTH + 3)]
    islands = tables["islands"].select("pipe_id", "near_pipe_id", "gap_m", "x")
    assert islands.rows() == [("short", "A", 3, EAST + 50), ("far", "B", 100, EAST + 350)]
    assert column(tables["bypassed_valves"], "x") == {"V1": EAST + 210}
    assert column(tables["unplaced_valves"], "distance_m") == {"V2": 7}
    assert column(tables["doubtful_valves"], "fault") == {
        "V3": "at_junction",
        "V5": "duplicate",
        "V6": "put_in_mid_pipe",
    }
    assert column(tables["doubtful_valves"], "pipe_id")["V3"] == "stub"
    assert tables["unplaced_pipes"]["pipe_id"].to_list() == ["undrawn"]
    assert result.verdict == "too_broken"
    assert "too broken to trust" in result.recommendation


def test_two_branches_that_end_together_on_a_main_join_it():
    pipes = STREET + pipes_of(up=[(200, 0), (200, 50)], down=[(200, 0), (200, -50)], over=[(50, -9), (50, 9)])
    touching = find_touching(network_of(pipes), ConnectionSettings(snap_m=0))
    assert list(zip(touching.first, touching.second, strict=True)) == [(0, 1), (1, 2), (1, 3), (2, 3)]


@pytest.mark.parametrize(
    ("gap", "length", "snap"), [(0, 50, 0.1), (0.3, 50, 0.5), (0.9, 50, 1), (0, 1.5, 0.1), (4, 50, 0.1)]
)
def test_the_tolerance_takes_in_errors_but_not_stubs_or_dead_ends(gap, length, snap):
    branches = pipes_of(**{f"b{x}": [(x, gap), (x, length)] for x in range(10, 290, 20)})
    assert shut_off(network_of(STREET + branches, valves_at((5, 0))))[0].snap_m == snap


def test_a_shifted_valve_layer_is_measured_and_reached():
    pipes = pipes_of(A=[(0, 0), (400, 0), (400, 400)])
    places = [(along, 0) for along in range(10, 400, 20)] + [(400, along) for along in range(10, 400, 20)]
    network = network_of(pipes, valves_at(*((x + 0.4, y - 1.5) for x, y in places)))
    result = shut_off(network)[0]
    assert (result.valve_reach_m, result.valves.open) == (2, 40)
    assert any("0.40 m east and 1.50 m south" in warning for warning in result.warnings)
    assert shut_off(network, snap_m=0.1)[0].valves.unplaced == 20


def test_the_classes_that_isolate_can_be_named():
    valves = [
        valve | {"class": name}
        for valve, name in zip(valves_at((9, 0), (50, 0), (150, 0)), ["K1", "K2", "air"], strict=True)
    ]
    network = network_of(STREET, valves)
    assert any('"K1", "K2"' in warning for warning in shut_off(network)[0].warnings)
    result, tables = shut_off(network, isolating_classes=["k2"])
    assert tables["valves"]["valve_id"].to_list() == ["V2"]
    assert not any("classes" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("pipes", "valves", "fields", "pointer", "says"),
    [
        (STREET, None, {}, "/network_id", "no valves"),
        (None, valves_at((5, 0)), {}, "/network_id", "no lines"),
        ("pipe_id,length_m\nA,5\n", valves_at((5, 0)), {}, "/network_id", "no lines"),
        (STREET, "valve_id,installed\nV1,1990\n", {}, "/network_id", "no positions"),
        (STREET, [{"valve_id": 1, "type": "air", "pipe_id": "A"}], {}, "/isolating_classes", "shut a main"),
        (STREET, valves_at((5, 0)), {"isolating_classes": ["gate"]}, "/isolating_classes/0", '"gate"'),
        (STREET, valves_at((5, 0)), {"hydraulics": {}}, "/hydraulics", "need a model"),
    ],
)
def test_what_is_lacking_is_refused_before_the_job_starts(pipes, valves, fields, pointer, says):
    request = ANALYSIS.input_model(network_id="town", **fields)
    with pytest.raises(InputError, match=says) as refusal:
        ANALYSIS.estimate_seconds(request, Context(0, network_of(pipes, valves)))
    assert refusal.value.faults[0].pointer == pointer


def test_valves_that_all_miss_the_mains_are_refused():
    with pytest.raises(InputError, match=r"30\.0 m from the nearest"):
        shut_off(network_of(STREET, valves_at((50, 30))))


def test_the_example_town_is_sound():
    result, tables = shut_off(example_network(), breaks_per_km_year=0.2)
    assert (result.verdict, result.unit, result.valves.unplaced) == ("sound", "customers", 0)
    assert tables["pipes"]["outage_per_year"].sum() == pytest.approx(result.outage_per_year)


@needs_shared
def test_forest_city_is_told_what_to_mend():
    files = [
        Upload(name, (SHARED / "data" / "forest-city" / name).read_bytes())
        for name in ("waterLines.geojson", "valves.geojson")
    ]
    result, tables = shut_off(read_network(files[0], None, files[1], NetworkOptions()))
    assert (result.verdict, result.valves.isolates_nothing) == ("too_broken", 340)
    assert result.faults.valve_shift_north_m == pytest.approx(-0.35, abs=0.03)
    assert result.faults.bypassed_valves < 0.01 * result.valves.open
    for name in ("islands", "near_misses", "bypassed_valves", "unplaced_valves"):
        assert tables[name].height == getattr(result.faults, name) > 0
        assert tables[name]["x"].is_between(-82, -81.7).all(ignore_nulls=False)


def test_a_line_that_the_upload_set_aside_is_a_possible_gap():
    result = shut_off(network_of(STREET + pipes_of(B=[(300, 0), (300, 50)]), valves_at((5, 0))))[0]
    assert any("set aside 1 row of the pipe register" in warning for warning in result.warnings)
