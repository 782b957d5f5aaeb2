"""The best replacement age of one group, from simulated costs alone.

Kiefer-Wolfowitz finds the valley, but stops in whichever tooth of the sawtooth it reaches. So the teeth then
race on common random numbers, Kiefer-Wolfowitz runs again inside the best few, and their minima race.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from app.errors import InputError
from app.methods.discounting import Discount, Floats
from app.methods.pipe_cost.model import Group, estimate_repairs
from app.methods.pipe_cost.simulation import lanes
from app.methods.pipe_cost.simulation.histories import RunawayError
from app.methods.pipe_cost.simulation.kiefer_wolfowitz import Step, Tuning, descend
from app.methods.pipe_cost.simulation.parts import seconds_an_event
from app.methods.pipe_cost.simulation.sampler import NEVER, CostSampler, at_age, standard_error
from app.methods.pipe_cost.simulation.teeth import CLEAR, Teeth, round_up

# Shares of the budget of events.
_DESCENT, _A_RUNG, _TOOTH_RACE, _POLISH, _FINAL_RACE, _PRICING = 0.08, 0.002, 0.24, 0.15, 0.28, 0.2

_SHORTEST_AGE_YEARS = 0.001
_MOST_REPLACEMENTS = 20_000
_MOST_REPAIRS = 30_000
_RUNG_RATIO = 1.25
_WIDE_TEETH = 8
_PROMISING = 1.5
_RUNNER_SPACING = 0.04
_MOST_SPACED_RUNNERS = 60
_FINALIST_TEETH = 3
_POLISH_STEPS = 12
_BEATEN, _DISTINCT = 4.0, 2.0

Finding = Literal["replace_at_age", "never_replace", "sooner_is_cheaper", "later_is_cheaper"]


class Estimate(NamedTuple):
    mean: float
    standard_error: float


class Runner(NamedTuple):
    """An age at the end of a race. `excess` is its cost above the winner's, on the same pipes."""

    age: float
    cost: float
    excess: Estimate

    @property
    def is_close(self) -> bool:
        return self.excess.mean <= _DISTINCT * self.excess.standard_error


@dataclass(frozen=True)
class Search:
    """Ages may be NEVER. Costs are for the whole group."""

    finding: Finding
    age: float
    cost: Estimate
    given_cost: Estimate | None
    """None if the failures at the group's own age are too many to simulate."""
    descent: list[Step]
    tooth_race: list[Runner]
    polishes: list[list[Step]]
    final_race: list[Runner]
    close_rival: float | None
    """An age in another tooth that the simulation could not tell from the best."""
    events: int


def search_best_age(
    group: Group,
    horizon_years: float,
    discount: Discount,
    *,
    budget: float,
    tuning: Tuning,
    rng: np.random.Generator,
    progress: Callable[[float], None] = lambda share: None,
) -> Search:
    """Starts from the group's own replacement age, and simulates about `budget` events at most."""
    sampler = CostSampler(
        group, horizon_years, discount, rng, lambda effort: progress(min(effort / budget, 1))
    )
    shortest, longest = age_range(group, horizon_years)
    while True:
        try:
            return _Searcher(sampler, budget, shortest, longest).run(tuning)
        except RunawayError:
            longest = min(longest, horizon_years + group.start.age_years) / 2
            if longest <= shortest:
                raise


def age_range(group: Group, horizon_years: float) -> tuple[float, float]:
    """The ages whose replacements and repairs are few enough to simulate. The longest may be NEVER."""

    def repairs(age: float) -> float:
        return estimate_repairs(at_age(group, age), horizon_years)

    shortest = max(_SHORTEST_AGE_YEARS, horizon_years / _MOST_REPLACEMENTS)
    if repairs(NEVER) <= _MOST_REPAIRS:
        return shortest, NEVER
    low, high = 2 * shortest, horizon_years + group.start.age_years
    if repairs(low) > _MOST_REPAIRS:
        raise InputError(
            f"A pipe of {group.name!r} may fail more than {_MOST_REPAIRS:,} times in {horizon_years:g} years "
            "at any replacement age, which is too many to search by simulation. Lower the failure rates or "
            "the horizon, or use /v1/pipes/optimise."
        )
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if repairs(middle) <= _MOST_REPAIRS else (low, middle)
    return shortest, low


def estimate_search_seconds(group: Group, horizon_years: float, budget: float, tuning: Tuning) -> float:
    _, longest = age_range(group, horizon_years)
    # However small a sample, the kernel steps all its lanes through one pipe's history.
    steps = estimate_repairs(at_age(group, longest), horizon_years) + _MOST_REPLACEMENTS / 10
    return (budget + (2 * tuning.steps + 100) * lanes.LANES * steps) * seconds_an_event(group)


class _Searcher:
    def __init__(self, sampler: CostSampler, budget: float, shortest: float, longest: float) -> None:
        self.sampler, self.budget, self.shortest, self.longest = sampler, budget, shortest, longest
        self.teeth = Teeth(sampler.group, sampler.horizon_years)
        self.top = min(longest, self.teeth.foot(1))
        self.given = sampler.group.replacement_age_years or NEVER

    def run(self, tuning: Tuning) -> Search:
        descent = self._descend(self.given, (self.shortest, self.top), tuning, _DESCENT)
        runners = [*self._spread(*self._promising_range()), round_up(descent[-1].next_age), self.given, NEVER]
        tooth_race = self._race(runners, _TOOTH_RACE, finishers=2 * _FINALIST_TEETH)

        leaders = {self.teeth.containing(runner.age): runner.age for runner in reversed(tooth_race)}
        finalists = sorted(leaders.values(), key=[runner.age for runner in tooth_race].index)[
            :_FINALIST_TEETH
        ]
        polishes = [self._polish(age, _POLISH / len(finalists)) for age in finalists if age != NEVER]
        for polish in polishes:
            finalists += self._around(polish[-1].next_age)
        if any(runner.age == NEVER for runner in tooth_race):
            finalists.append(NEVER)
        final_race = self._race(finalists, _FINAL_RACE, finishers=3)

        # Replacement must be shown to pay.
        best = next((one for one in final_race if one.age == NEVER and one.is_close), final_race[0])
        tooth = self.teeth.containing(best.age)
        rivals = (one.age for one in final_race if one.is_close and self.teeth.containing(one.age) != tooth)
        cost = self._price(best.age, 0.8 * _PRICING)
        unchanged = self.given == best.age or (best.age == NEVER and self.given >= self.top)
        return Search(
            finding=self._finding(best.age),
            age=best.age,
            cost=cost,
            given_cost=cost if unchanged else self._price_given(),
            descent=descent,
            tooth_race=tooth_race,
            polishes=polishes,
            final_race=final_race,
            close_rival=next(rivals, None),
            events=self.sampler.events,
        )

    def _descend(self, start: float, bounds: tuple[float, float], tuning: Tuning, share: float) -> list[Step]:
        def measure(lower: float, upper: float) -> tuple[float, float]:
            costs = self.sampler.sample([lower, upper], share * self.budget / tuning.steps).costs.mean(axis=1)
            return float(costs[0]), float(costs[1])

        return descend(measure, start, bounds, tuning)

    def _promising_range(self) -> tuple[float, float]:
        """Step down through the ages until replacements alone, which only grow in number, cost too much."""
        wide_feet = [self.teeth.foot(tooth) for tooth in range(2, _WIDE_TEETH + 1)]
        rungs = _geometric(self.shortest, self.top, math.log(_RUNG_RATIO)) + wide_feet
        ages = sorted({age for age in rungs if self.shortest <= age <= self.top}, reverse=True)
        at_least, least = [], math.inf
        for age in ages:
            sample = self.sampler.sample([age], _A_RUNG * self.budget)
            cost, margin = sample.costs.mean(), _BEATEN * standard_error(sample.costs[0])
            at_least.append(cost - margin)
            least = min(least, cost + margin)
            # Under negative rates an earlier replacement is cheaper, so the first few prove nothing.
            if sample.replacement_costs.mean() >= least and self.teeth.containing(age) > _WIDE_TEETH:
                break
        promising = np.flatnonzero(np.array(at_least) <= _PROMISING * least)
        return ages[min(promising[-1] + 1, len(at_least) - 1)], ages[max(promising[0] - 1, 0)]

    def _spread(self, low: float, high: float) -> list[float]:
        """Evenly spaced ages, and the foot of every tooth that is at least a quarter of that spacing wide."""
        spacing = max(_RUNNER_SPACING, math.log(high / low) / _MOST_SPACED_RUNNERS)
        teeth = {self.teeth.containing(age) for age in _geometric(low, high, spacing / 4)}
        feet = [foot for tooth in teeth if (foot := self.teeth.foot(tooth)) >= self.shortest]
        # Within a narrow tooth the foot is lowest, or as good as.
        on_wide_teeth = [
            age for age in _geometric(low, high, spacing) if self.teeth.containing(age) < 1 / spacing
        ]
        return [low, high, *map(round_up, feet + on_wide_teeth)]

    def _race(self, runners: Iterable[float], share: float, finishers: int) -> list[Runner]:
        """Successive halving, best first. A clearly beaten age leaves at once, and NEVER leaves only so."""
        # Later ages come first, and so win a tie.
        ages = np.unique([self._tidy(age) for age in runners])[::-1]
        rounds = max(math.ceil(math.log2(len(ages) / finishers)), 0) + 3
        sums, pipes = np.zeros((len(ages), 1)), 0
        for _ in range(rounds):
            sample = self.sampler.sample(ages.tolist(), share * self.budget / rounds)
            sums, pipes = sums + sample.costs * sample.pipes, pipes + sample.pipes
            order = np.argsort(sums.mean(axis=1), kind="stable")
            excess = sums[order] - sums[order[0]]
            placed = np.arange(len(ages)) < max(math.ceil(len(ages) / 2), finishers)
            unbeaten = excess.mean(axis=1) <= _BEATEN * standard_error(excess)
            order = order[unbeaten & (placed | (ages[order] == NEVER))]
            ages, sums = ages[order], sums[order]
            if len(ages) == 1:
                break
        costs = sums / pipes
        return [
            Runner(age, float(cost.mean()), _estimate(cost - costs[0]))
            for age, cost in zip(ages.tolist(), costs, strict=True)
        ]

    def _polish(self, age: float, share: float) -> list[Step]:
        """Kiefer-Wolfowitz where the cost is smooth: inside one tooth, or across teeth too fine to matter."""
        low, high = self.teeth.slope(self.teeth.containing(age))
        if high < low * (1 + _RUNNER_SPACING / 4):
            low, high = age * (1 - 2 * _RUNNER_SPACING), age * (1 + 2 * _RUNNER_SPACING)
        low = min(max(low, self.shortest), self.top)
        high = min(max(high, low), self.top)
        width = min(math.log(high / low) / 5, _RUNNER_SPACING)
        return self._descend(age, (low, high), Tuning(_POLISH_STEPS, width=width), share)

    def _around(self, age: float) -> list[float]:
        """The age, and its tooth's foot, where the minimum is a corner that a descent can only approach."""
        tooth = self.teeth.containing(age)
        ages = [age, self.teeth.foot(tooth), self.teeth.foot(tooth, CLEAR / 2)]
        return [round_up(each) for each in ages if each >= self.shortest]

    def _tidy(self, age: float) -> float:
        """Within the range, and with one name for all the ages that the horizon never reaches."""
        return self.longest if age >= self.top else max(age, self.shortest)

    def _finding(self, age: float) -> Finding:
        if age == NEVER:
            return "never_replace"
        if age <= self.shortest * (1 + _RUNNER_SPACING):
            return "sooner_is_cheaper"
        return "later_is_cheaper" if age >= self.longest * (1 - _RUNNER_SPACING) else "replace_at_age"

    def _price(self, age: float, share: float) -> Estimate:
        """On fresh pipes, because the winner of a race was in part lucky."""
        return _estimate(self.sampler.sample([age], share * self.budget).costs[0])

    def _price_given(self) -> Estimate | None:
        return (
            self._price(self.given, 0.2 * _PRICING) if self.shortest <= self.given <= self.longest else None
        )


def _estimate(batches: Floats) -> Estimate:
    return Estimate(float(batches.mean()), float(standard_error(batches)))


def _geometric(low: float, high: float, log_spacing: float) -> list[float]:
    steps = max(math.ceil(math.log(high / low) / log_spacing), 1)
    return [low * (high / low) ** (step / steps) for step in range(steps)] + [high]
