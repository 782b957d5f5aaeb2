from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from app.analyses.cache import NO_CACHE, Cache
from app.analyses.mains.renewal_plan.run import ANALYSIS
from app.errors import InputError
from app.intake.synthetic import example_network
from tests.mains.renewal_plan.plans import BASE, COSTS, forecast, outcome_on, plan, usual, with_column
from tests.mains.renewal_plan.requests import read, submit

VASICEK = {"model": "vasicek", "initial_rate": 0.03, "long_run_rate": 0.03, "reversion": 0.1}


def test_the_figures_follow_from_the_renewals_and_the_forecast():
    result, tables = usual()
    old, new = forecast().expected_breaks(30), forecast().new_pipe_breaks(30)
    rows = {pipe_id: row for row, pipe_id in enumerate(forecast().pipes["pipe_id"])}
    saved, spend = np.zeros(30), np.zeros(4)
    for pipe_id, year, length_m in tables["renewals"].select("pipe_id", "year", "length_m").rows():
        spend[year - 2026] += 8_000 + 500 * length_m
        for ahead in range(year - 2026, 30):
            saved[ahead] += old[rows[pipe_id], ahead] - new[rows[pipe_id], ahead - (year - 2026)]
    value = 30_000 * saved @ 1.03 ** -(np.arange(30) + 0.5)
    assert tables["renewals"]["pipe_id"].is_unique().all()
    assert [year.spend for year in result.years] == pytest.approx(spend)
    assert spend.max() <= 3e6
    assert [year.breaks_avoided for year in result.years] == pytest.approx(saved[:4])
    assert result.breaks_avoided == pytest.approx(saved[:4].sum())
    assert result.breaks_avoided_to_horizon == pytest.approx(saved.sum())
    assert result.expected_breaks == pytest.approx(old[:, :4].sum() - saved[:4].sum())
    assert result.break_cost_avoided == pytest.approx(value)
    assert tables["renewals"]["break_cost_avoided"].sum() == pytest.approx(value)
    assert result.net_present_value == pytest.approx(value - spend @ 1.03 ** -np.arange(4))
    totals = result.total_cost_to_horizon
    assert totals.doing_nothing.mean - totals.with_plan.mean == pytest.approx(result.net_present_value)


def test_the_plan_beats_the_rules_of_thumb_with_the_same_money():
    result, _ = usual()
    assert result.optimality_gap <= 0.01
    assert result.baselines.do_nothing.breaks_avoided == 0
    for rule in (
        result.baselines.oldest_first,
        result.baselines.most_breaks_first,
        result.baselines.breaks_per_cost,
    ):
        assert 0.97 * 12e6 < rule.spend <= 12e6
        assert 0 < rule.break_cost_avoided < result.break_cost_avoided
    assert result.breaks_avoided > result.baselines.oldest_first.breaks_avoided


def test_the_curve_rises_through_the_plan():
    result, _ = usual()
    avoided = {point.budget_per_year: point.breaks_avoided for point in result.budget_curve}
    assert (avoided[0], avoided[3e6]) == (0, result.breaks_avoided)
    assert np.all(np.diff(list(avoided.values())) > 0)


def test_a_pipe_breaks_even_when_its_breaks_cost_as_much_as_a_new_pipes_level_year():
    pipes, discount = usual()[1]["pipes"], 1.03 ** -(np.arange(30) + 0.5)
    old, new = forecast().expected_breaks(30), forecast().new_pipe_breaks(30)
    for row, (year, cost) in enumerate(pipes.select("break_even_year", "renewal_cost").rows()):
        level = (cost + 30_000 * new[row] @ discount) / discount.sum()
        assert year == next((2026 + ahead for ahead in range(30) if 30_000 * old[row, ahead] >= level), None)
    assert 0 < pipes["break_even_year"].count() < pipes.height


def test_one_seed_gives_one_answer():
    assert plan()[0] == usual()[0]


def test_an_uncertain_rate_widens_the_total_cost():
    calm, wild = (
        plan(discount=VASICEK | {"volatility": size})[0].total_cost_to_horizon for size in (0, 0.02)
    )
    for total in (calm.with_plan, calm.doing_nothing, wild.with_plan):
        assert total.percentile_5 < min(total.mean, total.median) < total.percentile_95
    assert calm.with_plan.median == pytest.approx(calm.with_plan.mean, rel=0.02)
    widths = [total.with_plan.percentile_95 - total.with_plan.percentile_5 for total in (calm, wild)]
    assert widths[1] > 1.5 * widths[0]


def test_each_default_that_is_used_is_named():
    assert [sentence.split("(")[-1] for sentence in plan(costs={"per_metre": 1})[0].assumed] == [
        "costs.per_break).",
        "costs.per_project).",
        "discount).",
    ]
    covered = {**COSTS, "by_diameter": [{"up_to_mm": 5000, "per_break": 9}]}
    del covered["per_break"]
    assert plan(costs=covered, discount={"model": "none"})[0].assumed == []


def test_costs_follow_diameter_and_consequence():
    bands = [{"up_to_mm": 300, "per_metre": 700, "per_break": 1000}, {"up_to_mm": 150, "per_metre": 400}]
    network = with_column("Impact", ["High", "2,5", None, "Unknown", "9999"])
    result, tables = plan(
        network,
        costs=COSTS | {"by_diameter": bands},
        consequence_column="impact",
        consequence_factors={"high": 8},
    )
    diameter, length = tables["pipes"]["diameter_mm"].to_numpy(), tables["pipes"]["length_m"].to_numpy()
    bands = [diameter <= 150, diameter <= 300]
    assert tables["pipes"]["renewal_cost"].to_numpy() == pytest.approx(
        8000 + length * np.select(bands, [400, 700], 500)
    )
    assert tables["pipes"]["cost_per_break"].to_numpy() == pytest.approx(
        np.select(bands, [30_000, 1000], 30_000) * np.resize([8, 2.5, 1, 1, 1], len(length))
    )
    assert any("blank for 1,200" in warning for warning in result.warnings)


def test_a_street_is_renewed_whole_and_set_up_once_without_its_forbidden_pipe():
    network = example_network()
    streets = network.pipes.select("pipe_id").with_columns(network.pipe_columns["street"])
    forced, forbidden = streets.filter(pl.len().over("street") == 5).sort("street")["pipe_id"][:2]
    result, tables = plan(
        group_by="street", force_in_year={forced: 2028}, forbid=[forbidden], budget_per_year=2e7
    )
    years = dict(tables["renewals"].select("pipe_id", "year").rows())
    assert (years[forced], forbidden in years) == (2028, False)
    allowed = tables["pipes"].filter(pl.col("pipe_id") != forbidden)
    assert allowed.group_by("project").agg(pl.col("renewal_year").n_unique())["renewal_year"].max() == 1
    assert result.spend == pytest.approx(8_000 * result.projects + 500 * result.length_m)
    assert tables["renewals"]["cost"].sum() == pytest.approx(result.spend)
    assert result.projects == tables["projects"].height < result.pipes


def test_only_if_pays_keeps_renewals_that_pay_and_forced_ones():
    newest = example_network().pipes.sort("installed")["pipe_id"][-1]
    result, tables = plan(only_if_pays=True, force=[newest], budget_per_year=2e7)
    ratios = dict(tables["projects"].select("project", "benefit_cost_ratio").rows())
    assert ratios.pop(newest) < 1 <= min(ratios.values())
    assert result.baselines.oldest_first.projects == result.projects
    assert result.budget_curve[0].budget_per_year > 0


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"budget_per_year": 0}, "cheapest useful project"),
        ({"only_if_pays": True, "costs": COSTS | {"per_break": 1}}, "pays for itself"),
        ({"forbid": [f"P{number:04}" for number in range(1, 2001)]}, "forbidden"),
    ],
)
def test_renewing_nothing_is_an_answer(fields, reason):
    result, tables = plan(**fields)
    assert reason in result.recommendation
    assert (result.spend, result.breaks_avoided, result.optimality_gap) == (0, 0, 0)
    assert tables["renewals"].is_empty()


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"force": ["P0001", "nowhere"]}, "/force/1", "'nowhere'"),
        ({"forbid": ["nowhere"]}, "/forbid/0", "'nowhere'"),
        ({"force_in_year": {"a/b": 2026}}, "/force_in_year/a~1b", "'a/b'"),
        ({"force": ["P0001"], "forbid": ["P0001"]}, "/force/0", "both"),
        ({"force_in_year": {"P0001": 2030}}, "/force_in_year/P0001", "2026 to 2029"),
        ({"force": ["P0001"], "budget_per_year": 10}, "/force", "more than a year's budget"),
        ({"force": [f"P{number:04}" for number in range(1, 400)]}, "/force", "no way was found"),
        ({"force_in_year": {f"P{number:04}": 2027 for number in range(1, 99)}}, "/force_in_year", "in 2027"),
        ({"group_by": "diameter_mm", "force": ["P0001"]}, "/force", "more than a year's budget"),
        ({"start_year": 2025}, "/start_year", "from 2026"),
        ({"start_year": 2030, "force_in_year": {"P0001": 2027}}, "/force_in_year/P0001", "2030 to 2033"),
        (
            {"budget_per_year": [3e6, 10, 0, 0], "force_in_year": {"P0001": 2027}},
            "/force_in_year",
            "of 10.00",
        ),
        ({"projects": {}, "force": ["P0001"], "budget_per_year": 10}, "/force", "more than a year's budget"),
        ({"ageing": {"lead": 2}}, "/ageing/lead", "cast_iron"),
        ({"group_by": "road"}, "/group_by", "street"),
        ({"consequence_column": "street"}, "/consequence_column", "consequence_factors"),
        ({"costs": {"per_metre": 0, "per_project": 0}}, "/costs", "cost nothing"),
        ({"forecast": {"extra_columns": ["soil"]}}, "/forecast/extra_columns/0", '"soil"'),
    ],
)
def test_bad_requests_are_refused_at_submission(fields, pointer, words):
    with pytest.raises(InputError, match=words) as refusal:
        submit(ANALYSIS, **BASE | fields)
    assert refusal.value.faults[0].pointer == pointer


def test_one_project_cannot_be_forced_into_two_years():
    fields = {"group_by": "zone", "force_in_year": {"P0001": 2026, "P0002": 2027}}
    with pytest.raises(InputError, match="one year"):
        submit(ANALYSIS, with_column("zone", ["a"]), **BASE | fields)


@pytest.mark.parametrize(
    "fields",
    [
        {"consequence_factors": {"high": 2}},
        {"budget_per_year": None},
        {"budget_per_year": [1, 2]},
        {"target_breaks_per_year": 10},
        {"projects": {"min_length_m": 300, "max_length_m": 200}},
        {"ageing": {"pvc": 2}, "forecast": {"ageing": {"pvc": 3}}},
        {"costs": {"by_diameter": [{"up_to_mm": 100}, {"up_to_mm": 100}]}},
    ],
)
def test_settings_that_disagree_are_refused(fields):
    with pytest.raises(ValidationError):
        read(ANALYSIS, **BASE | fields)


def test_the_totals_are_those_of_the_whole_network_summed_afresh():
    result, tables = usual()
    renewed_in = (tables["pipes"]["renewal_year"] - 2026).fill_null(-1).to_numpy()
    weights = np.full(len(renewed_in), 30_000.0)
    chosen = weights * (renewed_in >= 0)
    out, into = forecast().totals(30, chosen).sums, forecast().totals(30, chosen, renewed_in).sums
    swapped = forecast().totals(30, weights).sums.swapping(out, into).totals(forecast().model)
    afresh = forecast().totals(30, weights, renewed_in)
    for name in ("mean", "mean_square", "log_covariance"):
        assert getattr(swapped, name) == pytest.approx(getattr(afresh, name))
    paid = np.array([year.spend for year in result.years]) @ 1.03 ** -np.arange(4)
    breaks = afresh.mean @ 1.03 ** -(np.arange(30) + 0.5)
    assert result.total_cost_to_horizon.with_plan.mean == pytest.approx(paid + breaks)


class Kept(Cache, dict):
    read, write = dict.get, dict.__setitem__


def test_a_plan_on_a_kept_graph_reads_no_lines_valves_or_customers():
    kept, fields = Kept(), BASE | {"years": 1, "projects": {}, "costs": {"per_customer_hour": 20}}
    first = outcome_on(forecast(), example_network(), kept, **fields)
    unread = replace(example_network(), geometry=None, valves=None, customers=None)
    assert outcome_on(forecast(), unread, kept, **fields).result == first.result


def test_what_one_plan_keeps_does_not_change_another():
    kept = Kept()
    changes = [{"budget_per_year": 1e6}, {"start_year": 2040}, {"benefit_years": 5}, {"costs": {}}]
    for change in [{}, *changes, {"ageing": {"cast_iron": 3.0}}]:
        fields = BASE | {"years": 1} | change
        hit, miss = (outcome_on(forecast(), example_network(), cache, **fields) for cache in (kept, NO_CACHE))
        assert hit.result == miss.result
    assert len(kept) == 5
