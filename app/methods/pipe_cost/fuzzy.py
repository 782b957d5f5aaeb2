"""Zadeh's extension principle for the pipe model: each cut of a result is its range over the inputs' cuts.

Groups share nothing but the discount, so each is searched alone, by turns with the discount.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from app.methods.discounting import Discount, Floats
from app.methods.pipe_cost.box_search import Effort, Point, Side, minimise, most_evaluations
from app.methods.pipe_cost.cycle_sums import REPAIRS
from app.methods.pipe_cost.exact import Expectation, add_up, expect_group, sums_at_level, unit_costs
from app.methods.pipe_cost.model import Group, Service
from app.methods.pipe_cost.optimum import best_age, best_age_only

Built = TypeVar("Built")
Role = Literal["price", "delay", "other"]
Sign = Literal[1, -1]
"""1 looks for the least value and -1 for the greatest."""

# The rows of `FuzzyModel.extremes`, and its columns. The inputs' values run from the last of them.
CHEAPEST, DEAREST, FEWEST_REPAIRS, MOST_REPAIRS = range(4)
VALUE, ERROR, INPUTS = range(3)

_THOROUGH = Effort()
_BRISK = Effort(descents=1, halvings=4)
_MOST_ROUNDS = 4


class FuzzyNumber(NamedTuple):
    """A trapezoid. It is a triangle when its core is one value."""

    low: float
    core_low: float
    core_high: float
    high: float
    role: Role = "other"
    """The cost is linear and rising in a price. It is jagged in a delay: a replacement's mean duration."""

    @property
    def centre(self) -> float:
        return (self.core_low + self.core_high) / 2

    def held(self) -> "FuzzyNumber":
        return FuzzyNumber(self.centre, self.centre, self.centre, self.centre)

    def cut(self, alpha: float) -> Side:
        low = min(self.low + alpha * (self.core_low - self.low), self.core_low)
        high = max(self.high - alpha * (self.high - self.core_high), self.core_high)
        ends = (self.core_low, self.core_high) if alpha == 1 else (low, high)
        return Side(*ends, samples=41) if self.role == "delay" else Side(*ends)


@dataclass(frozen=True)
class Vague(Generic[Built]):
    """A group or a discount, as a function of its fuzzy inputs."""

    numbers: tuple[FuzzyNumber, ...]
    build: Callable[[Point], Built]

    @property
    def centre(self) -> Point:
        return tuple(number.centre for number in self.numbers)

    def box(self, alpha: float, prices: Sign | None = None) -> list[Side]:
        """With `prices`, each is held at the end of its cut where the cost is least, or greatest."""
        sides = [number.cut(alpha) for number in self.numbers]
        for index, number in enumerate(self.numbers):
            if prices and number.role == "price":
                end = sides[index].low if prices == 1 else sides[index].high
                sides[index] = Side(end, end)
        return sides

    def alone(self, index: int | None) -> "Vague[Built]":
        """With every input but one held at the middle of its core."""
        numbers = tuple(
            number if position == index else number.held() for position, number in enumerate(self.numbers)
        )
        return Vague(numbers, self.build)


class Extreme(NamedTuple):
    expectation: Expectation
    inputs: Point
    """The discount's, then each group's."""


class FuzzyModel:
    def __init__(
        self,
        horizon_years: float,
        discount: Vague[Discount],
        groups: Sequence[Vague[Group]],
        tick: Callable[[], None] = lambda: None,
        *,
        corners_only: bool = False,
    ) -> None:
        self.horizon_years, self.discount, self.groups, self._tick = horizon_years, discount, groups, tick
        self._effort, self._age_effort = (
            each._replace(corners_only=corners_only) for each in (_THOROUGH, _BRISK)
        )
        self._sums = functools.lru_cache(maxsize=2**16)(self._compute_sums)

    def central(self) -> Expectation:
        """With every input at the middle of its core."""
        return self._price(self.discount.centre, [group.centre for group in self.groups]).expectation

    def extreme_present_value(self, alpha: float, sign: Sign) -> Extreme:
        rates = self.discount.centre
        points = [tuple((side.low + side.high) / 2 for side in each.box(alpha, sign)) for each in self.groups]
        for turn in range(_MOST_ROUNDS):
            settled, rates = rates, self._extreme_rates(alpha, sign, rates, points)
            if turn and rates == settled:
                break
            discount = self.discount.build(rates)
            points = [
                self._extreme_group(vague, alpha, sign, discount, self._present_value, [point])
                for vague, point in zip(self.groups, points, strict=True)
            ]
        return self._price(rates, points)

    def extreme_repairs(self, alpha: float, sign: Sign) -> Extreme:
        discount = self.discount.build(self.discount.centre)
        points = [self._extreme_group(vague, alpha, sign, discount, self._repairs) for vague in self.groups]
        return self._price(self.discount.centre, points)

    def extremes(self, alpha: float) -> Floats:
        """The four ends of one cut, a row each."""
        costs = [self.extreme_present_value(alpha, 1), self.extreme_present_value(alpha, -1)]
        counts = [self.extreme_repairs(alpha, 1), self.extreme_repairs(alpha, -1)]
        values = [each.expectation.present_value for each in costs]
        values += [each.expectation.repairs for each in counts]
        rest = [[each.expectation.relative_error, *each.inputs] for each in costs + counts]
        return np.column_stack([values, rest])

    def influence(self, group: int | None, index: int) -> list[float]:
        """How far one input moves the four extremes from their central values, and whether it peaks inside.

        The input is number `index` of the group at position `group`, or of the discount if that is None.
        """
        if group is None:
            discount, groups = self.discount.alone(index), [each.alone(None) for each in self.groups]
            number, column = discount.numbers[index], INPUTS + index
        else:
            discount, groups = self.discount.alone(None), [self.groups[group].alone(index)]
            number, column = groups[0].numbers[index], INPUTS + len(discount.numbers) + index
        model = FuzzyModel(
            self.horizon_years, discount, groups, self._tick, corners_only=self._effort.corners_only
        )
        extremes, central = model.extremes(0), model.central()
        moves = extremes[:, VALUE] - np.repeat([central.present_value, central.repairs], 2)
        inside = any(number.low < value < number.high for value in extremes[[CHEAPEST, DEAREST], column])
        matters = moves[DEAREST] - moves[CHEAPEST] > 1e-5 * central.present_value
        return [*moves, inside and matters]

    def best_age_range(self, vague: Vague[Group], alpha: float) -> tuple[float | None, float | None]:
        """The earliest and the latest best age of one group. None is never, which is the latest of all."""
        shared = len(self.discount.numbers)

        def arguments(point: Point) -> tuple[Group, float, Discount]:
            self._tick()
            return vague.build(point[shared:]), self.horizon_years, self.discount.build(point[:shared])

        @functools.cache
        def age(point: Point) -> float:
            group, horizon_years, discount = arguments(point)
            return best_age_only(group, horizon_years, discount) or horizon_years + group.start.age_years

        box, effort = _age_box(self.discount, vague, alpha), self._age_effort
        earliest, latest = minimise(age, box, effort), minimise(lambda point: -age(point), box, effort)
        low, high = (best_age(*arguments(point)).replacement_age_years for point in (earliest, latest))
        return low, high

    def _extreme_rates(self, alpha: float, sign: Sign, rates: Point, points: list[Point]) -> Point:
        groups = [vague.build(point) for vague, point in zip(self.groups, points, strict=True)]

        def total(trial: Point) -> float:
            discount = self.discount.build(trial)
            return sign * sum(self._present_value(group, discount) for group in groups)

        return minimise(total, self.discount.box(alpha), self._effort, [rates])

    def _extreme_group(
        self,
        vague: Vague[Group],
        alpha: float,
        sign: Sign,
        discount: Discount,
        measure: Callable[[Group, Discount], float],
        also: Sequence[Point] = (),
    ) -> Point:
        box = vague.box(alpha, sign)
        return minimise(lambda point: sign * measure(vague.build(point), discount), box, self._effort, also)

    def _present_value(self, group: Group, discount: Discount) -> float:
        return float(self._sums(_unpriced(group), discount) @ unit_costs(group))

    def _repairs(self, group: Group, discount: Discount) -> float:
        return float(self._sums(_unpriced(group), discount)[REPAIRS])

    def _compute_sums(self, group: Group, discount: Discount) -> Floats:
        self._tick()
        return sums_at_level(group, self.horizon_years, discount, 0)[0]

    def _price(self, rates: Point, points: list[Point]) -> Extreme:
        """The search runs at the first resolution. Its answer is priced at the full one."""
        discount, expectations = self.discount.build(rates), []
        for vague, point in zip(self.groups, points, strict=True):
            self._tick()
            expectations.append(expect_group(vague.build(point), self.horizon_years, discount))
        return Extreme(add_up(expectations), rates + tuple(value for point in points for value in point))


def evaluations_per_cut(discount: Vague[Discount], group: Vague[Group]) -> int:
    """For estimates of work: how often the four extremes of one cut evaluate one group."""
    own = most_evaluations(group.box(0, 1), _THOROUGH)
    return 4 * (own + most_evaluations(discount.box(0), _THOROUGH))


def searches_per_age_cut(discount: Vague[Discount], group: Vague[Group]) -> int:
    return 2 + 2 * most_evaluations(_age_box(discount, group, 0), _BRISK)


def _age_box(discount: Vague[Discount], group: Vague[Group], alpha: float) -> list[Side]:
    return [side._replace(samples=4) for side in discount.box(alpha) + group.box(alpha)]


def _unpriced(group: Group) -> Group:
    repair, replacement = (Service(0, 0, service.duration) for service in (group.repair, group.replacement))
    return replace(group, name="", count=1, repair=repair, replacement=replacement)
