"""Appending breaks to a network."""

from datetime import date

import pytest
from polars.testing import assert_frame_equal

from app.errors import InputError
from app.intake.synthetic import synthetic_town
from app.intake.upload import append_breaks
from tests.intake.files import PIPES, load, options_of, upload, warned

LOG = "pipe_id,date\nA,2019-03-01\nB,2020-12-01\n"
RECORDS = {"from": "2019-01-01", "to": "2020-12-31"}


def append(network, log, **options):
    return append_breaks(network, upload(log), options_of(**options))


def test_new_breaks_move_the_end_past_the_first_uploads_option():
    before = load(PIPES, LOG, records=RECORDS)
    after, account = append(before, LOG + "C,2021-02-03\nZ,2022-01-01\n", records=RECORDS)
    assert (account.read, account.used) == (4, 1)
    assert account.set_aside == {"already_recorded": 2, "after_records": 1}
    assert after.account.records.end == date(2021, 2, 3)
    assert (after.account.breaks.read, after.account.breaks.used, after.set_aside.height) == (6, 3, 3)
    assert before.breaks.height == 2


@pytest.mark.parametrize("records", [{}, RECORDS, {"to": "2021-06-30"}])
@pytest.mark.parametrize(
    "log", ["pipe_id,date\nA,2021-02-03\nA,2021-08-01\n", "pipe_id,date\nA,2021\nA,2021\n"]
)
def test_the_same_file_twice_changes_no_break(records, log):
    once, first = append(load(PIPES, LOG, records=RECORDS), log, records=records)
    twice, second = append(once, log, records=records)
    assert first.used > 0 == second.used
    assert_frame_equal(twice.breaks, once.breaks)
    assert twice.account.records == once.account.records


def test_a_log_in_two_parts_equals_the_whole():
    town = synthetic_town(400, seed=2)
    header, *rows = town["breaks"].content.decode().splitlines(keepends=True)
    first = load(town["pipes"].content, "".join([header, *rows[:100]]))
    joined, _ = append(first, "".join([header, *rows[80:]]))
    assert_frame_equal(joined.breaks, load(town["pipes"].content, town["breaks"].content).breaks)


def test_a_quiet_period_extends_the_records():
    network, account = append(load(PIPES, LOG), "pipe_id,date\n", records={"to": "2021-03-31"})
    assert (account.read, network.account.records.end) == (0, date(2021, 3, 31))


def test_a_gap_is_pointed_out_and_a_mistyped_year_does_not_move_the_end():
    busy = "pipe_id,date\n" + "".join(
        f"A,2020-{month:02}-{day:02}\n" for month in range(1, 13) for day in (1, 9, 20)
    )
    assert warned(append(load(PIPES, busy), "pipe_id,date\nA,2022-01-01\n")[0], "If a file is missing")
    network, account = append(load(PIPES, busy), "pipe_id,date\nA,2021-01-05\nB,2025-01-06\n")
    assert (network.account.records.end, account.set_aside) == (date(2021, 1, 5), {"after_records": 1})


def test_a_short_file_follows_the_date_order_of_the_first():
    network, _ = append(load(PIPES, "pipe_id,date\nA,03/25/2020\n"), "pipe_id,date\nA,01/02/2021\n")
    assert network.breaks["date"][-1] == date(2021, 1, 2)


def test_plain_headers_need_none_of_the_first_uploads_options():
    options = {"breaks": {"columns": {"pipe_id": "Main", "date": "When"}, "keep": {"Kind": ["burst"]}}}
    network = load(PIPES, "Main,When,Kind\nA,2020-01-01,burst\n", **options)
    assert append(network, "pipe_id,date\nB,2021-01-01\n", **options)[1].used == 1


def test_an_estimated_date_moves_before_an_appended_break():
    network, account = append(load(PIPES + "D,,PVC,100,5\n"), "pipe_id,date\nD,2001-05-05\n")
    assert account.used == 1
    assert network.pipes["installed"][-1] < date(2001, 5, 5)


def test_valves_alone_take_no_breaks():
    with pytest.raises(InputError, match="no pipes"):
        append(load(None, None, "valve_id,valve_class\n1,gate\n"), LOG)


def test_overlapping_exports_do_not_pile_up():
    log = LOG + "Z,2020-01-01\nZ,2020-01-01\n"
    network = load(PIPES, log)
    for _ in range(3):
        network, account = append(network, log)
        assert (
            account.set_aside
            == network.account.breaks.set_aside
            == {"unknown_pipe": 2, "already_recorded": 2}
        )
        assert (network.account.breaks.read, network.set_aside.height) == (6, 4)


def test_warnings_about_appended_files_say_so_and_are_bounded():
    network = load(PIPES, LOG + "Z,2020-01-01\n")
    first = network.account.warnings
    for count in range(1, 23):
        network, _ = append(network, "pipe_id,date\n" + "Z,2020-01-01\n" * count)
    assert network.account.warnings[:-20] == first != []
    assert network.account.warnings[-1].startswith("An appended break log has 22 of its 22 rows")


def test_a_later_export_may_be_headed_differently():
    described = {"columns": {"pipe_id": "Main", "date": "When"}, "keep": {"Kind": ["burst"]}}
    network = load(PIPES, "Main,When,Kind\nA,2020-01-01,burst\n", breaks=described)
    renamed = "ASSETID,Break Date,Kind\nB,2021-01-01,burst\nC,2021-01-01,tap\n"
    assert append(network, renamed, breaks=described)[1].used == 1
    unfiltered = renamed.replace("Kind", "Crew")
    with pytest.raises(InputError, match="lift that filter"):
        append(network, unfiltered, breaks=described)
    assert append(network, unfiltered, breaks=described | {"keep": {"Kind": []}})[1].used == 2
    with pytest.raises(InputError, match='no column "Typo"'):
        append(network, renamed, breaks={"columns": {"date": "Typo"}})


def test_an_appended_log_is_dated_by_the_same_column_as_the_first():
    network = load(PIPES, "pipe_id,Repair Date\nA,2020-01-03\n")
    _, account = append(network, "pipe_id,Reported,Repair Date\nA,2020-01-01,2020-01-03\n")
    assert account.set_aside == {"already_recorded": 1}


def test_a_break_older_than_the_records_says_how_to_use_it():
    older = "pipe_id,date\nA,2018-05-05\n"
    network, account = append(load(PIPES, LOG), older)
    assert account.used == 0
    assert warned(network, "append it again with options.records.from")
    assert append(network, older, records={"from": "2018-01-01"})[1].used == 1
