"""The replacement age with the least expected cost up to the horizon.

The cost is a sawtooth: it drops wherever one more replacement slips past the horizon. Where each drop lies is
known, so the search samples the teeth directly and then closes in on the lowest few.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError
from app.methods.discounting import Discount, Floats
from app.methods.pipe_cost.cycle_sums import DISCOUNTED_REPLACEMENTS, REPLACEMENTS
from app.methods.pipe_cost.exact import (
    AgeCosts,
    Expectation,
    expect_group,
    expectation_seconds,
    lives_seconds,
    unit_costs,
)
from app.methods.pipe_cost.model import Group, Start, estimate_repairs, estimate_replacements
from app.methods.pipe_cost.repair_curve import curve_seconds
from app.methods.pipe_cost.service_time import sum_quantiles

NEAR_BEST = 0.01
_FAR_FROM_LONG_RUN = 0.05
_SHORTEST_AGE_YEARS = 0.001
_MOST_REPLACEMENTS = 20_000
_AGES_PER_DOUBLING = 16
_EVERY_TOOTH_UP_TO = 48
_SCORES_ON_A_DROP = (-4.0, -2.5, -1.5, 0.0, 1.5, 3.0)
_RIVAL_MINIMA = 6
_AGES_TRIED = 1500
# Costs closer than this are a tie, which the later age wins.
_TIE = 3e-7
_SEARCH_ERROR = 3e-5
_FINEST_SEARCH_LEVEL = 2

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Optimum:
    """All present values are for the whole group."""

    replacement_age_years: float | None
    """None when it is best not to replace within the horizon."""
    expectation: Expectation
    is_shortest_age: bool
    """The cost was still falling at the shortest age searched, so this is no true minimum."""
    ages_years: Floats
    present_values: Floats
    """The cost curve. It starts where replacements alone cost twice the least total."""
    never_present_value: float | None
    """The curve's last point. None if the failures run away first, and then the curve stops short."""
    near_best_years: list[tuple[float, float | None]]
    """The ranges of age that cost within NEAR_BEST of the least. An end of None takes in never."""
    rise_if_earlier: float
    """The relative rise in cost when an age 3% lower brings another replacement inside the horizon, or 0."""


def best_age(
    group: Group, horizon_years: float, discount: Discount, progress: Progress = lambda fraction: None
) -> Optimum:
    """The global minimum. The group's own replacement age plays no part."""
    for level in range(_FINEST_SEARCH_LEVEL + 1):
        search = _Search(group, horizon_years, discount, level, lambda: progress(0.5))
        age, value = search.best()
        expectation = expect_group(replace(group, replacement_age_years=age), horizon_years, discount)
        if abs(value - expectation.present_value) <= _SEARCH_ERROR * value:
            break
    near_best = search.ranges_below((1 + NEAR_BEST) * value)
    return Optimum(
        replacement_age_years=age,
        expectation=expectation,
        is_shortest_age=age is not None and age <= 1.001 * search.shortest,
        ages_years=search.ages,
        present_values=search.values,
        never_present_value=float(search.values[-1]) if search.reaches_never else None,
        near_best_years=near_best,
        rise_if_earlier=0.0 if age is None else search.rise_if_earlier(age),
    )


def best_age_only(group: Group, horizon_years: float, discount: Discount) -> float | None:
    """The same search at its first resolution, for callers that repeat it many times."""
    return _Search(group, horizon_years, discount, 0, lambda: None).best()[0]


def owes_age_to_horizon(group: Group, horizon_years: float, optimum: Optimum, endless: float | None) -> bool:
    """Whether another horizon would move the best age. `endless` is the long-run best age, if any."""
    age = optimum.replacement_age_years
    if optimum.is_shortest_age:
        return False
    if age is None:
        return endless is not None and endless < horizon_years + group.start.age_years
    return (
        endless is None or abs(age / endless - 1) > _FAR_FROM_LONG_RUN or optimum.rise_if_earlier > NEAR_BEST
    )


def search_seconds(group: Group, horizon_years: float, discount: Discount) -> float:
    """The work of `best_age`, on the high side. Most of the ages tried lie near a rough guess at the best."""

    def rough_cost(candidate: Group) -> float:
        repairs = min(estimate_repairs(candidate, horizon_years), 1e100)
        work = candidate.replacement.duration.mean_years / (candidate.replacement_age_years or 1)
        replacing = group.replacement.mean_cost * estimate_replacements(candidate, horizon_years)
        return (group.repair.mean_cost * repairs + replacing) / (1 + work)

    ages = np.geomspace(_shortest_age(horizon_years), horizon_years, 16).tolist()
    guess = min((replace(group, replacement_age_years=age) for age in ages), key=rough_cost)
    curves = sum(curve_seconds(group, start, horizon_years, 0) for start in {Start(), group.start})
    lives = lives_seconds(group, horizon_years, discount, (guess.replacement_age_years or 1) / 1.5)
    return 3 * curves + _AGES_TRIED * lives + expectation_seconds(guess, horizon_years, discount)


def _shortest_age(horizon_years: float) -> float:
    return max(_SHORTEST_AGE_YEARS, horizon_years / _MOST_REPLACEMENTS)


class _Search:
    """The ages tried so far, in order, with their costs."""

    def __init__(
        self, group: Group, horizon_years: float, discount: Discount, level: int, tick: Callable[[], None]
    ) -> None:
        self.group, self.horizon_years, self.tick = group, horizon_years, tick
        self.never = self.longest = horizon_years + group.start.age_years
        self.shortest = self.lowest = _shortest_age(horizon_years)
        self.ages, self.values = np.empty(0), np.empty(0)
        while True:
            try:
                self.costs = AgeCosts(group, horizon_years, discount, self.shortest, self.longest, level)
                break
            except InputError:
                self.longest /= 2
                if self.longest < 2 * self.shortest:
                    raise
        self._survey()
        self._sample_teeth()
        self._close_in()

    @property
    def reaches_never(self) -> bool:
        return self.longest == self.never

    def best(self) -> tuple[float | None, float]:
        """The least cost, at an age with as few digits as will do."""
        enough = self.values.min() * (1 + _TIE)
        if self.values[-1] <= enough:
            # If the curve stops short, pricing this answer says that the failures run away.
            return None, float(self.values[-1])
        age = float(self.ages[np.flatnonzero(self.values <= self.values.min() * (1 + _TIE / 10))[-1]])
        for digits in range(3, 10):
            places = digits - math.floor(math.log10(age))
            rounded = np.array([round(age + shift * 10.0**-places, places) for shift in (0.5, -0.5)])
            rounded = rounded[(rounded >= self.lowest) & (rounded < self.longest)]
            if len(rounded) and (values := self.costs.present_values(rounded)).min() <= enough:
                age = float(rounded[values.argmin()])
                break
        self._try(np.array([age]))
        return age, float(self.values[np.searchsorted(self.ages, age)])

    def ranges_below(self, limit: float) -> list[tuple[float, float | None]]:
        within = self.values <= limit
        crossings = np.flatnonzero(within[1:] != within[:-1])
        inner, outer = self.ages[crossings + ~within[crossings]], self.ages[crossings + within[crossings]]
        for _ in range(14 if len(crossings) else 0):
            self.tick()
            middle = (inner + outer) / 2
            inside = self.costs.present_values(middle) <= limit
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        edges = [float(self.ages[0])] * int(within[0]) + inner.tolist()
        return [(low, high) for low, high in zip(edges[::2], [*edges[1::2], None], strict=False)]

    def rise_if_earlier(self, age: float) -> float:
        earlier, best = self.costs.sums(np.array([max(0.97 * age, self.shortest), age]))
        least = best @ unit_costs(self.group)
        if earlier[REPLACEMENTS] < best[REPLACEMENTS] + 0.5 or least == 0:
            return 0.0
        return float(earlier @ unit_costs(self.group) / least - 1)

    def _try(self, ages: Floats) -> None:
        self.tick()
        fresh = np.setdiff1d(ages[(ages >= self.lowest) & (ages <= self.longest)], self.ages)
        if len(fresh):
            self._record(fresh, self.costs.present_values(fresh))

    def _record(self, ages: Floats, values: Floats) -> None:
        self.ages, order = np.unique(np.append(self.ages, ages), return_index=True)
        self.values = np.append(self.values, values)[order]

    def _survey(self) -> None:
        """Halve the age until the replacements alone, which only grow in number, rule out shorter ones."""
        prices, high = unit_costs(self.group), self.longest
        while True:
            self.tick()
            self.lowest = max(high / 2, self.shortest)
            ages = np.geomspace(self.lowest, high, _AGES_PER_DOUBLING + 1)
            sums = self.costs.sums(ages)
            self._record(ages, sums @ prices)
            replacing = sums[0, DISCOUNTED_REPLACEMENTS] * prices[DISCOUNTED_REPLACEMENTS]
            # Under negative rates a replacement made earlier is cheaper, so go on to a few of them at least.
            ruled_out = replacing > 2 * self.values.min() and 4 * self.lowest < self.horizon_years
            if ruled_out or self.lowest == self.shortest:
                break
            high = self.lowest
        self._try(np.array([float(self.group.start.age_years)]))

    def _drops(self, teeth: Floats, score: float) -> Floats:
        """The ages at which replacement number `teeth` is due at the horizon, for one quantile of delay."""
        delays = sum_quantiles(self.group.replacement.duration, teeth.max())
        room = self.horizon_years - delays.years(teeth - 1, score)
        ages = (room + self.group.start.age_years) / teeth
        return np.where(ages >= self.group.start.age_years, ages, room / np.maximum(teeth - 1, 1))

    def _try_teeth(self, teeth: Floats) -> Floats:
        """Sample each tooth on and around its drop, and return the least cost met on each."""
        varies = self.group.replacement.duration.variation > 0
        feet = self._drops(teeth, _SCORES_ON_A_DROP[0])
        places = [self._drops(teeth, score) for score in _SCORES_ON_A_DROP] if varies else [feet * (1 - 1e-9)]
        places += [feet * (1 + 1e-9), feet * (1 + 0.3 / teeth), feet * (1 + 0.6 / teeth)]
        ages = np.clip(places, self.lowest, self.longest)
        self._try(ages.ravel())
        return np.asarray(self.values[np.searchsorted(self.ages, ages)].min(axis=0))

    def _sample_teeth(self) -> None:
        """Every wide tooth. The feet of the fine ones lie on a smooth curve, so close in on its minimum."""
        most = math.ceil(min(self.horizon_years / self.lowest + 2, self.never / self.lowest))
        self._try_teeth(np.arange(1.0, min(most, _EVERY_TOOTH_UP_TO) + 1))
        # A fine tooth is too low to make up for a cost this far above the least.
        promising = self.ages[self.values <= self.values.min() * (1 + 8 / _EVERY_TOOTH_UP_TO)]
        counts = self.costs.sums(promising[[-1, 0]])[:, REPLACEMENTS]
        low, high = max(counts[0] - 2, _EVERY_TOOTH_UP_TO), min(counts[1] + 3, most)
        while low < high:
            teeth = np.unique(np.geomspace(low, high, 20, dtype=np.float64).round())
            best = int(self._try_teeth(teeth).argmin())
            if np.diff(teeth).max(initial=0) <= 1:
                break
            low, high = teeth[max(best - 2, 0)], teeth[min(best + 2, len(teeth) - 1)]

    def _close_in(self) -> None:
        for rivals in (3 * _RIVAL_MINIMA, _RIVAL_MINIMA, _RIVAL_MINIMA, 3, 2, 1, 1):
            padded = np.pad(self.values, 1, constant_values=np.inf)
            minima = np.flatnonzero((self.values <= padded[:-2]) & (self.values < padded[2:]))
            chosen = self.ages[minima[np.argsort(self.values[minima])[:rivals]]]
            # A neighbour that is all but the same age would pin the minimum where it is.
            below, above = np.searchsorted(self.ages, [chosen * (1 - 1e-6), chosen * (1 + 1e-6)])
            sides = self.ages[np.clip([below - 1, above], 0, len(self.ages) - 1)]
            self._try(np.linspace(chosen, sides, 5)[1:-1].ravel())
