"""Files in which every row reads well, and yet the whole would mislead."""

from datetime import date
from functools import cache

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from app.intake.synthetic import synthetic_town
from tests.intake.files import PIPES, as_xlsx, load, warned
from tests.intake.linking.towns import append, load_frames

DAY, LAID = pl.col("date"), pl.col("installed")


@cache
def town(seed=3):
    files = synthetic_town(2000, seed)
    register, log = (pl.read_csv(files[part].content, try_parse_dates=True) for part in ("pipes", "breaks"))
    return register.drop("geometry"), log


@pytest.mark.parametrize("seed", range(5))
def test_a_sound_town_draws_no_warning(seed):
    assert load_frames(*town(seed)).account.warnings == []


def test_later_visits_to_one_break():
    register, log = town()
    visits = log.gather_every(3).with_columns(DAY + pl.duration(days=2))
    assert warned(load_frames(register, pl.concat([log, visits])), "within a week of another")


def test_a_pipe_that_breaks_every_few_days_is_no_sign_of_later_visits():
    days = pl.date_range(date(2015, 1, 1), date(2020, 1, 1), eager=True).sample(150, seed=1)
    assert not warned(load(PIPES, pl.DataFrame({"pipe_id": "A", "date": days}).write_csv()), "within a week")


@pytest.mark.parametrize("with_register", [True, False])
def test_old_breaks_entered_on_one_day(with_register):
    register, log = town()
    entered = log.with_columns(DAY.clip(date(2006, 3, 17)))
    assert warned(load_frames(register if with_register else None, entered), "on one day, 2006-03-17")


def test_a_register_of_only_the_pipes_that_broke_is_said_once_as_the_log_grows():
    register, log = town()
    network = load_frames(register.join(log, on="pipe_id", how="semi"), log.head(-5))
    assert warned(network, "nearly every pipe")
    network, _ = append(network, log.tail(5))
    assert sum("nearly every pipe" in warning for warning in network.account.warnings) == 1


def test_zones_that_have_all_broken_often_are_a_whole_register():
    register, log = town()
    zones = register.head(60).with_columns(installed=date(1950, 1, 1))
    log = log.with_columns(pipe_id=zones["pipe_id"].sample(log.height, with_replacement=True, seed=1))
    assert not warned(load_frames(zones, log), "nearly every pipe")


def test_old_pipes_dated_on_the_day_that_they_were_entered():
    register, log = town()
    entered = pl.when(LAID.dt.year() < 1955).then(date(1999, 12, 31)).otherwise(LAID).alias("installed")
    assert warned(load_frames(register.with_columns(entered), log), "laid on 31 December 1999")


def test_lengths_in_centimetres_under_a_bare_header():
    register, log = town()
    in_cm = register.with_columns(pl.col("length_m") * 100)
    assert warned(load_frames(in_cm.rename({"length_m": "Length"}), log), '"Length (cm)"')
    mended = load_frames(in_cm.rename({"length_m": "Length (cm)"}), log)
    assert mended.pipes["length_m"].sum() == pytest.approx(register["length_m"].sum())


def opened_in_the_other_order(log, spelling):
    cells = [
        (pipe, date(day.year, day.day, day.month) if day.day <= 12 else day.strftime(spelling))
        for pipe, day in log.rows()
    ]
    return as_xlsx(log=[log.columns, *cells])


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y"])
def test_dates_that_a_spreadsheet_half_converted_are_changed_back(spelling):
    register, log = town()
    log = log.filter(DAY.dt.year() > 2012) if "%y" in spelling else log
    network = load(register.write_csv(), opened_in_the_other_order(log, spelling))
    assert warned(network, "They were changed back")
    assert_frame_equal(network.breaks, load_frames(register, log).breaks)


def test_a_few_half_converted_dates_are_only_warned_of():
    days = [date(2020, 3, day) for day in (2, 4, 7, 9, 11, 20, 25)]
    network = load(PIPES, opened_in_the_other_order(pl.DataFrame({"pipe_id": "A", "date": days}), "%d/%m/%Y"))
    assert warned(network, "They were read as they are")
    assert date(2020, 11, 3) in network.breaks["date"]


@pytest.mark.parametrize("is_text", [DAY.dt.year() < 2010, DAY.dt.day() > 20])
def test_other_mixtures_of_dates_and_text_are_left_alone(is_text):
    register, log = town()
    spelled = pl.when(is_text).then(DAY.dt.strftime("%d/%m/%Y")).otherwise(DAY.cast(pl.String))
    network = load_frames(register, log.with_columns(date=spelled))
    assert network.account.warnings == []
    assert_frame_equal(network.breaks, load_frames(register, log).breaks)
