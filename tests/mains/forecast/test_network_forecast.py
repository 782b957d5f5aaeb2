"""What plans and registers rely on, and the honesty of the back-test."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from app.intake.synthetic import example_network
from app.methods.mains.forecast import selection
from app.methods.mains.forecast.scoring import capture_curve
from tests.mains.forecast.running import forecast_of
from tests.mains.forecast.utilities import Kind, simulate, with_records


def area_on_truth(forecast, utility):
    length = forecast.pipes["length_m"].to_numpy()
    priority = forecast.expected_breaks(5).sum(1) / length
    return capture_curve(priority, length, utility.later_rates[forecast.rows]).area


def gains(forecast):
    return forecast.learned.selection.gains


def test_the_forecast_beats_both_rules_of_thumb(forecast):
    backtest = forecast.backtest
    assert (backtest.start, backtest.end) == (date(2015, 1, 1), date(2019, 12, 31))
    assert backtest.area > backtest.baselines.oldest_first.area + 0.03
    assert backtest.area > backtest.baselines.past_breaks.area + 0.03


def test_the_back_test_is_the_forecast_that_a_shorter_log_would_have_given(town, forecast):
    earlier = forecast_of(with_records(town.network, end=date(2014, 12, 31)))
    scored = (earlier.pipes["installed"] < earlier.start).to_numpy()
    assert earlier.expected_breaks(5)[scored].sum() == pytest.approx(forecast.backtest.expected_breaks)


def test_hidden_breaks_cannot_move_the_back_tests_forecast(town, forecast):
    breaks = town.network.breaks
    thinned = breaks.filter((pl.col("date").dt.year() < 2015) | (pl.col("pipe_id") < "P001000"))
    backtest = forecast_of(replace(town.network, breaks=thinned)).backtest
    assert backtest.observed_breaks < forecast.backtest.observed_breaks
    assert backtest.expected_breaks == forecast.backtest.expected_breaks


def test_retired_pipes_count_as_exposure_but_are_not_forecast(town, forecast):
    pipes, history = town.network.pipes, forecast.model.training.history
    retired = pipes["retired"].is_not_null().to_numpy()
    assert retired.sum() > 30
    assert forecast.pipes["pipe_id"].to_list() == pipes.filter(~retired)["pipe_id"].to_list()
    assert history.exit[retired] == pytest.approx(pipes["retired"].drop_nulls().dt.year().to_numpy() + 1)


def test_the_order_of_rows_does_not_matter(town, forecast):
    network = replace(town.network, pipes=town.network.pipes.reverse())
    assert forecast_of(network).expected_breaks(2)[::-1] == pytest.approx(
        forecast.expected_breaks(2), rel=1e-6
    )


def test_a_century_ahead_stays_sensible_and_new_pipes_are_better(forecast):
    old, new = forecast.expected_breaks(100), forecast.new_pipe_breaks(100)
    assert forecast.new_material == "pvc"
    assert 1 < old[:, -1].sum() / old[:, 0].sum() < 6
    assert 0 < new[:, 50].sum() < old[:, 0].sum() / 2
    assert forecast.expected_breaks(7, slice(5, 9)) == pytest.approx(old[5:9, :7])


def test_a_new_pipe_does_not_improve_for_ever():
    forecast = forecast_of(simulate(Kind(pipes=800, shape=0.5), seed=7).network)
    assert forecast.model.shapes.max() < 1
    new = forecast.new_pipe_breaks(100).sum(0)
    assert new[1:] == pytest.approx(new[1])


def test_the_new_material_can_be_named(town, forecast):
    iron = forecast_of(town.network, new_material="Cast Iron")
    assert iron.new_pipe_breaks(50).sum() > 2 * forecast.new_pipe_breaks(50).sum()


def test_draws_have_the_mean_of_the_plan(forecast):
    count = forecast.pipes.height
    weights, replaced = np.linspace(1, 9, count), np.arange(count) % 5 - 1
    breaks, new = forecast.expected_breaks(6), forecast.new_pipe_breaks(6)
    for year in range(4):
        breaks[replaced == year, year:] = new[replaced == year, : 6 - year]
    draws = forecast.totals(6, weights, replaced).draw(np.random.default_rng(1), 40_000)
    assert forecast.totals(6, weights, replaced).mean == pytest.approx(weights @ breaks)
    assert draws.mean(0) == pytest.approx(weights @ breaks, rel=0.01)
    assert np.all(draws.var(0) > weights**2 @ breaks)
    assert not forecast.totals(2, np.zeros(count)).draw(np.random.default_rng(1), 10).any()


def test_a_true_cause_is_kept_and_a_leak_is_refused(town, forecast):
    broke = town.network.pipes["pipe_id"].is_in(town.network.breaks["pipe_id"].implode())
    columns = town.network.pipe_columns.with_columns(
        index=(10 - 3 * broke.cast(int)).cast(str), owner=pl.lit("city")
    )
    network = replace(town.network, pipe_columns=columns)
    wider = forecast_of(network, extra_columns=["SOIL", "paint", "index", "owner"])
    assert gains(wider)["column soil"] > 5
    assert area_on_truth(wider, town) > area_on_truth(forecast, town) + 0.005
    warned = {warning.split("'")[1]: warning for warning in wider.warnings if warning.startswith("Column")}
    assert sorted(warned) == ["index", "owner", "paint"]
    assert "worked out from the break log" in warned["index"]


def test_a_numbered_street_is_used_as_groups_even_from_a_sample(monkeypatch):
    monkeypatch.setattr(selection, "MOST_PIPES", 4000)
    # Large enough for a cohort to span several streets, or it would explain them already.
    network = simulate(Kind(pipes=8000, street=1.0, rate=2), seed=2).network
    assert (
        "column street as groups" in forecast_of(network, extra_columns=["street"]).model.groups.multipliers
    )


def test_geometry_is_used_only_on_request():
    assert "neighbourhood" not in gains(forecast_of(example_network()))
    assert gains(forecast_of(example_network(), use_geometry=True))["neighbourhood"] != 0


def test_recent_breaks_count_for_more_where_breaks_come_in_runs():
    network = simulate(Kind(pipes=2000, aftershock=5, frailty_variance=0.2), seed=3).network
    assert gains(forecast_of(network))["recent breaks"] > 10


def test_a_falling_rate_is_followed_and_not_read_as_ageing():
    utility = simulate(Kind(pipes=2000, rate=8, trend=-0.05, weather=0.05), seed=4)
    forecast = forecast_of(utility.network)
    assert forecast.model.trend == pytest.approx(-0.05, abs=0.015)
    assert forecast.expected_breaks(5).sum() == pytest.approx(utility.later_breaks.sum(), rel=0.2)


def test_estimated_installation_dates_are_not_scored(town, forecast):
    pipes = town.network.pipes.with_columns(installed_estimated=pl.int_range(pl.len()) % 5 == 0)
    doubtful = forecast_of(replace(town.network, pipes=pipes))
    assert doubtful.backtest.pipes == pytest.approx(0.8 * forecast.backtest.pipes, rel=0.02)
    assert any("Installation dates are estimated" in warning for warning in doubtful.warnings)
