"""Small problems, and their optima by trying every schedule."""

import itertools

import numpy as np

from app.methods.mains.renewal_plan.problem import NEVER, Problem


def best_value(problem):
    """Minus infinity if no schedule is feasible."""
    count, years = problem.values.shape
    schedules = np.array(list(itertools.product(range(NEVER, years), repeat=count)))
    never = np.where(problem.required, -np.inf, 0.0)
    values = np.column_stack([problem.values, never])[np.arange(count), schedules].sum(axis=1)
    for year in range(years):
        values[(schedules == year) @ problem.costs > problem.budgets[year]] = -np.inf
    return values.max()


def small_problem(rng):
    """Anything goes: losses, years that are not allowed, required projects, ties and exact fits."""
    count, years = rng.integers(1, 8), rng.integers(1, 4)
    costs = rng.integers(1, 7, count).astype(float) if rng.random() < 0.5 else rng.uniform(0.2, 6, count)
    values = costs[:, None] * rng.normal(1, rng.choice([0.02, 1]), (count, years))
    values[rng.random(values.shape) < 0.15] = -np.inf
    required = (rng.random(count) < rng.choice([0, 0.4])) & np.isfinite(values).any(axis=1)
    budgets = rng.integers(0, 11, years) if rng.random() < 0.5 else np.full(years, rng.integers(1, 11))
    return Problem(values, costs, budgets.astype(float), required)


def network_problem(count, years, budget, seed=0, per_project=10_000.0):
    """Pipes of uneven length whose breaks grow at their own pace."""
    rng = np.random.default_rng(seed)
    lengths, ahead = rng.lognormal(3.7, 1, count), np.arange(years + 30)
    rates = lengths**0.8 * rng.lognormal(-8, 1, count)
    saved = rates[:, None] * np.exp(np.outer(rng.uniform(0, 0.04, count), ahead)) - 1e-5 * lengths[:, None]
    values = np.cumsum((1e4 * saved * 1.03**-ahead)[:, ::-1], axis=1)[:, ::-1][:, :years].copy()
    return Problem(values, per_project + 1000 * lengths, np.full(years, float(budget)), np.zeros(count, bool))
