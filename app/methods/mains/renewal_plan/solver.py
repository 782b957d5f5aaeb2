"""The best schedule, with proof of how little any other could gain on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.methods.compiled import kernel
from app.methods.mains.renewal_plan.dominance import undominated
from app.methods.mains.renewal_plan.knapsacks import TollSearch
from app.methods.mains.renewal_plan.prices import (
    find_prices,
    place_required,
    schedule_by_prices,
    shortlist,
    surpluses,
)
from app.methods.mains.renewal_plan.problem import (
    NEVER,
    Flags,
    Floats,
    Indices,
    Problem,
    relative_gap,
    spendable,
    summable,
)
from app.methods.mains.renewal_plan.programme import solve_whole
from app.methods.mains.renewal_plan.ranked import schedule_required

PROMISED_GAP = 0.01


@dataclass(frozen=True)
class Effort:
    """Limits are counts of work and never seconds, so the answer is the same on any machine."""

    aim: float
    """The gap at which the search stops."""
    polishing_cells: float
    """Of knapsack tables, after which PROMISED_GAP will do."""
    most_cells: float
    branching: int
    """Nodes times variables of branch and bound, which runs only while the gap is above PROMISED_GAP."""


THOROUGH = Effort(aim=0.002, polishing_cells=3e8, most_cells=3e10, branching=2_000_000)
QUICK = Effort(aim=PROMISED_GAP, polishing_cells=0, most_cells=1e9, branching=0)
_MOST_BRANCHING_VARIABLES = 8_000
_MANY_PROJECTS_A_YEAR = 25


@dataclass(frozen=True)
class Solution:
    schedule: Indices
    value: float
    bound: float
    """No schedule of the whole problem is worth more."""

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.bound)


def solve(
    problem: Problem,
    rivals: Sequence[Indices] = (),
    effort: Effort = THOROUGH,
    tick: Callable[[], None] = lambda: None,
) -> Solution:
    """Never worse than any of `rivals` that is feasible. Raises InputError if the required do not fit."""
    problem = Problem(
        problem.values, summable(problem.costs, problem.budgets), problem.budgets, problem.required
    )
    required = schedule_required(problem)
    fixed = np.full(len(required), NEVER)
    tied = np.flatnonzero(problem.required)
    tied = tied[np.isfinite(problem.values[tied]).sum(axis=1) == 1]
    fixed[tied] = required[tied]
    remaining, projects = _open_choices(problem, fixed)
    search = _Search(problem, fixed, required)
    for rival in rivals:
        search.offer(_paying(problem, rival))
    if len(projects) == 0:
        return Solution(search.schedule, search.value, search.value)

    listed = shortlist(remaining)
    if listed is not None:
        prices, bound = _by_prices(search, remaining.subset(listed), projects[listed], effort, tick)
        # The list is only a guess, so the bound is summed over every project.
        whole = float(prices @ remaining.budgets + surpluses(remaining, prices)[0].sum())
        search.tighten(whole)
    if listed is None or relative_gap(bound, whole) > effort.aim / 100:
        prices, bound = _by_prices(search, remaining, projects, effort, tick)
        search.tighten(bound)
    # Among many small projects there is little left to polish, and it is dear.
    if search.gap > (effort.aim if search.projects_a_year < _MANY_PROJECTS_A_YEAR else PROMISED_GAP):
        core, kept = undominated(remaining)
        _search_core(search, core, projects[kept], prices, effort, tick)
    return Solution(search.schedule, search.value, max(search.bound, search.value))


class _Search:
    """The best schedule and bound so far. Parts and their bounds leave out the fixed projects."""

    def __init__(self, problem: Problem, fixed: Indices, first: Indices) -> None:
        self.problem, self.fixed, self.fixed_value = problem, fixed, problem.value_of(fixed)
        self.required = first
        self.schedule, self.value, self.bound = first, problem.value_of(first), np.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.bound)

    @property
    def projects_a_year(self) -> float:
        return float((self.schedule != self.fixed).sum() / self.problem.years)

    def part_value(self) -> float:
        return self.value - self.fixed_value

    def tighten(self, part_bound: float) -> None:
        self.bound = min(self.bound, part_bound + self.fixed_value)

    def offer(self, schedule: Indices) -> None:
        value = self.problem.value_of(schedule)
        if value > self.value and self.problem.admits(schedule):
            self.schedule, self.value = schedule, value

    def offer_part(self, projects: Indices, years: Indices | None) -> None:
        if years is not None:
            schedule = self.fixed.copy()
            schedule[projects] = years
            self.offer(schedule)


def _by_prices(
    search: _Search, part: Problem, projects: Indices, effort: Effort, tick: Callable[[], None]
) -> tuple[Floats, float]:
    """Offers the schedules that its prices lead to. Gives those, and their bound on this part."""
    prices, bound = find_prices(part, tick, effort.aim / 10)
    starts = [np.full(len(projects), NEVER)]
    if part.required.any():
        starts += [place_required(part, prices), search.required[projects]]
    for start in starts:
        search.offer_part(projects, schedule_by_prices(part, prices, start))
    return prices, bound


def _paying(problem: Problem, schedule: Indices) -> Indices:
    """Without the optional projects that do no good."""
    chosen, paying = np.flatnonzero(schedule != NEVER), schedule.copy()
    paying[chosen[(problem.values[chosen, schedule[chosen]] <= 0) & ~problem.required[chosen]]] = NEVER
    return paying


def _open_choices(problem: Problem, fixed: Indices) -> tuple[Problem, Indices]:
    """Leave out what is fixed, what cannot be afforded and what would do no good."""
    room = problem.budgets - problem.spend(fixed)
    values, projects = _open_values(problem.values, problem.costs, problem.required, fixed, room)
    costs = problem.costs[projects]
    return Problem(values, costs, spendable(room, costs), problem.required[projects]), projects


@kernel()
def _open_values(
    values: Floats, costs: Floats, required: Flags, fixed: Indices, room: Floats
) -> tuple[Floats, Indices]:
    kept, projects, count = np.empty_like(values), np.empty(len(costs), np.int64), 0
    for project in range(len(costs)):
        floor, possible = (-np.inf if required[project] else 0.0), False
        for year in range(len(room)):
            is_open = (values[project, year] > floor) & (costs[project] <= room[year])
            kept[count, year] = values[project, year] if is_open else -np.inf
            possible |= is_open
        projects[count] = project
        count += possible and fixed[project] == NEVER
    return kept[:count], projects[:count]


def _search_core(
    search: _Search,
    core: Problem,
    projects: Indices,
    prices: Floats,
    effort: Effort,
    tick: Callable[[], None],
) -> None:
    tolls = TollSearch(core, prices, search.projects_a_year)
    while search.gap > (effort.aim if tolls.cells < effort.polishing_cells else PROMISED_GAP):
        if tolls.settled or tolls.cells >= effort.most_cells:
            break
        tick()
        tolls.advance(search.part_value())
        search.tighten(tolls.bound)
        search.offer_part(projects, tolls.schedule)
    if search.gap > PROMISED_GAP and effort.branching:
        _branch(search, core, projects, prices, effort.branching)


def _branch(search: _Search, core: Problem, projects: Indices, prices: Floats, work: int) -> None:
    """Branch on the promising choices. The prices bound every schedule that makes any other choice."""
    surplus, _ = surpluses(core, prices)
    bound_if_chosen = core.values - np.outer(core.costs, prices) - surplus[:, None]
    bound_if_chosen += prices @ core.budgets + surplus.sum()
    bound_if_chosen[core.required] = np.inf
    threshold = search.part_value()
    if (bound_if_chosen > threshold).sum() > _MOST_BRANCHING_VARIABLES:
        threshold = float(np.sort(bound_if_chosen, axis=None)[-_MOST_BRANCHING_VARIABLES - 1])
    values = np.where(bound_if_chosen > threshold, core.values, -np.inf)
    if not (values > -np.inf).any():
        search.tighten(threshold)
        return
    gap = 0.95 * PROMISED_GAP * min(1.0, abs(search.value) / max(abs(search.part_value()), 1e-300))
    nodes = work // int((values > -np.inf).sum())
    years, bound = solve_whole(Problem(values, core.costs, core.budgets, core.required), gap, nodes)
    search.offer_part(projects, years)
    search.tighten(max(bound, threshold))


def warm_up() -> None:
    """Compile the kernels, on projects too lumpy for prices alone."""
    values = np.array([[9.0, 8.0], [7.0, 6.5], [6.0, 5.0]])
    solve(Problem(values, np.array([6.0, 7.0, 8.0]), np.full(2, 10.0), np.zeros(3, bool)))
