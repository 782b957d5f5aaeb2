"""Pipes gathered into connected runs that a contractor could build, those of best value first."""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from app.methods.compiled import kernel
from app.methods.mains.renewal_plan.grouping import FORBIDDEN
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices

UNCLAIMED = 0
# Past this many pipes tried, each run is taken as it first grows, so that very long runs take linear time.
_MOST_STEPS = 30_000_000
# Runs compete for their pipes until they would use this many times the money.
_CONTESTED = 3.0


class Links(NamedTuple):
    """The pipes that touch pipe p are `others[starts[p] : starts[p + 1]]`."""

    starts: Indices
    others: Indices


class Pieces(NamedTuple):
    """By pipe."""

    values: Floats
    laying: Floats
    setting_up: Floats
    """A run pays the highest among its pipes, once."""
    lengths_m: Floats


class Limits(NamedTuple):
    shortest_m: float
    longest_m: float
    dearest: float


@dataclass(frozen=True)
class Ground:
    links: Links
    pieces: Pieces
    limits: Limits
    allowed: Flags
    claims: Indices
    """Forced pipes have a positive claim, and share a run only with the same claim or with none."""


def link_pipes(count: int, first: Indices, second: Indices) -> Links:
    ends = np.concatenate([first, second], dtype=np.int32), np.concatenate([second, first], dtype=np.int32)
    matrix = sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(count, count))
    return Links(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


def form_runs(ground: Ground, price: float, money: float, kept: Indices | None = None) -> Indices:
    """Each pipe's run, or FORBIDDEN for none. `kept` gives runs that stay as they are.

    A run grows from a seed by its best neighbour until it is long enough, and then while that neighbour
    returns more than `price` on its cost. The run of best value for money is taken, and the rest grow afresh.
    Only a run with a forced pipe can lie outside the limits.
    """
    run_of = np.full(len(ground.allowed), FORBIDDEN) if kept is None else kept.copy()
    free = ground.allowed & (run_of == FORBIDDEN)
    pieces = ground.pieces
    # A pipe's share of a typical set-up keeps the ratio finite where metres cost nothing.
    worth = pieces.values / (pieces.laying + pieces.setting_up * pieces.lengths_m / ground.limits.longest_m)
    starts, others = ground.links
    promise = worth.copy()
    np.maximum.at(
        promise, np.repeat(np.arange(len(worth)), np.diff(starts)), np.where(free, worth, 0)[others]
    )
    promise[ground.claims != UNCLAIMED] = np.inf
    seeds = np.flatnonzero(free)
    seeds = seeds[np.lexsort((-worth[seeds], -promise[seeds]))]
    arguments = ground.links, pieces, ground.limits, worth, ground.claims, free
    _take_runs(*arguments, seeds, promise, float(price), _CONTESTED * float(money), run_of)
    return run_of


def stretch_runs(ground: Ground, run_of: Indices, schedule: Indices, room: Floats, floor: float) -> Indices:
    """The scheduled runs alone, lengthened with each year's `room` by neighbours that return over `floor`."""
    (starts, others), pieces = ground.links, ground.pieces
    year_of = np.append(schedule, NEVER)[run_of]
    kept = np.where(year_of == NEVER, FORBIDDEN, run_of)
    members = np.flatnonzero(kept != FORBIDDEN)
    lengths = np.bincount(kept[members], pieces.lengths_m[members], len(schedule))
    setting_up = np.zeros(len(schedule))
    np.maximum.at(setting_up, kept[members], pieces.setting_up[members])
    members = members[~np.isin(kept[members], kept[ground.claims != UNCLAIMED])]
    offers: list[tuple[float, int, int]] = []

    def offer_neighbours(pipe: int) -> None:
        for other in others[starts[pipe] : starts[pipe + 1]]:
            if ground.allowed[other] and pieces.values[other] > floor * pieces.laying[other]:
                heapq.heappush(offers, (pieces.laying[other] / pieces.values[other], other, kept[pipe]))

    for year, left in enumerate(room):
        for pipe in members[year_of[members] == year]:
            offer_neighbours(pipe)
        while offers:
            _, pipe, run = heapq.heappop(offers)
            cost = pieces.laying[pipe] + max(pieces.setting_up[pipe] - setting_up[run], 0)
            fits = cost < left and lengths[run] + pieces.lengths_m[pipe] <= ground.limits.longest_m
            if kept[pipe] == FORBIDDEN and fits:
                kept[pipe], left = run, left - cost
                lengths[run] += pieces.lengths_m[pipe]
                setting_up[run] = max(setting_up[run], pieces.setting_up[pipe])
                offer_neighbours(pipe)
    return kept


@kernel()
def _take_runs(
    links: Links,
    pieces: Pieces,
    limits: Limits,
    worth: Floats,
    claims: Indices,
    free: Flags,
    seeds: Indices,
    promise: Floats,
    price: float,
    contested: float,
    run_of: Indices,
) -> None:
    members, seen = np.empty(len(free), np.int64), np.zeros(len(free), np.int64)
    waiting = [(np.inf, 0)]
    runs, position, attempt, steps = run_of.max() + 1, 0, 0, 0
    while position < len(seeds) or len(waiting) > 1:
        if position < len(seeds) and -promise[seeds[position]] <= waiting[0][0]:
            seed, position = seeds[position], position + 1
        else:
            seed = heapq.heappop(waiting)[1]
        if not free[seed]:
            continue
        attempt += 1
        size, value, cost, length = _grow(
            links, pieces, limits, worth, claims, free, seed, price, members, seen, attempt
        )
        steps += size
        if claims[seed] == UNCLAIMED:
            if not limits.shortest_m <= length <= limits.longest_m or cost > limits.dearest:
                if steps > _MOST_STEPS:
                    free[members[:size]] = False
                continue
            rival = max(-waiting[0][0], promise[seeds[position]] if position < len(seeds) else -np.inf)
            if value / cost < rival and contested > 0 and steps <= _MOST_STEPS:
                heapq.heappush(waiting, (-value / cost, seed))
                continue
        run_of[members[:size]], free[members[:size]] = runs, False
        runs, contested = runs + 1, contested - cost


@kernel()
def _grow(
    links: Links,
    pieces: Pieces,
    limits: Limits,
    worth: Floats,
    claims: Indices,
    free: Flags,
    seed: int,
    price: float,
    members: Indices,
    seen: Indices,
    attempt: int,
) -> tuple[int, float, float, float]:
    """Fill `members`, and give their number, value, cost and length."""
    size, value, laying, setting_up, length = 0, 0.0, 0.0, 0.0, 0.0
    frontier, seen[seed] = [(0.0, seed)], attempt
    while frontier:
        pipe = heapq.heappop(frontier)[1]
        wanted = claims[pipe] != UNCLAIMED or (claims[seed] == UNCLAIMED and worth[pipe] > price)
        if size and length >= limits.shortest_m and not wanted:
            break
        cost = laying + pieces.laying[pipe] + max(setting_up, pieces.setting_up[pipe])
        if size and (length + pieces.lengths_m[pipe] > limits.longest_m or cost > limits.dearest):
            continue
        members[size], size = pipe, size + 1
        value, laying = value + pieces.values[pipe], laying + pieces.laying[pipe]
        setting_up, length = max(setting_up, pieces.setting_up[pipe]), length + pieces.lengths_m[pipe]
        for other in links.others[links.starts[pipe] : links.starts[pipe + 1]]:
            if free[other] and seen[other] != attempt and claims[other] in (UNCLAIMED, claims[seed]):
                seen[other] = attempt
                heapq.heappush(frontier, (-worth[other] if claims[other] == UNCLAIMED else -np.inf, other))
    return size, value, laying + setting_up, length


def warm_up() -> None:
    """Compile the kernels, on two pipes that touch."""
    links, ones = link_pipes(2, np.array([0]), np.array([1])), np.ones(2)
    pieces, limits = Pieces(ones, ones, ones, ones), Limits(1.0, 2.0, 3.0)
    form_runs(Ground(links, pieces, limits, np.ones(2, bool), np.full(2, UNCLAIMED)), 0.0, 3.0)
