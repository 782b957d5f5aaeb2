"""A register's dates and ids, or its lack of them, and what was done to its pipes."""

from datetime import date

import pytest

from app.intake.network import PIPE_EVENTS, PIPES, filled_out
from tests.intake.files import HEADER, as_csv, load, reasons, register_with, warned
from tests.support.shared import KITCHENER, needs_shared

NEXT_YEAR = date(date.today().year + 1, 6, 1)


def events(network, column):
    return filled_out(network.pipes, PIPE_EVENTS)[column].to_list()


@pytest.mark.parametrize(
    "header",
    [
        "LAST_EDIT", "created_date", "DATE_CREAT", "GPS_DATE", "Survey Year", "DATE_CAPTURED", "DATE_MAJ",
        "DATE_DE_MI", "Erfassungsdatum", "FECHA_ALTA", "INSTALL_RECORD_UPDATED", "YEAR_REPLACED", "DATE",
    ],
)  # fmt: skip
def test_the_date_of_a_record_is_not_a_date_laid(header):
    register = f"ID,MATERIAL,DIAMETER,length_m,{header}\nA,CI,150,100,2012-04-05\nB,PVC,200,80,2013-01-09\n"
    network = load(register, "pipe_id,date\nA,2008-02-03\nB,2020-01-20\n", estimate_missing=False)
    assert network.pipes["installed", "installed_estimated"].rows() == [(None, False)] * 2
    assert "installed" not in network.account.pipes.columns
    assert network.breaks.height == 2
    assert warned(network, "without age")
    assert header not in str(network.account.warnings) + str(network.account.pipes.suggestions)


def test_a_column_of_dates_laid_that_has_none():
    network = load(register_with("installed", ["", "Unknown", "9999"]), estimate_missing=False)
    assert network.pipes["installed"].to_list() == [None] * 3
    assert "installed" not in network.account.pipes.columns
    assert warned(network, 'no date in "installed"')


def test_an_edit_date_that_the_options_name_is_questioned():
    register = register_with("installed", ["2012-04-05"], "LAST_EDIT")
    assert warned(load(register, pipes={"columns": {"installed": "LAST_EDIT"}}), "date of the record")


def test_a_bare_year_is_a_date_laid_only_if_it_goes_back():
    assert load(register_with("installed", [2019, 2021], "Year")).pipes["installed"].count() == 0
    old = load(register_with("installed", [1950, 2021], "Year"))
    assert old.pipes["installed"].dt.year().to_list() == [1950, 2021]
    assert warned(old, "whose name does not say")


def test_a_flag_for_being_in_service():
    assert reasons(load(register_with("enservice", ["O", "N", "O"]))) == {3: "retired_without_date"}
    assert load(register_with("ACTIVEFLAG", ["0", "0", "1"])).set_aside.is_empty()


def test_a_period_is_its_middle_year():
    network = load(register_with("installed", ["1950-1959", "1930s", "1961/1970", "vor 1945", "<1920"]))
    assert network.pipes["installed"].dt.year().to_list() == [1955, 1935, 1966, 1945, 1920]
    assert warned(network, '"1950-1959"')


@pytest.mark.parametrize(("day", "count"), [("1900-01-01", 6), ("01/01/1800", 6), ("2009-11-23", 250)])
def test_a_day_that_may_stand_for_an_unknown_date(day, count):
    register = register_with("installed", [day] * count + ["1960-05-20"])
    (suggestion,) = load(register).account.pipes.suggestions
    assert load(register, **suggestion.options).pipes["installed_estimated"].sum() == count


def test_a_register_with_no_id_is_numbered_by_its_rows():
    network = load(
        "installed,material,diameter_mm,length_m\n1950,CI,600,100\n1950,CI,600,\n1950,CI,600,100\n"
    )
    assert network.pipes["pipe_id"].to_list() == ["1", "3"]
    assert warned(network, "numbered from 1")


def test_a_retirement_to_come_is_kept_and_a_placeholder_is_not():
    network = load(register_with("retired", [NEXT_YEAR, "2099-12-31", "2999-12-31", "31/12/4712", ""]))
    assert network.pipes["retired"].to_list() == [NEXT_YEAR, None, None, None, None]


def test_the_ends_of_expected_lives_are_not_retirements():
    network = load(register_with("RETIRE_YR", range(NEXT_YEAR.year, NEXT_YEAR.year + 20)))
    assert not network.pipes["retired"].count()
    assert warned(network, "too many to be planned")


def test_a_flag_beside_the_date_retired():
    network = load(
        f"{HEADER},Abandoned,Abandon Date\n"
        "A,1950,CI,99,9,Y,2010-05-01\nB,1950,CI,99,9,Y,\nC,1950,CI,99,9,N,\n"
    )
    assert network.pipes["retired"].to_list() == [date(2010, 5, 1), None]
    assert reasons(network) == {3: "retired_without_date"}


def test_pipes_that_are_to_go():
    going = ["To be abandoned", "Proposed Abandonment", "PENDING_RETIREMENT", "à déposer", "do likwidacji"]
    network = load(register_with("status", ["Active", *going, "Proposed"]))
    assert events(network, "retiring") == [False] + [True] * len(going)
    assert warned(network, '1 pipe set aside as not in service, because "status" is "Proposed"')


def test_linings():
    rows = {
        "1950,CI,YES,2020-01-01,EPOXY": date(2020, 1, 1),
        "1950,CI,,1988,": date(1988, 1, 1),
        ",CI,YES,1940,CEMENT": date(1940, 1, 1),
        "1977,DI,YES,1977-06-01,CEMENT": None,
        "1977,DI,YES,1980,Factory cement": None,
        "1977,DI,YES,,CEMENT": None,
        "1950,CI,NO,1900-01-01,NONE": None,
        "1950,CI,NO,,NONE": None,
    }
    lines = [f"P{at},150,9,{row}" for at, row in enumerate(rows)]
    header = "id,size,length,INSTALLED,MATERIAL,LINED,LINED_DATE,LINED_MATERIAL"
    network = load("\n".join([header, *lines]))
    assert events(network, "lined") == list(rows.values())
    assert network.pipes["installed"][2] < date(1940, 1, 1)
    assert network.account.pipes.columns.items() >= {"lined": "LINED_DATE", "material": "MATERIAL"}.items()
    assert not network.account.warnings
    undated = load("\n".join([header, *lines, "X,150,9,1950,CI,YES,,", "Y,150,9,1977,DI,YES,,CIPP"]))
    assert events(undated, "lined")[-2:] == [None, None]
    assert warned(undated, "2 pipes marked as lined, but not when")


def test_a_linings_day_and_month_do_not_stop_the_upload():
    network = load(register_with("Date Relined", ["01/02/2003"]))
    assert events(network, "lined") == [date(2003, 2, 1)]
    assert warned(network, "options.pipes.date_order")


def test_a_lining_given_as_the_material():
    network = load(register_with("material", ["CI CIPP", "CIPP", "CICL", "Cement lined cast iron"]))
    assert network.pipes["material"].to_list() == ["cast_iron", "cipp", "cast_iron", "cast_iron"]
    assert network.pipes.schema == PIPES
    assert warned(network, 'a lining as the material of 2 pipes: "CI CIPP", "CIPP"')


@pytest.mark.parametrize("header", ["CP_DATE", "Anode Install Date", "Cathodic Protection Year", "KKS seit"])
def test_cathodic_protection(header):
    network = load(register_with(header, ["2004", "", "0", "1950"]))
    assert events(network, "protected") == [date(2004, 1, 1), None, None, date(1950, 3, 14)]
    assert network.account.pipes.columns["installed"] == "installed"


def test_a_postcode_is_not_cathodic_protection():
    assert load(register_with("CP", ["28001", "28002"])).pipes.schema == PIPES


def test_the_options_name_an_events_column():
    register = as_csv([[*HEADER.split(","), "Job"], ["A", 1950, "CI", 100, 5, "2001-02-03"]])
    assert events(load(register, pipes={"columns": {"lined": "Job"}}), "lined") == [date(2001, 2, 3)]


@needs_shared
def test_kitcheners_linings():
    network = load((KITCHENER / "Water_Mains.csv").read_bytes())
    kinds = network.pipe_columns["LINED_MATERIAL"].filter(network.pipes["lined"].is_not_null())
    assert dict(kinds.value_counts().rows()) == {"EPS": 32, "CEMENT": 43}


@needs_shared
def test_forest_city_unedited():
    folder = KITCHENER.parent / "forest-city"
    network = load(
        (folder / "waterLines.geojson").read_bytes(), None, (folder / "valves.geojson").read_bytes()
    )
    assert network.account.pipes.units == {"diameter": "in", "length": "m"}
    assert not network.pipes["installed"].count()
    assert network.account.valves.columns.items() >= {"valve_id": "id", "valve_class": "valve"}.items()
