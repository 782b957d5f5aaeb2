import math
from dataclasses import replace

import numpy as np
import pytest

from app.methods.valves import cycle
from app.methods.valves.cycle import FOREVER
from app.methods.valves.laws import density, pack, tails
from app.methods.valves.model import ByState, evaluate, scenario_probabilities
from benchmarks.valves import integrated_cost_rate
from tests.valves.paper import DAY, TABLE_1, case, gamma, lognormal, random_law, weibull
from tests.valves.reference import frozen, integrated_totals, simulated_cycles


def totals(valve, inspections, interval):
    return valve.totals(interval, np.array([inspections]))[0]


@pytest.mark.parametrize(
    "law",
    [
        weibull(2, 0.1),
        weibull(2, 500),
        lognormal(3, 4),
        lognormal(3, 0.002),
        gamma(2, 0.05),
        gamma(1e-3, 1e4),
    ],
)
def test_laws_match_scipy_in_both_tails(law):
    reference, shares = frozen(law), [1e-12, 1e-5, 0.1, 0.5]
    for age in [*reference.ppf(shares), *reference.isf(shares)]:
        assert tails(pack((law,)), age) == pytest.approx(
            (reference.cdf(age), reference.sf(age)), rel=1e-8, abs=0
        )
        assert density(pack((law,)), age) == pytest.approx(reference.pdf(age), rel=1e-8, abs=0)
    assert law.mean == pytest.approx(reference.mean())
    assert law.outlived_by(0.01) == pytest.approx(reference.isf(0.01))


def test_matches_the_papers_integrals():
    expected = integrated_cost_rate(*TABLE_1[0][:4], 6, 0.3)
    assert evaluate(case(1), 6, 0.3).rates.cost == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_matches_separate_quadrature_for_poles_peaks_and_any_interval(seed):
    rng = np.random.default_rng(seed)
    laws = random_law(rng, 0.3), random_law(rng, 0.7)
    valve = case(1, time_to_defect=laws, delay=(random_law(rng),), false_negative=rng.choice([0, 0.3, 1]))
    inspections = int(rng.choice([1, 2, 5]))
    interval = 10 ** rng.uniform(-4, 4) if seed % 3 == 0 else 10 ** rng.uniform(-1, 0.7)
    ours, theirs = totals(valve, inspections, interval), integrated_totals(valve, inspections, interval)
    assert ours[:-1] == pytest.approx(theirs[:-1], abs=1e-7)
    assert ours[-1] == pytest.approx(theirs[-1], rel=1e-6, abs=1e-14 * interval)


@pytest.mark.parametrize(
    ("changes", "inspections", "interval"),
    [
        ({}, 20, 0.16),
        ({"time_to_defect": (weibull(2, 0.4),), "delay": (weibull(0.3, 0.5),)}, 6, 0.5),
        (
            {"time_to_defect": (gamma(6, 0.3, 0.5), lognormal(2, 1.5, 0.5)), "delay": (gamma(2, 0.2),)},
            FOREVER,
            0.4,
        ),
        ({"time_to_defect": (weibull(2, 80),), "delay": (lognormal(0.3, 0.02),)}, FOREVER, 0.45),
        ({"delay": ()}, 8, 0.3),
        ({"false_positive": 0, "false_negative": 1, "defect_induction": 0}, FOREVER, 0.2),
        ({"defect_induction": 1}, 4, 0.3),
    ],
)
def test_matches_a_simulation(changes, inspections, interval):
    valve = case(1, **changes)
    cycles = simulated_cycles(valve, inspections, interval, 100_000, np.random.default_rng(5))
    error = cycles.std(axis=0) / math.sqrt(len(cycles))
    ours = totals(valve, inspections, interval)
    assert np.all(np.abs(ours - cycles.mean(axis=0)) <= 4 * error + 3 / len(cycles))


@pytest.mark.parametrize("seed", range(60))
def test_scenarios_sum_to_one(seed):
    rng = np.random.default_rng(seed)
    alarm, miss, induction = rng.choice([0, 0, 1e-7, 0.05, 0.6, 1], 3)
    valve = case(1, time_to_defect=(random_law(rng),), delay=(random_law(rng),) if seed % 5 else ())
    valve = replace(valve, false_positive=alarm, false_negative=miss, defect_induction=induction)
    chances = scenario_probabilities(valve, int(rng.choice([1, 7, 3000, FOREVER])), 10 ** rng.uniform(-5, 4))
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("onset", [lognormal(3, 4), weibull(3, 0.1), gamma(30, 0.05), weibull(3, 200)])
@pytest.mark.parametrize("delay", [lognormal(0.5, 3), weibull(0.5, 0.2), weibull(0.5, 1)])
@pytest.mark.parametrize("interval", [1e-4, 0.3, 500])
def test_run_to_failure_works_for_exactly_the_mean_life(onset, delay, interval):
    valve = case(20, time_to_defect=(onset,), delay=(delay,))
    found = totals(valve, FOREVER, interval)
    working = found[cycle.INSPECTIONS] * interval - found[cycle.FAILED_YEARS]
    assert working == pytest.approx(onset.mean + delay.mean, rel=1e-7)


@pytest.mark.parametrize("interval", [1e-5, 0.01, 1, 300])
def test_two_states_match_the_closed_form(interval):
    valve = case(21, time_to_defect=(weibull(5, 1),), delay=(), replacement_years=ByState(0, 0, 0))
    failed = -math.expm1(-interval / 5)
    for inspections in (1, 5000, FOREVER):
        rates = evaluate(valve, inspections, interval).rates
        assert rates.unavailability == pytest.approx(1 - 5 * failed / interval, rel=1e-7)
    assert rates.replacement_cost == pytest.approx(2 * failed / interval, rel=1e-7)


@pytest.mark.parametrize("changes", [{}, {"time_to_defect": (lognormal(2, 0.5),), "delay": (gamma(1, 0.6),)}])
def test_pure_inspection_is_the_limit_of_many_inspections(changes):
    valve = case(20, **changes)
    assert totals(valve, 100_000, 0.002) == pytest.approx(totals(valve, FOREVER, 0.002), rel=1e-7, abs=1e-9)


def test_one_pass_gives_what_each_number_of_inspections_gives_alone():
    valve, counts = case(19, time_to_defect=(weibull(3, 0.7),)), [1, 2, 9, 200, 700, FOREVER]
    together = valve.totals(0.01, np.array(counts))
    assert together == pytest.approx(np.array([totals(valve, count, 0.01) for count in counts]), abs=1e-8)


def test_rates_follow_from_the_scenarios_with_durations_by_state():
    valve = case(1, inspection_years=2 * DAY, replacement_years=ByState(3 * DAY, 10 * DAY, 40 * DAY))
    mean = integrated_totals(valve, 4, 0.4)
    states = np.array([mean[4] + mean[6], mean[0] + mean[5], mean[1:4].sum()])
    maintenance = mean[7] * 2 * DAY + states @ valve.replacement_years
    length, spent = mean[7] * 0.4 + maintenance, mean[7] * 0.04 + states @ valve.replacement_cost
    for is_down, down in ((False, mean[8]), (True, mean[8] + maintenance)):
        rates = evaluate(replace(valve, down_during_maintenance=is_down), 4, 0.4).rates
        loss = (length - mean[8] - maintenance) * 101_050 + down * 404_200 + maintenance * 50_000 * 365
        assert rates[:3] == pytest.approx(np.array([spent + 85.84 * down, loss, down]) / length, rel=1e-7)
