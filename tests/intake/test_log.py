"""A break log alone, rough dates, and the signs of a log that is not whole."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.intake.files import PIPES, as_csv, load, reasons, warned
from tests.intake.linking.towns import append, load_frames, town
from tests.support.shared import KITCHENER, needs_shared


def log_of(days, pipe="A"):
    return as_csv([["pipe_id", "date"], *([pipe, day] for day in days)])


def test_a_log_alone_keeps_rows_that_nothing_shows_to_be_one_break():
    network = load(None, "break_date,material\n2018-02-03,CI\n2018-02-03,CI\n2019-03-14,AC\n")
    assert network.breaks["pipe_id"].to_list() == [None] * 3
    assert (network.pipes.height, network.account.breaks.link) == (0, None)


@pytest.mark.parametrize(
    ("header", "one", "other"), [("pipe_id", "A", "B"), ("lon,lat", "4.5,52.1", "4.6,52.1")]
)
def test_alone_a_duplicate_has_the_same_pipe_or_place(header, one, other):
    log = f"date,{header}\n2018-02-03,{one}\n2018-02-03,{other}\n2018-02-03,{one}\n2018-02-04,{one}\n"
    assert reasons(load(None, log)) == {4: "duplicate"}


def test_alone_the_position_0_0_is_no_place():
    assert load(None, "date,x,y\n" + "2018-02-03,0,0\n" * 2).breaks.height == 2


def test_alone_a_row_repeated_with_its_job_number_is_a_duplicate():
    rows = [[100 + at, date(2020, 1, 2) + timedelta(at // 2)] for at in range(30)]
    assert reasons(load(None, as_csv([["job_no", "date"], *rows, rows[3]]))) == {32: "duplicate"}


@pytest.mark.parametrize("columns", [["date"], ["date", "pipe_id"], ["date", "x", "y"]])
def test_a_log_alone_in_overlapping_parts_equals_the_whole(columns):
    log = town()[1].with_columns(DAY=1, x="east", y="north").select(columns)
    log = pl.concat([log, log.slice(5, 3).with_columns(pl.exclude("date") + 1000)]).sort("date")
    network, account = append(load_frames(None, log.head(60)), log)
    assert (account.used, account.set_aside) == (log.height - 60, {"already_recorded": 60})
    assert network.breaks.equals(load_frames(None, log).breaks)
    assert network.log.height == log.height
    assert append(network, log.select("date"))[1].used == 0


@pytest.mark.parametrize("day", [1, 15])
def test_dates_known_to_the_month_are_not_duplicates(day):
    days = [date(1988, 1, day), *(date(1988 + at // 2, 1 + at, day) for at in range(6))]
    network = load(PIPES, log_of(days))
    assert network.breaks["date"].to_list() == days
    assert append(network, log_of([date(1991, 2, day)] * 2))[1].used == 2


def test_only_the_era_of_months_keeps_its_repeats():
    rng = np.random.default_rng(4)
    days = [date(1990, 1, 1) + timedelta(int(step)) for step in rng.choice(7300, 1500, replace=False)]
    days = [day.replace(day=1) if day.year < 2000 and rng.random() < 0.8 else day for day in days]
    network = load(PIPES, log_of([*days, *[date(2005, 6, 1)] * 2]))
    assert network.breaks.height == len(days) + (date(2005, 6, 1) not in days)


def test_a_rough_date_does_not_put_a_break_before_its_pipe():
    days = [date(2005, month, 1) for month in range(5, 10)]
    network = load(PIPES, log_of(days, "C"))
    assert (network.breaks["date"][0], reasons(network)) == (date(2005, 6, 30), {2: "before_installation"})


def test_new_years_days_are_bare_years():
    network = load(None, log_of(date(year, 1, 1) for year in (2001, 2001, 2002, 2003, 2004)))
    assert network.breaks["precision"].to_list() == ["year"] * 5
    assert network.account.records.end == date(2004, 12, 31)


def test_a_log_of_last_breaks_is_pointed_out_until_a_pipe_breaks_again():
    register, log, _ = town()
    last = log["pipe_id", "date"].unique("pipe_id", keep="last", maintain_order=True)
    network = load_frames(register, last)
    assert warned(network, "only the last break")
    assert not warned(load_frames(register, last.head(12)), "only the last break")
    assert not warned(
        append(network, f"pipe_id,date\n{last['pipe_id'][0]},2025-12-30\n")[0], "only the last break"
    )


@pytest.mark.parametrize(
    ("end", "day", "is_far"),
    [("to", "2045-12-31", True), ("to", "2026-02-28", False), ("from", "1980-01-01", True)],
)
def test_records_that_reach_far_beyond_the_breaks_are_pointed_out(end, day, is_far):
    register, log, _ = town()
    for pipes in (register, None):
        network = load_frames(pipes, log["pipe_id", "date"], records={end: day})
        assert warned(network, f"Correct options.records.{end}") == is_far


def test_years_without_ids_do_not_pass_for_quiet_ones():
    register, log, _ = town(2000, seed=1)
    given = log.select(pl.when(pl.col("date").dt.year() >= 2005).then("pipe_id"), "date")
    assert load_frames(register, given).account.records.start.year == 2005
    assert warned(
        load_frames(register, given, records={"from": "2000-01-01"}), "in 2000, 2001, 2002, 2003 and 2004"
    )


@needs_shared
def test_calgary_uploads_unedited():
    network = load(None, (KITCHENER.parent / "calgary" / "Water_Main_Breaks.zip").read_bytes())
    account = network.account.breaks
    assert (account.read, network.account.records.end) == (37_403, date(2025, 6, 11))
    assert set(account.set_aside) <= {"before_records", "duplicate"}
    assert account.set_aside.get("duplicate", 0) < 100


@needs_shared
def test_kitcheners_records_run_far_past_its_last_break():
    files = [(KITCHENER / name).read_bytes() for name in ("Water_Mains.csv", "Water_Main_Breaks.csv")]
    assert warned(load(*files, records={"to": "2025-12-31"}), "Correct options.records.to")
