from datetime import datetime, timedelta, timezone

import pytest

from app.reports.formats import heading, moment, number, number_format

MINUS = "\N{MINUS SIGN}"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234567.8, "1,234,568"),
        (-12.345, f"{MINUS}12.3"),
        (0.00123456, "0.00123"),
        (2.0, "2"),
        (-0.0, "0"),
        (1e300, "1e300"),
        (1.5e-9, f"1.5e{MINUS}9"),
    ],
)
def test_a_number_keeps_three_digits_and_its_whole_part(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("name", "values", "texts"),
    [
        ("year", [2031, 2032], ["2031", "2032"]),
        ("break_even_year", [2031.0], ["2031"]),
        ("cost_per_year", [2031], ["2,031"]),
        ("Spend in the first year", [2031], ["2,031"]),
        ("Pipes installed", [2031], ["2,031"]),
        ("segment_id", [134292], ["134292"]),
        ("seed", [2**53 - 1], ["9007199254740991"]),
        ("share", [0.5, 0.25, 0.125], ["0.500", "0.250", "0.125"]),
        ("estimate", [0.000123, 0.0456, 37.31], ["0.000123", "0.0456", "37.3"]),
        ("cost", [5000.4, 7000.0, 0.004], ["5,000", "7,000", "0.004"]),
        ("reliability", [0.99996, 0.5123, 1.0], ["0.99996", "0.512", "1.000"]),
    ],
)
def test_a_column_shares_one_format_and_years_and_ids_stay_whole(name, values, texts):
    assert list(map(number_format(name, values), values)) == texts


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("pipe_id", "Pipe ID"),
        ("length_m", "Length (m)"),
        ("breaks_per_km", "Breaks per km"),
        ("breaks_last_5_years", "Breaks last 5 years"),
        ("Shape__Length", "Shape__Length"),
    ],
)
def test_our_field_names_become_headings_and_users_names_stay(name, text):
    assert heading(name) == text


def test_times_are_given_in_utc():
    time = datetime(2030, 1, 1, 1, 30, tzinfo=timezone(timedelta(hours=2)))
    assert moment(time) == "31 December 2029, 23:30 UTC"
