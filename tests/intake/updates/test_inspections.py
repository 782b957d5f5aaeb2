"""Appended valve inspections."""

from datetime import date

import pytest

from app.errors import InputError
from app.intake.options import NetworkOptions
from app.intake.source import IntakeLimits
from app.intake.updates.inspections import append_inspections
from tests.intake.updates.town import Stored, file

VALVES = "valve_id,class,installed,last_inspected\n"
VALVES += "V1,gate,1990,2020-01-05\nV2,gate,2015,\nV3,gate,1990,2024-06-01\n"


def append(town, text):
    town.network, account = append_inspections(town.network, file(text), NetworkOptions(), IntakeLimits())
    return account


def latest(town):
    return town.network.valves["last_inspected"].to_list()


@pytest.mark.parametrize("header", ["valve_id,date", "Valve ID,Inspection Date", "valve,last_inspected"])
def test_every_row_is_used_or_set_aside_and_an_older_register_loses_none(header):
    town = Stored(breaks=None, valves=VALVES)
    rows = "V1,2023-03-01 V1,2023-03-01 V2,2022-04-04 V2,2001-01-01 V3,2021-01-01"
    rows += " V9,2023-01-01 V1, V1,2190-01-01"
    text = "\n".join([header, *rows.split()])
    account = append(town, text)
    reasons = ["duplicate", "before_installation", "unknown_valve", "no_date", "in_the_future"]
    assert (account.used, account.set_aside) == (3, dict.fromkeys(reasons, 1))
    assert town.network.set_aside.filter(file="inspections")["reason"].to_list() == reasons
    expected = [date(2023, 3, 1), date(2022, 4, 4), date(2024, 6, 1)]
    assert latest(town) == expected
    assert append(town, text).set_aside["already_recorded"] == 3

    town.put(valves=VALVES)
    assert latest(town) == expected
    changes = town.put(valves=VALVES.replace("V2,gate,2015", "V2,gate,2024").replace("V3", "V4"))
    assert (latest(town)[1], changes.valves.added, changes.valves.removed) == (None, 1, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("valve_id,crew\nV1,north\n", "list of inspections has no column"),
        ("valve_id,date\n1,2023-01-01\n", 'ids look like "V1"'),
    ],
)
def test_a_file_of_no_use_is_refused(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        append(Stored(breaks=None, valves=VALVES), text)
    assert refusal.value.faults[0].pointer == "/inspections"
