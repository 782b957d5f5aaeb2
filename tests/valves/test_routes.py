import functools

import numpy as np
import pytest

from app.analyses.valves.compare.run import ANALYSIS as COMPARE
from app.analyses.valves.evaluate import ANALYSIS as EVALUATE
from app.analyses.valves.optimise import ANALYSIS as OPTIMISE
from app.analyses.valves.request import EXAMPLE_VALVE, overlay
from app.errors import InputError
from tests.support.shared import needs_shared, reference_cases
from tests.valves.asking import ask

POLICY = {"inspections": 5, "interval_years": 0.3}
WORTHLESS = {"demands": [{"rate_per_year": 1, "unmet_cost": 0.1}]}


def valve(**changes):
    return overlay(EXAMPLE_VALVE, changes)


@needs_shared
def test_reference_cases():
    for case in reference_cases("valves"):
        result, _ = ask({EVALUATE.route: EVALUATE, OPTIMISE.route: OPTIMISE}[case["route"]], case["request"])
        for path, wanted in case["expect"].items():
            if isinstance(wanted, dict):
                wanted = pytest.approx(wanted["near"], abs=wanted["within"])
            assert functools.reduce(getattr, path.split("."), result) == wanted, case["name"]


def test_evaluation_adds_up_and_points_downhill():
    result, _ = ask(EVALUATE, {"valve": valve(), "policy": {"inspections": None, "interval_years": 0.5}})
    assert sum(dict(result.scenario_probabilities).values()) == pytest.approx(1)
    assert sum(dict(result.cost_rate_parts).values()) == pytest.approx(result.cost_rate)
    assert result.scenario_probabilities.good_at_planned_replacement == 0
    assert "shorten" in result.recommendation


def test_two_states_end_in_only_three_ways():
    perfect = {"false_positive": 0, "false_negative": 0, "defect_induction": 0}
    result, _ = ask(EVALUATE, {"valve": valve(delay=None, inspection=perfect), "policy": POLICY})
    assert [bool(chance) for _, chance in result.scenario_probabilities] == [0, 0, 1, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("own", "moments"),
    [
        ({"distribution": "gamma", "shape": 4, "scale_years": 0.25}, (1, 0.5)),
        ({"distribution": "lognormal", "median_years": 1, "sigma": 1}, (np.e**0.5, (np.e**2 - np.e) ** 0.5)),
    ],
)
def test_both_ways_of_giving_a_law_agree(own, moments):
    other = {"distribution": own["distribution"], "mean_years": moments[0], "sd_years": moments[1]}
    first, second = (ask(EVALUATE, {"valve": valve(delay=law), "policy": POLICY})[0] for law in (own, other))
    assert first.cost_rate == pytest.approx(second.cost_rate)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"time_to_defect": EXAMPLE_VALVE["time_to_defect"][:1]}, "/valve/time_to_defect", "sum to 0.1"),
        ({"delay": {"distribution": "gamma", "shape": 2, "mean_years": 1}}, "/valve/delay", "Give either"),
        ({"delay": {"weight": 0.5}}, "/valve/delay", "Remove the weight"),
        ({"inspection": {"false_negative": 30}}, "/valve/inspection/false_negative", "30"),
    ],
)
def test_refusals_name_the_place_and_the_value(changes, pointer, words):
    with pytest.raises(InputError, match=words) as refusal:
        ask(EVALUATE, {"valve": valve(**changes), "policy": POLICY})
    assert refusal.value.faults[0].pointer == pointer


def test_a_cap_moves_the_optimum_to_the_other_minimum():
    result, _ = ask(OPTIMISE, {"valve": valve(), "max_loss_rate": 145_000})
    assert (result.uncapped.inspections, result.best.inspections) == (1, 20)
    assert all(policy.loss_rate <= 145_000 for policy in result.cost_by_inspections)
    assert any("caps add" in warning for warning in result.warnings)


def test_a_cap_that_cannot_be_met_is_an_answer():
    result, _ = ask(OPTIMISE, {"valve": valve(), "max_loss_rate": 100_000})
    assert not result.caps_met
    assert result.best is result.age_replacement is result.pure_inspection is None
    assert result.closest.loss_rate <= min(policy.loss_rate for policy in result.trade_off)
    assert result.recommendation.startswith("No policy")


def test_no_finite_optimum_is_an_answer_until_a_cap_demands_one():
    result, _ = ask(OPTIMISE, {"valve": valve(**WORTHLESS)})
    assert (result.best.strategy, result.best.interval_years, result.best.cost_rate) == (
        "never_inspect",
        None,
        0.1,
    )
    assert "no finite optimum" in result.recommendation
    result, _ = ask(OPTIMISE, {"valve": valve(**WORTHLESS), "max_unavailability": 0.05})
    assert result.best.unavailability == pytest.approx(0.05)


def test_the_limit_of_the_search_is_disclosed():
    free = {"cost": 0, "false_positive": 0, "defect_induction": 0}
    result, _ = ask(OPTIMISE, {"valve": valve(inspection=free | {"false_negative": 0})})
    assert any("search stops at" in warning for warning in result.warnings)


def test_table_2():
    result, _ = ask(COMPARE, {"valve": valve(), "assumed_models": [{"name": "true", "changes": {}}]})
    found = [model.cost_of_ignorance_percent for model in result.ignorance]
    # The paper's second and third policies are one inspection off their optima.
    assert found == pytest.approx([29.5, 9.6, 9.5, 9.2, 10.4, 0], abs=0.2)


def test_an_option_stops_paying_at_each_of_its_highest_prices():
    def appraise(cost=0.06, factor=1, fee=0.1):
        changes = {
            "inspection": {"cost": cost, "defect_induction": 0.01},
            "replacement": {"cost": {"good": factor, "defective": 1.4 * factor, "failed": 2 * factor}},
        }
        options = [{"name": "care", "changes": changes, "cost_per_year": fee}]
        return ask(COMPARE, {"valve": valve(), "options": options})[0]

    result = appraise()
    (option,) = result.options
    assert result.best_option == "care"
    assert option.best.cost_rate == pytest.approx(1.359, abs=5e-4)
    price = option.highest_price
    for limit in (
        {"cost": price.inspection_cost},
        {"factor": price.replacement_cost_factor},
        {"fee": price.cost_per_year},
    ):
        assert appraise(**limit).options[0].saving_per_year == pytest.approx(0, abs=1e-6)


def test_options_that_pay_at_any_price_or_at_none():
    options = [{"name": "bypass", "changes": WORTHLESS}, {"name": "dear", "changes": {}, "cost_per_year": 5}]
    bypass, dear = ask(COMPARE, {"valve": valve(), "options": options})[0].options
    assert bypass.highest_price.unlimited == ["inspection_cost", "replacement_cost_factor"]
    assert not dear.pays
    assert dear.highest_price.inspection_cost is None
    assert dear.highest_price.unlimited == []


def test_a_fault_in_an_option_is_placed_in_it():
    with pytest.raises(InputError, match="Did you mean cost") as refusal:
        ask(COMPARE, {"valve": valve(), "options": [{"name": "a", "changes": {"inspection": {"costs": 1}}}]})
    assert refusal.value.faults[0].pointer == "/options/0/changes/inspection/costs"
