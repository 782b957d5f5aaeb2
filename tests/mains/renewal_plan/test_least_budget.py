import itertools

import numpy as np
import pytest

from app.methods.mains.renewal_plan.least_budget import least_budget
from app.methods.mains.renewal_plan.problem import NEVER
from app.methods.mains.renewal_plan.target import Target


def small_target(rng):
    """New pipes may be worse than old ones, years barred and projects required."""
    count, years = rng.integers(1, 6), rng.integers(1, 4)
    old, new = rng.gamma(1, 1, (count, years)), rng.gamma(1, rng.choice([0.02, 0.5]), (count, years))
    allowed = rng.random((count, years)) > 0.15
    required = (rng.random(count) < rng.choice([0, 0.4])) & allowed.any(axis=1)
    needs = old.sum(axis=0) - rng.uniform(0.3, 1.1) * old.sum(axis=0).max()
    return Target(old, new, rng.uniform(1, 6, count), allowed, required, needs)


def budget_needed(target, schedule):
    """Infinite if the schedule breaks a rule or misses a need."""
    spared, spend = np.zeros((2, len(target.needs)))
    for project, year in enumerate(schedule):
        if target.required[project] if year == NEVER else not target.allowed[project, year]:
            return np.inf
        if year != NEVER:
            spend[year] += target.costs[project]
            for later in range(year, len(spared)):
                spared[later] += target.old[project, later] - target.new[project, later - year]
    return spend.max() if (spared >= target.needs).all() else np.inf


def test_the_least_budget_agrees_with_trying_every_schedule():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        target = small_target(rng)
        every = itertools.product(range(NEVER, len(target.needs)), repeat=len(target.costs))
        least, found = min(budget_needed(target, schedule) for schedule in every), least_budget(target)
        outcomes.add("none" if least == np.inf else "some" if least else "free")
        if least == np.inf:
            assert found is None
            continue
        assert budget_needed(target, found.schedule) == pytest.approx(found.budget)
        assert found.bound <= least * (1 + 1e-6)
        assert found.budget <= 1.0102 * found.bound
    assert outcomes == {"none", "some", "free"}


@pytest.mark.parametrize("share", [0.9, 1.0])
def test_a_large_network_is_proven_within_one_percent(share):
    rng, count = np.random.default_rng(1), 30_000
    lengths = rng.lognormal(4, 0.7, count)
    old = (lengths * rng.lognormal(-9, 1, count))[:, None] * np.exp(
        np.outer(rng.uniform(0, 0.06, count), np.arange(10))
    )
    needs = old.sum(axis=0) - share * old[:, 0].sum()
    allowed, required = np.ones(old.shape, bool), np.zeros(count, bool)
    target = Target(old, np.outer(lengths, np.full(10, 1e-5)), 1e4 + 600 * lengths, allowed, required, needs)
    found = least_budget(target)
    assert budget_needed(target, found.schedule) == pytest.approx(found.budget)
    assert found.bound <= found.budget <= 1.0102 * found.bound
