"""The model taken literally: one pipe and one event at a time, with none of the product's shortcuts.

Failures come from the paper's Algorithm 1, service times from NumPy's generators, and the interest rate from
small Euler steps.
"""

import math
from typing import NamedTuple

import numpy as np

from app.methods.discounting import ConstantRate, Vasicek


class Event(NamedTuple):
    start: float
    is_repair: bool
    cost: float
    downtime_years: float


def algorithm_1(hazard, repairs, rng):
    falling, rising, turning = hazard.burn_in_slope, hazard.wear_out_slope, hazard.turning_point_years
    lowest = hazard.minimum_rate + hazard.rate_per_repair * repairs
    first_intercept, second_intercept = lowest + falling * turning, lowest - rising * turning
    early = 1 - math.exp(falling * turning**2 / 2 - first_intercept * turning)
    if rng.random() <= early:
        logarithm = math.log(1 - early * rng.random())
        if falling == 0:
            return -logarithm / first_intercept
        return (first_intercept - math.sqrt(first_intercept**2 + 2 * falling * logarithm)) / falling
    logarithm = math.log(1 - rng.random())
    if rising == 0:
        return turning - logarithm / lowest
    return (-second_intercept + math.sqrt(lowest**2 - 2 * rising * logarithm)) / rising


def working_time(hazard, repairs, survived, rng):
    while (years := algorithm_1(hazard, repairs, rng)) < survived:
        pass
    return years - survived


def service_days(duration, rng):
    mean, sd = duration.mean_days, duration.sd_days
    if duration.distribution == "exponential":
        return rng.exponential(mean)
    if duration.distribution == "gamma":
        return rng.gamma((mean / sd) ** 2, sd**2 / mean)
    if duration.distribution == "lognormal":
        log_variance = math.log(1 + (sd / mean) ** 2)
        return rng.lognormal(math.log(mean) - log_variance / 2, math.sqrt(log_variance))
    return mean


def pipe_history(group, horizon, rng):
    limit = math.inf if group.replacement_age_years is None else group.replacement_age_years
    now, age, repairs = 0.0, group.start.age_years, group.start.repairs
    survived = group.start.years_since_repair
    while True:
        working = working_time(group.hazard, repairs, survived, rng)
        survived = 0.0
        is_repair = age + working < limit
        waited = working if is_repair else max(limit - age, 0)
        # Rounded, so that a replacement due at a new year or at the horizon lands on it.
        now, age = round(now + waited, 11), age + waited
        if now >= horizon:
            return
        service = group.repair if is_repair else group.replacement
        days = service_days(service.duration, rng)
        years = min(days / 365, limit - age) if is_repair else days / 365
        yield Event(
            now, is_repair, service.fixed_cost + service.cost_per_day * days, min(years, horizon - now)
        )
        now += years
        age, repairs = (age + years, repairs + 1) if is_repair else (0.0, 0)


def euler_discount_paths(discount, horizon, paths, rng, steps=400):
    """The times of a fine grid, and the discount factor at each, one row for each path."""
    times, step = np.linspace(0, horizon, steps + 1, retstep=True)
    rates = np.zeros((steps + 1, paths))
    if isinstance(discount, ConstantRate):
        rates += math.log(1 + discount.rate)
    if isinstance(discount, Vasicek):
        rates[0] = discount.initial_rate
        for index in range(steps):
            drift = discount.reversion * (discount.long_run_rate - rates[index]) * step
            shock = discount.volatility * math.sqrt(step) * rng.standard_normal(paths)
            rates[index + 1] = rates[index] + drift + shock
    integrals = np.cumsum((rates[1:] + rates[:-1]) * step / 2, axis=0)
    return times, np.exp(-np.vstack([np.zeros(paths), integrals])).T


def simulate(model, replications, rng):
    """Each replication's present value, and its events."""
    times, paths = euler_discount_paths(model.discount, model.horizon_years, replications, rng)
    pipes = [group for group in model.groups for _ in range(group.count)]
    values, histories = [], []
    for path in paths:
        events = [event for group in pipes for event in pipe_history(group, model.horizon_years, rng)]
        factors = np.interp([event.start for event in events], times, path)
        values.append(float(np.dot(factors, [event.cost for event in events])))
        histories.append(events)
    return np.array(values), histories
