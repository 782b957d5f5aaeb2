"""What becomes of each pipe, and of its breaks, when a new register comes."""

import json
from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from pyproj import Transformer

from app.errors import InputError
from app.intake.network import LOG
from app.intake.source import IntakeLimits
from app.intake.updates.history import append_to_history
from app.intake.updates.inherited import as_options
from tests.intake.updates.town import ON_GRID, RECORDS, Stored, counts, file, line, register

AS_LOGGED = {"A1": 4, "A2": 1, "A3": 1}
PVC = {"installed": "2020-06-15", "material": "PVC"}


def drawn_town(**files):
    return Stored(register(drawn=True), options=ON_GRID, **files)


def test_the_same_register_changes_nothing():
    town = drawn_town()
    before = town.network
    changes = town.put(register(drawn=True))
    assert (counts(changes), changes.pipes.unchanged, changes.warnings) == ({}, 30, [])
    for name in ("pipes", "pipe_columns", "breaks", "geometry", "log"):
        assert getattr(town.network, name).equals(getattr(before, name)), name
    assert town.network.account.records == before.account.records


@pytest.mark.parametrize("has_log", [True, False], ids=["now", "as 1.0.0 stored it"])
def test_a_missing_pipe_is_retired_with_all_that_it_had_and_may_come_back(has_log):
    town = drawn_town()
    town.network = town.network if has_log else replace(town.network, log=LOG.to_frame())
    changes = town.put(register(without=["A1"], drawn=True))
    assert (counts(changes), changes.pipes.retired_on) == ({"retired": 1}, date(2023, 12, 31))
    assert "taken as 2023-12-31" in changes.warnings[0]
    assert counts(town.put(register(without=["A1"], drawn=True))) == {}
    assert (town.pipe("A1")["retired"], town.breaks()) == (date(2023, 12, 31), AS_LOGGED)
    assert town.network.pipe_columns.filter(town.network.pipes["pipe_id"] == "A1")["soil"].item() == "sand"
    assert town.network.geometry.filter(id="A1").height == 1

    assert counts(town.put(register(drawn=True))) == {"returned": 1}
    assert (town.pipe("A1")["retired"], town.network.pipes.height, town.breaks()) == (None, 30, AS_LOGGED)


def test_a_stated_day_never_costs_a_break():
    town = Stored(register())
    changes = town.put(register(without=["A1", "A2"]), retired_on=date(2020, 1, 1))
    assert [town.pipe(name)["retired"] for name in ("A1", "A2")] == [date(2021, 3, 5), date(2020, 1, 1)]
    assert town.breaks() == AS_LOGGED
    assert "after 2020-01-01" in changes.warnings[0]
    with pytest.raises(InputError, match="retired_on is 2190"):
        town.put(register(), retired_on=date(2190, 1, 1))


def test_a_later_break_moves_a_presumed_retirement_but_not_a_stated_one():
    town = Stored(register())
    town.put(register(without=["A1"]))
    town.put(register(without=["A1", "A2"]), retired_on=date(2023, 6, 1))
    later = file("pipe_id,date\nA1,2024-02-01\nA2,2024-02-02\nA3,2024-03-01\n")
    town.network, account = append_to_history(town.network, later, as_options(RECORDS), IntakeLimits())
    assert (account.used, account.set_aside) == (2, {"after_retirement": 1})
    assert town.pipe("A1")["retired"] == date(2024, 2, 1)


def test_a_pipe_is_retired_when_another_was_laid_in_its_trench():
    town = drawn_town()
    changes = town.put(register({"pipe_id": "B1", **PVC, "wkt": line(2)}, without=["A2"], drawn=True))
    assert (counts(changes), changes.warnings) == ({"added": 1, "retired": 1}, [])
    assert (town.pipe("A2")["retired"], town.breaks()) == (date(2020, 6, 15), AS_LOGGED)


@pytest.mark.parametrize(
    ("cells", "day", "its_own"),
    [
        (PVC, "2020-06-15", 1),
        ({"installed": "2023-02-01"}, "2023-02-01", 0),
        ({"installed": "2014-01-01"}, "2014-01-01", 3),
        ({"installed": "2021", "material": "PVC"}, "2021-03-05", 0),
        ({"installed": None, "material": "PVC"}, "2023-12-31", 0),
    ],
)
def test_an_id_that_names_the_replacement_becomes_two_pipes(cells, day, its_own):
    town = drawn_town()
    assert counts(town.put(register(A1=cells, drawn=True))) == {"replaced": 1}
    assert counts(town.put(register(A1=cells, drawn=True))) == {}
    name = town.network.pipes["pipe_id"][-1]
    assert name >= f"A1 (retired {day})"
    assert name[:16] == f"A1 (retired {day[:4]}"
    assert (town.pipe(name)["installed"], town.pipe(name)["material"]) == (date(1941, 5, 1), "cast_iron")
    assert (town.breaks()[name], town.breaks().get("A1", 0)) == (4 - its_own, its_own)
    assert town.network.geometry.height == 31


@pytest.mark.parametrize(
    "cells",
    [
        {"installed": "1961-05-01"},
        {"installed": "1911-05-01"},
        {"material": "PVC"},
        {"installed": "1975-05-01", "material": "ductile iron"},
        {"diameter_mm": "200"},
        {"length_m": "60"},
    ],
)
def test_a_correction_leaves_one_pipe(cells):
    town = drawn_town()
    assert counts(town.put(register(A1=cells, drawn=True))) == {"corrected": 1}
    assert (town.network.pipes.height, town.breaks()) == (30, AS_LOGGED)
    assert next(iter(cells)) in town.network.pipe_changes["detail"].item()


def test_a_register_that_lists_the_earlier_pipe_itself_does_not_double_it():
    both = register({"retired": "2020-06-15"}, A1=PVC)
    for first in (register(), register(A1=PVC)):
        town = Stored(register())
        town.put(first)
        town.put(both)
        assert town.network.pipes.sort("pipe_id").equals(Stored(both).network.pipes.sort("pipe_id"))
        assert town.breaks() == Stored(both).breaks()


def test_sending_the_earlier_register_again_undoes_a_replacement():
    town = Stored(register())
    town.put(register(A1=PVC))
    town.put(register())
    assert town.network.pipes.equals(Stored(register()).network.pipes)
    assert town.breaks() == AS_LOGGED


def test_a_spoilt_row_keeps_its_pipe_but_a_status_retires_it():
    town = Stored(register())
    pipes = register(A1={"length_m": "long"}, A2={"status": "abandoned"})
    changes = town.put(pipes.with_columns(pl.col("status").fill_null("active")))
    assert counts(changes) == {"kept": 1, "retired": 1}
    assert (town.pipe("A1")["retired"], town.pipe("A1")["length_m"]) == (None, 100)
    assert (town.pipe("A2")["retired"], town.breaks()) == (date(2023, 12, 31), AS_LOGGED)


@pytest.mark.parametrize("drawn", [True, False])
def test_breaks_and_customers_follow_renumbered_pipes(drawn):
    town = Stored(register(drawn=drawn), options=ON_GRID, customers="pipe_id,count\nA2,5\n")
    renumbered = register(drawn=drawn).with_columns(pl.col("pipe_id").str.replace("A", "WM-9"))
    assert counts(town.put(renumbered)) == {"renumbered": 30}
    assert town.breaks() == {"WM-91": 4, "WM-92": 1, "WM-93": 1}
    assert town.network.customers["pipe_id"].item() == "WM-92"
    assert counts(town.put(renumbered)) == {}
    assert town.breaks() == {"WM-91": 4, "WM-92": 1, "WM-93": 1}


def test_ids_that_moved_up_by_one_do_not_move_the_breaks():
    town = drawn_town()
    shifted = register(without=["A1"], drawn=True).with_columns(pipe_id=pl.format("A{}", pl.int_range(1, 30)))
    assert counts(town.put(shifted)) == {"renumbered": 29, "retired": 1}
    assert town.breaks() == {"A1 (former 1)": 4, "A1": 1, "A2": 1}
    assert town.pipe("A1")["installed"] == date(1942, 5, 1)


def pieces(*ids):
    return [
        {"pipe_id": name, "length_m": "50", "wkt": line(1, 50 * at, 50 * at + 50)}
        for at, name in enumerate(ids)
    ]


@pytest.mark.parametrize(("ids", "drawn"), [(("B7", "C9"), True), (("A1-1", "A1-2"), False)])
def test_a_split_pipe_shares_its_breaks_and_is_not_counted_twice(ids, drawn):
    town = Stored(register(drawn=drawn), options=ON_GRID)
    changes = town.put(register(*pieces(*ids), without=["A1"], drawn=drawn))
    assert counts(changes) == {"split": 1}
    assert town.network.pipes["length_m"].sum() == 3000
    assert [town.breaks()[name] for name in ids] == [2, 2]
    assert "dealt among the pieces" in changes.warnings[0]


def test_a_break_with_a_position_goes_to_its_own_piece():
    log = "pipe_id,date,x,y\n" + "".join(f"A1,201{at}-01-02,{540060 + at},4810101\n" for at in range(4))
    town = drawn_town(breaks=log)
    assert town.put(register(*pieces("B7", "C9"), without=["A1"], drawn=True)).warnings == []
    assert town.breaks() == {"C9": 4}


def test_a_mass_loss_is_refused_unless_it_is_meant():
    town = Stored(register())
    with pytest.raises(InputError, match=r"lacks 12 of the 30 pipes.*confirm_retirements"):
        town.put(register().tail(18))
    assert counts(town.put(register().tail(18), confirm=True)) == {"retired": 12}
    assert town.breaks() == AS_LOGGED


def test_new_headers_and_units_outdate_the_options_and_keep_the_columns():
    columns = {"columns": {"pipe_id": "K1", "length": "K2"}, "units": {"length": "ft"}}
    town = Stored(
        register().rename({"pipe_id": "K1", "length_m": "K2"}), options={**RECORDS, "pipes": columns}
    )
    renamed = register(without=["A1"]).rename({"pipe_id": "Tag", "soil": "Ground"})
    changes = town.put(renamed.with_columns(length_m=30.48, OBJECTID=pl.int_range(29)))
    assert counts(changes) == {"retired": 1}
    assert "options.pipes.columns.pipe_id" in changes.warnings[0]
    assert town.options["pipes"] == {"columns": {}, "units": {}}
    assert town.network.pipe_columns.select("Tag", "Ground").row(-1) == ("A1", "sand")


def test_another_coordinate_system_carries_the_retired_lines_and_the_valves_over():
    town = drawn_town(valves="valve_id,class,x,y\nV1,gate,540000,4810100\n")
    place = Transformer.from_crs(26917, 4326, always_xy=True).transform
    lines = [
        "LINESTRING ({} {}, {} {})".format(*place(540000, y), *place(540100, y))
        for y in range(4810200, 4813100, 100)
    ]
    in_degrees = register(without=["A1"]).with_columns(wkt=pl.Series(lines))
    with pytest.raises(InputError, match=r"does not lie where.*options\.pipes\.crs"):
        town.put(in_degrees)
    assert counts(town.put(in_degrees, options={"pipes": {"crs": "EPSG:4326"}})) == {"retired": 1}
    shapes = {name: json.loads(text)["coordinates"] for _, name, text in town.network.geometry.rows()}
    assert town.network.crs is None
    assert shapes["A1"][0] == pytest.approx(place(540000, 4810100), abs=1e-7) == shapes["V1"]


def test_a_register_with_no_lines_keeps_the_map_and_the_breaks_placed_on_it():
    town = drawn_town(breaks="date,x,y\n2015-01-02,540050,4810101\n2016-01-02,540020,4810199\n")
    town.put(register(without=["A1"]))
    assert (town.network.geometry.height, town.network.crs) == (30, "EPSG:26917")
    assert town.breaks() == {"A1": 1, "A2": 1}


def test_a_break_that_waited_for_its_pipe_is_taken_up():
    town = Stored(register(without=["A3"]))
    assert town.put(register()).breaks.after == 6


def test_a_new_log_may_run_past_the_end_once_stated_and_name_retired_pipes():
    town = Stored(register())
    log = "pipe_id,date\nA1,2012-01-20\nA2,2020-01-20\nA2,2023-01-20\nA1,2024-12-02\n"
    changes = town.put(register(without=["A1"]), breaks=log)
    assert (town.breaks(), town.pipe("A1")["retired"]) == ({"A1": 2, "A2": 2}, date(2024, 12, 31))
    assert "lost 2 breaks" in changes.warnings[-1]


def test_options_alone_move_the_records_and_say_what_they_cannot_do():
    town = Stored(register())
    changes = town.put(options={"records": {"from": "2015-01-01"}, "pipes": {"units": {"length": "ft"}}})
    assert (changes.breaks.after, town.network.account.records.end) == (5, date(2023, 12, 31))
    assert "changes nothing until" in changes.warnings[0]
    assert town.put(options=RECORDS).breaks.after == 6
    with pytest.raises(InputError, match="backwards"):
        town.put(options={"records": {"from": "2024-06-01"}})
    with pytest.raises(InputError, match="Nothing was sent"):
        town.put()


def test_a_log_alone_gains_its_register():
    town = Stored()
    assert counts(town.put(register())) == {"added": 30}
    assert town.breaks() == AS_LOGGED


def model(*pipes, north=0):
    links = "".join(f"A{at} N{at - 1} N{at} {100 + at} 150 100\n" for at in pipes)
    places = "".join(f"N{at} {100 * at} {north}\n" for at in range(5))
    nodes = "".join(f"N{at} 0 1\n" for at in range(1, 5))
    return (
        f"[JUNCTIONS]\n{nodes}[RESERVOIRS]\nN0 50\n[PIPES]\n{links}[OPTIONS]\nUnits LPS\n"
        f"[COORDINATES]\n{places}[END]\n"
    )


def test_a_new_model_is_a_new_register_only_where_the_old_one_was():
    town = Stored(model=model(1, 2, 3, 4))
    assert counts(town.put(model=model(2, 3, 4))) == {"retired": 1}
    assert (town.breaks(), town.network.geometry.height) == (AS_LOGGED, 4)

    town = Stored(register().head(4), model=model(1, 2, 3, 4))
    assert town.put(model=model(2, 3, 4, north=7)).pipes is None
    norths = {name: json.loads(text)["coordinates"][0][1] for _, name, text in town.network.geometry.rows()}
    assert norths == {"A1": 0, "A2": 7, "A3": 7, "A4": 7}
    assert counts(town.put(register().head(3))) == {"retired": 1}
    assert town.network.geometry.height == 4


@pytest.mark.parametrize("undated_first", [True, False])
def test_either_every_pipe_has_a_date_laid_or_none_has(undated_first):
    dated, undated = register(), register().drop("installed")
    first, second = (undated, dated) if undated_first else (dated, undated)
    town = Stored(first)
    changes = town.put(second.tail(29))
    assert (changes.pipes.retired, changes.pipes.replaced, town.breaks()) == (1, 0, AS_LOGGED)
    assert town.network.pipes["installed"].null_count() == (0 if undated_first else 30)


def test_rows_with_no_id_are_known_by_their_lines():
    log = "date,x,y\n2015-01-02,540050,4810101\n2016-01-02,540020,4810199\n"
    town = Stored(register(drawn=True).drop("pipe_id"), log, options=ON_GRID)
    assert counts(town.put(register(drawn=True).drop("pipe_id").tail(29))) == {"renumbered": 29, "retired": 1}
    assert town.breaks() == {"1 (former 1)": 1, "1": 1}


def test_a_removed_stub_is_not_taken_for_part_of_its_neighbour():
    stub = {"pipe_id": "S1", "length_m": "2", "wkt": line(1, 100, 102)}
    town = Stored(register(stub, drawn=True), options=ON_GRID)
    changes = town.put(register(A1={"length_m": "95", "wkt": line(1, 5, 100)}, drawn=True))
    assert counts(changes) == {"corrected": 1, "retired": 1}
