"""Exports as particular utilities make them."""

import io
import json
from datetime import UTC, date, datetime

import pytest

from app.intake.upload import append_breaks
from tests.intake.files import HEADER, as_xlsx, load, options_of, reasons, register_with, upload, warned

REPLACED = (
    f"{HEADER},retired\nA,1920,CI,100,9,1995-06-01\nA,2010-03-01,PVC,150,9,\nA,1995-06-01,DI,150,9,2010-05-01\n"
    "B,1950,CI,150,9,2005-01-01\nB,1950,CI,150,9,\nC,1950,CI,150,9,2008-04-01\nC,,PVC,150,9,\n"
)


def test_a_replaced_pipe_keeps_its_years_and_its_breaks():
    log = "pipe_id,date\nA,2015-01-01\nA,1990-01-01\nA,2010-05-01\nC,2001-01-01\n"
    network = load(REPLACED, log, records={"from": "1990-01-01", "to": "2020-12-31"})
    first, second, third = "A (retired 1995-06-01)", "A (retired 2010-05-01)", "C (retired 2008-04-01)"
    assert network.pipes["pipe_id"].to_list() == [first, "A", second, "B", third, "C"]
    assert reasons(network) == {5: "duplicate_id"}
    assert network.pipes["installed", "installed_estimated"].row(-1) == (date(2008, 4, 1), True)
    assert network.breaks["pipe_id"].to_list() == [first, third, second, "A"]
    network, account = append_breaks(network, upload(log + "A,2000-01-01\n"), options_of())
    assert account.set_aside == {"already_recorded": 4}
    assert network.breaks.row(1) == (second, date(2000, 1, 1))


def test_the_warning_of_losses_adds_up_to_the_account():
    log = "pipe_id,date,kind\nA,2020-01-01,main\nZ,2020-01-02,main\nA,2020-01-03,tap\n"
    network = load(log=log, breaks={"keep": {"kind": ["main"]}})
    assert warned(network, "2 of its 3 rows set aside: 1 that could not be used, and 1 left out")


def test_dates_before_1900_from_either_kind_of_writer():
    days = [date(1890, 5, 1), date(1899, 12, 29), date(1900, 1, 15)]
    rows = [HEADER.split(","), *([f"P{at}", day, "CI", 100, 5] for at, day in enumerate(days))]
    rows.append(["T", "1890-05-01 00:00:00", "CI", 100, 5])
    book, buffer = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    for content in (buffer.getvalue(), as_xlsx(pipes=rows)):
        assert load(content).pipes["installed"].to_list() == [*days, days[0]]


def test_units_in_columns_of_their_own():
    network = load("id,laid,Size,Size Units,Length,UOM\n1,1950,4,Inches,100,ft\n2,1990,125,mm,10,m\n")
    assert network.pipes["diameter_mm", "length_m"].rows() == [(101.6, 30.48), (125, 10)]


def test_inches_among_millimetres_are_pointed_out():
    assert warned(
        load(register_with("diameter_mm", ["110", "160", "90", "4"])), '"4" in "diameter_mm" on line 5'
    )
    assert not load(register_with("diameter_mm", ["110", "160", "4 in", "6-inch"])).account.warnings


def test_one_page_of_an_arcgis_query():
    laid, gone = (datetime(year, 3, 14, tzinfo=UTC).timestamp() * 1000 for year in (1950, 2010))
    lives = [(laid, gone), (-62135596800000, 0), (253402300799000, None), (-2209161600000, None)]
    features = [
        {"attributes": {"FACILITYID": at, "INSTALLDATE": start, "RETIREDATE": end, "LENGTH": 9}}
        for at, (start, end) in enumerate(lives)
    ]
    network = load(json.dumps({"features": features, "exceededTransferLimit": True}))
    assert warned(network, "only one page")
    assert network.pipes["installed_estimated"].to_list() == [False, True, True, True]
    assert network.pipes["retired"].to_list() == [date(2010, 3, 14), None, None, None]


@pytest.mark.parametrize("flags", [("No", "Yes"), ("0", "1")])
def test_a_retirement_flag_is_not_a_date(flags):
    assert reasons(load(register_with("Abandoned", flags))) == {3: "retired_without_date"}


def test_a_german_register():
    network = load(
        "Leitungs-Nr.;Baujahr;Werkstoff;DN;Leitungslänge;Stilllegungsdatum;Status\n"
        "1;ca. 1950;Faserzement;100;12,5;01.02.2015;stillgelegt\n2;unbekannt;k.A.;da 110;5;;in Betrieb\n"
        "3;1960;GG;100;5;;außer Betrieb\n4;;PE;100;5;;geplant\n",
        "Leitungs-Nr.;Meldedatum\n1;Montag, 3. März 2014\n",
    )
    assert network.pipes.rows() == [
        ("1", date(1950, 1, 1), date(2015, 2, 1), "asbestos_cement", 100, 12.5, False, False),
        ("2", date(1950, 1, 1), None, "unknown", 110, 5, True, False),
    ]
    assert reasons(network) == {4: "retired_without_date", 5: "not_built"}
    assert network.breaks.rows() == [("1", date(2014, 3, 3))]


@pytest.mark.parametrize(
    ("length", "retired"), [("Linéaire (m)", "Date d'abandon"), ("Longueur (ml)", "Date de dépose")]
)
def test_a_french_workbook(length, retired):
    header = ["Identifiant tronçon", "Date de pose", "Matériau", "Diamètre nominal", length, retired]
    rows = [["Régie des eaux"], [], header, ["T1", "1er mars 1950", "FD", 100, "12,5", date(2020, 1, 2)]]
    assert load(as_xlsx(Réseau=rows)).pipes.rows() == [
        ("T1", date(1950, 3, 1), date(2020, 1, 2), "ductile_iron", 100, 12.5, False, False)
    ]


def test_times_without_a_colon():
    spellings = [
        "25/03/2020 14h30",
        "25/03/2020 2 PM",
        "25-MAR-20 09.15.00.000000 AM",
        "mercredi 25 mars 2020",
    ]
    assert load(register_with("installed", spellings)).pipes["installed"].to_list() == [date(2020, 3, 25)] * 4


def test_a_valve_that_was_never_inspected_is_kept():
    assert load(None, None, "Valve ID,Last Exercised\n1,Never\n").valves["last_inspected"].to_list() == [None]
