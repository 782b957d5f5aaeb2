from dataclasses import replace

import numpy as np
import pytest

from app.methods.mains.hazard_fit.check import MEASURES, check_fit
from app.methods.mains.hazard_fit.estimate import fit_hazard, profile_interval
from app.methods.mains.hazard_fit.likelihood import Likelihood
from app.methods.mains.hazard_fit.model import PER_REPAIR, WEAR_OUT, Log
from tests.mains.hazard_fit.reference import likelihood_by_simulation, truncated_log
from tests.mains.hazard_fit.study import MAINS, NO_WEAR_OUT, PUBLISHED, run_study


@pytest.mark.parametrize(
    ("truth", "entry_age", "watched", "times"),
    [
        (MAINS, 60.0, 20.0, []),
        (MAINS, 60.0, 20.0, [3.0]),
        (MAINS, 60.0, 20.0, [0.5, 1.0, 9.0]),
        (MAINS, 0.01, 20.0, [1.0, 12.0]),
        (PUBLISHED, 4.0, 2.0, [0.3, 0.5, 1.6]),
    ],
)
def test_the_likelihood_is_the_mean_over_simulated_pasts(truth, entry_age, watched, times):
    log = Log(
        np.array([entry_age]), np.array([watched]), np.ones(1), np.zeros(len(times), int), np.array(times)
    )
    expected = likelihood_by_simulation(truth, entry_age, watched, times, np.random.default_rng(1), 40_000)
    assert np.exp(Likelihood(log, entry_age / 50)(np.array(truth))) == pytest.approx(expected, rel=0.02)


def test_a_finer_grid_barely_moves_the_likelihood_ratio():
    log = truncated_log(MAINS, 1500, np.random.default_rng(2))
    usual, other = Likelihood(log), np.array(MAINS._replace(rate_per_repair=0.017, wear_out_slope=0.0007))
    fine = Likelihood(log, usual.step_years / 8)
    assert usual(np.array(MAINS)) - usual(other) == pytest.approx(
        fine(np.array(MAINS)) - fine(other), abs=0.15
    )


def test_known_parameters_are_recovered_where_ignoring_the_hidden_past_fails():
    truth = MAINS._replace(length_exponent=0.7)
    log = truncated_log(truth, 12_000, np.random.default_rng(3), length_spread=0.7)
    assert fit_hazard(log).parameters == pytest.approx(truth, rel=0.2)
    as_if_new = fit_hazard(replace(log, entry_ages=np.zeros(12_000))).parameters
    assert as_if_new.minimum_rate > 2 * truth.minimum_rate


def test_the_published_hazard_is_recovered():
    log = truncated_log(PUBLISHED, 3000, np.random.default_rng(4), oldest=8.0, years=3.0)
    assert fit_hazard(log).parameters == pytest.approx(PUBLISHED, rel=0.25)


def test_intervals_cover_the_truth():
    study = run_study("few mains", logs=12)
    assert study.coverage.mean() >= 0.85
    assert study.rejected <= 1 / 12


def test_an_interval_ends_where_the_profile_has_fallen_by_the_cutoff():
    fit = fit_hazard(truncated_log(MAINS, 1000, np.random.default_rng(5)))
    for end in profile_interval(fit, PER_REPAIR, 0.95):
        held = np.array(fit.parameters._replace(rate_per_repair=end))
        profile = fit.surface.climb(held, held=PER_REPAIR, tolerance=1e-6).log_likelihood
        assert 2 * (fit.best.log_likelihood - profile) == pytest.approx(3.84, abs=0.2)


@pytest.mark.parametrize(("truth", "shown"), [(MAINS, True), (NO_WEAR_OUT, False)])
def test_wear_out_is_shown_only_where_it_exists(truth, shown):
    low, _ = profile_interval(
        fit_hazard(truncated_log(truth, 1500, np.random.default_rng(6))), WEAR_OUT, 0.95
    )
    assert (low > 0) == shown


def test_the_check_passes_the_true_model_and_sees_a_log_that_thins_out():
    rng = np.random.default_rng(7)
    log = truncated_log(MAINS, 2000, rng)
    assert check_fit(log, MAINS, rng).p_value > 0.05
    kept = (log.break_times < 10) | (rng.random(len(log.break_times)) < 0.4)
    thinned = replace(log, break_pipes=log.break_pipes[kept], break_times=log.break_times[kept])
    check = check_fit(thinned, fit_hazard(thinned).parameters, rng)
    assert check.p_value < 0.05
    assert "half" in MEASURES[check.worst]
