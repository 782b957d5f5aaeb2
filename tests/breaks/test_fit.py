from math import exp, log, sqrt

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats
from scipy.optimize import minimize_scalar

from app.analyses.breaks.fit.run import ANALYSIS
from tests.breaks import reference
from tests.support.analyses import ask, assert_reportable, outcome_of, refusal

MIXED = ANALYSIS.example["pipes"]
FROM_NEW = [{"observed_to": 50, "break_ages": [3, 17, 17, 29, 38, 41, 46, 50]}]


def fit(pipes, **settings):
    return ask(ANALYSIS, {"pipes": pipes, **settings})


def counts(*entries):
    return [{"observed_from": start, "observed_to": end, "breaks": breaks} for start, end, breaks in entries]


def rescaled(value, factor, key=""):
    if isinstance(value, dict):
        return {name: rescaled(inner, factor, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [rescaled(inner, factor, key) for inner in value]
    return value if key in ("count", "breaks") else value * factor


@pytest.mark.parametrize("seed", range(6))
def test_the_estimate_maximises_the_literal_likelihood(seed):
    rng = np.random.default_rng(seed)
    starts = rng.choice([0, 0, 10, 25, 40], 12).tolist()
    shape = rng.uniform(0.5, 3)
    pipes = reference.simulate(rng, 8 / 50**shape, shape, [(start, start + 20) for start in starts])
    for pipe in pipes[:6]:
        low, high = pipe["observed_from"] + 5, pipe["observed_from"] + 9
        pipe["gaps"] = [{"from_age": low, "to_age": high}]
        pipe["break_ages"] = [age for age in pipe["break_ages"] if not low < age < high]
    for pipe in pipes[:: 1 + seed % 3]:
        pipe |= {"breaks": len(pipe.pop("break_ages")), "count": 2}
    answer = fit(pipes)
    assert [answer["coefficient"], answer["shape"]] == pytest.approx(reference.maximise(pipes), rel=1e-5)


def test_one_pipe_from_new_has_the_textbook_answers():
    ages = np.array(FROM_NEW[0]["break_ages"])
    answer = fit(FROM_NEW)
    shape = 8 / np.log(50 / ages).sum()
    assert answer["shape"] == pytest.approx(shape, rel=1e-12)
    assert answer["trend"]["statistic"] == pytest.approx(16 * (log(shape) - 1 + 1 / shape))
    assert answer["trend"]["laplace"]["statistic"] == pytest.approx((ages.mean() - 25) / (50 / sqrt(96)))
    spread = stats.cramervonmises((ages / 50) ** shape, "uniform").statistic
    assert answer["goodness_of_fit"]["ages"]["statistic"] == pytest.approx(spread)
    assert answer["goodness_of_fit"]["dispersion"] is None


def test_interval_ends_lie_on_the_likelihood_contour():
    answer = fit(MIXED, confidence=0.9)
    floor = (
        reference.log_likelihood(MIXED, answer["coefficient"], answer["shape"]) - stats.chi2.ppf(0.9, 1) / 2
    )

    def best(likelihood, *bounds):
        return -minimize_scalar(lambda free: -likelihood(free), bounds=bounds, options={"xatol": 1e-10}).fun

    for end in ("low", "high"):
        shape, coefficient = answer["shape_interval"][end], answer["coefficient_interval"][end]
        at_shape = best(lambda free, shape=shape: reference.log_likelihood(MIXED, exp(free), shape), -30, 5)
        at_coefficient = best(
            lambda free, fixed=coefficient: reference.log_likelihood(MIXED, fixed, free), 0.1, 8
        )
        assert [at_shape, at_coefficient] == pytest.approx([floor, floor], abs=1e-6)


@pytest.mark.parametrize(
    ("pipes", "method"),
    [
        (MIXED, "maximum_likelihood"),
        (counts((0, 10, 18)), "maximum_likelihood"),
        (counts((10, 20, 2), (0, 30, 18)), "maximum_likelihood"),
        (FROM_NEW, "log_log"),
    ],
)
def test_days_and_years_give_the_same_fit(pipes, method):
    years, days = fit(pipes, method=method), fit(rescaled(pipes, 365), method=method, time_unit="days")
    for name in ("shape", "shape_interval", "coefficient_years", "exposure_pipe_years"):
        assert days[name] == (years[name] and pytest.approx(years[name], rel=1e-9))
    assert days["coefficient"] * 365 ** days["shape"] == pytest.approx(years["coefficient"], rel=1e-9)
    for name, test in years["goodness_of_fit"].items():
        assert days["goodness_of_fit"][name] == (test and pytest.approx(test, rel=1e-6))
    assert (days["recommendation"], days["warnings"]) == (years["recommendation"], years["warnings"])


def test_a_law_too_steep_for_its_coefficient_keeps_its_shape():
    pipes = [{"observed_to": 36_500, "break_ages": [36_300, 36_450]}]
    answer = fit(pipes, time_unit="days")
    assert answer["shape"] == pytest.approx(2 / (log(36_500 / 36_300) + log(36_500 / 36_450)))
    assert answer["coefficient"] is None
    assert answer["log_coefficient"] == pytest.approx(log(2) - answer["shape"] * log(36_500))


def test_overlapping_gaps_count_once():
    def gapped(*gaps):
        return fit([FROM_NEW[0] | {"gaps": [{"from_age": low, "to_age": high} for low, high in gaps]}])

    assert gapped((20, 29), (18, 25), (21, 22)) == gapped((18, 29))


def test_a_known_shape_gives_the_exact_poisson_interval():
    answer = fit([{"count": 20, "breaks": 18, "observed_to": 10}], shape=2)
    limits = stats.chi2.ppf([0.025, 0.975], [36, 38]) / 2 / 2000
    assert (answer["coefficient"], answer["shape_estimated"]) == (pytest.approx(18 / 2000), False)
    assert list(answer["coefficient_interval"].values()) == pytest.approx(limits)


def test_counts_that_two_shapes_explain_say_so():
    answer = fit(counts((10, 20, 20), (0, 30, 180)))
    assert any("fits these counts almost as well" in warning for warning in answer["warnings"])
    assert answer["shape_interval"]["low"] < 0.3 < 5 < answer["shape_interval"]["high"]


def test_an_interval_that_the_data_leave_open_is_not_closed_by_the_search():
    answer = fit([{"observed_from": 50, "observed_to": 55, "break_ages": [51, 54.5]}])
    assert (answer["shape_interval"]["low"], answer["coefficient_interval"]) == (0, None)


@pytest.mark.parametrize(
    ("pipes", "pointer", "reason"),
    [
        ([{"observed_to": 9, "break_ages": []}], "/pipes", "No pipe has a break"),
        ([{"observed_to": 9, "break_ages": [9, 9]}], "/pipes", "as the shape grows"),
        (counts((0, 10, 0), (0, 20, 5)), "/pipes", "as the shape grows"),
        (counts((0, 10, 5), (0, 20, 5)), "/pipes", "shrinks to 0"),
        ([{"observed_from": 40, "observed_to": 60, "break_ages": [41, 42]}], "/pipes", "shrinks to 0"),
        ([{"observed_to": 9, "break_ages": [4, 0]}], "/pipes/0/break_ages/1", "no finite estimate"),
        ([{"observed_to": 9, "break_ages": [9.5]}], "/pipes/0/break_ages/0", "outside the ages observed"),
        ([FROM_NEW[0] | {"gaps": [{"from_age": 2, "to_age": 4}]}], "/pipes/0/break_ages/0", "in a gap"),
        ([FROM_NEW[0] | {"gaps": [{"from_age": 49, "to_age": 51}]}], "/pipes/0/gaps/0", "reaches outside"),
        (
            [{"observed_to": 9, "breaks": 1, "gaps": [{"from_age": 0, "to_age": 9}]}],
            "/pipes/0/gaps",
            "every age",
        ),
    ],
)
def test_a_refusal_says_why(pipes, pointer, reason):
    fault = refusal(ANALYSIS, {"pipes": pipes})
    assert fault.pointer == pointer
    assert reason in fault.detail


@pytest.mark.parametrize("entry", [{}, {"breaks": 2, "break_ages": [1]}, {"breaks": 1, "observed_from": 9}])
def test_an_incomplete_entry_is_refused(entry):
    with pytest.raises(ValidationError):
        fit([{"observed_to": 9} | entry])


def test_the_log_log_line_goes_through_the_mean_cumulative_breaks():
    pipes = [
        {"observed_to": 10, "break_ages": [2, 8]},
        {"observed_to": 20, "break_ages": [8, 15], "count": 3},
    ]
    slope, intercept = np.polyfit(np.log([2, 8, 15]), np.log([1 / 4, 3 / 4, 3 / 4 + 1 / 3]), 1)
    answer = fit(pipes, method="log_log")
    assert [answer["shape"], answer["coefficient"]] == pytest.approx([slope, exp(intercept)])
    assert answer["maximum_likelihood"]["shape"] == fit(pipes)["shape"]
    assert answer["shape_interval"] is None


def test_the_log_log_slope_of_one_count_is_one_by_construction():
    answer = fit([{"count": 20, "breaks": 18, "observed_to": 10}], method="log_log")
    assert [answer["shape"], answer["coefficient"]] == pytest.approx([1, 0.09])
    assert not answer["shape_estimated"]


@pytest.mark.parametrize(
    "pipes",
    [MIXED, MIXED[:2], [{"observed_to": 9, "break_ages": [4, 4]}], counts((0, 5, 0), (0, 9, 3))],
)
def test_the_log_log_method_refuses_what_it_cannot_draw(pipes):
    assert refusal(ANALYSIS, {"pipes": pipes, "method": "log_log"}).pointer == "/method"


@pytest.mark.parametrize(
    "sent", [ANALYSIS.example, {"pipes": FROM_NEW, "method": "log_log"}, {"pipes": counts((0, 10, 18))}]
)
def test_a_fit_can_be_reported(sent):
    assert_reportable(outcome_of(ANALYSIS, sent))
