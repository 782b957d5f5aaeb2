"""What happened to a pipe: its laying, lining and protection, and a register that gives no dates."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from app.analyses.base import Context
from app.analyses.mains.forecast.run import ANALYSIS
from app.errors import InputError
from app.methods.mains.forecast.treatment import PRIORS
from tests.mains.forecast.running import forecast_of, model_of, outcome_of, request_of
from tests.mains.forecast.utilities import Kind, simulate, with_records


def with_columns(network, **columns):
    return replace(network, pipes=network.pipes.with_columns(**columns))


@pytest.fixture(scope="module")
def lined():
    return simulate(Kind(pipes=1500, rate=6, lining=0.3, lining_factor=0.25), seed=1)


def test_breaks_on_the_day_of_laying_leave_the_shapes_alone(town, forecast):
    new = town.network.pipes.filter(pl.col("installed").dt.year() > 2005).head(25)
    breaks = pl.concat([town.network.breaks, new.select("pipe_id", date="installed")]).sort("date")
    faulty = forecast_of(replace(town.network, breaks=breaks))
    assert faulty.model.shapes == pytest.approx(forecast.model.shapes, abs=0.01)
    extra = faulty.new_pipe_breaks(3).sum(0) / forecast.new_pipe_breaks(3).sum(0)
    assert extra[0] > 10
    assert extra[1:] == pytest.approx(1, abs=0.02)


def test_the_rate_of_laying_faults_is_recovered_and_awaits_a_pipe_not_yet_laid():
    network = simulate(Kind(pipes=2500, laying_faults_per_km=3), seed=2).network
    planned = network.pipes.head(1).with_columns(
        pipe_id=pl.lit("planned"), installed=date(2022, 1, 1), material=pl.lit("pvc"), length_m=1000.0
    )
    forecast = forecast_of(replace(network, pipes=pl.concat([network.pipes, planned])))
    before, waiting, first, second = forecast.expected_breaks(4)[-1]
    assert (before, waiting) == (0, 0)
    assert first == pytest.approx(3, rel=0.25)
    assert second < 0.1


def test_the_effect_of_lining_is_recovered_although_the_worst_pipes_were_lined(lined):
    outcome = outcome_of(lined.network)
    (lining,) = outcome.result.model.treatments
    assert lining.rate_factor == pytest.approx(0.25, rel=0.2)
    table = outcome.tables()["pipes"].sort("pipe_id")
    treated = lined.network.pipes["lined"].is_not_null().to_numpy()
    assert table["expected_breaks"].to_numpy() @ treated == pytest.approx(
        lined.later_rates @ treated, rel=0.25
    )
    assert table["why"].filter(treated).str.contains("lined in 20").mean() > 0.9


def test_a_lining_that_does_nothing_gets_no_credit_for_the_end_of_a_bad_run():
    network = simulate(Kind(pipes=2500, rate=3, aftershock=0.5, lining=0.3), seed=3).network
    rows = network.breaks.join(network.pipes, on="pipe_id").with_columns(
        days=pl.col("date") - pl.col("lined")
    )
    days = rows.filter(pl.col("lined").dt.year() < 2017)["days"].dt.total_days()
    assert days.is_between(1, 1095).sum() < 0.8 * days.is_between(-1094, 0).sum(), (
        "a naive comparison finds a gain"
    )
    assert model_of(network).effects["lining"].factor == pytest.approx(1, abs=0.15)


def test_a_later_lining_does_not_reach_the_back_test(lined):
    hidden = with_columns(lined.network, lined=pl.when(pl.col("lined").dt.year() < 2015).then("lined"))
    assert forecast_of(hidden).backtest == forecast_of(lined.network).backtest


@pytest.mark.parametrize(("column", "name"), [("lined", "lining"), ("protected", "cathodic protection")])
def test_a_treatment_after_the_records_has_its_prior_effect_from_its_date(town, forecast, column, name):
    treated = forecast_of(with_columns(town.network, **{column: date(2021, 12, 31)}))
    ratio = treated.expected_breaks(4).sum(0) / forecast.expected_breaks(4).sum(0)
    assert ratio == pytest.approx([1, 1, PRIORS[name].factor, PRIORS[name].factor])
    assert np.sqrt(treated.totals(4).log_covariance[3, 3]) > 0.4


def test_a_lining_from_before_the_log_is_an_attribute_that_a_new_pipe_lacks(town):
    old = (pl.col("installed").dt.year() < 1980) & (pl.int_range(pl.len()) % 2 == 0)
    network = with_columns(town.network, lined=pl.when(old).then(date(1985, 1, 1)))
    spared = pl.col("pipe_id").is_in(network.pipes.filter(old)["pipe_id"].implode())
    network = replace(network, breaks=network.breaks.filter(~spared | (pl.int_range(pl.len()) % 3 == 0)))
    factor = outcome_of(network).tables()["pipes"]["factor_lining"]
    assert factor.min() / factor.max() == pytest.approx(1 / 3, abs=0.1)
    forecast = forecast_of(network)
    new = forecast.pipes.with_columns(rate=forecast.new_pipe_breaks(9)[:, -1] / forecast.pipes["length_m"])
    alike = new.filter(pl.col("length_m").is_between(50, 60), diameter_mm=150)
    assert alike["rate"].max() < 1.2 * alike["rate"].min()


def test_a_register_with_no_dates_is_forecast_without_age(town):
    network = with_columns(town.network, installed=pl.lit(None, pl.Date))
    outcome, forecast = outcome_of(network), forecast_of(network)
    result = outcome.result
    assert any("made without age" in warning for warning in result.warnings)
    assert {(row.shape, row.ageing_found) for row in result.materials} == {(1, False)}
    assert result.expected_breaks == pytest.approx(town.later_rates.sum(), rel=0.2)
    assert result.backtest.area > result.backtest.baselines.past_breaks.area + 0.03
    assert not outcome.tables()["pipes"]["why"].str.contains("laid").any()
    assert "ldest first" not in outcome.presentation().model_dump_json()
    assert (forecast.new_material, forecast.usual_ageing) == ("pvc", {})
    assert forecast.new_pipe_breaks(5).sum() < forecast.expected_breaks(5).sum() / 3
    with pytest.raises(InputError, match="no dates laid"):
        ANALYSIS.estimate_seconds(request_of(ageing={"pvc": 2}), Context(0, network))


def test_pipes_laid_after_the_records_teach_the_model_nothing(town):
    network = with_records(town.network, end=date(2012, 12, 31))
    laid = replace(network, pipes=network.pipes.filter(pl.col("installed").dt.year() <= 2012))
    with_later = forecast_of(network)
    earlier = (with_later.pipes["installed"] < with_later.start).to_numpy()
    assert with_later.expected_breaks(5)[earlier] == pytest.approx(
        forecast_of(laid).expected_breaks(5), rel=1e-3
    )
