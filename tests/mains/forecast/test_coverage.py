"""Seeded simulations: intervals hold the breaks that follow about nine times in ten."""

import numpy as np
import pytest

from app.methods.mains.forecast.uncertainty import weighted_totals
from tests.mains.forecast.running import model_of
from tests.mains.forecast.utilities import YEARS_AHEAD, Kind, simulate

KINDS = {
    "about 40 breaks": Kind(pipes=250, log_years=10),
    "a short log": Kind(pipes=500, log_years=3, rate=6),
    "hard winters": Kind(pipes=300, log_years=15, rate=10, weather=0.3),
    "drift, vintages and aftershocks": Kind(
        pipes=300, log_years=15, rate=4, shape=1.3, drift=0.04, vintage=1, aftershock=1, retirement=0.003
    ),
}
RUNS = 25


def trial(kind, seed):
    """Whether the total fell in its 90% interval and in a Poisson one, and its excess over the forecast."""
    utility = simulate(kind, seed)
    model = model_of(utility.network)
    totals = weighted_totals(model, YEARS_AHEAD, np.ones(kind.pipes))
    rng, truth, mean = np.random.default_rng(seed), utility.later_breaks.sum(), totals.mean.sum()
    draws = np.array([totals.draw(rng, 2000).sum(1), rng.poisson(mean, 2000)])
    low, high = np.quantile(draws, [0.05, 0.95], axis=1)
    return [*((low <= truth) & (truth <= high)), truth / mean - 1]


def test_intervals_cover_nine_in_ten_where_poisson_intervals_do_not():
    trials = [trial(kind, seed) for kind in KINDS.values() for seed in range(RUNS)]
    covered, covered_by_poisson, bias = np.mean(trials, axis=0)
    # Two and a half standard errors of a share of 0.9 in 100 trials.
    assert covered == pytest.approx(0.9, abs=0.075)
    assert covered_by_poisson < 0.75
    assert abs(bias) < 0.06


if __name__ == "__main__":
    for name, kind in KINDS.items():
        covered, by_poisson, bias = np.mean([trial(kind, seed) for seed in range(100)], axis=0)
        print(
            f"{name}: covered {covered:.1%}, by a Poisson interval {by_poisson:.1%}, "
            f"breaks against forecast {bias:+.1%}"
        )
