"""The least level budget that spares a given number of breaks in every year."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from app.errors import InputError
from app.methods.mains.renewal_plan.benefits import yearly_savings
from app.methods.mains.renewal_plan.prices import surpluses
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices, relative_gap
from app.methods.mains.renewal_plan.ranked import schedule_in_order, schedule_required
from app.methods.mains.renewal_plan.solver import PROMISED_GAP, Effort, solve
from app.methods.mains.renewal_plan.target import Relaxation, Target, TargetProgramme

_MOST_REFINEMENTS = 10
_MOST_POOLED_TERMS = 200_000
_MOST_BRANCHING_TERMS = 12_000
_HALVINGS, _PACKED_HALVINGS = 14, 7
_PACKING = Effort(aim=0.002, polishing_cells=1e8, most_cells=2e8, branching=0)
# HiGHS misses a constraint by up to its tolerance of 1e-6.
_MARGIN = 1e-5


@dataclass(frozen=True)
class LeastBudget:
    schedule: Indices
    budget: float
    bound: float
    """No smaller budget meets the needs."""


def least_budget(
    target: Target,
    tick: Callable[[], None] = lambda: None,
    known: Indices | None = None,
    *,
    branching: bool = True,
) -> LeastBudget | None:
    """None if no schedule is found. That none exists is proven where `most_spared` is below a need.

    `known` is a schedule that meets the needs. Without `branching`, that is only a last resort.
    """
    if (target.most_spared() < target.needs).any():
        return None
    nothing = np.full(len(target.costs), NEVER)
    if not target.required.any() and target.met_by(nothing):
        return LeastBudget(nothing, 0.0, 0.0)
    relaxed = relax(target, tick)
    bound = max(relaxed.bound, float(target.costs[target.required].max(initial=0)))
    best, budget = known, np.inf if known is None else target.budget_of(known)
    for blend in (relaxed.blended(0.01), relaxed.blended(1.0)):
        schedule = _by_halving(target, blend, bound, min(budget, 2 * float(target.costs.sum())), tick)
        if schedule is not None and target.budget_of(schedule) < budget:
            best, budget = schedule, target.budget_of(schedule)
        if best is not None and relative_gap(bound, budget) <= PROMISED_GAP:
            return _trimmed(target, best, bound)
    if best is not None:
        best, bound = _by_knapsacks(target, relaxed.blended(0.002), best, bound, tick)
        budget = target.budget_of(best)
    if best is None or (branching and relative_gap(bound, budget) > PROMISED_GAP):
        schedule, proven = _branch(target, relaxed, budget)
        if schedule is not None and target.budget_of(schedule) < budget:
            best = schedule
        bound = max(bound, proven)
    return None if best is None else _trimmed(target, best, bound)


def _by_knapsacks(
    target: Target, weights: Floats, best: Indices, bound: float, tick: Callable[[], None]
) -> tuple[Indices, float]:
    """Halve again, packing well. A budget whose bound misses the weighted needs is proven too low."""
    low = bound
    for _ in range(_PACKED_HALVINGS):
        high = target.budget_of(best)
        if relative_gap(low, high) < PROMISED_GAP / 4:
            break
        budget = (low + high) / 2
        try:
            packed = solve(target.weighted(weights, budget), (), _PACKING, tick)
        except InputError:
            low = budget
            continue
        if target.met_by(packed.schedule):
            best = packed.schedule
        else:
            low, bound = budget, budget if packed.bound < weights @ target.needs else bound
    return best, bound


def _trimmed(target: Target, schedule: Indices, bound: float) -> LeastBudget:
    """Without the projects that the needs can spare: the latest first, and of those the poorest value."""
    chosen, trimmed = np.flatnonzero((schedule != NEVER) & ~target.required), schedule.copy()
    spared = yearly_savings(target.old[chosen], target.new[chosen], schedule[chosen])
    room = target.spared(schedule) - target.needs
    for place in np.lexsort((spared.sum(axis=1) / target.costs[chosen], -schedule[chosen])):
        if (spared[place] < room).all():
            room, trimmed[chosen[place]] = room - spared[place], NEVER
    budget = target.budget_of(trimmed)
    return LeastBudget(trimmed, budget, min(bound, budget))


def relax(target: Target, tick: Callable[[], None]) -> Relaxation:
    """Solve for pools of like projects that may be split, and part the members that want other years."""
    years = len(target.needs)
    best = Relaxation(0.0, np.zeros(years), np.full(years, 1 / years))
    if not target.allowed.any():
        return best
    pools = _first_pools(target)
    for _ in range(_MOST_REFINEMENTS):
        tick()
        count = len(pools)
        sums = sparse.csr_array((np.ones(count), (pools, np.arange(count))))
        allowed, required = (sums @ flags > 0 for flags in (target.allowed, target.required))
        pooled = Target(
            sums @ target.old, sums @ target.new, sums @ target.costs, allowed, required, target.needs
        )
        if (solved := TargetProgramme(pooled).relaxed()) is None:
            break
        surplus, wanted = surpluses(target.weighted(solved.weights), solved.prices)
        bound = float(solved.weights @ target.needs - surplus.sum())
        if bound > best.bound:
            best = replace(solved, bound=bound)
        pools = np.unique(pools * (years + 1) + wanted + 1, return_inverse=True)[1]
        if relative_gap(best.bound, solved.bound) < 5e-4 or pools.max() * years**2 / 2 > _MOST_POOLED_TERMS:
            break
    return best


def _first_pools(target: Target) -> Indices:
    """Slices of the ranking by breaks spared for the money: thin as far as the need reaches."""
    spared = np.maximum((target.old - target.new).mean(axis=1), 0) * target.allowed.any(axis=1)
    order = np.argsort(-spared / target.costs, kind="stable")
    reach = np.searchsorted(np.cumsum(spared[order]), target.needs.max())
    spent = np.cumsum(target.costs[order])
    deep = spent / spent[min(reach, len(spent) - 1)]
    pools = np.empty(len(order), np.int64)
    pools[order] = 40 * np.minimum(deep, 1) + 10 * np.log(np.maximum(deep, 1))
    tied = np.where(target.allowed.sum(axis=1) == 1, 1 + target.allowed.argmax(axis=1), 0)
    pools[target.required] = pools.max() + 1 + tied[target.required]
    pools[(spared == 0) & ~target.required] = -1
    numbers: Indices = np.unique(pools, return_inverse=True)[1]
    return numbers


def _by_halving(
    target: Target, weights: Floats, low: float, high: float, tick: Callable[[], None]
) -> Indices | None:
    """Go down the ranking by weighted breaks spared for the money, at budgets between `low` and `high`."""
    problem = target.weighted(weights)
    problem.values[(problem.values <= 0) & ~target.required[:, None]] = -np.inf
    ranking = np.argsort(-problem.values.max(axis=1) / target.costs, kind="stable")
    spent, best = np.cumsum(target.costs[ranking]), None
    low = max(low, float(target.costs.min()))
    budget, step, halvings = low, 1.004, 0
    while halvings < _HALVINGS and low < high * (1 - 2e-4):
        tick()
        # The years fill long before the ranking ends.
        reach = 2000 + int(np.searchsorted(spent, 2 * budget * problem.years))
        within = np.concatenate([ranking[:reach], ranking[reach:][target.required[ranking[reach:]]]])
        part = replace(problem.subset(within), budgets=np.full(problem.years, budget))
        schedule = np.full(len(ranking), NEVER)
        try:
            schedule[within] = schedule_in_order(part, np.arange(len(within)), schedule_required(part))
            met = target.met_by(schedule)
        except InputError:
            met = False
        if met:
            best, high = schedule, target.budget_of(schedule)
        else:
            low = budget
        halvings += best is not None
        budget, step = (min(low * step, high) if best is None else (low + high) / 2), min(step**2, 4.0)
    return best


def _branch(target: Target, relaxed: Relaxation, known: float) -> tuple[Indices | None, float]:
    """Branch on the promising choices. The relaxation bounds every schedule that makes any other choice."""
    problem = target.weighted(relaxed.weights)
    surplus, _ = surpluses(problem, relaxed.prices)
    if_chosen = relaxed.bound + surplus[:, None] - problem.values + np.outer(target.costs, relaxed.prices)
    if_chosen = np.maximum(if_chosen, target.costs[:, None])
    if_chosen[target.required[:, None] & target.allowed] = -np.inf
    most, threshold = 2 * _MOST_BRANCHING_TERMS // (problem.years + 4), known
    if (if_chosen < threshold).sum() > most:
        threshold = float(np.partition(if_chosen, most, axis=None)[most])
    projects = np.flatnonzero((if_chosen < threshold).any(axis=1))
    if not len(projects):
        return None, threshold
    core = replace(target.subset(projects), allowed=if_chosen[projects] < threshold)
    years, bound = TargetProgramme(core).whole(0.0)
    if years is not None and not core.met_by(years):
        years, _ = TargetProgramme(core).whole(_MARGIN)
    if years is None or not core.met_by(years):
        return None, min(bound, threshold)
    schedule = np.full(len(target.costs), NEVER)
    schedule[projects] = years
    return schedule, min(bound, threshold)
