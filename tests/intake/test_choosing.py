"""Columns are chosen by their values as well as their names, and a close choice is a warning."""

import json
from datetime import date, timedelta

import pytest

from app.errors import InputError
from tests.intake.files import HEADER, PIPES, as_csv, load, reasons, refusal, register_with, warned

DAYS = [date(2015, 1, 13) + timedelta(97 * step) for step in range(24)]


def log_with(**columns):
    """A log whose columns are each a function of the break's day."""
    rows = [["A", *(write(day) for write in columns.values())] for day in DAYS]
    return as_csv([["pipe_id", *columns], *rows])


def iso(day):
    return day.isoformat()


def later(day):
    return day + timedelta(9)


def merged(options, fragment):
    for key, value in fragment.items():
        if isinstance(value, dict):
            merged(options.setdefault(key, {}), value)
        else:
            options[key] = options.get(key, []) + value if isinstance(value, list) else value
    return options


@pytest.mark.parametrize(
    ("columns", "chosen"),
    [
        ({"repair_date": later, "detection_date": iso}, "detection_date"),
        ({"FECHA DE CIERRE": later, "FECHA DE REPORTE": lambda day: f"{day:%d/%m/%Y}"}, "FECHA DE REPORTE"),
        ({"Data usunięcia": later, "Data zgłoszenia": iso}, "Data zgłoszenia"),
        ({"Year": lambda day: day.year, "fullDate": iso}, "fullDate"),
        ({"BREAK_DATE": lambda day: day.year, "Reported": iso}, "Reported"),
        ({"Day": lambda day: day.day, "Job Date": iso}, "Job Date"),
        ({"Day": lambda day: f"{day:%A}", "Job Date": iso}, "Job Date"),
        ({"Break Time": lambda day: "14:30", "Job Date": iso}, "Job Date"),
        ({"Tag": lambda day: 40_000 + day.day, "Job Date": iso}, "Job Date"),
        ({"Call": lambda day: 40_000 + day.day, "Repair Date": iso}, "Repair Date"),
        ({"Datum": lambda day: "NAD83", "Job Date": iso}, "Job Date"),
        ({"Date": lambda day: "2024-05-01", "Job Date": iso}, "Job Date"),
        ({"Office Date": later, "Crew Date": iso}, "Crew Date"),
        ({"Break Date": lambda day: day if day.month == 1 else "", "Reported": iso}, "Reported"),
        ({"INSTALL_DATE": lambda day: "1950-03-14", "LAST_EDIT_DATE": later, "Came up": iso}, "Came up"),
        (
            {"YEAR": lambda day: day.year, "MONTH": lambda day: day.month, "DAY": lambda day: day.day},
            "YEAR + MONTH + DAY",
        ),
        (
            {
                "Jour": lambda day: day.day,
                "Mois": lambda day: f"{day:%m - %B}",
                "Année": lambda day: day.year,
            },
            "Année + Mois + Jour",
        ),
        (
            {"Year": lambda day: day.year, "Month": lambda day: f"{day:%B}", "Date": lambda day: day.day},
            "Year + Month + Date",
        ),
        (
            {
                "REPAIR_DATE": later,
                "INSTALL_YEAR": lambda day: 1950,
                "BREAK_YEAR": lambda day: f"{day.year:,}",
                "BREAK_MONTH": lambda day: f"{day:%b}",
                "BREAK_DAY": lambda day: day.day,
            },
            "BREAK_YEAR + BREAK_MONTH + BREAK_DAY",
        ),
    ],
)
def test_the_date_of_a_break(columns, chosen):
    network = load(PIPES, log_with(**columns))
    assert network.account.breaks.columns["date"] == chosen
    assert network.breaks["date"].to_list() == DAYS
    assert list(network.account.breaks.headers) == ["pipe_id", *columns]
    again = load(PIPES, log_with(**columns), breaks={"columns": {"date": chosen}})
    assert again.breaks.equals(network.breaks)


def test_a_day_of_the_week_is_no_part_of_a_date():
    log = log_with(Year=lambda day: day.year, Month=lambda day: day.month, Day=date.isoweekday)
    assert load(PIPES, log).breaks["date"].to_list() == [day.replace(day=1) for day in DAYS]


def test_a_close_choice_is_a_warning_and_a_clear_one_is_not():
    close = load(PIPES, log_with(repair_date=later, detection_date=iso))
    assert warned(close, '"repair_date" differs from that in about 100% of rows')
    for clear in (log_with(break_date=iso, repair_date=later), log_with(date=iso, year=lambda day: day.year)):
        assert not warned(load(PIPES, clear), "more than one column")


def test_a_gap_in_the_date_is_filled_from_the_next_best():
    log = log_with(detected=lambda day: day if day != DAYS[3] else "", repair_date=later)
    network = load(PIPES, log)
    assert network.breaks["date"].to_list() == [*DAYS[:3], later(DAYS[3]), *DAYS[4:]]
    assert warned(network, 'in 1 row, where it was taken from "repair_date"')
    assert reasons(load(PIPES, log, breaks={"columns": {"date": "detected"}})) == {5: "no_date"}


def test_an_edit_date_is_never_a_breaks():
    assert "options.breaks.columns.date" in refusal(PIPES, log_with(LAST_EDITED_DATE=iso)).detail
    assert warned(load(PIPES, log_with(created_date=iso)), "when the record was made")


@pytest.mark.parametrize("empty", ["0", "", "<Null>", "-9999", "0.00"])
def test_a_mostly_empty_length_gives_way(empty):
    rows = [[f"A{at}", 1950, "CI", 150, 60 if at == 3 else empty, 30 + 10 * at] for at in range(4)]
    network = load(as_csv([["pipe_id", "installed", "material", "DN", "LENGTH", "PIPE_LENGT"], *rows]))
    assert network.pipes["length_m"].to_list() == [30, 40, 50, 60]
    assert warned(network, '"LENGTH" is empty or zero in about 75% of rows')


def test_values_that_do_not_look_like_their_field():
    network = load(
        "id,Installation,Year built,Size,Nominal bore,MATERIAL,MAT_DESC,Long,Lat,Shape_Length,Status,State\n"
        "1,Open cut,1950,Large,300,11,Cast iron,-80.5,43.4,12.5,7,Active\n"
        "2,Drilled,1999,Small,100,12,PVC,-80.6,43.5,40,7,Abandoned\n"
        "3,Drilled,2001,Small,100,12,PVC,-80.6,43.5,30,7,Active\n"
    )
    assert network.pipes["pipe_id", "material", "diameter_mm", "length_m"].rows() == [
        ("1", "cast_iron", 300, 12.5),
        ("3", "pvc", 100, 30),
    ]
    assert network.account.pipes.columns["installed"] == "Year built"


def test_a_doubtful_name_needs_its_values():
    network = load("id,laid,Pipe Type,State,size,length_m\n1,1950,Trunk,NSW,100,5\n2,1950,Local,VIC,100,5\n")
    assert not {"material", "status"} & set(network.account.pipes.columns)
    network = load("id,laid,Made of,size,length_m\n1,1950,CICL,100,5\n2,1990,uPVC,100,5\n")
    assert network.pipes["material"].to_list() == ["cast_iron", "pvc"]
    assert warned(network, '"Made of", whose values fit')


def test_two_lengths_are_a_close_choice_only_if_they_disagree():
    def register(second):
        rows = [[at, 1950, "CI", 150, 10 * at, second(at)] for at in range(1, 9)]
        return load(as_csv([[*HEADER.split(","), "Shape_Length"], *rows]))

    assert not register(lambda at: 32.8 * at).account.warnings
    assert warned(register(lambda at: 10 * at**2), '"Shape_Length" differs')


def test_a_year_laid_fills_the_gaps_in_a_date_laid():
    network = load(
        "id,INSTALL_DATE,CONST_YEAR,mat,dn,length\n1,1950-03-14,1950,CI,100,5\n2,,1931,CI,100,5\n3,1999-07-01,1999,PE,90,5\n"
    )
    assert network.pipes["installed"].to_list() == [date(1950, 3, 14), date(1931, 1, 1), date(1999, 7, 1)]
    assert not network.pipes["installed_estimated"].any()


@pytest.mark.parametrize(
    ("files", "pointer"),
    [
        ((PIPES, "pipe_id,cost\nA,1\n"), "/options/breaks/columns/date"),
        (("pipe_id,installed\nA,1950\n",), "/options/pipes/columns/length"),
    ],
)
def test_a_refusal_for_a_column_also_points_at_its_option(files, pointer):
    with pytest.raises(InputError) as caught:
        load(*files)
    assert [fault.pointer for fault in caught.value.faults] == ["/" + pointer.split("/")[2], pointer]


def test_every_header_is_shown_with_a_few_short_values():
    headers = load(register_with("remark", ["", "x" * 500, "b", "b", "c", "d"])).account.pipes.headers
    assert list(headers) == [*HEADER.split(","), "remark"]
    assert headers["remark"] == ["x" * 37 + "...", "b", "c"]


def test_each_suggestion_settles_its_warning():
    register = (
        "id,laid,Matériau,size,length,use,status\n1,1950,AC,6,90,Main,Active\n2,1960,Fonte,6,80,Service,Active\n"
        "3,1970,Acier,8,70,Main,Z9\n"
    )
    suggestions = load(register).account.pipes.suggestions
    assert {key for each in suggestions for key in each.options["pipes"]} == {"drop", "materials", "units"}
    for suggestion in suggestions:
        assert suggestion.warning in load(register).account.warnings
        assert suggestion.warning not in load(register, **merged({}, suggestion.options)).account.warnings


def test_a_filter_value_that_matches_no_row_is_named():
    log = "pipe_id,date,cause\nA,2020-01-01,Corrosion\nA,2020-02-01,Frost\nB,2020-03-01,Digger\n"
    options = {"breaks": {"keep": {"cause": ["corrosion", "Frosst"]}, "drop": {"cause": ["Earthquake"]}}}
    network = load(PIPES, log, **options)
    assert warned(network, 'no row with "Frosst" in "cause"')
    assert warned(network, 'no row with "Earthquake" in "cause"')
    (suggestion,) = (each for each in network.account.breaks.suggestions if "Frosst" in each.warning)
    assert load(PIPES, log, **merged(json.loads(json.dumps(options)), suggestion.options)).breaks.height == 2
    assert '"Frosst"' in refusal(PIPES, log, breaks={"keep": {"cause": ["Frosst"]}}).detail
