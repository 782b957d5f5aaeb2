"""The plan tested on the log's own last years."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from app.analyses.mains.renewal_plan.advice import comparison, doubt, verdict
from app.intake.synthetic import example_network
from tests.mains.forecast.utilities import with_records
from tests.mains.renewal_plan.plans import BASE, fit, outcome_on, plan, usual
from tests.support.shared import assert_checker_passes, needs_shared


def test_the_back_test_is_the_plan_that_the_shorter_log_would_have_given():
    tested, network = usual()[0].plan_backtest, example_network()
    then = with_records(network, end=date(2020, 12, 31))
    outcome = outcome_on(fit(then), then, **BASE)
    later = network.breaks.join(outcome.tables()["renewals"], on="pipe_id")
    happened = later.filter(pl.col("date").dt.year() >= pl.col("year")).height
    assert (tested.start, tested.end) == (date(2021, 1, 1), date(2025, 12, 31))
    # The back-test's search is the shorter one, so a pipe or two may differ.
    assert tested.plan.happened == pytest.approx(happened, abs=3)
    assert tested.plan.promised_interval_90.low < tested.plan.promised < tested.plan.promised_interval_90.high
    assert tested.most_breaks_first.spend == pytest.approx(outcome.result.baselines.most_breaks_first.spend)
    assert tested.oldest_first.plan_gain == tested.plan.happened - tested.oldest_first.happened


def test_the_gain_is_judged_by_what_the_breaks_cost():
    level, weighted = usual()[0].plan_backtest, plan(consequence_column="consequence")[0]
    assert level.plan.value == 30_000 * level.plan.happened
    assert weighted.plan_backtest.plan.value > 30_000 * weighted.plan_backtest.plan.happened
    assert "In money" in comparison(weighted.plan_backtest)
    assert "In money" not in comparison(level)


def test_what_is_forced_today_does_not_enter_the_back_test():
    lately = example_network().breaks["pipe_id"][-10:].to_list()
    assert plan(force=lately)[0].plan_backtest == usual()[0].plan_backtest


def test_a_promise_that_history_broke_is_said_so():
    """The hidden years' breaks are moved to other pipes, which no forecast could foresee."""
    network = example_network()
    moved = network.pipes.filter(pl.col("installed").dt.year() < 2020)["pipe_id"].sample(
        network.breaks.height, with_replacement=True, seed=0
    )
    hidden = pl.when(pl.col("date").dt.year() > 2020).then(moved).otherwise("pipe_id")
    network = replace(network, breaks=network.breaks.with_columns(pipe_id=hidden))
    result = outcome_on(fit(network), network, **BASE).result
    assert not result.plan_backtest.clear_gain
    assert "no clear gain" in result.recommendation
    assert any("below its 90% interval" in warning for warning in result.warnings)


@pytest.mark.parametrize(("errors", "said"), [(1, "No clear gain"), (2, "A rule did better")])
def test_a_rule_that_clearly_won_is_named(errors, said):
    tested = usual()[0].plan_backtest
    ahead = tested.plan.value + errors * tested.oldest_first.value_gain_standard_error
    rule = tested.oldest_first.model_copy(update={"value": ahead})
    tested = tested.model_copy(
        update={"oldest_first": rule, "best_rule": "oldest_first", "clear_gain": False}
    )
    assert verdict(tested) == said
    assert ("oldest first" in doubt(tested)) == (errors == 2)


def test_the_interval_is_wider_than_chance_alone():
    result = usual()[0]
    interval = result.breaks_avoided_interval_90
    assert interval.low < result.breaks_avoided < interval.high
    assert interval.high - interval.low > 1.2 * 2 * 1.645 * result.breaks_avoided**0.5


@needs_shared
def test_every_reference_plan_holds(default_service):
    assert_checker_passes("check_folders.py", default_service, "plans")
