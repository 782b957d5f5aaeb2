"""The best replacement age for a line of pipes that never ends, which no horizon distorts."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from app.errors import InputError
from app.methods.discounting import Discount, Floats, log_mean_discount_factor
from app.methods.pipe_cost.cycle_sums import discount_repairs, make_calendar
from app.methods.pipe_cost.failure_time import FailureTime
from app.methods.pipe_cost.model import Group, Start
from app.methods.pipe_cost.repair_curve import Life, curve_seconds, repair_curve
from app.methods.pipe_cost.service_time import service_transform_loss

OLDEST_YEARS = 10_000.0
_YOUNGEST_YEARS = 0.001
_CENTURY = 100.0
# Beyond exp(-20) of discount, nothing that a pipe does matters.
_LAST_DISCOUNT = 20.0
_TIE = 1e-6
_CLOSER_LOOK_SECONDS = 1.0


@dataclass(frozen=True)
class LongRun:
    rate: float
    """The continuous rate of discount."""
    replacement_age_years: float | None
    """None when no age up to OLDEST_YEARS beats keeping the pipe."""
    is_shortest_age: bool
    """The cost was still falling at the shortest age searched, so this is no true minimum."""
    cost_per_year: float
    """The level yearly payment for the whole group that has the same worth as the policy."""


def flat_rate(discount: Discount) -> float:
    """The continuous rate that discounts a century alike. An endless sum needs one that is not negative."""
    return max(0.0, -float(log_mean_discount_factor(discount, _CENTURY)) / _CENTURY)


def long_run_optimum(group: Group, rate: float) -> LongRun:
    cost = _survey(group, rate)
    costs = cost(cost.ages)
    if costs[-1] <= costs.min() * (1 + _TIE):
        return LongRun(rate, None, False, float(costs[-1]))
    span = min(2 * cost.ages[costs.argmin()], cost.ages[-1])
    is_rough = cost.smoothed or span < cost.ages[-1] / 50
    if is_rough and curve_seconds(group, Start(), span, 0) < _CLOSER_LOOK_SECONDS:
        cost = _YearlyCost(group, rate, span, smoothed=False)
        costs = cost(cost.ages)
    ages, best = cost.ages, int(costs.argmin())
    if best == 0:
        return LongRun(rate, float(ages[0]), True, float(costs[0]))
    bounds = ages[best - 1], ages[min(best + 1, len(ages) - 1)]
    found = minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-7 * ages[best]})
    return LongRun(rate, float(found.x), False, float(found.fun))


def long_run_seconds(group: Group) -> float:
    """The work of `long_run_optimum` in all but the rarest cases."""
    return 0.2 + min(2 * curve_seconds(group, Start(), _first_span(group), 0), _CLOSER_LOOK_SECONDS)


def _first_span(group: Group) -> float:
    spell = float(FailureTime.after(group.hazard, 0).years_to_hazard(np.array(1.0)))
    return min(16 * max(spell + group.repair.duration.mean_years, _YOUNGEST_YEARS), OLDEST_YEARS)


def _survey(group: Group, rate: float) -> "_YearlyCost":
    """Look further and further ahead, until the yearly cost has clearly turned upwards."""
    furthest = min(OLDEST_YEARS, _LAST_DISCOUNT / rate) if rate > 0 else OLDEST_YEARS
    span = min(_first_span(group), furthest)
    while True:
        try:
            is_slow = curve_seconds(group, Start(), span, 0) > _CLOSER_LOOK_SECONDS / 10
            cost = _YearlyCost(group, rate, span, smoothed=is_slow)
        except InputError:
            if span < 4 * _YOUNGEST_YEARS:
                raise
            span = furthest = span / 2
            continue
        costs = cost(cost.ages)
        if costs[-1] > 1.25 * costs.min() or span >= furthest:
            return cost
        span = min(12 * span, furthest)


class _YearlyCost:
    """Renewal-reward: the worth of one life's costs over the worth of 1 a year for as long."""

    def __init__(self, group: Group, rate: float, span: float, *, smoothed: bool) -> None:
        life = Life(group.hazard, group.repair.duration)
        curve = repair_curve(
            life, max(_YOUNGEST_YEARS, min(span, 1 / max(rate, 1e-9)) / 200), span, 0, smoothed=smoothed
        )
        calendar = make_calendar(lambda years: -rate * years, span, 1)
        table = discount_repairs(*curve[:3], calendar, np.zeros(1))
        self._repairs = CubicHermiteSpline(table.years, table.values[:, 1], table.slopes[:, 1])
        self._group, self._rate, self.smoothed = group, rate, smoothed
        self._work_years = group.replacement.duration.mean_years
        if rate > 1e-12:
            loss = service_transform_loss(group.replacement.duration, np.array([rate + 0j]))
            self._work_years = float(loss[0].real) / rate
        shortest = np.geomspace(_YOUNGEST_YEARS, span, 200)
        self.ages = np.union1d(shortest, curve.years[curve.years > _YOUNGEST_YEARS])

    def __call__(self, ages: Floats) -> Floats:
        group, worth = self._group, np.exp(-self._rate * ages)
        costs = group.repair.mean_cost * np.maximum(self._repairs(ages), 0)
        costs += group.replacement.mean_cost * worth
        return np.asarray(
            group.count * costs / (ages * exprel(-self._rate * ages) + worth * self._work_years)
        )
