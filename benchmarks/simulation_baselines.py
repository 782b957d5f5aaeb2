"""The published example as it would be simulated without a compiler: with NumPy, and with SimPy.

Both keep what the product reports: each replication's present value, the statistics of a service's cost, and
cost and counts by year.
"""

import functools
import math
import random
from dataclasses import dataclass

import numpy as np

from app.analyses.pipe_cost.request import PipeModelInput, published_example
from app.methods.discounting import sample_discount_factors
from app.methods.pipe_cost.model import PipeModel
from benchmarks.harness import best_time

PUBLISHED = PipeModelInput.model_validate(published_example()).to_model()
# As fast as any size: every working array stays in the processor's second-level cache.
PIPES_AT_ONCE = 8192


@dataclass(frozen=True)
class BaselineRun:
    present_values: np.ndarray
    yearly_counts: np.ndarray
    """Of shape (years, 2): repairs and replacements."""
    yearly_costs: np.ndarray
    squared_costs: np.ndarray
    cheapest: np.ndarray
    dearest: np.ndarray

    @classmethod
    def empty(cls, replications: int, years: int) -> "BaselineRun":
        yearly = np.zeros((years, 2))
        return cls(
            np.zeros(replications), yearly, yearly.copy(), np.zeros(2), np.full(2, np.inf), np.zeros(2)
        )

    @property
    def events(self) -> int:
        return int(self.yearly_counts.sum())


def simulate_with_numpy(model: PipeModel, replications: int, seed: int) -> BaselineRun:
    """One group of new pipes with exponential service times, a cache-sized batch at a time."""
    rng = np.random.default_rng(seed)
    years = math.ceil(model.horizon_years)
    run = BaselineRun.empty(replications, years)
    batch = max(PIPES_AT_ONCE // model.groups[0].count, 1)
    for first in range(0, replications, batch):
        size = min(batch, replications - first)
        log_discount = np.log(sample_discount_factors(model.discount, np.arange(years + 1), size, rng=rng))
        run.present_values[first : first + size] = _numpy_batch(model, log_discount, run, rng)
    return run


def _numpy_batch(
    model: PipeModel, log_discount: np.ndarray, run: BaselineRun, rng: np.random.Generator
) -> np.ndarray:
    (group,) = model.groups
    repair, replacement = group.repair, group.replacement
    paths, nodes = log_discount.shape
    levels = log_discount.ravel()
    slopes = np.diff(levels, append=0)
    path = np.repeat(np.arange(paths), group.count)
    now, repairs, due = (
        np.zeros(path.size),
        np.zeros(path.size),
        np.full(path.size, group.replacement_age_years),
    )
    values = np.zeros(paths)
    while path.size:
        failure = now + _numpy_waits(model, repairs, rng)
        start, fails = np.minimum(failure, due), failure < due
        if start.max() >= model.horizon_years:
            live = start < model.horizon_years
            path, start, fails, repairs, due = (array[live] for array in (path, start, fails, repairs, due))
        mean_days = np.where(fails, repair.duration.mean_days, replacement.duration.mean_days)
        days = rng.standard_exponential(path.size) * mean_days
        cost = np.where(fails, repair.fixed_cost, replacement.fixed_cost)
        cost += days * np.where(fails, repair.cost_per_day, replacement.cost_per_day)

        year = start.astype(np.intp)
        node = path * nodes + year
        values += np.bincount(path, cost * np.exp(levels[node] + slopes[node] * (start - year)), paths)
        _numpy_tally(run, year, fails, cost)

        now = start + days / 365
        due = np.where(fails, due, now + group.replacement_age_years)
        repairs = (repairs + 1) * fails
    return values


def _numpy_waits(model: PipeModel, repairs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    hazard = model.groups[0].hazard
    turning, excess = hazard.turning_point_years, hazard.burn_in_slope * hazard.turning_point_years
    exposure = rng.standard_exponential(repairs.size)
    lowest = hazard.minimum_rate + hazard.rate_per_repair * repairs
    burn_in = turning * (lowest + excess / 2)
    late = exposure >= burn_in
    rate = lowest + excess * ~late
    slope = late * (hazard.wear_out_slope + hazard.burn_in_slope) - hazard.burn_in_slope
    doubled = 2 * (exposure - burn_in * late)
    return turning * late + doubled / (rate + np.sqrt(rate * rate + slope * doubled))


def _numpy_tally(run: BaselineRun, year: np.ndarray, fails: np.ndarray, cost: np.ndarray) -> None:
    slot, slots = 2 * year + ~fails, run.yearly_counts.size
    run.yearly_counts[:] += np.bincount(slot, minlength=slots).reshape(-1, 2)
    run.yearly_costs[:] += np.bincount(slot, cost, slots).reshape(-1, 2)
    for service, costs in enumerate((cost[fails], cost[~fails])):
        run.squared_costs[service] += costs @ costs
        run.cheapest[service] = costs.min(initial=run.cheapest[service])
        run.dearest[service] = costs.max(initial=run.dearest[service])


@functools.cache
def numpy_seconds_per_event() -> float:
    """NumPy's measured time for one repair or replacement of the published example, on one core."""
    seconds, run = best_time(lambda: simulate_with_numpy(PUBLISHED, 4000, seed=1))
    return seconds / run.events


def simulate_with_simpy(model: PipeModel, replications: int, seed: int) -> BaselineRun:
    """The same model with one SimPy process for each pipe."""
    import simpy

    years = math.ceil(model.horizon_years)
    run = BaselineRun.empty(replications, years)
    rng, draws = np.random.default_rng(seed), random.Random(seed)
    for replication in range(replications):
        environment, services = simpy.Environment(), []
        for _ in range(model.groups[0].count):
            environment.process(_simpy_pipe(environment, model, draws, services))
        environment.run(until=model.horizon_years)

        start, fails, cost = (np.array(column) for column in zip(*services, strict=True))
        (factors,) = sample_discount_factors(model.discount, np.arange(years + 1), 1, rng=rng)
        run.present_values[replication] = cost @ np.exp(
            np.interp(start, np.arange(years + 1), np.log(factors))
        )
        _numpy_tally(run, start.astype(np.intp), fails, cost)
    return run


def _simpy_pipe(environment, model: PipeModel, draws: random.Random, services: list):
    (group,) = model.groups
    hazard = group.hazard
    turning, excess = hazard.turning_point_years, hazard.burn_in_slope * hazard.turning_point_years
    due, repairs = group.replacement_age_years, 0
    while True:
        exposure, rate = draws.expovariate(1), hazard.minimum_rate + hazard.rate_per_repair * repairs
        burn_in = turning * (rate + excess / 2)
        if exposure < burn_in:
            wait, rate, slope = 0, rate + excess, -hazard.burn_in_slope
        else:
            wait, exposure, slope = turning, exposure - burn_in, hazard.wear_out_slope
        wait += 2 * exposure / (rate + math.sqrt(rate * rate + 2 * slope * exposure))
        fails = environment.now + wait < due
        yield environment.timeout(wait if fails else max(due - environment.now, 0))

        service = group.repair if fails else group.replacement
        days = draws.expovariate(1 / service.duration.mean_days)
        services.append((environment.now, fails, service.fixed_cost + service.cost_per_day * days))
        yield environment.timeout(max(min(days / 365, due - environment.now), 0) if fails else days / 365)
        due, repairs = (due, repairs + 1) if fails else (environment.now + group.replacement_age_years, 0)
