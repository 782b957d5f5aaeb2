import math
from dataclasses import replace

import numpy as np
import pytest

from app.methods.valves.cycle import FOREVER
from app.methods.valves.descent import NO_CAPS, Caps
from app.methods.valves.frontier import cost_by_inspections, trade_off
from app.methods.valves.investment import highest_inspection_cost, highest_replacement_factor
from app.methods.valves.model import ByState, evaluate
from app.methods.valves.search import search
from tests.valves.paper import TABLE_1, case, random_law, weibull

GRID_COUNTS = np.array([*range(1, 61), 80, 120, FOREVER])


def grid(valve):
    intervals = np.geomspace(0.01, 50, 400)
    return np.array(
        [valve.rates(interval, valve.totals(interval, GRID_COUNTS))[:, :4] for interval in intervals]
    )


@pytest.mark.parametrize("number", range(1, len(TABLE_1) + 1))
def test_table_1_is_matched_or_bettered_at_a_true_minimum(number):
    valve = case(number)
    best = search(valve).best()
    assert TABLE_1[number - 1][-1] - 0.0025 < best.rates.cost < TABLE_1[number - 1][-1] + 0.0005
    for factor in (0.999, 1.001):
        assert evaluate(valve, best.inspections, best.interval * factor).rates.cost > best.rates.cost


@pytest.mark.parametrize("seed", range(16))
def test_no_point_of_a_fine_grid_beats_the_search(seed):
    rng = np.random.default_rng(seed)
    valve = case(
        int(rng.integers(1, 23)),
        time_to_defect=(random_law(rng, 0.2, 0.5), weibull(5, rng.uniform(0.7, 12), 0.8)),
        delay=(random_law(rng, extreme=0.5),) if seed % 4 else (),
        inspection_cost=10 ** rng.uniform(-2, 0),
        unmet_cost_rate=10 ** rng.uniform(0, 3),
    )
    rates, free = grid(valve), search(valve).best().rates
    between = (rates[..., 1].min() + free.loss) / 2
    for caps in (NO_CAPS, Caps(unavailability=free.unavailability / 2), Caps(loss=between)):
        found, merits = search(valve, caps), caps.merits(rates)
        for policy, rivals in (
            (found.best(), merits),
            (found.best_with(1), merits[:, 0]),
            (found.best_with(FOREVER), merits[:, -1]),
        ):
            assert caps.merit(policy) <= rivals.min() * (1 + 1e-6)


def test_cost_against_inspections_shows_both_minima():
    curve = cost_by_inspections(search(case(1)))
    costs = np.array([policy.rates.cost for policy in curve])
    dips = [
        curve[place].inspections
        for place in range(1, 29)
        if costs[place] < costs[[place - 1, place + 1]].min()
    ]
    assert costs.argmin() == 0
    assert len(dips) == 1
    assert dips[0] > 15


@pytest.mark.parametrize(("time", "money"), [(1 / 50, 1), (30, 1e6), (1000, 1e-6)])
def test_units_do_not_change_the_policy(time, money):
    valve = case(8)
    scaled = replace(
        valve,
        time_to_defect=tuple(replace(law, scale=law.scale * time) for law in valve.time_to_defect),
        delay=(weibull(0.5 * time, 1),),
        inspection_cost=valve.inspection_cost * money,
        replacement_cost=ByState(*(cost * money for cost in valve.replacement_cost)),
        replacement_years=ByState(*(years * time for years in valve.replacement_years)),
        unmet_cost_rate=valve.unmet_cost_rate * money / time,
    )
    plain, best = search(valve).best(), search(scaled).best()
    assert best.inspections == plain.inspections == 17
    assert best.interval == pytest.approx(plain.interval * time, rel=1e-4)
    assert best.rates.cost == pytest.approx(plain.rates.cost * money / time, rel=1e-8)


@pytest.mark.parametrize("shape", [0.5, 1])
def test_a_valve_that_does_not_wear_is_never_replaced_on_plan(shape):
    best = search(case(21, time_to_defect=(weibull(10, shape),))).best()
    assert best.inspections == FOREVER
    assert best.is_finite


def test_thousands_of_inspections_can_be_best():
    valve = case(21, time_to_defect=(weibull(100, 3),), delay=(), unmet_cost_rate=1e6, inspection_cost=1)
    valve = replace(valve, replacement_cost=ByState(1e5, 1e5, 1e6))
    best = search(valve).best()
    assert 500 < best.inspections < 5000
    for factor in (0.98, 1.02):
        assert evaluate(valve, round(best.inspections * factor), best.interval).rates.cost > best.rates.cost


def test_a_valve_not_worth_keeping_has_no_finite_optimum():
    found = search(case(1, unmet_cost_rate=0.1))
    assert found.best().interval == found.best_with(1).interval == math.inf
    assert found.best().rates.cost == 0.1


def test_free_and_harmless_inspection_has_no_finite_optimum():
    assert search(case(21, time_to_defect=(weibull(3, 1),), inspection_cost=0)).best().interval == 0


def test_a_cap_is_met_exactly_even_at_the_least_attainable_loss():
    closest = search(case(1), Caps(loss=1000)).best()
    assert closest.rates.loss <= grid(case(1))[..., 1].min()
    for loss in (closest.rates.loss * (1 + 1e-6), 135_000):
        assert loss * (1 - 1e-7) < search(case(1), Caps(loss=loss)).best().rates.loss <= loss


def test_the_trade_off_is_efficient():
    found, rates = search(case(1)), grid(case(1))
    front = trade_off(found, found.best())
    assert front[0] == found.best()
    assert len(front) >= 6
    for policy in front:
        assert rates[..., 0][rates[..., 1] <= policy.rates.loss].min(initial=np.inf) >= policy.rates.cost * (
            1 - 1e-6
        )


@pytest.mark.parametrize("number", [6, 8, 15])
def test_break_even_prices_break_even(number):
    valve, target = case(number), 1.7
    price = highest_inspection_cost(valve, target, lambda: None)
    if number == 6:
        assert price is None
        assert search(replace(valve, inspection_cost=0)).best().rates.cost > target
    else:
        assert search(replace(valve, inspection_cost=price)).best().rates.cost == pytest.approx(target)
    factor = highest_replacement_factor(valve, target, lambda: None)
    dearer = replace(valve, replacement_cost=ByState(factor, 1.4 * factor, 2 * factor))
    assert search(dearer).best().rates.cost == pytest.approx(target)
