"""Synthetic files in the manner of open-data portals and research data sets."""

import json
import random
from datetime import date, timedelta

import pytest
from pyproj import Transformer

from app.intake.upload import append_breaks
from tests.intake.files import HEADER, as_csv, as_zip, load, options_of, refusal, upload, warned

THREE = f"{HEADER}\nA,1950,CI,150,80\nB,1951,CI,150,90\nC,1952,CI,150,100\n"
IN_DEGREES = (
    "pipe_id,installed,material,diameter_mm,wkt\n"
    'A,1950,CI,150,"LINESTRING (9.000 51.000, 9.003 51.000)"\n'
    'B,1960,CI,150,"LINESTRING (9.000 51.001, 9.003 51.001)"\n'
)


def counting(count, header="id"):
    draw = random.Random(0)
    rows = ([at, draw.randint(1920, 1999), "CI", 150, draw.randint(5, 300)] for at in range(1, count + 1))
    return [[header, *HEADER.split(",")[1:]], *rows]


def log_of(header, values):
    return as_csv(
        [[header, "date"], *([each, date(2005, 1, 2) + timedelta(9 * at)] for at, each in enumerate(values))]
    )


def on_b(code):
    return Transformer.from_crs(4326, code, always_xy=True).transform(9.001, 51.001)


def days(network):
    return [str(day) for day in network.breaks["date"]]


@pytest.mark.parametrize("header", ["ID", "IDT", "GID"])
def test_a_shared_header_links_when_its_values_recur_as_pipes_do(header):
    register = counting(1000, header)
    ids = random.Random(1).choices(range(1, 1001), [row[-1] for row in register[1:]], k=400)
    network = load(as_csv(register), log_of(header, ids))
    assert network.breaks["pipe_id"].to_list() == list(map(str, ids))
    assert warned(network, "Check a few breaks")


def test_a_shared_header_does_not_link_a_counter_that_starts_afresh():
    years = {f"{year}.csv": f"id,date\n1,{year}-02-03\n2,{year}-04-03\n" for year in (2018, 2019)}
    assert "surely the id" in refusal(as_csv(counting(4)), as_zip(years)).detail


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("id", random.Random(2).choices(range(1, 60), k=80)),
        ("Pipes Affected", random.Random(2).choices(range(1, 5), k=80)),
        ("Main No", range(1, 81)),
        ("Main", [6, 8, 6, 12]),
        ("ObjectId", [4, 90, 17, 250]),
    ],
)
def test_small_numbers_under_a_likely_header_are_not_ids(header, values):
    assert "surely the id" in refusal(as_csv(counting(1000)), log_of(header, values)).detail


def test_an_asset_id_is_refused_when_the_pipes_that_it_names_are_like_any_others():
    register, draw = counting(5000), random.Random(3)
    longest = [row[0] for row in sorted(register[1:], key=lambda row: -row[-1])[:2000]]
    own, strangers = (draw.choices(draw.sample(pipes, 250), k=500) for pipes in (longest, range(1, 5001)))
    network = load(as_csv(register), log_of("ASSETID", own))
    assert network.breaks.height == 500
    assert warned(network, "little but the header")
    assert "no older or longer" in refusal(as_csv(register), log_of("ASSETID", strangers)).detail


def test_the_date_of_the_work_is_not_the_year_laid():
    log = "pipe_id,DT_ABERTURA,DT_EXECUCAO\nA,2018-02-03,2018-02-05\nB,2019-02-03,2019-02-04\n"
    assert load(THREE, log).account.breaks.link.described_by == {}


@pytest.mark.parametrize(
    "log",
    [
        "date,X,Y\n2018-02-03,{},{}".format(*on_b(3857)),
        "date,Incident Latitude,Incident Longitude\n2018-02-03,51.001,9.001",
        'date,place\n2018-02-03,"(51.001, 9.0)"\n2019-02-03,"(51.001, 9.001)"\n2020-02-03,"(51.001, 9.002)"',
        json.dumps([{"date": "2018-02-03", "place": {"latitude": "51.001", "longitude": "9.001"}}]),
        json.dumps([{"date": "2018-02-03", "geo_point_2d": {"lon": 9.001, "lat": 51.001}}]),
        json.dumps([{"fields": {"date": "2018-02-03", "geo_point_2d": [51.001, 9.001]}}]),
    ],
)
def test_positions_as_portals_write_them(log):
    network = load(IN_DEGREES, log)
    assert set(network.breaks["pipe_id"]) == {"B"}
    assert not network.account.breaks.set_aside


@pytest.mark.parametrize(
    "log",
    [
        "date,Rechtswert,Hochwert\n2018-02-03,32500050,5650099",
        "date,UTM_E,UTM_N\n2018-02-03,500050,5650099",
        "date,WOXCOORDINATE,WOYCOORDINATE\n2018-02-03,500050,5650099",
        'date,coordinates\n2018-02-03,"500050, 5650099"',
    ],
)
def test_positions_on_the_registers_grid(log):
    lines = (
        f'{name},1950,"LINESTRING (500000 {y}, 500200 {y})"' for name, y in (("A", 5650000), ("B", 5650100))
    )
    network = load("\n".join(["pipe_id,installed,wkt", *lines]), log, pipes={"crs": "EPSG:25832"})
    assert network.breaks["pipe_id"].to_list() == ["B"]


def test_an_unstated_grid_is_refused_with_those_that_would_fit():
    log = "FACILITYID,date,X,Y\nLK1,2018-02-03,{},{}".format(*on_b(31467))
    assert "EPSG:31467" in refusal(IN_DEGREES, log).detail


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (
            "Created Date,Closed Date|2019-12-20,2020-01-04|2020-06-02,2020-06-09",
            ["2019-12-20", "2020-06-02"],
        ),
        (
            "created_date,Repair Date|2019-12-24,2019-12-20|2020-06-09,2020-06-02",
            ["2019-12-20", "2020-06-02"],
        ),
        ("Year,Date|2018,17-Jan|2019,3-Feb", ["2018-01-17", "2019-02-03"]),
        ("Year,Date|2018,Jan-17|2019,Feb-03", ["2018-01-17", "2019-02-03"]),
        ("Year,Month|2018,Jan-18|2019,Feb-19", ["2018-01-01", "2019-02-01"]),
        ("Created,Repair Date|2018-01-01,2018-02-03|2018-01-01,2018-03-04", ["2018-02-03", "2018-03-04"]),
        ("Year,Noticed|2018,2018-02-05|2019,2019-03-05", ["2018-02-05", "2019-03-05"]),
        ("Year,Kind|2011/12,ring|2018/19,ring", ["2012-01-01", "2019-01-01"]),
        ("Date,Kind|2011-12,ring|2018-03,ring", ["2011-12-01", "2018-03-01"]),
        ("Date,Kind|Dec-99,ring|Mar-01,ring", ["1999-12-01", "2001-03-01"]),
    ],
)
def test_dates(log, expected):
    assert days(load(None, log.replace("|", "\n"), records={"from": "1990-01-01"})) == expected


def test_an_appended_log_has_its_gaps_filled_like_the_first():
    header = "pipe_id,detected,repair_date\n"
    network = load(THREE, f"{header}A,2018-02-03,2018-02-05\nB,2019-02-03,2019-02-05\n")
    later = upload(f"{header}A,,2020-02-05\nB,,2020-03-05\nB,2019-02-03,2019-02-05\n")
    network = append_breaks(network, later, options_of())[0]
    assert days(network) == ["2018-02-03", "2019-02-03", "2020-02-05", "2020-03-05"]


@pytest.mark.parametrize(
    ("register", "log"),
    [
        (None, "Year,Main Breaks|2018,130|2019,122"),
        (None, "Jahr,Monat,Anzahl Schäden|2018,1,30|2018,2,22"),
        (THREE, "pipe_id,year,failed|A,2018,1|B,2018,0|A,2019,0|B,2019,1"),
        (THREE, "pipe_id,year,breaks|A,2018,3|B,2018,0|A,2019,0|B,2019,1"),
    ],
)
def test_a_table_of_counts_is_not_a_break_a_row(register, log):
    assert "seems to count breaks" in refusal(register, log.replace("|", "\n")).detail


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("pipe_id,year,breaks|A,2018,3|B,2019,1", "seems to count breaks"),
        ("pipe_id,Break1,Break2|A,2018-02-03,2019-02-03|B,2019-04-05,", "further breaks"),
        ("pipe_id,date,Cancelled|A,2018-02-03,no|B,2019-04-05,yes", "cancelled orders"),
    ],
)
def test_rows_that_may_not_be_one_break_each(log, words):
    assert warned(load(THREE, log.replace("|", "\n")), words)


@pytest.mark.parametrize("header", ["Break No", "Break", "Incident"])
def test_a_breaks_own_number_is_no_count(header):
    assert load(None, f"{header},year\n1,2018\n2,2019\n3,2020\n").breaks.height == 3


def test_a_column_of_kinds_is_not_the_registers_id():
    assert load("Asset,installed,length_m\n" + "Water main,1950,80\n" * 10).pipes.height == 10


def test_raw_water_and_flagged_service_lines_are_named():
    network = load(f"{HEADER},WATERTYPE,IS_SERVICE\nA,1950,CI,150,9,Potable,Y\nB,1950,CI,150,90,Raw,N\n")
    drops = [each.options["pipes"]["drop"] for each in network.account.pipes.suggestions]
    assert drops == [{"WATERTYPE": ["Raw"]}, {"IS_SERVICE": ["Y"]}]
