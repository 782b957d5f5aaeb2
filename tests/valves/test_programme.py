import itertools
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from app.analyses.valves.optimise import ANALYSIS as OPTIMISE
from app.analyses.valves.programme.run import ANALYSIS
from app.errors import InputError
from app.intake.account import Account
from app.intake.network import VALVES
from app.intake.synthetic import example_network
from app.methods.valves.allocation import Group, allocate
from app.methods.valves.cycle import FOREVER
from app.methods.valves.model import evaluate
from app.methods.valves.timetable import expected_replacements
from tests.valves.asking import ask
from tests.valves.paper import case
from tests.valves.reference import simulated_cycles

DEFAULT = ANALYSIS.example["default"]
START = date(2030, 1, 1)


def register(*rows, **columns):
    valves = pl.DataFrame(list(rows), VALVES, orient="row")
    text = pl.DataFrame({"id": valves["valve_id"], **columns})
    return replace(example_network(), valves=valves, valve_columns=text, account=Account())


def plan(network=None, **fields):
    result, tables = ask(
        ANALYSIS, {"network_id": "town", "default": DEFAULT, **fields}, network or example_network()
    )
    return result, {row["valve_id"]: row for row in tables["valves"].iter_rows(named=True)}


def test_dates_follow_from_the_policy_and_the_register():
    best = ask(OPTIMISE, {"valve": DEFAULT})[0].best
    interval = timedelta(days=best.interval_years * 365)
    result, valves = plan(
        register(
            ("new", "gate", START - timedelta(days=1), None),
            ("seen", "gate", date(2020, 1, 1), date(2029, 10, 1)),
            ("late", "gate", date(2020, 1, 1), date(2021, 1, 1)),
            ("ancient", "gate", date(1900, 1, 1), date(2029, 12, 1)),
            ("undated", "gate", None, None),
        )
    )
    assert result.start_date == START
    assert valves["new"]["interval_years"] == best.interval_years
    assert valves["seen"]["next_inspection"] == date(2029, 10, 1) + interval
    assert abs(valves["new"]["planned_replacement"] - START - best.inspections * interval) <= timedelta(
        days=2
    )
    assert valves["ancient"]["planned_replacement"] == valves["ancient"]["next_inspection"] == START
    assert START < valves["late"]["next_inspection"] < valves["undated"]["next_inspection"] < date(2031, 1, 1)
    assert valves["undated"]["planned_replacement"] is None
    assert result.valves_overdue == 3
    assert result.cost_per_year == pytest.approx(5 * best.cost_rate)


@pytest.mark.parametrize(
    ("air", "words"),
    [
        ({"inspection": {"false_negative": 2}}, "/inspection/false_negative"),
        ({"colour": "blue"}, "colour"),
        ("steel", "Give an object"),
        (None, "left out"),
        (
            {
                "time_to_defect": [{"distribution": "exponential", "mean_years": 1}],
                "delay": None,
                "inspection": {"cost": 0, "false_positive": 0, "defect_induction": 0},
            },
            "more than daily",
        ),
    ],
)
def test_one_bad_class_does_not_stop_the_rest(air, words):
    result, valves = plan(classes={"Air": air})
    assert len(valves) == example_network().valves.height
    for row in valves.values():
        assert (
            words in row["reason"]
            if row["valve_class"] == "air"
            else row["next_inspection"] >= result.start_date
        )
    bad = result.classes[0]
    assert bad.valves == bad.valves_without_policy == result.valves_without_policy > 0
    assert words in result.warnings[0]


@pytest.mark.parametrize("cap", [None, 5])
def test_with_no_parameters_every_valve_has_its_reason(cap):
    result, valves = plan(default=None, classes={"sluice": DEFAULT}, max_inspections_per_year=cap)
    assert all("no parameters" in row["reason"] for row in valves.values())
    assert result.cost_per_year == result.years[0].cost == 0
    assert any("sluice" in warning for warning in result.warnings)


def test_overrides_and_consequences_reach_only_their_valves():
    names = "plain", "dear", "vital", "word", "odd", "idle"
    network = register(
        *((name, "gate", START, None) for name in names), Risk=[None, "1", "2,5", "High", "?", "0"]
    )
    result, valves = plan(
        network,
        valves={"dear": {"inspection": {"cost": 600}}, "ghost": {}},
        consequence_column="risk",
        consequence_factors={"high": 2.5},
    )
    intervals = {name: row["interval_years"] for name, row in valves.items()}
    assert intervals["vital"] == intervals["word"] < intervals["plain"] < intervals["dear"]
    assert (valves["odd"]["status"], valves["idle"]["status"]) == ("no_policy", "never_inspect")
    assert any("ghost" in warning for warning in result.warnings)


def test_classes_can_come_from_another_column():
    network = register(("a", "gate", START, None), ("b", "gate", START, None), zone=["north", None])
    result, _ = plan(network, class_column="zone")
    assert [entry.name for entry in result.classes] == ["north", "unknown"]


@pytest.mark.parametrize(
    ("rows", "fields", "pointer"),
    [
        ([], {}, "/network_id"),
        ([("a", "gate", None, None)], {}, "/start_date"),
        ([("a", "gate", START, None)], {"consequence_column": "none"}, "/consequence_column"),
    ],
)
def test_refusals(rows, fields, pointer):
    with pytest.raises(InputError) as refusal:
        plan(register(*rows), **fields)
    assert refusal.value.faults[0].pointer == pointer


@pytest.mark.parametrize("cap", [10, 40, 200])
def test_every_year_keeps_to_the_cap(cap):
    result, valves = plan(classes=ANALYSIS.example["classes"], max_inspections_per_year=cap, years=30)
    yearly = [year.inspections for year in result.years]
    assert max(yearly) == cap
    assert sum(yearly) == sum(row["inspections_in_programme"] or 0 for row in valves.values())
    assert result.inspections_per_year == pytest.approx(cap, rel=1e-3)
    assert result.inspections_per_year <= cap
    assert result.cap.extra_cost_per_year > 0
    assert result.cap.optimality_gap < 1e-3
    first_year = sum(row["next_inspection"].year == 2026 for row in valves.values() if row["next_inspection"])
    assert 0 < first_year <= yearly[0]


def test_a_loose_cap_changes_nothing():
    (free, free_valves), (capped, valves) = plan(), plan(max_inspections_per_year=10_000)
    assert (capped.years, valves) == (free.years, free_valves)
    assert not capped.cap.binding


@pytest.mark.parametrize("cap", [300, 700, 1200])
def test_no_pair_of_gridded_policies_beats_the_allocation(cap):
    groups = [Group(case(8), 200), Group(case(21, unmet_cost_rate=300), 100)]
    found = allocate(groups, cap, lambda done: None)
    counts, options = np.array([*range(1, 30), FOREVER]), []
    for valve, size in groups:
        rates = np.vstack(
            [valve.rates(step, valve.totals(step, counts)) for step in np.geomspace(0.05, 3, 60)]
        )
        options.append(size * rates[:, [0, 3]])
    pairs = options[0][:, None] + options[1]
    least = pairs[..., 0][pairs[..., 1] <= cap].min()
    assert sum(share.size * share.policy.rates.inspections for share in itertools.chain(*found.shares)) <= cap
    assert found.lower_bound <= found.cost * (1 + 1e-7) <= least


@pytest.mark.parametrize("inspections", [1, 6, FOREVER])
def test_yearly_replacements_match_a_simulation(inspections):
    valve, lives, visits = case(1), 20_000, np.array([[2], [5], [12]], np.int32)
    cycles = simulated_cycles(valve, inspections, 0.4, lives * 12, np.random.default_rng(2))
    ends = cycles[:, 7].reshape(lives, 12).cumsum(axis=1)
    costs = (cycles[:, :7] @ [1.4, 2, 2, 2, 1, 1.4, 1]).reshape(lives, 12)
    simulated = [[(ends <= count).sum() / lives, costs[ends <= count].sum() / lives] for (count,) in visits]
    ours = expected_replacements(valve, evaluate(valve, inspections, 0.4), np.array([1], np.int32), visits)
    assert ours.cumsum(axis=0) == pytest.approx(np.array(simulated), abs=0.03)
