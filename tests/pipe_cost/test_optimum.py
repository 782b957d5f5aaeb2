import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from app.methods.discounting import ConstantRate, NoDiscount
from app.methods.pipe_cost.exact import AgeCosts, expect_group
from app.methods.pipe_cost.long_run import long_run_optimum
from app.methods.pipe_cost.model import Duration, Group, Hazard, Service, Start
from app.methods.pipe_cost.optimum import best_age
from tests.pipe_cost.models import INSTANT, PUBLISHED, random_model

GROUP = PUBLISHED.groups[0]


def yule_group(rate, per_repair, replacement_cost):
    services = Service(1, 0, INSTANT), Service(replacement_cost, 0, INSTANT)
    return Group("yule", 1, Hazard(0, 0, 0, rate, per_repair), *services, None)


@pytest.mark.parametrize("seed", range(12))
def test_no_age_on_a_dense_grid_beats_the_optimum_and_the_ranges_hold(seed):
    group, horizon, discount = random_model(seed)
    optimum = best_age(group, horizon, discount)
    least, (shortest, longest) = optimum.expectation.present_value, optimum.ages_years[[0, -1]]
    ages = np.geomspace(max(shortest / 2, horizon / 200), longest, 1500)
    values = AgeCosts(group, horizon, discount, ages[0], longest, 0).present_values(ages)
    assert least <= values.min() * (1 + 1e-5)

    inside = np.any(
        [(ages >= low) & (ages <= (high or math.inf)) for low, high in optimum.near_best_years], axis=0
    )
    assert np.all(values[inside] <= 1.0101 * least)
    assert np.all(values[~inside] >= 1.0099 * least)


@pytest.mark.parametrize(("horizon", "per_repair"), [(10, 0.5), (100, 0.02), (100, 3), (1000, 3)])
def test_instant_replacements_are_best_at_an_equal_division_of_the_horizon(horizon, per_repair):
    lives = np.arange(math.ceil(horizon * per_repair / 50), 10_000)
    costs = 3 * (lives - 1) + lives * 2 / per_repair * np.expm1(per_repair * horizon / lives)
    optimum = best_age(yule_group(2, per_repair, 3), horizon, NoDiscount())
    assert optimum.expectation.present_value == pytest.approx(costs.min(), rel=2e-6)
    assert optimum.replacement_age_years == pytest.approx(horizon / lives[costs.argmin()], rel=2e-3)


def test_the_answer_does_not_depend_on_the_units():
    def rescaled(service):
        days = Duration("exponential", 20 * service.duration.mean_days)
        return Service(1e6 * service.fixed_cost, 1e6 * service.cost_per_day / 20, days)

    hazard = Hazard(1 / 400, 1 / 400, 10, 1 / 20, 0.2 / 20)
    slow = replace(
        GROUP, hazard=hazard, repair=rescaled(GROUP.repair), replacement=rescaled(GROUP.replacement)
    )
    plain, scaled = best_age(GROUP, 50, NoDiscount()), best_age(slow, 1000, NoDiscount())
    assert scaled.replacement_age_years == pytest.approx(20 * plain.replacement_age_years, rel=1e-4)
    assert scaled.expectation.present_value == pytest.approx(1e6 * plain.expectation.present_value, rel=1e-6)


def test_a_pipe_that_does_not_age_is_never_replaced():
    group = yule_group(0.5, 0, 3)
    optimum = best_age(group, 40, ConstantRate(0.03))
    assert optimum.replacement_age_years is None
    assert optimum.near_best_years[-1][1] is None
    endless = long_run_optimum(group, 0.03)
    assert endless.replacement_age_years is None
    assert endless.cost_per_year == pytest.approx(0.5, rel=1e-5)


def test_free_replacement_has_no_minimum():
    group = yule_group(1, 1, 0)
    assert best_age(group, 2, NoDiscount()).is_shortest_age
    assert long_run_optimum(group, 0).is_shortest_age


def test_a_worn_pipe_is_replaced_now():
    worn = replace(GROUP, start=Start(3, 40, 0.1))
    assert best_age(worn, 10, NoDiscount()).replacement_age_years <= 3


@pytest.mark.parametrize(
    ("rate", "per_repair", "discount"), [(24, 6, 0), (1, 0.2, 0.05), (0.01, 0.01, 0.02), (0.01, 0.002, 0)]
)
def test_the_long_run_optimum_meets_its_first_order_condition(rate, per_repair, discount):
    def yearly_cost(age):
        growth = per_repair - discount
        annuity = -math.expm1(-discount * age) / discount if discount else age
        return (rate * math.expm1(growth * age) / growth + 3 * math.exp(-discount * age)) / annuity

    age = brentq(
        lambda age: rate * math.exp(per_repair * age) - 3 * discount - yearly_cost(age), 1e-3, 10 / per_repair
    )
    found = long_run_optimum(yule_group(rate, per_repair, 3), discount)
    assert found.replacement_age_years == pytest.approx(age, rel=2e-4)
    assert found.cost_per_year == pytest.approx(yearly_cost(age), rel=1e-5)


def test_the_long_run_cost_is_the_worth_of_a_very_long_horizon():
    slow = replace(GROUP, replacement=Service(3, 0, Duration("gamma", 200, 300)))
    found = long_run_optimum(slow, math.log(1.05))
    policy = replace(slow, replacement_age_years=found.replacement_age_years)
    worth = expect_group(policy, 400, ConstantRate(0.05)).present_value
    assert found.cost_per_year / math.log(1.05) == pytest.approx(worth, rel=1e-5)
