import math

import numpy as np
import pytest
from scipy import integrate

from app.analyses.pipe_cost import evaluate as pipe_evaluate
from app.analyses.pipe_cost import hazard as pipe_hazard
from app.analyses.pipe_cost.best_age import run as pipe_optimise
from app.analyses.pipe_cost.request import published_example
from app.errors import InputError
from app.methods.pipe_cost.model import Hazard
from tests.pipe_cost.reference import hazard_rate
from tests.support.analyses import answer
from tests.support.shared import reference_cases

ROUTES = {module.ANALYSIS.route: module.ANALYSIS for module in (pipe_evaluate, pipe_optimise)}
CASES = [case for case in reference_cases("pipe-cost") if case.get("route") in ROUTES]
BRITTLE = {
    "burn_in_slope": 0,
    "wear_out_slope": 0,
    "turning_point_years": 0,
    "minimum_rate": 1,
    "rate_per_repair": 2,
}


def cast_iron(horizon_years, **changes):
    hazard = {**BRITTLE, "minimum_rate": 0.05, "rate_per_repair": 0.04}
    group = {"hazard": hazard, "repair": {"fixed_cost": 1}, "replacement": {"fixed_cost": 8}, **changes}
    return {"horizon_years": horizon_years, "discount": {"model": "none"}, "groups": [group]}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_cases(case):
    result = answer(ROUTES[case["route"]], case["request"])
    for path, wanted in case["expect"].items():
        found = result
        for step in path.split("."):
            found = found[int(step)] if step.isdigit() else getattr(found, step)
        assert found == pytest.approx(wanted["near"], abs=wanted["within"]), path


def test_published_mean_times_to_failure():
    result = answer(pipe_hazard.ANALYSIS, {"hazard": published_example()["groups"][0]["hazard"]})
    means = [curve.mean_time_to_failure_years for curve in result.curves]
    assert means[:2] == pytest.approx([0.71515, 0.63538], abs=5e-6)


@pytest.mark.parametrize(
    "values",
    [
        (1, 1, 0.5, 1, 0.2),
        (1e-12, 1e-3, 30, 0, 1e-9),
        (0, 0, 2, 0.1, 0),
        (400, 0, 0.2, 0.5, 1),
        (0.05, 1e-9, 2, 0.03, 0.04),
    ],
)
def test_hazard_curves_match_numerical_integration(values):
    hazard = Hazard(*values)
    result = answer(pipe_hazard.ANALYSIS, {"hazard": vars(hazard), "repairs": [3]})
    times, curve = result.times_years, result.curves[0]
    fine = 200 * times[-1] * np.linspace(0, 1, 200_001) ** 2
    survival = np.exp(-integrate.cumulative_trapezoid(hazard_rate(hazard, fine, 3), fine, initial=0))
    assert curve.hazard_per_year == pytest.approx(hazard_rate(hazard, np.array(times), 3))
    assert curve.survival == pytest.approx(np.interp(times, fine, survival), abs=1e-6)
    assert curve.density_per_year == pytest.approx(np.multiply(curve.hazard_per_year, curve.survival))
    assert curve.mean_time_to_failure_years == pytest.approx(np.trapezoid(survival, fine), rel=2e-5)
    assert np.interp(curve.median_time_to_failure_years, fine, survival) == pytest.approx(0.5, abs=1e-6)


def test_a_pipe_that_may_never_fail_has_no_mean():
    hazard = vars(Hazard(1, 0, 1, 0, 0.1))
    result = answer(pipe_hazard.ANALYSIS, {"hazard": hazard, "repairs": [0, 1], "times_years": [50, 0]})
    assert [curve.mean_time_to_failure_years is None for curve in result.curves] == [True, False]
    assert result.curves[0].survival == pytest.approx([math.exp(-0.5), 1])
    assert "never fails" in result.warnings[0]


def test_groups_add_up_and_warnings_do_not_pile_up():
    request = cast_iron(100, replacement_age_years=50)
    one = answer(pipe_evaluate.ANALYSIS, request)
    many = answer(pipe_evaluate.ANALYSIS, {**request, "groups": request["groups"] * 40})
    assert one.present_value.mean == pytest.approx(8 + 2 * 1.25 * math.expm1(2), rel=1e-6)
    assert many.present_value.mean == pytest.approx(40 * one.nominal_cost)
    assert "at about the horizon" in one.warnings[0]
    assert len(many.warnings) == 6


def test_a_runaway_group_is_named():
    request = cast_iron(100)
    request["groups"] += cast_iron(100, hazard=BRITTLE)["groups"]
    with pytest.raises(InputError, match="run away") as refusal:
        answer(pipe_evaluate.ANALYSIS, request)
    assert refusal.value.faults[0].pointer == "/groups/1"


def test_the_published_optimum_is_not_blamed_on_the_horizon():
    result = answer(pipe_optimise.ANALYSIS, published_example(5))
    group = result.groups[0]
    assert result.saving == pytest.approx(1350.63 - 1304.77, abs=0.01)
    assert group.near_best.low_years < group.replacement_age_years < group.near_best.high_years
    assert min(group.curve.present_values) == pytest.approx(group.present_value.mean, rel=1e-6)
    assert not result.warnings


def test_an_age_that_divides_the_horizon_is_flagged_and_the_long_run_ignores_the_horizon():
    century, longer = (answer(pipe_optimise.ANALYSIS, cast_iron(years)) for years in (100, 120))
    assert [each.groups[0].replacement_age_years for each in (century, longer)] == [50, 40]
    assert century.groups[0].long_run == longer.groups[0].long_run
    assert "owes its place to the 100-year horizon" in century.warnings[0]


def test_never_replacing_is_an_answer():
    result = answer(pipe_optimise.ANALYSIS, cast_iron(30, replacement_age_years=20))
    group = result.groups[0]
    assert (group.finding, group.replacement_age_years) == ("never_replace", None)
    assert group.present_value.mean == pytest.approx(1.25 * math.expm1(1.2), rel=1e-6)
    assert result.recommendation.startswith("Keep")


def test_a_given_policy_that_runs_away_still_gets_its_best_age():
    result = answer(pipe_optimise.ANALYSIS, cast_iron(40, hazard=BRITTLE))
    assert result.groups[0].replacement_age_years == pytest.approx(1.2, abs=0.1)
    assert result.saving is None
    assert "run away" in result.warnings[-1]
