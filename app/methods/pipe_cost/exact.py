"""The expected cost of the pipe model, with no simulation.

Failures are independent of the interest rate, so each service is weighed by the mean discount factor at its
start. Every step size hangs on one `level`; the gap between two levels' answers estimates the error.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.methods.discounting import Discount, Floats, Vasicek, log_mean_discount_factor
from app.methods.pipe_cost.cycle_sums import (
    DISCOUNTED_REPAIRS,
    DISCOUNTED_REPLACEMENTS,
    REPAIRS,
    REPLACEMENTS,
    Calendar,
    RepairTable,
    discount_repairs,
    make_calendar,
    sum_lives,
)
from app.methods.pipe_cost.model import Group, PipeModel, Start
from app.methods.pipe_cost.repair_curve import Life, curve_seconds, repair_curve
from app.methods.pipe_cost.service_time import forget_quantiles, sum_quantiles

PROMISED_ERROR = 1e-4
_AIMED_ERROR = 1e-5
_USELESS_ERROR = 1e-2
_FINEST_LEVEL = 4
# Estimates of work cover the levels up to this one. Finer ones are tried only if they are cheap.
_ESTIMATED_LEVEL = 2
_SPARE_SECONDS = 1.5
_FEWEST_STARTS = 21
_LARGEST_TABLE = 1_000_000
# Services a pipe below which an error is judged against this count instead.
_NEGLIGIBLE_COUNT = 1e-7


@dataclass(frozen=True)
class Expectation:
    """Means over all histories, for all the pipes concerned."""

    repair_present_value: float
    replacement_present_value: float
    repairs: float
    replacements: float
    relative_error: float
    """An estimate, on the high side, for the worst of these figures."""

    @property
    def present_value(self) -> float:
        return self.repair_present_value + self.replacement_present_value


class AgeCosts:
    """One group's expected cost at any replacement age from `shortest` to `longest`. Infinity is never."""

    def __init__(
        self,
        group: Group,
        horizon_years: float,
        discount: Discount,
        shortest: float,
        longest: float,
        level: int,
    ) -> None:
        self.group, self.horizon_years = group, horizon_years
        self._calendar = _calendar(discount, horizon_years, level)
        start, repair = group.start, group.repair.duration
        first_span = min(longest - start.age_years, horizon_years)
        new_span = min(longest, horizon_years - max(shortest - start.age_years, 0))
        finest = min(shortest, horizon_years, 4 * self._calendar.smooth_years)

        def table(state: Start, span: float, starts: Floats) -> tuple[RepairTable, float]:
            if span <= 0:
                return RepairTable(np.array([0.0, 1.0]), np.zeros((2, 5)), np.zeros((2, 5))), 0.0
            curve = repair_curve(Life(group.hazard, repair, state), min(finest, span) / 8, span, level)
            while len(starts) > _FEWEST_STARTS and len(starts) * len(curve.years) > _LARGEST_TABLE:
                starts = starts[::2]
            ripple = curve.ripple / max(curve.repairs[-1], 1.0)
            return discount_repairs(*curve[:3], self._calendar, starts), float(ripple)

        # At a steady rate every life is discounted alike, whenever it starts.
        starts = np.zeros(4)
        if isinstance(discount, Vasicek):
            starts = horizon_years * np.linspace(0, 1, 1 + (_FEWEST_STARTS - 1) * 2**level) ** 2
        if start == Start() and new_span > 0:
            self._new_pipe, self.ripple = table(start, first_span, starts)
            self._present_pipe = self._new_pipe
        else:
            self._new_pipe, new_ripple = table(Start(), new_span, starts)
            self._present_pipe, present_ripple = table(start, first_span, np.zeros(1))
            self.ripple = max(new_ripple, present_ripple)

    def sums(self, ages: Floats) -> Floats:
        """For one pipe, a row for each age, in the columns of `cycle_sums`."""
        delays = sum_quantiles(self.group.replacement.duration, self.horizon_years / ages.min() + 1)
        present_age = float(self.group.start.age_years)
        sums = sum_lives(ages, present_age, self._present_pipe, self._new_pipe, self._calendar, delays)
        return np.maximum(sums, 0)

    def present_values(self, ages: Floats) -> Floats:
        """For the whole group."""
        return self.sums(ages) @ unit_costs(self.group)


def unit_costs(group: Group) -> Floats:
    """What turns a row of sums into the group's present value."""
    costs = np.zeros(4)
    costs[DISCOUNTED_REPAIRS] = group.count * group.repair.mean_cost
    costs[DISCOUNTED_REPLACEMENTS] = group.count * group.replacement.mean_cost
    return costs


def expect_model(model: PipeModel) -> Expectation:
    return add_up(expect_group(group, model.horizon_years, model.discount) for group in model.groups)


def add_up(expectations: Iterable[Expectation]) -> Expectation:
    parts = list(expectations)
    return Expectation(
        sum(part.repair_present_value for part in parts),
        sum(part.replacement_present_value for part in parts),
        sum(part.repairs for part in parts),
        sum(part.replacements for part in parts),
        max(part.relative_error for part in parts),
    )


def expect_group(group: Group, horizon_years: float, discount: Discount) -> Expectation:
    """Raises InputError rather than return a figure that is not good to 1%."""
    sums, error = _settled_sums(group, horizon_years, discount)
    if not error <= _USELESS_ERROR:
        raise InputError(
            f"The exact cost of {group.name!r} does not settle to within {_USELESS_ERROR:.0%}, because its "
            "failures come almost like clockwork. Submit it as a pipe-simulation job instead."
        )
    costs = sums * unit_costs(group)
    return Expectation(
        float(costs[DISCOUNTED_REPAIRS]),
        float(costs[DISCOUNTED_REPLACEMENTS]),
        group.count * float(sums[REPAIRS]),
        group.count * float(sums[REPLACEMENTS]),
        error,
    )


def _settled_sums(group: Group, horizon_years: float, discount: Discount) -> tuple[Floats, float]:
    """Refine until two levels agree, or the next would take too long."""
    sums, _ = sums_at_level(group, horizon_years, discount, 0)
    gaps = []
    for level in range(1, _FINEST_LEVEL + 1):
        if level > _ESTIMATED_LEVEL and level_seconds(group, horizon_years, discount, level) > _SPARE_SECONDS:
            break
        coarse = sums
        sums, ripple = sums_at_level(group, horizon_years, discount, level)
        gaps.append(float(np.max(np.abs(sums - coarse) / np.maximum(sums, _NEGLIGIBLE_COUNT))))
        if gaps[-1] <= _AIMED_ERROR:
            return sums, gaps[-1] + ripple
    # Gaps that are not closing say little about what remains.
    return sums, ripple + gaps[-1] * (1 if gaps[-1] < gaps[-2] / 2 else 8)


def sums_at_level(group: Group, horizon_years: float, discount: Discount, level: int) -> tuple[Floats, float]:
    """The row of sums at the group's own replacement age, and the ripple left out of it."""
    age = float(group.replacement_age_years or math.inf)
    costs = AgeCosts(group, horizon_years, discount, age, age, level)
    return costs.sums(np.array([age]))[0], costs.ripple


def expectation_seconds(group: Group, horizon_years: float, discount: Discount) -> float:
    """The work of `expect_group`, on the high side."""
    return 1.5 * level_seconds(group, horizon_years, discount, _ESTIMATED_LEVEL)


def level_seconds(group: Group, horizon_years: float, discount: Discount, level: int) -> float:
    age = group.replacement_age_years or math.inf
    spans = {Start(): min(age, horizon_years)} if group.first_replacement_years < horizon_years else {}
    spans[group.start] = min(group.first_replacement_years, horizon_years)
    curves = sum(curve_seconds(group, start, span, level) for start, span in spans.items() if span > 0)
    return curves + lives_seconds(group, horizon_years, discount, age) * 2.0**level


def lives_seconds(group: Group, horizon_years: float, discount: Discount, age: float) -> float:
    """The work of summing the lives at one age, at level 0."""
    duration = group.replacement.duration
    lives = horizon_years / (age + duration.mean_years)
    if duration.variation == 0:
        return 1e-7 * (1 + lives)
    lives = min(horizon_years / age, 1.5 * lives + 40 * (1 + duration.variation**2))
    spread = 12 * duration.variation * (math.sqrt(lives) + duration.variation**2) * duration.mean_years
    narrow = spread < _calendar(discount, horizon_years, 0).smooth_years / 4
    near_horizon = min(lives, 1 + spread / (age + duration.mean_years))
    return lives * (3e-7 if narrow else 3e-6) + near_horizon * 8e-6


def forget_tables() -> None:
    """Empty every cache, so that a timing starts cold."""
    repair_curve.cache_clear()
    _calendar.cache_clear()
    forget_quantiles()


@functools.lru_cache(maxsize=32)
def _calendar(discount: Discount, horizon_years: float, level: int) -> Calendar:
    return make_calendar(functools.partial(log_mean_discount_factor, discount), horizon_years, level)
