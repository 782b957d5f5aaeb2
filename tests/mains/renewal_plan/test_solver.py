from dataclasses import replace

import numpy as np
import pytest

from app.errors import InputError
from app.methods.mains.renewal_plan import solver
from app.methods.mains.renewal_plan.dominance import undominated
from app.methods.mains.renewal_plan.prices import find_prices
from app.methods.mains.renewal_plan.problem import NEVER, Problem
from app.methods.mains.renewal_plan.programme import solve_relaxed, solve_whole
from app.methods.mains.renewal_plan.ranked import schedule_in_order, schedule_required
from app.methods.mains.renewal_plan.solver import THOROUGH, solve
from tests.mains.renewal_plan.reference import best_value, network_problem, small_problem

STRAIGHT_TO_BRANCHING = replace(THOROUGH, most_cells=0)


@pytest.mark.parametrize("effort", [THOROUGH, STRAIGHT_TO_BRANCHING])
def test_the_true_optimum_lies_between_the_schedule_and_its_bound(effort):
    rng = np.random.default_rng(1)
    for _ in range(120):
        problem = small_problem(rng)
        optimum = best_value(problem)
        if optimum == -np.inf:
            with pytest.raises(InputError, match="forced"):
                solve(problem, effort=effort)
            continue
        solution = solve(problem, effort=effort)
        assert problem.admits(solution.schedule)
        assert solution.value == pytest.approx(problem.value_of(solution.schedule))
        assert solution.value - 1e-7 <= optimum <= solution.bound + 1e-7
        assert solution.gap <= 0.01


def test_dropping_dominated_choices_keeps_the_optimum():
    rng, dropped = np.random.default_rng(2), 0
    for _ in range(150):
        values, costs = rng.integers(1, 6, (7, 2)).astype(float), rng.integers(2, 5, 7).astype(float)
        problem = Problem(values, costs, np.full(2, 4.0), rng.random(7) < 0.1)
        smaller, kept = undominated(problem)
        dropped += ((problem.values[kept] > 0) & (smaller.values == -np.inf)).sum()
        assert (best_value(smaller) if len(kept) else 0.0) == pytest.approx(best_value(problem))
    assert dropped > 50


def test_pooled_prices_prove_the_bound_of_the_whole_relaxation():
    problem = network_problem(1500, 6, 2e6)
    _, bound = find_prices(problem, lambda: None)
    relaxed, _ = solve_relaxed(problem)
    assert relaxed * (1 - 1e-9) <= bound <= relaxed * 1.0005


def test_the_bound_holds_against_branching_on_every_pipe():
    problem = network_problem(150, 3, 1.2e5)
    schedule, _ = solve_whole(problem, 1e-6, 100_000)
    solution = solve(problem)
    assert 0.99 * problem.value_of(schedule) <= solution.value
    assert problem.value_of(schedule) <= solution.bound * (1 + 1e-9)


@pytest.mark.parametrize("budget", [0, 5e3, 3e4, 1e5, 4e5, 3e6, 5e7, 1e15])
def test_the_gap_is_within_one_percent_at_any_budget(budget):
    problem = network_problem(5000, 8, budget)
    solution = solve(problem)
    assert problem.admits(solution.schedule)
    assert solution.gap <= 0.01
    assert (solution.value > 0) == (budget > 1e4)


def test_a_flat_price_that_just_fails_to_divide_the_budget_needs_no_search():
    problem = replace(network_problem(3000, 20, 7e5), costs=np.full(3000, 33_333.4))
    assert solve(problem, effort=replace(THOROUGH, most_cells=0, branching=0)).gap <= 0.01


def test_forced_projects_keep_the_gap():
    problem = network_problem(3000, 6, 5e5)
    problem.required[np.flatnonzero(problem.costs < 1e5)[:25]] = True
    solution = solve(problem)
    assert problem.admits(solution.schedule)
    assert solution.gap <= 0.01


@pytest.mark.parametrize("unit", [2.0**-30, 2.0**20])
def test_the_currency_does_not_matter(unit):
    problem = network_problem(2000, 5, 1e6)
    scaled = Problem(problem.values * unit, problem.costs * unit, problem.budgets * unit, problem.required)
    assert np.array_equal(solve(scaled).schedule, solve(problem).schedule)


def test_a_budget_is_not_passed_even_by_rounding():
    problem = Problem(np.ones((3, 1)), np.full(3, 0.1), np.array([0.3]), np.zeros(3, bool))
    assert sum(problem.costs[solve(problem).schedule == 0]) <= 0.3


def test_forced_projects_are_packed_where_dearest_first_fails():
    problem = Problem(np.ones((6, 2)), np.array([5.0, 4, 4, 3, 2, 2]), np.full(2, 10.0), np.ones(6, bool))
    assert problem.spend(schedule_required(problem)).tolist() == [10, 10]


def test_a_list_is_followed_past_what_does_not_fit_or_is_not_allowed():
    values = np.array([[1, 1], [1, 1], [-np.inf, 1], [-1, -1], [1, 1]])
    problem = Problem(values, np.array([6.0, 6, 1, 4, 11]), np.full(2, 10.0), np.zeros(5, bool))
    assert schedule_in_order(problem, np.arange(5), np.full(5, NEVER)).tolist() == [0, 1, 1, 0, NEVER]


@pytest.mark.parametrize("misleading", [False, True])
def test_a_shortlist_loses_nothing_and_its_bound_holds_for_every_project(misleading, monkeypatch):
    problem = network_problem(12_000, 4, 3e6)
    if misleading:
        # The best value for money can be had only in the first year.
        problem.values[problem.values[:, 0] / problem.costs > 0.03, 1:] = -np.inf
    assert len(solver.shortlist(problem)) < 6_000
    listed = solver.solve(problem)
    monkeypatch.setattr(solver, "shortlist", lambda problem: None)
    whole = solver.solve(problem)
    assert problem.admits(listed.schedule)
    assert listed.bound >= whole.value
    assert listed.value == pytest.approx(whole.value, rel=0.003)
    assert listed.gap <= 0.01
