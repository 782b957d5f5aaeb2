"""A valve programme and a risk register whose inputs come from the map."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from app.analyses.risk.register.run import ANALYSIS as RISK
from app.analyses.valves.optimise import ANALYSIS as OPTIMISE
from app.analyses.valves.programme.demands import PLACEHOLDER_VALVE
from app.analyses.valves.programme.run import ANALYSIS
from app.analyses.valves.request import read_valve
from app.errors import InputError
from app.intake.synthetic import example_network
from app.methods.valves.demands import BAND_RATIO, banded
from app.methods.valves.model import evaluate
from app.methods.valves.survey import COUNTS
from tests.mains.shut_off.asking import column, lines, network_of, point
from tests.valves.asking import ask

PRICES = {"per_customer_hour": 10, "hours_per_break": 5, "snap_m": 0.1}
DEMANDS = {**PRICES, "per_stuck_valve": 1000, "breaks_per_km_year": 2}


@pytest.fixture(scope="module")
def street():
    """source - A (100 m, 70 customers) - V1 - B (300 m, 20) - V2 - C (600 m, 5)"""
    ends = {"A": (0, 100), "B": (100, 400), "C": (400, 1000)}
    pipes = [
        {"pipe_id": name, "installed": 1970, "wkt": lines([(a, 0), (b, 0)])} for name, (a, b) in ends.items()
    ]
    valves = [
        ("V1", "gate", 100, 0),
        ("V2", "gate", 400, 0),
        ("AIR", "air", 700, 0),
        ("FAR", "gate", 700, 90),
    ]
    return network_of(
        pipes,
        [
            {"valve_id": name, "class": kind, "installed": 2015, "wkt": point(x, y)}
            for name, kind, x, y in valves
        ],
        sources=[{"source_id": "S", "wkt": point(0, 0)}],
        customers=[{"count": count, "wkt": point(x, 2)} for count, x in ((70, 50), (20, 250), (5, 800))],
    )


def valve_with(rate, cost):
    return {**PLACEHOLDER_VALVE, "demands": [{"rate_per_year": rate, "unmet_cost": cost}]}


def test_demands_and_unmet_costs_are_those_worked_by_hand(street):
    result, tables = ask(ANALYSIS, {"network_id": "street", "shut_off": DEMANDS}, street)
    valves = {row["valve_id"]: row for row in tables["valves"].iter_rows(named=True)}
    # A break in A already cuts off everyone. One in B adds A's 70 if V1 sticks, and one in C adds B's 20.
    by_hand = {"V1": (0.8, 1000 + 0.6 / 0.8 * 70 * 50), "V2": (1.8, 1000 + 1.2 / 1.8 * 20 * 50)}
    for name, (rate, cost) in by_hand.items():
        assert (valves[name]["demands_per_year"], valves[name]["unmet_cost"]) == pytest.approx(
            (rate, cost), rel=1e-3
        )
        alone = ask(OPTIMISE, {"valve": valve_with(rate, cost)})[0].best
        assert valves[name]["cost_rate"] == pytest.approx(alone.cost_rate, rel=2e-3)
    assert "shuts off no main" in valves["AIR"]["reason"]
    assert "unplaced_valves" in valves["FAR"]["reason"]
    assert result.start_date == date(date.today().year + 1, 1, 1)
    assert [sentence.rpartition("(")[2] for sentence in result.assumed] == [
        f"default.{name})." for name in PLACEHOLDER_VALVE
    ]


def test_the_rival_is_the_best_equal_interval_within_the_same_crew(street):
    request = {
        "network_id": "street",
        "shut_off": {**DEMANDS, "per_customer_hour": 900, "per_stuck_valve": 0},
    }
    request["valves"] = {"V2": {"demands": [{"rate_per_year": 1, "unmet_cost": 3000}]}}
    result, _ = ask(ANALYSIS, request, street)
    models = [read_valve(valve_with(*demand), "") for demand in ((0.6, 70 * 5 * 900), (1, 3000))]
    least = min(
        sum(
            min(evaluate(model, int(count), interval).rates.cost for count in COUNTS[::2]) for model in models
        )
        for interval in 2 / result.inspections_per_year * np.geomspace(1, 2, 6)
    )
    equal = result.equal_intervals
    assert equal.cost_per_year == pytest.approx(least, rel=3e-3)
    assert equal.saving_per_year == pytest.approx(equal.cost_per_year - result.cost_per_year)
    assert equal.saving_per_year > 0.05 * result.cost_per_year


def test_bands_keep_the_total_and_stay_near_each_rate():
    rates = np.append(np.random.default_rng(1).lognormal(5, 1.5, 5000), 0)
    shared = banded(rates)
    assert (shared.sum(), shared[-1]) == (pytest.approx(rates.sum()), 0)
    assert np.abs(np.log(shared[:-1] / rates[:-1])).max() < np.log(BAND_RATIO)
    assert banded(np.zeros(3)).tolist() == [0, 0, 0]


def test_the_example_town_needs_nothing_but_its_files():
    result, tables = ask(ANALYSIS, {"network_id": "town", "shut_off": {}}, example_network())
    planned = tables["valves"].filter(status="planned")
    burden = pl.col("demands_per_year") * pl.col("unmet_cost")
    assert planned.select(pl.corr(burden, "interval_years", method="spearman")).item() < -0.95
    assert 0 < result.equal_intervals.saving_among_inspected < result.equal_intervals.saving_per_year


def test_a_network_without_lines_is_refused_at_the_setting():
    network = network_of("pipe_id,installed,length_m\nA,1970,10\n", "valve_id,installed\nV,2000\n")
    with pytest.raises(InputError) as refusal:
        ask(ANALYSIS, {"network_id": "bare", "shut_off": {}}, network)
    assert refusal.value.faults[0].pointer == "/shut_off"


def test_a_start_in_the_past_is_kept_and_names_its_field():
    network = network_of(valves="valve_id,class,installed\nV,gate,1999-12-31\n", options={"valves": {}})
    request = {"network_id": "old", "default": valve_with(1, 5000)}
    result, _ = ask(ANALYSIS, request, network)
    assert result.start_date == date(2000, 1, 1)
    assert any("start_date" in warning for warning in result.warnings)
    chosen, _ = ask(ANALYSIS, {**request, "start_date": "2000-01-01"}, network)
    assert not any("start_date" in warning for warning in chosen.warnings)


def test_a_pipes_possible_loss_is_its_worst_shut_off(street):
    request = {
        "network_id": "street",
        "as_of": "2030-01-01",
        "shut_off": {**PRICES, "per_customer_hour": 250, "per_break": 2000},
    }
    pipes = ask(RISK, request, street)[1]["pipes"]
    assert column(pipes, "possible_loss_eur") == {
        "A": 2000 + 95 * 1250,
        "B": 2000 + 25 * 1250,
        "C": 2000 + 5 * 1250,
    }
    assert column(pipes, "possible_loss_eur_points") == {"A": 18, "B": 12, "C": 6}
