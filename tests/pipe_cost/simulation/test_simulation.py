import math
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError

from app.analyses.base import Context
from app.analyses.pipe_cost.request import published_example
from app.analyses.pipe_cost.simulation.run import ANALYSIS
from app.errors import InputError
from app.methods.discounting import log_discount_variance
from app.methods.pipe_cost.exact import expect_model
from app.methods.pipe_cost.simulation import histories, lanes
from app.methods.pipe_cost.simulation.parts import Simulation
from tests.pipe_cost.simulation.requests import VASICEK, group, hazard, parse, request, service, simulate

NEVER_FAILS = hazard(0, 0, 0, 0, 0)


@pytest.mark.parametrize(("age", "replacements"), [(3.58, 260), (5, 180)])
def test_the_published_example_agrees_with_the_exact_cost(age, replacements):
    body = {**published_example(age), "replications": 20_000, "seed": 3}
    result, exact = simulate(body), expect_model(parse(body).to_model())
    value, repairs = result.present_value, result.repairs
    assert value.mean == pytest.approx(exact.present_value, abs=4 * value.standard_error)
    assert repairs.mean_count == pytest.approx(exact.repairs, abs=4 * repairs.count_standard_error)
    assert result.replacements.mean_count == replacements
    assert (repairs.cost.mean, repairs.cost.sd) == pytest.approx((1 + 100 / 365, 100 / 365), rel=1e-3)
    assert result.warnings == []


def test_standard_errors_describe_the_scatter_between_seeds():
    body = request(group(count=3, replacement_age_years=3), discount=VASICEK, replications=200)
    exact = expect_model(parse(body).to_model()).present_value
    values = [simulate({**body, "seed": seed}).present_value for seed in range(200)]
    scores = np.array([(value.mean - exact) / value.standard_error for value in values])
    assert abs(scores.mean()) < 0.3
    assert 0.8 < scores.std() < 1.2


def test_a_replacement_due_at_the_horizon_does_not_count():
    result = simulate(request(group(hazard=NEVER_FAILS, replacement_age_years=0.1), replications=1))
    assert [year.replacements for year in result.years] == [9] + [10] * 9
    assert (result.present_value.mean, result.present_value.standard_error) == (297, None)
    assert result.repairs.cost is None


def test_an_overdue_pipe_is_replaced_and_paid_for_at_once():
    overdue = group(
        hazard=NEVER_FAILS,
        replacement_age_years=6,
        start={"age_years": 40},
        replacement=service(100, 0, "fixed", 365),
    )
    result = simulate(request(overdue, discount={"model": "constant", "rate": 0.1}, replications=5))
    assert result.present_value.mean == pytest.approx(100 + 100 / 1.1**7, rel=1e-6)
    assert (result.downtime_days.mean, result.availability) == pytest.approx((730, 0.8))


def test_groups_and_years_add_up_to_the_whole():
    groups = (
        group(count=7, replacement_age_years=2),
        group(name="old", repair=service(5, 1, "exponential", 2)),
    )
    result = simulate(request(*groups, discount=VASICEK, horizon_years=7.3))
    assert [each.name for each in result.groups] == ["group 1", "old"]
    assert sum(each.present_value.mean for each in result.groups) == pytest.approx(result.present_value.mean)
    assert sum(year.cost for year in result.years) == pytest.approx(result.nominal_cost)
    assert sum(year.repairs for year in result.years) == pytest.approx(result.repairs.mean_count)
    assert len(result.years) == 8


@pytest.mark.parametrize("body", [ANALYSIS.example, request(group(count=400_001), group(), replications=1)])
def test_parts_in_any_order_give_the_identical_answer(body):
    parsed = parse(body)
    count = ANALYSIS.split.count(parsed)
    backwards = [ANALYSIS.split.run_part(parsed, Context(seed=1), part) for part in reversed(range(count))]
    assert count >= 2
    assert ANALYSIS.run(parsed, Context(seed=1, parts=reversed(backwards))).result == simulate(body)


def test_slices_of_a_replication_share_its_interest_rates_and_lose_no_pipe(monkeypatch):
    monkeypatch.setattr(Simulation, "parts", 64)
    body = request(group(count=100, hazard=NEVER_FAILS, replacement_age_years=8), discount=VASICEK)
    result = simulate({**body, "replications": 250})
    variation = math.sqrt(math.expm1(log_discount_variance(parse(body).to_model().discount, 8)))
    assert result.replacements.mean_count == 100
    assert result.present_value.sd / result.present_value.mean == pytest.approx(variation, rel=0.2)


def test_pipes_beyond_one_key_get_random_numbers_of_their_own(monkeypatch):
    monkeypatch.setattr(lanes, "MOST_PIPES", 2000)
    result = simulate(request(group(count=9, hazard=hazard(0, 0, 0, 0.1, 0)), replications=2000))
    assert (result.repairs.mean_count, result.repairs.count_sd) == pytest.approx((9, 3), rel=0.06)


def test_memory_does_not_grow_with_replications(monkeypatch):
    monkeypatch.setattr(Simulation, "parts", 1)

    def peak(replications):
        body = request(group(hazard=hazard(0, 0, 0, 0.1, 0)), discount=VASICEK, replications=replications)
        tracemalloc.start()
        simulate(body)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(200_000) < 1.2 * peak(20_000)


def test_runaway_failures_are_refused_before_any_work():
    body = request(group(), group(hazard=hazard(per_repair=2)))
    with pytest.raises(InputError, match="run away") as refusal:
        ANALYSIS.estimate_seconds(parse(body), Context())
    assert refusal.value.faults[0].pointer == "/groups/1"


def test_a_rare_runaway_is_stopped_in_the_kernel(monkeypatch):
    monkeypatch.setattr(histories, "MOST_REPAIRS_IN_A_LIFE", 20_000)
    with pytest.raises(InputError, match="one simulated pipe") as refusal:
        simulate(request(group(hazard=hazard(0, 0, 0, 0.003, 2)), replications=3000))
    assert refusal.value.faults[0].pointer == "/groups/0"


def test_failures_held_back_only_by_repair_time_bring_a_warning():
    body = {**published_example(None), "replications": 20, "seed": 1}
    assert any("out of service" in warning for warning in simulate(body).warnings)


def test_a_long_part_reports_rising_progress():
    shares = []
    Simulation(parse(published_example()).to_model(), 10_000).run_part(1, 0, shares.append)
    assert len(shares) > 2
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (request(group(hazard=hazard(wear_out=-1))), "wear_out_slope"),
        (request(group(start={"age_years": 5, "repairs": 2})), "give years_since_repair"),
        (
            request(group(start={"age_years": 5, "repairs": 2, "years_since_repair": 6})),
            "more than age_years",
        ),
        (request(group(start={"age_years": 5, "years_since_repair": 1})), "repairs is 0"),
        (request(group(repair={"fixed_cost": 1, "cost_per_day": 2})), "no duration"),
        (request(group(repair=service(1, 1, "gamma", 1, sd_days=24))), "lower sd_days"),
        (request(group(), discount={**VASICEK, "reversion": 0}, horizon_years=100), "Lower the volatility"),
    ],
)
def test_impossible_input_is_refused_with_its_remedy(body, message):
    with pytest.raises(ValidationError, match=message):
        parse(body)
