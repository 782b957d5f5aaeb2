import math

import numpy as np
import pytest

from app.analyses.pipe_cost.request import published_example
from app.methods.discounting import NoDiscount
from app.methods.pipe_cost.simulation import search
from app.methods.pipe_cost.simulation.kiefer_wolfowitz import Tuning, descend
from app.methods.pipe_cost.simulation.sampler import CostSampler, standard_error
from tests.pipe_cost.simulation.requests import group, hazard, optimise, parse, request, service

SMALL_BUDGET = 20_000_000


@pytest.mark.parametrize(("start", "discounted"), [(5, True), (0.05, False)])
def test_the_published_search_ends_in_the_best_tooth_within_its_budget(start, discounted):
    body = {**published_example(start), "seed": 11}
    result = optimise(body if discounted else {**body, "discount": {"model": "none"}}).result
    (found,) = result.groups
    assert 3.566 < found.replacement_age_years < 3.65
    assert 3.3 < found.kiefer_wolfowitz_age_years < 4
    assert found.trace[0].age_years == start
    assert result.simulated_events <= 0.02 * 22e9
    cost = result.present_value
    assert cost.exact == pytest.approx(found.exact_least_present_value, rel=1e-4)
    assert cost.mean == pytest.approx(cost.exact, abs=4 * cost.standard_error)


def test_each_group_gets_its_own_answer_at_any_scale():
    groups = [
        group(
            hazard=hazard(0.05, 0.002, 2, 0.03, 0.04),
            repair=service(9e5),
            replacement=service(4e6),
            count=400,
        ),
        group(hazard=hazard(9, 30, 0.1, 2, 3), replacement=service(2, 1, "gamma", 2, sd_days=1)),
        group(hazard=hazard(0, 0.004, 20, 0.01, 0.05), start={"age_years": 70}, replacement_age_years=200),
    ]
    discount = {"model": "constant", "rate": 0.02}
    outcome = optimise(request(*groups, horizon_years=100, discount=discount, events_per_group=SMALL_BUDGET))
    for found in outcome.result.groups:
        assert found.finding == "replace_at_age"
        assert found.present_value.exact == pytest.approx(found.exact_least_present_value, rel=2e-3)
    assert outcome.result.groups[1].given_present_value is None
    assert outcome.tables()["groups"].height == 3
    assert {series.style for series in outcome.presentation().charts[0].series} == {"line", "trace", "points"}


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        ({"hazard": hazard(1, 0, 0.5, 1, 0)}, "never_replace"),
        ({"hazard": hazard(0, 0, 0, 0, 0), "replacement": service(0)}, "never_replace"),
        ({"hazard": hazard(0, 50, 0, 0, 0), "replacement": service(0)}, "sooner_is_cheaper"),
        ({"hazard": hazard(per_repair=2), "repair": service(0)}, "later_is_cheaper"),
    ],
)
def test_no_finite_optimum_is_an_answer(changes, finding, monkeypatch):
    monkeypatch.setattr(search, "_MOST_REPLACEMENTS", 200)
    monkeypatch.setattr(search, "_MOST_REPAIRS", 1000)
    result = optimise(
        request(group(replacement_age_years=2, **changes), events_per_group=SMALL_BUDGET)
    ).result
    assert (result.groups[0].finding, result.groups[0].replacement_age_years) == (finding, None)
    assert "no finite optimum" in result.recommendation.lower()


def test_given_sequences_are_followed_and_a_seed_repeats():
    tuning = {"steps": 4, "gain": 0.5, "gain_decay": 0.6, "width": 0.3, "width_decay": 0.1}
    body = request(group(replacement_age_years=4), tuning=tuning, events_per_group=1_000_000)
    result = optimise(body).result
    for step in result.groups[0].trace:
        assert (step.gain, step.width) == pytest.approx((0.5 / step.step**0.6, 0.3 / step.step**0.1))
        move = -step.gain * math.log(step.upper_cost / step.lower_cost) / step.width
        assert math.log(step.next_age_years / step.age_years) == pytest.approx(move, rel=0.01)
    assert len(result.groups[0].trace) == 4
    assert optimise(body).result == result


@pytest.mark.parametrize(("best", "depth"), [(0.05, 1), (80, 1), (2, 1e-4)])
def test_the_descent_scales_itself(best, depth):
    rng = np.random.default_rng(0)

    def measure(*ages):
        return [1e6 * (1 + depth * (age / best + best / age + rng.normal(0, 0.002))) for age in ages]

    assert descend(measure, 5, (0.001, 1000), Tuning())[-1].next_age == pytest.approx(best, rel=0.02)


def test_common_random_numbers_sharpen_a_comparison():
    (pipes,) = parse(published_example()).to_model().groups
    costs = CostSampler(pipes, 50, NoDiscount(), np.random.default_rng(0)).sample([3.6, 3.62], 1e6).costs
    assert standard_error(costs[1] - costs[0]) < 0.3 * standard_error(costs[0])
