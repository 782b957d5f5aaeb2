"""Histories of one group of pipes: feeds the kernel, keeps it on a leash, and gathers what it leaves."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from app.errors import InputError
from app.methods.discounting import Floats
from app.methods.pipe_cost.model import Group, Service
from app.methods.pipe_cost.simulation import lanes
from app.methods.pipe_cost.simulation.discount_grid import DiscountGrid

MOST_REPAIRS_IN_A_LIFE = 2**21
# About 20 ms, after which control comes back for progress, cancellation and the check for runaway failures.
_ROUNDS_A_CALL = 256
# Single precision squares a rate. One below this would not bring a failure in the age of the universe.
_NEGLIGIBLE_RATE = 1e-18


class RunawayError(InputError):
    """One pipe's failures fed on themselves, although on average they do not."""


@dataclass(frozen=True)
class Histories:
    """A last axis of length 2 is the service: repair, then replacement."""

    totals: Floats
    """For each replication, the columns that `lanes` names."""
    counts_by_cell: NDArray[np.int64]
    costs_by_cell: Floats
    squared_deviations: Floats
    """Of each service's cost from `Service.mean_cost`, summed."""
    cheapest: Floats
    dearest: Floats


def simulate_group(
    group: Group,
    horizon_years: float,
    grid: DiscountGrid,
    paths: NDArray[np.void],
    replications: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Histories:
    """`paths` come from `grid`. The same `rng`, count and replications give common random numbers."""
    terms = _terms(group, horizon_years, grid)
    totals = np.zeros((replications, lanes.TOTALS))
    calendar = np.zeros(2 * grid.cells, lanes.CALENDAR_ENTRY)
    record = lanes.idle_lanes()
    pipes_a_key = lanes.MOST_PIPES // replications
    for first in range(0, group.count, pipes_a_key):
        pipes, key = min(pipes_a_key, group.count - first), np.uint64(rng.bit_generator.random_raw())
        record["pipes_started"] = record["pipes_finished"] = 0
        while not lanes.advance(record, terms, key, pipes, paths, totals, calendar, _ROUNDS_A_CALL):
            _stop_runaway(record, group)
            progress((first + int(record["pipes_finished"][0]) / replications) / group.count)
        progress((first + pipes) / group.count)

    fixed = np.array([group.repair.fixed_cost, group.replacement.fixed_cost])
    per_length = np.array([terms.repair.cost_per_length, terms.replacement.cost_per_length])
    shortest, longest = record["shortest"][0].min(axis=1), record["longest"][0].max(axis=1)
    happened = np.isfinite(shortest)
    return Histories(
        totals=totals,
        counts_by_cell=calendar["services"].reshape(-1, 2),
        costs_by_cell=calendar["cost"].reshape(-1, 2),
        squared_deviations=per_length**2 * record["squares"][0].sum(axis=1),
        cheapest=np.where(happened, fixed + per_length * np.minimum(shortest, longest), np.inf),
        dearest=np.where(happened, fixed + per_length * longest, -np.inf),
    )


def _stop_runaway(record: NDArray[np.void], group: Group) -> None:
    busy = record["replication"] >= 0
    if (record["counter"][busy] & lanes.REPAIRS_MASK).max(initial=0) > MOST_REPAIRS_IN_A_LIFE:
        raise RunawayError(
            f"The failures of {group.name!r} run away: one simulated pipe passed {MOST_REPAIRS_IN_A_LIFE:,} "
            f"repairs. Lower rate_per_repair ({group.hazard.rate_per_repair:g}), the replacement age or the "
            "horizon."
        )


def _terms(group: Group, horizon_years: float, grid: DiscountGrid) -> lanes.Terms:
    def rate(value: float) -> float32:
        return float32(value if value >= _NEGLIGIBLE_RATE else 0)

    hazard, age = group.hazard, group.replacement_age_years
    return lanes.Terms(
        burn_in_slope=rate(hazard.burn_in_slope),
        wear_out_slope=rate(hazard.wear_out_slope),
        turning_point=float32(hazard.turning_point_years),
        minimum_rate=rate(hazard.minimum_rate),
        rate_per_repair=rate(hazard.rate_per_repair),
        repair=_service_terms(group.repair),
        replacement=_service_terms(group.replacement),
        replacement_age=math.inf if age is None else float(age),
        first_replacement=float(group.first_replacement_years),
        start_repairs=group.start.repairs,
        start_clock=float32(group.start.years_since_repair),
        horizon=float(horizon_years),
        cells_per_year=float(grid.cells_per_year),
        cells=grid.cells,
    )


def _service_terms(service: Service) -> lanes.ServiceTerms:
    duration = service.duration
    if duration.variation == 0:
        family, shape = lanes.FIXED, 0.0
    elif duration.distribution == "exponential":
        family, shape = lanes.EXPONENTIAL, 0.0
    elif duration.distribution == "lognormal":
        family, shape = lanes.LOGNORMAL, math.sqrt(math.log1p(duration.variation**2))
    else:
        family, shape = lanes.GAMMA, duration.variation**-2
    cost_per_length = float(service.cost_per_day * duration.mean_days)
    return lanes.ServiceTerms(
        family, float32(shape), duration.mean_years, float(service.fixed_cost), cost_per_length
    )
