"""When each valve is visited, and how many replacements those visits are expected to bring.

A valve is visited once an interval whether or not it is replaced, so visits are certain and only
replacements are left to chance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.methods.valves import cycle
from app.methods.valves.laws import Floats
from app.methods.valves.model import Policy, Valve
from app.methods.valves.survey import MOST_INSPECTIONS

Counts = NDArray[np.int32]

# What an inspection finds is too uncertain to compute once hardly any valve lives to see it.
_HARDLY_ANY = 1e-6


@dataclass(frozen=True)
class Timetable:
    """Times are in days from the start."""

    visits_by_year_end: Counts
    """Running totals, by year and valve."""
    deferred: list[int]
    """By year, the visits that the cap put off."""
    day_of_visit: Floats
    """For each row of `ordinals`, and each valve."""


def spread_backlog(due: Floats, spacing: Floats, start: float, window: Floats) -> Floats:
    """Space the visits that were due before `start` evenly through their window, the most overdue first."""
    late = np.flatnonzero(due < start)
    late = late[np.argsort((due[late] - start) / spacing[late], kind="stable")]
    spread = due.copy()
    windows, kinds, sizes = np.unique(window[late], return_inverse=True, return_counts=True)
    # Valves with one window queue together, so that each kind fills its own.
    order = np.argsort(kinds, kind="stable")
    places = np.arange(len(late)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    offsets = np.arange(len(windows)) / max(len(windows), 1)
    kinds = kinds[order]
    spread[late[order]] = start + windows[kinds] * (places + offsets[kinds]) / sizes[kinds]
    return spread


def timetable(
    due: Floats, booked: Floats, spacing: Floats, year_ends: Floats, cap: float, ordinals: Counts
) -> Timetable:
    """Visit each valve when `booked` and every `spacing` after, putting off what would pass a year's cap.

    The time since it was `due` is its claim to a place. `ordinals` names the visits, counted from 0, whose
    days are wanted.
    """
    totals = np.zeros((len(year_ends), len(due)), np.int32)
    days = np.zeros(ordinals.shape)
    done, deferred, start = np.zeros(len(due), np.int32), [], 0.0
    for year, end in enumerate(year_ends):
        first = spread_backlog(booked, spacing, start, np.minimum(spacing, end - start))
        wanted = np.ceil(np.maximum(end - first, 0) / spacing).astype(np.int32)
        visits = _ration(wanted, due, spacing, end, cap)
        days = np.where(ordinals >= done, first + (ordinals - done) * spacing, days)
        due, booked = np.where(visits > 0, first + visits * spacing, [due, booked])
        totals[year] = done = done + visits
        deferred.append(int((wanted - visits).sum()))
        start = end
    first = spread_backlog(booked, spacing, start, np.minimum(spacing, 365))
    return Timetable(totals, deferred, np.where(ordinals >= done, first + (ordinals - done) * spacing, days))


def _ration(wanted: Counts, due: Floats, spacing: Floats, end: float, cap: float) -> Counts:
    """Put off the last visit of the valves that it delays least, as a share of their interval."""
    visits = wanted.copy()
    while (excess := visits.sum() - cap) > 0:
        busy = np.flatnonzero(visits)
        delay = (end - due[busy]) / spacing[busy] - (visits[busy] - 1)
        visits[busy[np.argsort(delay, kind="stable")[: int(np.ceil(excess))]]] -= 1
    return visits


def expected_replacements(
    valve: Valve, policy: Policy, numbers: Counts, visits_by_year_end: Counts
) -> Floats:
    """The number and cost of replacements in each year, among valves under one policy.

    `numbers` says which inspection of its life each valve's next one is, from 1. A valve with 0 is of
    unknown age, and takes the long-run average.
    """
    average = np.array([policy.rates.replacements, policy.rates.replacement_cost]) / policy.rates.inspections
    known = numbers > 0
    by_year_end = np.outer(visits_by_year_end[:, ~known].sum(axis=1), average)
    if known.any():
        visits = visits_by_year_end[:, known]
        last = min(int(numbers.max()) + int(visits.max()), policy.inspections, MOST_INSPECTIONS)
        outcomes = _outcomes(valve, policy, last)
        by_year_end += _renewals(outcomes, np.minimum(numbers[known], last) - 1, visits)
    return np.maximum(np.diff(by_year_end, axis=0, prepend=0), 0)


def _outcomes(valve: Valve, policy: Policy, last: int) -> Floats:
    """For a valve that reaches each inspection up to `last`: the chance and expected cost of replacement."""
    totals = valve.totals(policy.interval, np.arange(1, last + 1))
    failed = np.diff(totals[:, cycle.FAILED_AFTER_MISS : cycle.FAILED_AT_FIRST + 1].sum(axis=1), prepend=0)
    states = np.column_stack(
        [totals[:, cycle.PLANNED_GOOD], totals[:, cycle.PLANNED_DEFECTIVE], failed.clip(0)]
    )
    reached = int((states.sum(axis=1) > _HARDLY_ANY).sum())
    states = states[np.minimum(np.arange(last), reached - 1)]
    states /= states.sum(axis=1, keepdims=True)
    states[: policy.inspections - 1] *= valve.false_positive, 1 - valve.false_negative, 1
    return np.column_stack([states.sum(axis=1), states @ valve.replacement_cost])


def _renewals(outcomes: Floats, starts: Counts, visits: Counts) -> Floats:
    """Sum, over valves, what is expected in each valve's first so many `visits`, for each row of them."""
    asked: dict[int, list[tuple[int, NDArray[np.int64]]]] = {}
    for year, row in enumerate(visits):
        for count in np.unique(row).tolist():
            asked.setdefault(count, []).append((year, np.bincount(starts[row == count])))
    sums = np.zeros((len(visits), 2))
    renewal = outcomes[:, :1]
    following = np.minimum(np.arange(1, len(outcomes) + 1), len(outcomes) - 1)
    expected = np.zeros_like(outcomes)
    for count in range(1, max(asked) + 1):
        expected = outcomes + renewal * expected[0] + (1 - renewal) * expected[following]
        for year, valves in asked.get(count, ()):
            sums[year] += valves @ expected[: len(valves)]
    return sums
