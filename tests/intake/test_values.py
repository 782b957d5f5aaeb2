"""Dates, numbers, units, ids and materials as people write them."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.intake.files import load, reasons, refusal, register_with, warned


def installed(values, **options):
    network = load(register_with("installed", values), pipes=options)
    assert network.set_aside.is_empty()
    return [
        None if guessed else day for day, guessed in network.pipes["installed", "installed_estimated"].rows()
    ]


def test_one_column_can_mix_every_spelling_of_a_day():
    spellings = [
        "1987-03-25", "1987/3/25", "1987.03.25", "19870325", "1987-03-25T23:30:00-05:00",
        "1987-03-25 00:00:00+00",
        "1987-03-25T01:00:00.000Z", "25/03/1987", "25.3.1987 14:00", "25-03-1987", "25/3/1987 2:15:00 PM",
        "25 Mar 1987", "25-MAR-87", "25MAR1987:00:00:00", "March 25, 1987", "Mar. 25th 1987", "25. März 1987",
        "Wed, 25 Mar 1987 23:59:59 -0800", "Wed, 25 Mar 1987 10:00:00 GMT", "Wednesday, March 25, 1987",
        "Wed Mar 25 10:00:00 EST 1987", "Wed Mar 25 10:00:00 1987", "Wed Mar 25 1987 10:00:00 GMT+0100 (CET)",
        "31861", "31861.75", "543628800000", "/Date(543628800000)/", "1987年3月25日",
    ]  # fmt: skip
    assert dict(zip(spellings, installed(spellings), strict=True)) == dict.fromkeys(
        spellings, date(1987, 3, 25)
    )


WRITERS = {
    "day first": lambda day: f"{day:%d/%m/%Y}",
    "month first": lambda day: f"{day.month}/{day.day}/{day.year}",
    "serial": lambda day: (day - date(1899, 12, 30)).days,
    "milliseconds": lambda day: (day - date(1970, 1, 1)).days * 86_400_000,
    "seconds": lambda day: (day - date(1970, 1, 1)).days * 86_400,
    "compact": lambda day: f"{day:%Y%m%d}",
}


@pytest.mark.parametrize("writer", WRITERS)
def test_dates_survive_each_way_of_writing_them(writer):
    days = [
        date(1880, 1, 1) + timedelta(int(offset))
        for offset in np.random.default_rng(1).integers(0, 52_000, 300)
    ]
    days += [date(1970, 1, 1), date(1970, 1, 2), date(1969, 12, 31), date(1905, 5, 3), date(1900, 1, 1)]
    assert installed(map(WRITERS[writer], days)) == days


def test_years_and_months_are_their_first_days():
    expected = [date(1950, 1, 1), date(1951, 1, 1), date(1952, 6, 1), date(1953, 6, 1), date(1987, 3, 25)]
    assert installed(["1950", "1951.0", "1952-06", "June 1953", "31861"]) == expected


def test_missing_values_are_estimated_and_flagged():
    missing = ["", "Unknown", "<Null>", "9999", "9999.0", "N/A", "0", "9999-12-31", "12/30/1899", "long ago"]
    assert installed(["1960", *missing], missing_values=["Long ago"]) == [date(1960, 1, 1)] + [None] * len(
        missing
    )


def test_day_or_month_is_asked_when_the_column_cannot_say():
    register = register_with("installed", ["01/01/1950", "01/02/1950"])
    fault = refusal(register)
    assert fault.pointer == "/options/pipes/date_order"
    assert '"01/02/1950" in "installed" on line 3' in fault.detail
    assert installed(["01/02/1950"], date_order="month_first") == [date(1950, 1, 2)]
    assert installed(["01/02/03"], date_order="year_first") == [date(2001, 2, 3)]
    assert installed(["01/01/1950", "02/02/1950"]) == [date(1950, 1, 1), date(1950, 2, 2)]


def test_another_column_can_show_the_order_of_day_and_month():
    network = load("id,laid,length,LAST_EDIT\nA,01/07/1920,5,03/17/2011\n")
    assert network.pipes["installed"][0] == date(1920, 1, 7)


def test_dates_with_parts_left_out():
    assert installed(["00.00.1965", "1965-00-00", "19650000", "196503", "19xx"]) == [
        *[date(1965, 1, 1)] * 3,
        date(1965, 3, 1),
        None,
    ]


def test_a_column_that_mixes_day_and_month_is_refused():
    fault = refusal(register_with("installed", ["13/01/1950", "01/13/1950"]))
    assert "line 2" in fault.detail
    assert "line 3" in fault.detail


def test_what_is_not_a_date_is_set_aside():
    network = load(
        register_with("installed", ["1950", "1950-02-30", "31/31/1950", "soon", "65", "1e300", "0195-01-01"])
    )
    assert reasons(network) == dict.fromkeys(range(3, 9), "unreadable_date")


@pytest.mark.parametrize(
    ("values", "separator", "expected"),
    [
        (["1,234.5", "1,234", "12"], ",", [1234.5, 1234, 12]),
        (["1.234,5", "1.234", "12"], ";", [1234.5, 1234, 12]),
        (["1 234,5", "1'234", "0,355"], ";", [1234.5, 1234, 0.355]),
        (["1.234", "12"], ",", [1.234, 12]),
        (["9.02E+01", "\uff11\uff12", "+5", ".5"], ",", [90.2, 12, 5, 0.5]),
        (["10 m", "0.1km", "100 ft", "100'"], ",", [10, 100, 30.48, 30.48]),
    ],
)
def test_numbers(values, separator, expected):
    assert (
        load(register_with("length_m", values, separator=separator)).pipes["length_m"].to_list() == expected
    )


def test_a_mark_that_could_be_either_is_asked():
    register = register_with("length_m", ["12", "1,234"], separator=";")
    fault = refusal(register)
    assert fault.pointer == "/options/pipes/decimal_mark"
    assert '"1,234" in "length_m" on line 3' in fault.detail
    assert load(register, pipes={"decimal_mark": ","}).pipes["length_m"][1] == 1.234
    assert load(register, pipes={"decimal_mark": "."}).pipes["length_m"][1] == 1234


def test_bad_lengths_are_set_aside():
    network = load(
        register_with("length_m", ["1", "about 5", "inf", "1e999", "NaN", "9999", "0", "-5", "1e30"])
    )
    assert (
        list(reasons(network).values())
        == ["unreadable_length"] * 3 + ["no_length"] * 3 + ["impossible_length"] * 2
    )


@pytest.mark.parametrize(
    ("header", "values", "expected", "unit"),
    [
        ("Diameter (in)", ["6", "8"], [152.4, 203.2], "in"),
        ("DIAMETER", ["6", "8", "12"], [152.4, 203.2, 304.8], "in"),
        ("PipeSize", ["15", "25", "10"], [150, 250, 100], "cm"),
        ("diam", ["0.15", "0.2"], [150, 200], "m"),
        ("Dimension", ["110x6,6", "da 63 x 5,8", "160 SDR11"], [110, 63, 160], "mm"),
        ("DN", ["DN150", "32"], [150, 32], "mm"),
        ("Size", ['6"', '1 1/2"', "150 mm"], [152.4, 38.1, 150], "in"),
    ],
)
def test_diameter_units(header, values, expected, unit):
    network = load(register_with("diameter_mm", values, header))
    assert network.pipes["diameter_mm"].to_list() == expected
    assert network.account.pipes.units["diameter"] == unit
    assert network.account.pipes.columns["diameter"] == header


@pytest.mark.parametrize(
    ("header", "metres"),
    [("Length (ft)", 3.048), ("LENGTH_KM", 10_000), ("Length in miles", 16_093.44), ("Shape_Leng", 10)],
)
def test_length_units(header, metres):
    assert load(register_with("length_m", ["10"], header)).pipes["length_m"][0] == metres


def test_units_from_a_row_of_units_or_the_options():
    register = "id,laid,material,size,length\n,,,in,(km)\nA,1950,CI,6,2\n"
    assert load(register).pipes["diameter_mm", "length_m"].row(0) == (152.4, 2000)
    assert load(register, pipes={"units": {"length": "ft"}}).pipes["length_m"][0] == 0.6096


def test_an_unlabelled_length_beside_inches_is_feet_with_a_warning():
    network = load("id,laid,material,size,length\nA,1950,CI,6,100\n")
    assert network.pipes["length_m"][0] == 30.48
    assert warned(network, "read as feet")


def test_ids_are_text_but_a_float_is_its_integer():
    register = register_with("pipe_id", ["007", "7", "134292.0", "12.10", "9999", "1.5E+05", "134292"])
    network = load(
        register, "pipe_id,date\n134292,2020-01-01\n007,2020-01-02\n7.0,2020-01-03\n07,2020-01-04\n"
    )
    assert network.pipes["pipe_id"].to_list() == ["007", "7", "134292", "12.10", "9999", "150000"]
    assert network.breaks["pipe_id"].to_list() == ["134292", "007", "7"]
    assert warned(network, "leading zeros")
    assert '"0134292" for "134292"' in refusal(register, "pipe_id,date\n0134292,2020-01-01\n").detail


def test_spellings_of_a_material_are_folded():
    spellings = {
        "cast_iron": [
            "CI",
            "C.I.",
            "cast iron",
            "Cast-Iron",
            "CAST_IRON",
            "Grey iron",
            "Lined cast iron",
            "M7",
        ],
        "ductile_iron": ["DI", "DIP", "Ductile Iron", "ductile cast iron", "Fonte ductile", "D.I."],
        "pvc": ["PVC", "uPVC", "P.V.C.", "PVC-O", "C900", "Polyvinyl Chloride"],
        "polyethylene": ["HDPE", "PE100", "MDPE", "PE", "HDPE in CI"],
        "asbestos_cement": ["AC", "A/C", "Asbestos Cement", "Transite"],
        "concrete": ["PCCP", "Reinforced Concrete"],
        "steel": ["ST", "Concrete-lined steel"],
        "unknown": ["", "UNK", "<Null>", "XXX", "9999"],
        "wood_stave": ["Wood stave", "WOOD-STAVE"],
    }
    cells = [cell for group in spellings.values() for cell in group]
    network = load(register_with("material", cells), pipes={"materials": {"m7": "cast iron"}})
    assert network.pipes["material"].to_list() == [name for name, group in spellings.items() for _ in group]
    assert warned(network, '"WOOD-STAVE", "Wood stave"')


def test_other_columns_keep_their_text_but_share_the_missing_values():
    assert load(register_with("bar", ["4,5", "9999", "Unknown"])).pipe_columns["bar"].to_list() == [
        "4.5",
        None,
        None,
    ]
    assert load(register_with("zone", ["9998", "9999", "007"])).pipe_columns["zone"].to_list() == [
        "9998",
        "9999",
        "007",
    ]
