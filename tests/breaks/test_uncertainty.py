"""A fit's uncertainty, carried into a prediction."""

import numpy as np
import pytest
from scipy.stats import chi2

from app.analyses.breaks.fit.run import ANALYSIS as FIT
from app.analyses.breaks.predict.run import ANALYSIS as PREDICT
from tests.support.analyses import ask, assert_reportable, outcome_of, refusal

COSTS = {"repair": 9000, "replacement": 40_000}


def late_records(rng, coefficient, shape, pipes=40):
    records = []
    for start in rng.uniform(0, 60, pipes):
        low, high = start**shape, (start + 20) ** shape
        ages = rng.uniform(low, high, rng.poisson(coefficient * (high - low))) ** (1 / shape)
        records.append({"observed_from": start, "observed_to": start + 20, "break_ages": ages.tolist()})
    return records


def carried(fit, **more):
    law = {"coefficient": fit["coefficient_years"], "shape": fit["shape"], "uncertainty": fit["uncertainty"]}
    return {**law, "ages_years": [70], "costs": COSTS, **more}


def test_the_intervals_are_the_ranges_over_a_dense_grid_of_the_laws_not_rejected():
    records = late_records(np.random.default_rng(1), 0.0005, 2.2)
    fit = ask(FIT, {"pipes": records})
    ages = np.concatenate([pipe["break_ages"] for pipe in records])
    starts = np.array([pipe["observed_from"] for pipe in records])
    shape = np.linspace(1.01, 4, 1500)[:, None]
    exposure = ((starts + 20) ** shape - starts**shape).sum(axis=1, keepdims=True)
    coefficient = len(ages) / exposure * np.geomspace(0.6, 1.6, 1500)
    value = (
        len(ages) * np.log(coefficient * shape) + (shape - 1) * np.log(ages).sum() - coefficient * exposure
    )
    allowed = value >= value.max() - chi2.ppf(0.95, 1) / 2
    answer = ask(PREDICT, carried(fit))
    cheapest = (COSTS["replacement"] / (COSTS["repair"] * coefficient * (shape - 1))) ** (1 / shape)
    for found, values in (
        (answer["ages"][0]["intensity_interval"], coefficient * shape * 70 ** (shape - 1)),
        (answer["ages"][0]["expected_breaks_interval"], coefficient * 70**shape),
        (answer["economic"]["replacement_age_interval_years"], cheapest),
    ):
        assert list(found.values()) == pytest.approx([values[allowed].min(), values[allowed].max()], rel=3e-3)
    assert "the records allow anything from" in answer["recommendation"]
    assert_reportable(outcome_of(PREDICT, carried(fit, ages_years=[0, 10, 70])))


def test_days_and_years_give_the_same_intervals():
    records = late_records(np.random.default_rng(2), 0.0005, 2.2)
    in_days = [{name: (np.array(value) * 365).tolist() for name, value in pipe.items()} for pipe in records]
    by_years, by_days = (
        ask(PREDICT, carried(ask(FIT, request)))["ages"][0]["intensity_interval"]
        for request in ({"pipes": records}, {"pipes": in_days, "time_unit": "days"})
    )
    assert by_days == pytest.approx(by_years, rel=1e-6)


def test_records_that_do_not_show_ageing_allow_never_replacing():
    answer = ask(PREDICT, carried(ask(FIT, {"pipes": late_records(np.random.default_rng(3), 0.03, 1.05)})))
    assert answer["economic"]["replacement_age_interval_years"]["high"] is None
    assert any("do not settle" in warning for warning in answer["warnings"])


def test_one_count_gives_poisson_limits_and_says_that_the_shape_is_taken_as_exact():
    answer = ask(PREDICT, carried(ask(FIT, {"pipes": [{"count": 20, "observed_to": 10, "breaks": 18}]})))
    limits = chi2.ppf([0.025, 0.975], [36, 38]) / 2 / 200
    assert list(answer["ages"][0]["intensity_interval"].values()) == pytest.approx(limits)
    assert any("too narrow" in warning for warning in answer["warnings"])


def test_the_uncertainty_of_another_fit_is_refused():
    request = carried(ask(FIT, FIT.example), coefficient=5.0)
    assert refusal(PREDICT, request).pointer == "/uncertainty"
