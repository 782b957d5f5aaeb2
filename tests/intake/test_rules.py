"""Which rows are used, what is estimated, and what the records cover."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from app.intake.network import BREAKS, GEOMETRY, PIPES, SET_ASIDE, VALVES
from app.intake.registers.records import infer_start
from app.intake.synthetic import example_network, synthetic_town
from tests.intake.files import HEADER, as_csv, load, options_of, reasons, refusal, warned
from tests.intake.files import PIPES as REGISTER
from tests.support.shared import KITCHENER, ROOT, needs_shared

RECORDS = {"from": "2000-01-01", "to": "2020-12-31"}


def test_every_rule_for_breaks():
    register = f"{HEADER},retired\nA,1950,CI,150,9,2010\nB,2005-06-30,DI,150,9,\nC,1950,CI,150,,\n"
    rows = {
        "A,2010-11-01,main,done": None,
        "B,2005-06-30,MAIN,done": None,
        "A,2001-01-01,service,done": "not_kept",
        "A,2001-01-02,main,Cancelled": "dropped",
        ",2001-01-03,main,done": "no_id",
        "A,someday,main,done": "unreadable_date",
        "A,,main,done": "no_date",
        "A,2190-01-01,main,done": "in_the_future",
        "A,1999-12-31,main,done": "before_records",
        "B,2021-01-01,main,done": "after_records",
        "Z,2001-01-01,main,done": "unknown_pipe",
        "C,2001-01-01,main,done": "pipe_set_aside",
        "B,2005-06-29,main,done": "before_installation",
        "A,2011-01-01,main,done": "after_retirement",
        "A,2010-11-01 18:00,main,done": "duplicate",
    }
    filters = {"keep": {"kind": ["Main"]}, "drop": {"STATE": ["cancelled"]}}
    network = load(register, "\n".join(["pipe_id,date,kind,state", *rows]), breaks=filters, records=RECORDS)
    assert network.set_aside.filter(file="breaks")["line", "reason", "row"].rows() == [
        (line, reason, row) for line, (row, reason) in enumerate(rows.items(), 2) if reason
    ]
    assert network.breaks.rows() == [("B", date(2005, 6, 30)), ("A", date(2010, 11, 1))]


def test_every_rule_for_pipes():
    rows = {
        "A,2001,DI,150,9,2003-01-01,abandoned": "duplicate_id",
        "A,2001,DI,150,9,9999-12-31,active": None,
        "B,1950,CI,150,9,2012-05-01,abandoned": None,
        "C,1950,CI,150,9,,Abandoned": "retired_without_date",
        "D,,PVC,150,9,,Proposed": "not_built",
        "E,2190,PVC,150,9,,": "not_built",
        "F,1950,CI,150,9,1940-01-01,": "retired_before_installed",
        "G,1950,CI,wide,9,,": "unreadable_diameter",
        "H,1950,CI,-150,9,,": "impossible_diameter",
        "I,,CI,150,9,,": "no_installation_date",
    }
    network = load("\n".join([f"{HEADER},Date Abandoned,Status", *rows]), estimate_missing=False)
    assert reasons(network) == {line: reason for line, reason in enumerate(rows.values(), 2) if reason}
    assert network.pipes["pipe_id", "retired"].rows() == [("A", None), ("B", date(2012, 5, 1))]
    assert network.pipe_columns["Status"].to_list() == ["active", "abandoned"]


def test_estimates_come_from_similar_pipes_and_precede_the_first_break():
    dated = [(year, "PVC", 150) for year in (1990, 1994, 2010, 2012, 2014)] + [(1930, "CI", 100)] * 3
    undated = [("", "PVC", 150)] * 4 + [("", "CI", 100), (1931, "CI", "")]
    register = as_csv([HEADER.split(","), *([f"P{at}", *row, 10] for at, row in enumerate(dated + undated))])
    log = "pipe_id,date\nP9,2015-01-01\nP10,2003-01-01\nP10,2016-01-01\nP11,1985-07-01\n"
    network = load(register, log, records=RECORDS)
    guessed = network.pipes.filter("installed_estimated")["installed"].dt.year()
    # A late break changes nothing; an early one, even before the records, leaves only the older pipes alike.
    assert guessed.to_list() == [2010, 2010, 1990, 1984, 1930]
    assert network.pipes.filter("diameter_estimated")["pipe_id", "diameter_mm"].rows() == [("P13", 100)]
    assert network.account.pipes.estimated == {"installed": 5, "diameter": 1}
    assert network.breaks.height == 3


def test_breaks_known_only_by_year_are_not_duplicates():
    network = load(REGISTER, "pipe_id,year\nA,2004\nA,2004\nC,2005\n")
    assert network.breaks["date"].to_list() == [date(2004, 1, 1), date(2004, 1, 1), date(2005, 6, 30)]
    assert network.account.records.end == date(2005, 12, 31)


def poisson_days(rng, start, years, yearly):
    days = rng.integers(0, round(years * 365.25), rng.poisson(years * yearly))
    return [start + timedelta(int(day)) for day in days]


@pytest.mark.parametrize("yearly", [15, 100, 2000])
def test_the_start_of_the_log_is_found_among_strays(yearly):
    rng = np.random.default_rng(yearly)
    for _ in range(10):
        strays = poisson_days(rng, date(1980, 1, 1), 20, yearly / 100)
        start = infer_start(pl.Series(sorted(strays + poisson_days(rng, date(2000, 1, 1), 15, yearly))))
        assert abs((start - date(2000, 1, 1)).days) <= 3650 / yearly


def test_a_sparse_or_growing_log_keeps_its_early_breaks():
    rng = np.random.default_rng(2)
    for _ in range(20):
        sparse = poisson_days(rng, date(2000, 1, 1), 20, 2)
        growing = [
            day for age in range(30) for day in poisson_days(rng, date(1990 + age, 1, 1), 1, 5 * 1.1**age)
        ]
        for days in (sparse, growing):
            assert infer_start(pl.Series(sorted(days))) <= min(days)


def test_records_that_start_and_end_mid_year_with_a_mistyped_year():
    days = [date(2010, 7, 3) + timedelta(2 * step) for step in range(900)]
    network = load(
        REGISTER, as_csv([["pipe_id", "date"], *(["A", day] for day in [*days, date(2024, 1, 1)])])
    )
    assert network.account.records.model_dump() == {
        "start": date(2010, 7, 1),
        "end": days[-1],
        "inferred": True,
    }
    assert warned(network, "seems really to end")


@pytest.mark.parametrize(
    ("register", "log"),
    [
        ("Asset ID,Year Installed,Pipe Material,Diameter (inches),Length (feet)", "Asset ID,Date of Break"),
        ("WM_FEAT_KEY,WM_INSTALL_DATE,WM_MATERIAL_CODE,WM_DIAMETER_NBR,WM_LENGTH_NBR", "FEAT_KEY,BREAK_DT"),
        ("Main Identification,Main Construction Year,pipe_type,PIPE_WIDTH,LEN_FT", "MAINCOMP1,FailureDate"),
        ("TAG,DATE_INS,MAT,DIA_IN,SHAPE.STLength()", "TAG,fullDate"),
        ("Leitungs-ID,Baujahr,Werkstoff,Nennweite,Länge", "Leitungs-ID,Schadensdatum"),
    ],
)
def test_usual_headers_need_no_options(register, log):
    network = load(f"{register}\nA1,1950,CI,6,100\n", f"{log}\nA1,2020-01-01\n")
    assert network.pipes.row(0)[:6] == ("A1", date(1950, 1, 1), None, "cast_iron", 152.4, 30.48)
    assert network.breaks.rows() == [("A1", date(2020, 1, 1))]


def test_id_columns_are_chosen_by_the_values_that_join():
    pipes = [[at, f"WM{at}", 500 + at, 1950, "CI", 150, 10] for at in range(1, 41)]
    register = as_csv([["OBJECTID", "FACILITYID", "LEGACY", "YR_INST", "MATL", "DIAM", "LEN"], *pipes])
    for header, value in (("ASSET_ID", "WM{}"), ("Broken main", "5{:02}")):
        breaks = [
            [at, at, value.format(at // 2 + 1), f"2020-01-{at:02}", "2021-01-01"] for at in range(1, 31)
        ]
        network = load(register, as_csv([["OBJECTID", "ID", header, "BREAK_DATE", "EDIT_DATE"], *breaks]))
        assert network.account.breaks.columns == {"pipe_id": header, "date": "BREAK_DATE"}
        assert network.breaks.row(0) == (value.format(1), date(2020, 1, 1))


def test_warnings_name_the_option_that_mends_a_mixed_log():
    log = "pipe_id,date,asset,state\nA,2020-01-01,Service Line,In service\nB,2020-02-01,Main,Canceled\n"
    network = load(REGISTER, log)
    assert warned(network, '{"asset": ["Service Line"]}')
    assert warned(network, '{"state": ["Canceled"]}')
    assert len(network.account.warnings) == 2


@pytest.mark.parametrize(
    ("files", "options", "pointer", "words"),
    [
        ((None,), {}, "/pipes", "No file"),
        (("pipe_id,colour\nA,red\n",), {}, "/pipes", "options.pipes.columns.length"),
        (("pipe_id,installed\nA,1950\n",), {}, "/pipes", "options.pipes.columns.length"),
        (
            (REGISTER,),
            {"pipes": {"columns": {"length": "Run"}}},
            "/options/pipes/columns/length",
            '"length_m"',
        ),
        ((REGISTER,), {"pipes": {"keep": {"Zone": ["1"]}}}, "/options/pipes/keep", '"Zone"'),
        ((REGISTER,), {"pipes": {"header_line": 9}}, "/options/pipes/header_line", "line 9"),
        (
            (REGISTER, "pipe_id,date\nZ,2020-01-01\n"),
            {},
            "/breaks",
            'line 2. Pipe "Z" is not in the register',
        ),
        ((REGISTER, "pipe_id,cost\nA,1\n"), {}, "/breaks", "options.breaks.columns.date"),
        ((REGISTER, "date,cost\n2020-01-01,1\n"), {}, "/breaks", "options.breaks.columns.pipe_id"),
        (
            (REGISTER, "pipe_id,date\nA,2020-01-01\n"),
            {"records": {"to": "2001-01-01"}},
            "/options/records",
            "2020",
        ),
    ],
)
def test_refusals_name_the_place_and_the_remedy(files, options, pointer, words):
    fault = refusal(*files, **options)
    assert fault.pointer == pointer
    assert words in fault.detail


@pytest.mark.parametrize(
    "records", [{"from": "2020-01-01", "to": "2019-01-01"}, {"to": "9999-12-31"}, {"end": "2020-01-01"}]
)
def test_bad_records_options(records):
    with pytest.raises(ValidationError):
        options_of(records=records)


def test_valves_alone():
    register = "Valve No,Type,Last Exercised,Longitude,Latitude\n"
    register += "1,Gate,2020-05-01,4.5,52\n2,GATE,,,\n3,Gate,,,\n3,,,,\n4,,,,\n"
    network = load(None, None, register)
    assert network.valves["valve_class"].to_list() == ["Gate", "Gate", "Gate", "unknown"]
    assert network.valves.row(0) == ("1", "Gate", None, date(2020, 5, 1))
    assert network.geometry.rows() == [("valve", "1", '{"type":"Point","coordinates":[4.5,52.0]}')]
    assert reasons(network) == {5: "duplicate_id"}
    assert network.pipes.is_empty()


def test_the_example_town_is_clean_and_has_the_stated_schemas():
    network = example_network()
    tables = (network.pipes, network.breaks, network.valves, network.geometry, network.set_aside)
    assert [table.schema for table in tables] == [PIPES, BREAKS, VALVES, GEOMETRY, SET_ASIDE]
    assert (network.pipes.height, network.set_aside.height, network.account.warnings) == (2000, 0, [])
    assert (network.account.records.start, network.account.records.end) == (
        date(2000, 1, 1),
        date(2025, 12, 31),
    )
    assert set(network.valves["valve_class"]) == {"gate", "butterfly", "air"}
    broken = network.breaks.join(network.pipes, on="pipe_id")
    assert broken["installed"].median() < network.pipes["installed"].median()


@pytest.mark.parametrize("size", [1, 7, 300])
def test_a_synthetic_town_has_its_size_and_follows_its_seed(size):
    town = synthetic_town(size, seed=5)
    assert town["pipes"].content.count(b"\n") == size + 1
    assert town == synthetic_town(size, seed=5) != synthetic_town(size, seed=6)


def test_the_manuals_files_load_whole():
    network = load(*((ROOT / "examples" / name).read_bytes() for name in ("pipes.csv", "breaks.csv")))
    assert network.set_aside.is_empty()
    assert not network.account.warnings


def kitchener(**options):
    return load(
        *((KITCHENER / name).read_bytes() for name in ("Water_Mains.csv", "Water_Main_Breaks.csv")), **options
    )


@needs_shared
def test_kitchener_rule_for_rule():
    options = json.loads((KITCHENER / "options.json").read_text())
    strict = kitchener(**options, estimate_missing=False).account
    assert strict.pipes.set_aside == {"no_installation_date": 129}
    assert (strict.breaks.read, strict.breaks.used) == (2646, 1960)
    assert list(strict.breaks.set_aside.items()) == [
        ("not_kept", 22),
        ("dropped", 16),
        ("before_records", 10),
        ("unknown_pipe", 274),
        ("pipe_set_aside", 15),
        ("before_installation", 327),
        ("duplicate", 22),
    ]
    default = kitchener(**options).account
    assert (default.pipes.used, default.breaks.used) == (15_551, 1975)
    assert default.pipes.estimated == {"installed": 129, "diameter": 3}


@needs_shared
def test_kitchener_without_options():
    network = kitchener()
    options = json.loads((KITCHENER / "options.json").read_text())
    assert options["pipes"]["columns"].items() <= network.account.pipes.columns.items()
    assert network.account.breaks.columns == options["breaks"]["columns"]
    assert (network.account.records.start, network.account.records.end) == (
        date(1997, 1, 1),
        date(2021, 12, 31),
    )
    assert warned(network, "service lines")
    assert warned(network, "cancelled orders")
