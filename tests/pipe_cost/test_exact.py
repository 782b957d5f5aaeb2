import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from app.errors import InputError
from app.methods.discounting import ConstantRate, NoDiscount, Vasicek
from app.methods.pipe_cost.exact import expect_group, unit_costs
from app.methods.pipe_cost.model import Duration, Group, Hazard, Service, Start
from app.methods.pipe_cost.service_time import SCORES, service_transform_loss, sum_quantiles
from tests.pipe_cost.models import INSTANT, PUBLISHED, STEPS, random_model
from tests.pipe_cost.reference import convolve, duration_law, reference_sums, service_masses


def steady_group(rate, per_repair=0.0, age=None, repair=INSTANT, work=INSTANT):
    return Group(
        "steady", 1, Hazard(0, 0, 0, rate, per_repair), Service(1, 0, repair), Service(5, 0, work), age
    )


def assert_matches_reference(group, horizon, discount, step):
    found = expect_group(group, horizon, discount)
    sums = reference_sums(group, horizon, discount, step)
    figures = [found.repair_present_value, found.replacement_present_value, found.repairs, found.replacements]
    assert figures == pytest.approx(
        sums * (unit_costs(group) + np.array([0, 0, group.count, group.count])), rel=3e-5, abs=1e-8
    )
    assert found.relative_error < 1e-4


@pytest.mark.parametrize("seed", range(60))
def test_random_models_match_plain_convolution(seed):
    group, horizon, discount = random_model(seed)
    assert_matches_reference(group, horizon, discount, horizon / STEPS / 2)


@pytest.mark.parametrize(
    "discount",
    [Vasicek(0.19, 0.07, 0.001, 0.017), Vasicek(0.5, -0.02, 8, 0.1), ConstantRate(1), ConstantRate(-0.1)],
)
def test_extreme_discounts_match_plain_convolution(discount):
    work = Duration("exponential", 90)
    assert_matches_reference(steady_group(0.3, 0.01, 36, work=work), 70, discount, 1 / 128)


@pytest.mark.parametrize(
    "work", [Duration("lognormal", 40, 400), Duration("gamma", 40, 400), Duration("lognormal", 40, 8)]
)
def test_hundreds_of_replacements_with_skewed_durations(work):
    assert_matches_reference(steady_group(2, 1, 0.125, work=work), 32, ConstantRate(0.03), 1 / 256)


@pytest.mark.parametrize(("rate", "horizon"), [(1e-9, 10), (0.02, 100), (12, 0.5), (1e4, 100)])
def test_a_constant_hazard_is_a_poisson_process(rate, horizon):
    found = expect_group(steady_group(rate), horizon, ConstantRate(0.04))
    assert found.repairs == pytest.approx(rate * horizon, rel=1e-6)
    assert found.present_value == pytest.approx(rate * (1 - 1.04**-horizon) / math.log(1.04), rel=1e-6)


@pytest.mark.parametrize("horizon", [5, 25, 55])
def test_repairs_that_breed_repairs_follow_the_yule_process(horizon):
    found = expect_group(steady_group(1, 0.2), horizon, NoDiscount())
    assert found.repairs == pytest.approx(5 * math.expm1(0.2 * horizon), rel=2e-5)


@pytest.mark.parametrize("horizon", [3.01, 10.3])
def test_failures_like_clockwork_are_followed_step_by_step(horizon):
    earlier = np.arange(200)
    repairs = stats.gamma.cdf(horizon - earlier * 0.2, earlier + 1, scale=1 / 400).sum()
    found = expect_group(steady_group(400, repair=Duration("fixed", 73)), horizon, NoDiscount())
    assert found.repairs == pytest.approx(repairs, rel=1e-5)


def test_a_figure_that_cannot_be_resolved_says_so():
    # The horizon falls within a step that is a millionth of it wide.
    earlier = np.arange(200)
    repairs = stats.gamma.cdf(990.01 - earlier * 10, earlier + 1, scale=1e-4).sum()
    found = expect_group(steady_group(1e4, repair=Duration("fixed", 3650)), 990.011, NoDiscount())
    assert found.relative_error > 1e-4
    assert found.repairs == pytest.approx(repairs, rel=1e-2)


@pytest.mark.parametrize(
    ("age", "days", "count"), [(0.1, 0, 9), (0.0999999, 0, 10), (0.2, 73, 2), (0.1999999, 73, 3), (1, 0, 0)]
)
def test_a_replacement_due_exactly_at_the_horizon_does_not_count(age, days, count):
    assert (
        expect_group(steady_group(1, age=age, work=Duration("fixed", days)), 1, NoDiscount()).replacements
        == count
    )


def test_a_tiny_random_duration_splits_the_last_replacement():
    work = Duration("exponential", 1e-4)
    age = (10 - 9 * work.mean_years) / 10
    found = expect_group(steady_group(1, age=age, work=work), 10, NoDiscount())
    assert found.replacements == pytest.approx(9 + stats.gamma.cdf(9, 9), rel=1e-6)


def test_an_overdue_pipe_is_replaced_and_paid_for_at_once():
    new = replace(PUBLISHED.groups[0], replacement=Service(3, 0, INSTANT))
    overdue = replace(new, start=Start(7, 4, 1))
    fresh, old = (expect_group(group, 50, PUBLISHED.discount) for group in (new, overdue))
    assert old.present_value == pytest.approx(fresh.present_value + 20 * 3, rel=1e-7)
    assert old.replacements == fresh.replacements + 20


def test_runaway_failures_are_refused():
    with pytest.raises(InputError, match="run away"):
        expect_group(steady_group(1, 5), 100, NoDiscount())


@pytest.mark.parametrize("variation", [0.05, 1, 10])
def test_the_lognormal_transform_matches_direct_integration(variation):
    duration = Duration("lognormal", 365, 365 * variation)
    scores = np.linspace(-9, 9, 400_001)
    years = duration_law(duration).median() * np.exp(math.sqrt(math.log1p(variation**2)) * scores)
    arguments = np.array([0.3, 0.1 + 2j, 1 + 40j])
    direct = [1 - np.trapezoid(np.exp(-each * years) * stats.norm.pdf(scores), scores) for each in arguments]
    assert service_transform_loss(duration, arguments) == pytest.approx(direct, abs=1e-9)


@pytest.mark.parametrize("variation", [0.2, 3])
def test_quantiles_of_lognormal_sums_match_plain_convolution(variation):
    duration, step = Duration("lognormal", 365, 365 * variation), 1 / 256
    single = total = service_masses(duration, step, 2**15)
    for _ in range(22):
        total = convolve(total, single)
    scores = SCORES[32:81:8]
    years = [sum_quantiles(duration, 30).years(np.array([23.0]), score)[0] for score in scores]
    chances = np.interp(years, step * (np.arange(2**15) + 0.5), np.cumsum(total))
    shown = np.array(years) < 127
    assert chances[shown] == pytest.approx(stats.norm.cdf(scores[shown]), abs=5e-5)
