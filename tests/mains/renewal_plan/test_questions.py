"""What a board asks: when to start, how much each year, what a target costs and what pays."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from app.analyses.mains.connections import ConnectionSettings, find_shut_offs
from app.analyses.mains.renewal_plan import terms
from app.analyses.mains.renewal_plan.run import ANALYSIS
from app.errors import InputError
from app.intake.network import CUSTOMERS
from app.intake.synthetic import example_network
from app.parsing import parse
from tests.mains.forecast.utilities import Kind, simulate
from tests.mains.renewal_plan.plans import BASE, COSTS, fit, forecast, outcome_on, plan, usual
from tests.mains.renewal_plan.requests import read, submit


def said(result):
    return " ".join(result.warnings)


def test_a_later_start_meets_older_pipes_and_each_year_has_its_own_budget():
    result, tables = plan(start_year=2036, budget_per_year=[1000, 2e6, 0, 5e5])
    assert result.start == date(2036, 1, 1)
    assert [year.year for year in result.years] == [2036, 2037, 2038, 2039]
    assert [year.spend for year in result.years] == pytest.approx([0, 2e6, 0, 5e5], rel=0.1)
    assert all(year.spend <= year.budget for year in result.years)
    assert set(tables["renewals"]["year"]) == {2037, 2039}
    assert result.budget_per_year == [1000, 2e6, 0, 5e5]
    untouched = [year.expected_breaks + year.breaks_avoided for year in result.years]
    assert untouched == pytest.approx(forecast().expected_breaks(14).sum(axis=0)[10:])


def test_a_list_of_budgets_sets_the_years():
    assert read(ANALYSIS, budget_per_year=[1, 2, 3]).years == 3


@pytest.mark.parametrize("budget", [{}, {"budget_per_year": -5}])
def test_a_missing_or_negative_budget_is_pointed_at(budget):
    with pytest.raises(InputError, match="budget_per_year is") as refusal:
        parse(ANALYSIS.input_model, json.dumps({"network_id": "town", **budget}))
    assert refusal.value.faults[0].pointer == "/budget_per_year"


def test_a_start_that_has_passed_is_named(monkeypatch):
    monkeypatch.setattr(terms, "today", lambda: date(2028, 3, 1))
    stale, ahead = plan()[0], plan(start_year="next")[0]
    past = stale.years[0].pipes + stale.years[1].pipes
    assert (stale.start, ahead.start) == (date(2026, 1, 1), date(2029, 1, 1))
    assert f"{past} of its {stale.pipes} renewals fall in past years. Set start_year" in said(stale)
    assert "start_year" not in said(ahead)


@pytest.mark.parametrize("fields", [{}, {"projects": {"min_length_m": 250}}, {"objective": "net_value"}])
def test_the_least_budget_holds_the_target_and_a_smaller_one_does_not(fields):
    most = 0.9 * forecast().expected_breaks(1).sum()
    result, _ = plan(budget_per_year=None, target_breaks_per_year=most, **fields)
    assert max(year.expected_breaks for year in result.years) <= most
    assert max(year.spend for year in result.years) <= result.budget_per_year
    assert result.target.budget_bound <= result.budget_per_year <= 1.02 * result.target.budget_bound
    if "objective" in fields:
        assert sum(result.target.spend_needed) <= result.spend < 0.8 * 4 * result.budget_per_year
    if not fields:
        poorer, _ = plan(budget_per_year=0.99 * result.target.budget_bound, benefit_years=0)
        assert max(year.expected_breaks for year in poorer.years) > most


def test_a_target_may_need_nothing_or_be_out_of_reach():
    easy, hard = (plan(budget_per_year=None, target_breaks_per_year=most)[0] for most in (1e4, 0.01))
    assert (easy.budget_per_year, easy.spend, easy.target.met) == (0, 0, True)
    assert (hard.budget_per_year, hard.spend, hard.target.met) == (None, 0, False)
    assert hard.recommendation.startswith("No budget can hold")
    old, new = forecast().expected_breaks(4), forecast().new_pipe_breaks(4)
    fewest = np.minimum(old, np.minimum.accumulate(new, axis=1)).sum(axis=0)
    assert hard.target.lowest_breaks_per_year == pytest.approx(fewest.max())


def test_net_value_renews_each_pipe_in_its_best_year_once_it_has_broken_even():
    steep = {"cast_iron": 3.0, "asbestos_cement": 3.0}
    net, tables = plan(objective="net_value", budget_per_year=1e9, years=12, ageing=steep)
    paying, _ = plan(only_if_pays=True, budget_per_year=1e9, years=12, ageing=steep)
    old, new, best = forecast().assuming(steep).expected_breaks(38), forecast().new_pipe_breaks(38), 0.0
    costs, discount = 8_000 + 500 * forecast().pipes["length_m"].to_numpy(), 1.03 ** -(np.arange(38) + 0.5)
    level = (costs + 30_000 * new @ discount) / discount.sum()
    for year in range(12):
        saved = (old[:, year:] - new[:, : 38 - year]) @ discount[year:]
        due = 30_000 * old[:, : year + 1].max(axis=1) >= level
        best = np.maximum(best, due * (30_000 * saved - costs * 1.03**-year))
    assert net.net_present_value == pytest.approx(best.sum())
    # If breaks rise, that is the year of least cost when a new pipe is charged by its level year.
    by_year = np.cumsum(((30_000 * old - level[:, None]) * discount)[:, ::-1], axis=1)[:, ::-1]
    pipes = tables["pipes"].with_columns(cheapest=2026 + by_year.argmax(axis=1))
    renewed = pipes.filter((np.diff(old) >= 0).all(axis=1)).drop_nulls("renewal_year")
    assert renewed.height > 5
    assert renewed["renewal_year"].to_list() == renewed["break_even_year"].to_list()
    assert renewed["renewal_year"].to_list() == renewed["cheapest"].to_list()
    assert tables["projects"]["net_present_value"].min() > 0
    assert net.net_present_value <= net.objective_bound * (1 + 1e-9)
    assert net.break_cost_avoided < paying.break_cost_avoided <= net.break_cost_avoided_bound
    assert "before the break-even year" in said(paying)
    assert "have not broken even" in said(net)


@pytest.mark.parametrize("fields", [{}, {"group_by": "street"}, {"projects": {}}])
def test_net_value_renews_no_project_before_it_breaks_even_unless_forced(fields):
    sound = usual()[1]["pipes"].sort("expected_breaks")["pipe_id"][0]
    costs = COSTS | {"per_break": 100_000}
    _, tables = plan(objective="net_value", costs=costs, force=[sound], **fields)
    old, new = forecast().expected_breaks(30), forecast().new_pipe_breaks(30)
    discount = 1.03 ** -(np.arange(30) + 0.5)
    columns = "project", "year", "cost", "break_even_year", "forced"
    assert tables["projects"].height > 5
    for name, year, cost, printed, forced in tables["projects"].select(columns).rows():
        rows = (tables["pipes"]["project"] == name).arg_true().to_numpy()
        level = (cost + 100_000 * new[rows].sum(axis=0) @ discount) / discount.sum()
        even = next((2026 + ahead for ahead in range(30) if 100_000 * old[rows, ahead].sum() >= level), None)
        assert printed == even
        assert forced or even <= year
    assert sound in tables["renewals"]["pipe_id"]


def test_an_ordinary_plan_of_runs_misses_the_target_on_less_than_the_least_budget():
    most, runs = forecast().expected_breaks(1).sum() - 0.5, {"projects": {"min_length_m": 250}}
    result, tables = plan(budget_per_year=None, target_breaks_per_year=most, **runs)
    poorer, _ = plan(budget_per_year=0.97 * result.budget_per_year, **runs)
    worst, poorer_worst = (max(year.expected_breaks for year in one.years) for one in (result, poorer))
    assert worst <= most < poorer_worst
    assert tables["projects"]["length_m"].min() >= 250


def test_breaks_per_cost_goes_down_its_list():
    result, tables = plan(years=1)
    pipes = tables["pipes"].sort(-pl.col("past_breaks") / pl.col("renewal_cost"), "installed")
    room, length = 3e6, 0
    for cost, metres in pipes.select("renewal_cost", "length_m").rows():
        if cost <= room:
            room, length = room - cost, length + metres
    assert result.baselines.breaks_per_cost.length_m == pytest.approx(length)
    best = max(rule.breaks_avoided for _, rule in result.baselines)
    assert getattr(result.baselines, result.best_rule).breaks_avoided == best
    assert result.best_rule.replace("_", " ") in result.recommendation


def test_pipes_that_are_unlaid_retiring_or_newly_lined_are_left_alone():
    worst = usual()[1]["renewals"]["pipe_id"][:5].to_list()

    def on(index, value):
        return pl.when(pl.col("pipe_id") == worst[index]).then(value)

    pipes = example_network().pipes.with_columns(
        installed=on(0, date(2027, 6, 1)).otherwise("installed"),
        retired=on(1, date(2060, 1, 1)),
        retiring=on(2, True),
        lined=pl.coalesce(on(3, date(2015, 1, 1)), on(4, date(1990, 1, 1))),
    )
    network = replace(example_network(), pipes=pipes)
    result, tables = plan(network, group_by="street", budget_per_year=1e9, forbid=[])
    left_out = dict(tables["pipes"].select("pipe_id", "left_out").drop_nulls().rows())
    assert left_out == dict(
        zip(worst, ["not yet laid", "being retired", "being retired", "newly lined"], strict=False)
    )
    assert set(worst) & set(tables["renewals"]["pipe_id"]) == {worst[4]}
    assert "2 pipes already being retired" in said(result)
    assert worst[3] in plan(network, force=[worst[3]])[1]["renewals"]["pipe_id"]
    with pytest.raises(InputError, match="being retired"):
        submit(ANALYSIS, network, **BASE, force=[worst[2]])


def test_both_ageings_are_valued_and_their_plans_compared():
    shapes = {"cast_iron": 1.0, "asbestos_cement": 4.0}
    (fitted, by_fit), (assumed, by_assumption) = usual(), plan(ageing=shapes)
    ageing = assumed.ageing
    assert (ageing.used, ageing.assumed_shapes) == ("assumed", shapes)
    assert ageing.assumed.break_cost_avoided == assumed.break_cost_avoided
    assert ageing.fitted.replanned.break_cost_avoided == pytest.approx(fitted.break_cost_avoided, rel=0.01)
    assert ageing.fitted.break_cost_avoided < 0.99 * fitted.break_cost_avoided
    both = set(by_fit["renewals"]["pipe_id"]) & set(by_assumption["renewals"]["pipe_id"])
    assert ageing.share_chosen_by_both == pytest.approx(
        len(both) / max(fitted.pipes, assumed.pipes), abs=0.03
    )
    assert "30-year money rests on the ageing that was assumed" in said(assumed)


@pytest.mark.parametrize("has_customers", [True, False])
def test_a_break_costs_its_repair_and_the_customer_hours_lost(has_customers):
    network = example_network()
    customers = network.pipes.select("pipe_id", customer_id="pipe_id", count=7.0, weight=1.0).cast(CUSTOMERS)
    geometry = network.geometry.filter(pl.col("feature") != "customer")
    network = replace(network, customers=customers if has_customers else customers.clear(), geometry=geometry)
    result, tables = plan(network, costs=COSTS | {"per_customer_hour": 25, "hours_per_break": 6})
    hours = 6 * find_shut_offs(network, ConnectionSettings()).cut_off / (1 if has_customers else 15)
    assert tables["pipes"]["cost_per_break"].to_numpy() == pytest.approx(30_000 + 25 * hours)
    lost = dict(zip(network.pipes["pipe_id"], hours, strict=True))
    renewals = tables["renewals"].select("pipe_id", "breaks_avoided").rows()
    assert result.customer_hours_avoided == pytest.approx(
        sum(lost[pipe] * breaks for pipe, breaks in renewals)
    )
    assert any("metres_per_customer" in sentence for sentence in result.assumed) != has_customers
    assert usual()[0].customer_hours_avoided is None


def test_customer_hours_need_valves():
    network = replace(example_network(), valves=example_network().valves.clear())
    with pytest.raises(InputError, match="no valves") as refusal:
        submit(ANALYSIS, network, **BASE | {"costs": {"per_customer_hour": 1}})
    assert refusal.value.faults[0].pointer == "/costs/per_customer_hour"


def test_without_dates_laid_there_is_no_oldest_first():
    network = simulate(Kind(pipes=600, rate=3), 0).network
    network = replace(network, pipes=network.pipes.with_columns(installed=pl.lit(None, pl.Date)))
    outcome = outcome_on(fit(network), network, **BASE | {"budget_per_year": 3e5})
    result = outcome.result
    assert result.baselines.oldest_first == result.baselines.do_nothing
    assert (result.plan_backtest.oldest_first, result.ageing) == (None, None)
    assert "oldest first means nothing" in said(result)
    assert "ldest" not in outcome.presentation().model_dump_json()
    assert "laid" not in outcome.tables()["projects"]["reason"][0]
