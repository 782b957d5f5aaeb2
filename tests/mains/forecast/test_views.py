"""One fit seen from an earlier cut, from a later start and under assumed ageing, and what renewals avoid."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from app.methods.mains.forecast.overstatement import Trial, fit_overstatement
from tests.mains.forecast import study
from tests.mains.forecast.running import forecast_of, kitchener, outcome_of
from tests.mains.forecast.utilities import Kind, simulate
from tests.support.shared import needs_shared


def test_the_earlier_forecast_is_the_back_tests_and_knows_nothing_later(town, forecast):
    earlier = forecast.earlier
    expected, happened = earlier.hindsight(5)
    assert expected.sum() == pytest.approx(forecast.backtest.expected_breaks)
    assert happened.sum() == forecast.backtest.observed_breaks
    assert earlier.pipes["retired"].count() == 0
    assert max(earlier.pipes["installed"].max(), earlier.pipes["last_break"].max()) < date(2015, 1, 1)
    assert forecast.as_of(date(2015, 1, 1)).expected_breaks(3) == pytest.approx(earlier.expected_breaks(3))
    from_year_2 = earlier.hindsight_totals(5, np.full(len(expected), 2)).mean
    assert from_year_2 == pytest.approx(expected.sum(0) * [0, 0, 1, 1, 1])


def test_a_later_start_gives_the_same_years_with_the_same_doubt(forecast):
    later = forecast.starting(date(2027, 1, 1))
    assert later.expected_breaks(30) == pytest.approx(forecast.expected_breaks(37)[:, 7:])
    assert later.totals(2).level_variance == pytest.approx(forecast.totals(9).level_variance[7:], rel=0.05)


def test_assumed_ageing_grows_from_the_present_rate_of_its_material_alone(forecast):
    fitted, assumed = forecast.expected_breaks(20), forecast.assuming({"cast_iron": 4}).expected_breaks(20)
    iron = (forecast.pipes["material"] == "cast_iron").to_numpy()
    age = 2021 - forecast.pipes["installed"].dt.year().to_numpy()[iron, None]
    growth = ((age + np.arange(0.5, 20)) / age) ** (4 - forecast.ageing["cast_iron"].shape)
    assert assumed[iron] == pytest.approx(fitted[iron] * growth, rel=1e-3)
    assert assumed[~iron] == pytest.approx(fitted[~iron])


def test_the_forecast_says_whether_it_found_ageing_and_when_the_cap_binds():
    ageless, ageing = (simulate(Kind(pipes=1500, rate=4, shape=shape), seed=1).network for shape in (1, 3))
    flat, steep = outcome_of(ageless, years=40).result, outcome_of(ageing, years=40).result
    assumed = outcome_of(ageless, years=40, ageing={"Cast Iron": 3}).result
    assert (flat.ageing_found, steep.ageing_found) == (False, True)
    for result, said in [(flat, [True, False]), (steep, [False, True]), (assumed, [True, True])]:
        assert [words in " ".join(result.warnings) for words in ("no clear ageing", "cap on growth")] == said
    assert assumed.expected_breaks > 1.1 * flat.expected_breaks
    assert {row.material: row.assumed_shape for row in assumed.materials}["cast_iron"] == 3


def test_avoided_breaks_are_the_difference_of_two_totals(forecast):
    count = forecast.pipes.height
    replaced, weights = np.where(np.arange(count) % 9 < 3, np.arange(count) % 9, -1), np.linspace(1, 3, count)
    avoided = forecast.avoided(6, replaced, weights)
    assert avoided.mean == pytest.approx(
        forecast.totals(6, weights).mean - forecast.totals(6, weights, replaced).mean
    )
    rng = np.random.default_rng(0)
    counted, true = avoided.draw(rng, 40_000), avoided.draw(rng, 40_000, chance=False)
    assert counted.mean(0) == pytest.approx(avoided.mean, rel=0.01)
    assert true.mean(0) == pytest.approx(avoided.mean, rel=0.01)
    assert np.all(counted.var(0) > true.var(0))
    assert not forecast.avoided(2, np.full(count, -1)).draw(rng, 5).any()


@pytest.mark.parametrize(("truth", "found"), [(0.3, 0.3), (0, 0), (-0.3, 0)])
def test_overstatement_is_measured_and_never_raises_a_promise(truth, found):
    rng = np.random.default_rng(1)
    excess = rng.normal(size=50_000).clip(0, 1.5)
    expected = 0.2 * np.exp(excess)
    counts = rng.poisson(1.4 * expected * np.exp(-truth * excess) * rng.gamma(2, 0.5, len(excess)))
    fitted = fit_overstatement([Trial(excess, expected, np.full(len(excess), 0.5), counts)])
    assert fitted.power == pytest.approx(found, abs=3 * fitted.variance**0.5)
    assert fitted.variance < 0.02**2


def test_stubs_are_forecast_with_their_fittings():
    utility = simulate(Kind(pipes=3000, rate=4, fittings_m=15), seed=1)
    forecast = forecast_of(utility.network)
    stubs = forecast.pipes.select(pl.col("length_m") < 8).to_series().to_numpy()
    assert forecast.expected_breaks(5)[stubs].sum() == pytest.approx(
        utility.later_rates[stubs].sum(), rel=0.35
    )


@needs_shared
def test_kitcheners_best_buys_keep_their_promise_over_rolling_cuts():
    whole = forecast_of(kitchener())
    areas, cuts = zip(*(study.kitchener_cut(whole, year) for year in study.CUTS), strict=True)
    promised, happened = sum(cut["best buys, 3.5% of the cost"] for cut in cuts)
    assert happened == pytest.approx(promised, rel=0.1)
    assert np.mean(areas) > 0.8369, "release 1.0.0"
