"""Connected runs: their mathematics, and plans that are made of them."""

import functools
import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.sparse import csgraph

from app.analyses.mains.connections import ConnectionSettings, find_touching
from app.analyses.mains.renewal_plan.run import ANALYSIS
from app.errors import InputError
from app.intake.synthetic import example_network
from app.methods.mains.renewal_plan.grouping import FORBIDDEN, cut_groups
from app.methods.mains.renewal_plan.problem import NEVER
from app.methods.mains.renewal_plan.runs import Ground, Limits, Pieces, form_runs, link_pipes, stretch_runs
from tests.mains.renewal_plan.plans import BASE, plan
from tests.mains.renewal_plan.requests import submit

LENGTHS = {"min_length_m": 250, "max_length_m": 1200}
TOWN = {"years": 10, "benefit_years": 40, "budget_per_year": 1e6, "costs": {}, "projects": LENGTHS}


@functools.cache
def bundled():
    return plan(**TOWN)


def pipes_by_project(tables):
    return {name: set(rows["pipe_id"]) for (name,), rows in tables["renewals"].group_by("project")}


def check_runs(ground, touching, run_of):
    """Gives each run's cost."""
    pieces, limits, costs = ground.pieces, ground.limits, {}
    assert (run_of[~ground.allowed] == FORBIDDEN).all()
    assert (run_of[ground.claims > 0] != FORBIDDEN).all()
    for run in set(run_of) - {FORBIDDEN}:
        pipes = np.flatnonzero(run_of == run)
        claims, length = set(ground.claims[pipes]) - {0}, pieces.lengths_m[pipes].sum()
        costs[run] = pieces.laying[pipes].sum() + pieces.setting_up[pipes].max()
        assert csgraph.connected_components(touching[np.ix_(pipes, pipes)], directed=False)[0] == 1
        assert len(claims) <= 1
        assert length >= limits.shortest_m or claims
        assert length <= limits.longest_m or (claims and len(pipes) == 1)
    return costs


def test_runs_are_connected_and_within_their_limits_on_random_networks():
    rng, stretched = np.random.default_rng(0), 0
    for _ in range(100):
        count = rng.integers(1, 40)
        touching, lengths = rng.random((count, count)) < 1.5 / count, rng.lognormal(4, 1, count)
        allowed = rng.random(count) < 0.9
        ground = Ground(
            link_pipes(count, *np.nonzero(touching)),
            Pieces(lengths * rng.normal(1, 1, count), lengths, rng.uniform(1, 50, count), lengths),
            Limits(rng.uniform(0, 200), rng.uniform(200, 600), 500.0),
            allowed,
            rng.integers(1, 3, count) * (allowed & (rng.random(count) < 0.1)),
        )
        run_of = form_runs(ground, rng.uniform(0, 2), rng.uniform(0, 2000))
        costs = check_runs(ground, touching, run_of)
        forced = np.isin(np.arange(len(costs)), run_of[ground.claims > 0])
        assert all(cost <= 500 or forced[run] for run, cost in costs.items())
        schedule = np.where(forced | (rng.random(len(costs)) < 0.3), 0, NEVER)
        kept = stretch_runs(ground, run_of, schedule, np.array([100.0]), 0.1)
        added = sum(cost - costs[run] for run, cost in check_runs(ground, touching, kept).items())
        assert 0 <= added <= 100
        stretched += added > 0
        check_runs(ground, touching, form_runs(ground, 1.0, 1000.0, kept))
    assert stretched > 20


def test_the_first_run_along_a_street_bridges_a_sound_pipe_between_two_bad_ones():
    values, ones = np.array([3.0, 3, 3, 1, 9, 0, 9, 1, 2]), np.ones(9)
    links = link_pipes(9, np.arange(8), np.arange(1, 9))
    ground = Ground(
        links, Pieces(values, ones, ones, ones), Limits(3.0, 3.0, 9.0), ones > 0, np.zeros(9, int)
    )
    assert form_runs(ground, 0.0, 9.0).tolist() == [1, 1, 1, FORBIDDEN, 0, 0, 0, FORBIDDEN, FORBIDDEN]


def test_a_long_group_is_cut_evenly_and_a_short_one_left_out_unless_forced():
    groups = np.array([0] * 6 + [1, 2, 3, 3, FORBIDDEN])
    lengths = np.array([100.0] * 6 + [50, 50, 900, 300, 300])
    parts = cut_groups(groups, lengths, 200, 500, np.arange(11) == 7)
    members = sorted(np.flatnonzero(parts == part).tolist() for part in set(parts) - {FORBIDDEN})
    assert members == [[0, 1, 2], [3, 4, 5], [7], [9]]


def test_the_town_is_planned_in_named_connected_runs_at_little_loss():
    result, tables = bundled()
    projects, members = tables["projects"], pipes_by_project(tables)
    lines = dict(example_network().geometry.filter(feature="pipe").select("id", "geojson").rows())
    assert projects["length_m"].is_between(250, 1200).all()
    assert projects["name"].is_unique().all()
    assert projects["name"].str.contains("ward").all()
    assert projects["reason"].str.contains("on record").all()
    assert projects["cost"].to_numpy() == pytest.approx(10_000 + 600 * projects["length_m"].to_numpy())
    for name, text in projects.select("project", "geojson").rows():
        parts = json.loads(text)["coordinates"]
        assert sorted(parts) == sorted(json.loads(lines[pipe])["coordinates"] for pipe in members[name])
        ends = [{tuple(part[0]), tuple(part[-1])} for part in parts]
        touching = np.array([[bool(one & other) for one in ends] for other in ends])
        assert csgraph.connected_components(touching)[0] == 1
    loose, _ = plan(**TOWN | {"projects": None})
    lost = 1 - result.break_cost_avoided / loose.break_cost_avoided
    assert result.bundling.value_lost_share == pytest.approx(lost, abs=0.01)
    assert lost < 0.15
    assert result.optimality_gap <= 0.01


def test_a_project_can_be_forced_or_forbidden_by_its_pipes():
    _, tables = bundled()
    members = pipes_by_project(tables)
    first, last = (members[tables["projects"]["project"][place]] for place in (0, -1))
    _, changed = plan(**TOWN, forbid=sorted(first), force_in_year=dict.fromkeys(last, 2026))
    forced = changed["projects"].filter("forced")
    assert forced["year"].to_list() == [2026]
    assert pipes_by_project(changed)[forced["project"][0]] == last
    assert not first & set(changed["renewals"]["pipe_id"])


def test_a_run_takes_a_groups_connected_pipes_together():
    _, tables = plan(**TOWN | {"projects": LENGTHS | {"phase_groups": True}}, group_by="street")
    network, names = example_network(), tables["pipes"]["project"].to_list()
    touching, streets = find_touching(network, ConnectionSettings()), network.pipe_columns["street"].to_list()
    pairs = [
        pair
        for pair in zip(touching.first, touching.second, strict=True)
        if len({streets[p] for p in pair}) == 1
    ]
    assert all(names[first] == names[second] for first, second in pairs)
    assert tables["projects"]["length_m"].is_between(250, 1200).all()
    assert tables["projects"].height > 10


@pytest.mark.parametrize("per_break", [30_000, 3_000])
def test_leftover_money_buys_no_stub(per_break):
    result, tables = plan(projects=LENGTHS, budget_per_year=1e9, costs={"per_break": per_break})
    assert 0.03 <= result.bundling.min_return <= tables["projects"]["benefit_cost_ratio"].min()
    assert result.length_m < 0.95 * tables["pipes"]["length_m"].sum()


@pytest.mark.parametrize("lines", [True, False])
def test_a_group_is_dug_in_one_year_unless_it_may_be_phased(lines):
    network = example_network()
    network = network if lines else replace(network, geometry=network.geometry.clear())
    streets = network.pipes.select("pipe_id").with_columns(network.pipe_columns["street"])
    for phased in (False, True):
        runs = {"max_length_m": 300, "phase_groups": phased}
        result, tables = plan(network, projects=runs, group_by="street")
        years = (
            tables["renewals"].join(streets, on="pipe_id").group_by("street").agg(pl.col("year").n_unique())
        )
        assert (years["year"].max() > 1) == phased
        assert ("phase_groups" in " ".join(result.warnings)) != phased
        assert result.spend > 0.9 * 12e6


def test_forced_runs_are_refused_at_submission_only_if_they_cannot_fit():
    pipes = example_network().pipes[::500]
    forced = {"force_in_year": dict.fromkeys(pipes["pipe_id"], 2026), "projects": LENGTHS}
    cost = 4 * 8_000 + 500 * pipes["length_m"].sum()
    with pytest.raises(InputError, match=f"forced in 2026 cost {cost:,.2f}"):
        submit(ANALYSIS, **BASE | {"budget_per_year": cost - 1}, **forced)
    submit(ANALYSIS, **BASE | {"budget_per_year": cost + 1}, **forced)
    result, _ = plan(budget_per_year=cost + 1, **forced)
    assert (result.years[0].pipes, result.years[0].spend) == (4, pytest.approx(cost))


def test_without_lines_projects_come_from_groups():
    network = replace(example_network(), geometry=example_network().geometry.clear())
    result, tables = plan(network, projects={"min_length_m": 200, "max_length_m": 500}, group_by="street")
    streets = network.pipes.select("pipe_id").with_columns(network.pipe_columns["street"])
    renewals = tables["renewals"].join(streets, on="pipe_id")
    assert result.bundling.formed_from == "group_by"
    assert tables["projects"]["length_m"].is_between(200, 500).all()
    assert renewals.select(pl.col("project").str.starts_with(pl.col("street")).all()).item()
    with pytest.raises(InputError, match="group_by"):
        submit(ANALYSIS, network, **BASE, projects={})
