from math import exp

import numpy as np
import pytest
from scipy.stats import poisson

from app.analyses.breaks.predict.run import ANALYSIS
from tests.breaks import reference
from tests.support.analyses import ask, assert_reportable, outcome_of, refusal


def request(coefficient, shape, ages=(10,), rate=None, **settings):
    discount = {"model": "none"} if rate is None else {"model": "constant", "rate": rate}
    return {"coefficient": coefficient, "shape": shape, "ages_years": ages, "discount": discount, **settings}


def predict(*law, **settings):
    return ask(ANALYSIS, request(*law, **settings))


def test_each_age_follows_the_poisson_law():
    for row in predict(0.02, 1.7, [0.5, 12, 90], max_breaks=6, horizon_years=5)["ages"]:
        age = row["age_years"]
        mean, ahead = 0.02 * age**1.7, 0.02 * ((age + 5) ** 1.7 - age**1.7)
        assert row["probabilities"] == pytest.approx(poisson.pmf(range(7), mean), rel=1e-10)
        assert sum(row["probabilities"]) + row["probability_of_more"] == pytest.approx(1)
        assert row["intensity"] == pytest.approx(0.034 * age**0.7)
        assert [row["reliability"], row["reliability_ahead"]] == pytest.approx([exp(-mean), exp(-ahead)])


@pytest.mark.parametrize(("shape", "intensity"), [(0.5, None), (1, pytest.approx(0.1)), (2, 0)])
def test_a_new_pipe_has_no_breaks(shape, intensity):
    (row,) = predict(0.1, shape, [0], costs={"repair": 1, "replacement": 2})["ages"]
    assert (row["intensity"], row["reliability"], row["probabilities"][:2]) == (intensity, 1, [1, 0])
    assert row["expected_breaks_ahead"] == pytest.approx(0.1)


@pytest.mark.parametrize(("threshold", "last"), [(0.005, 4), (0.01, 3), (1e-9, 14), (0.95, None)])
def test_the_published_rule(threshold, last):
    rule = predict(0.09, 1.02, reliability_threshold=threshold)["reliability_rule"]
    breaks = np.arange(1, 31)
    indices = poisson.pmf(breaks, 0.09 * breaks**1.02) / (0.0918 * breaks**0.02)
    assert rule["indices"] == pytest.approx(indices[: len(rule["indices"])], rel=1e-9)
    assert rule["replace_at_break"] == last == ((indices >= threshold).sum() or None)


def test_an_index_that_recovers_or_never_falls_is_flagged():
    recovering = predict(0.02, 2)
    assert recovering["reliability_rule"]["replace_at_break"] < 5
    assert "regains it" in recovering["warnings"][-1]
    level = predict(1, 1, reliability_threshold=1e-4)
    assert level["reliability_rule"]["replace_at_break"] is None
    assert "never falls" in level["warnings"][0]


@pytest.mark.parametrize("rate", [0, 1e-12, 0.03, 0.2])
@pytest.mark.parametrize(
    ("coefficient", "shape", "repair", "replacement"),
    [(4e-4, 2.3, 9000, 40_000), (30, 1.4, 1, 1), (1e-12, 6, 1e6, 3e6), (0.2, 1.2, 5, 4)],
)
def test_the_cheapest_age_against_quadrature(coefficient, shape, repair, replacement, rate):
    def cost(age):
        return reference.cost_per_year(coefficient, shape, repair, replacement, rate, age)

    answer = predict(coefficient, shape, rate=rate, costs={"repair": repair, "replacement": replacement})
    best = answer["economic"]
    age, least = best["replacement_age_years"], best["cost_per_year"]
    assert [least, answer["ages"][0]["cost_per_year"]] == pytest.approx([cost(age), cost(10)], rel=1e-8)
    assert cost(0.9 * age) > cost(age) < cost(1.1 * age)
    # At the optimum, one more year of breaks costs the yearly cost plus the interest on a new pipe.
    marginal = repair * coefficient * shape * age ** (shape - 1)
    assert marginal == pytest.approx(least + np.log1p(rate) * replacement, rel=1e-9)
    assert cost(best["earliest_near_best_years"]) == pytest.approx(1.01 * least)
    if best["latest_near_best_years"] is None:
        assert cost(5 * age) < 1.01 * least
    else:
        assert cost(best["latest_near_best_years"]) == pytest.approx(1.01 * least)


@pytest.mark.parametrize(("shape", "rate"), [(0.8, None), (1, 0.03), (1.0001, 0.03)])
def test_no_finite_optimum_is_an_answer(shape, rate):
    answer = predict(0.1, shape, rate=rate, costs={"repair": 1, "replacement": 5})
    assert set(answer["economic"].values()) == {None}
    assert answer["recommendation"].startswith("Keep repairing")


def test_refusals_are_located():
    assert refusal(ANALYSIS, request(1, 50, [0.1, 100])).pointer == "/ages_years/1"
    costs = {"repair": 1, "replacement": 5}
    assert refusal(ANALYSIS, request(1, 2, rate=-0.01, costs=costs)).pointer == "/discount/rate"


@pytest.mark.parametrize("sent", [ANALYSIS.example, request(0.1, 0.5, [0])])
def test_a_prediction_can_be_reported(sent):
    assert_reportable(outcome_of(ANALYSIS, sent))
