"""The compiled simulation against the literal one, on models that use every feature."""

import numpy as np
import pytest
from scipy import stats

from app.methods.pipe_cost.model import estimate_pipe_events
from tests.pipe_cost.simulation import reference
from tests.pipe_cost.simulation.requests import VASICEK, group, hazard, parse, request, service, simulate

REFERENCE_REPLICATIONS = 2500
PART_WAY = {"age_years": 2.0, "repairs": 3, "years_since_repair": 0.2}
MODELS = {
    "long repairs that get abandoned": request(
        group(
            replacement_age_years=1.7,
            repair=service(1, 0.02, "exponential", 90),
            replacement=service(3, 0.01, "gamma", 60, sd_days=90),
        ),
        discount={"model": "constant", "rate": 0.3},
    ),
    "part-way through burn-in, under shared random rates": request(
        group(
            count=2,
            replacement_age_years=3.0,
            hazard=hazard(burn_in=4, turning=0.6, minimum=0.1),
            repair=service(1, 0.1, "lognormal", 20, sd_days=15),
            replacement=service(3, 0.1, "fixed", 30),
            start=PART_WAY,
        ),
        group(hazard=hazard(0, 0, 0, 0.4, 0), repair=service(20, 1, "gamma", 5, sd_days=2)),
        discount=VASICEK,
        horizon_years=6.5,
    ),
    "worn and never replaced": request(
        group(
            hazard=hazard(0, 0.3, 1, 0.05, 0.1),
            repair=service(1, 1, "exponential", 1),
            start={"age_years": 3},
        ),
        discount={**VASICEK, "reversion": 0},
    ),
    "overdue": request(
        group(
            replacement_age_years=1.5, replacement=service(3, 1, "lognormal", 9, sd_days=4), start=PART_WAY
        ),
        horizon_years=4,
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def both(request):
    body = {**MODELS[request.param], "replications": 100_000}
    model = parse(body).to_model()
    return simulate(body), *reference.simulate(model, REFERENCE_REPLICATIONS, np.random.default_rng(2)), model


def assert_is_mean_of(ours, samples):
    assert ours == pytest.approx(np.mean(samples), rel=1e-9, abs=4 * stats.sem(samples))


def test_the_present_value_has_the_same_distribution(both):
    result, values, _, _ = both
    assert_is_mean_of(result.present_value.mean, values)
    assert_is_mean_of(result.present_value.sd**2, (values - values.mean()) ** 2)
    for name, percentile in result.present_value.percentiles:
        share = int(name[1:]) / 100
        margin = 4 * np.sqrt(share * (1 - share) / len(values))
        assert np.mean(values < percentile) - margin <= share <= np.mean(values <= percentile) + margin


@pytest.mark.parametrize("is_repair", [True, False])
def test_services_agree(both, is_repair):
    result, _, histories, _ = both
    ours = result.repairs if is_repair else result.replacements
    costs = [[event.cost for event in events if event.is_repair == is_repair] for events in histories]
    assert_is_mean_of(ours.mean_count, [len(each) for each in costs])
    assert_is_mean_of(ours.nominal_cost, [sum(each) for each in costs])
    single = np.concatenate(costs)
    if not len(single):
        assert ours.cost is None
        return
    assert_is_mean_of(ours.cost.mean, single)
    assert_is_mean_of(ours.cost.sd**2, (single - single.mean()) ** 2)
    assert ours.cost.min <= np.quantile(single, 0.001) <= np.quantile(single, 0.999) <= ours.cost.max


def test_downtime_and_years_agree(both):
    result, _, histories, _ = both
    downtimes = [365 * sum(event.downtime_years for event in events) for events in histories]
    assert_is_mean_of(result.downtime_days.mean, downtimes)
    for year in result.years:
        within = [[event for event in events if int(event.start) + 1 == year.year] for events in histories]
        assert_is_mean_of(year.repairs, [sum(event.is_repair for event in events) for events in within])
        assert_is_mean_of(year.cost, [sum(event.cost for event in events) for events in within])


def test_the_estimate_of_events_is_on_the_high_side(both):
    result, _, _, model = both
    events = result.simulated_events / result.replications
    estimate = sum(each.count * estimate_pipe_events(each, model.horizon_years) for each in model.groups)
    assert events <= estimate <= 5 * events
