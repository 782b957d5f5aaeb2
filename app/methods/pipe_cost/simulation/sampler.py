"""Simulated costs of one group at several replacement ages, on common random numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.methods.discounting import Discount, Floats
from app.methods.pipe_cost.model import Group, estimate_pipe_events
from app.methods.pipe_cost.simulation import lanes
from app.methods.pipe_cost.simulation.discount_grid import DiscountGrid
from app.methods.pipe_cost.simulation.histories import simulate_group

NEVER = math.inf
BATCHES = 32
# Starting a pipe takes as long as this many events, so a budget bounds the time even if nothing ever fails.
_EFFORT_A_PIPE = 4


@dataclass(frozen=True)
class Sample:
    """Present values for the whole group, as (age, batch). A batch is the same pipes at every age."""

    costs: Floats
    replacement_costs: Floats
    pipes: int


def standard_error(batches: Floats) -> Floats:
    return np.asarray(batches.std(axis=-1, ddof=1) / math.sqrt(BATCHES))


class CostSampler:
    """Pipes are alike and independent, so a large group needs no larger a sample than a small one.

    Failures are independent of the interest rate, so the mean discount factor gives the same expectation as a
    random path, with less noise.
    """

    def __init__(
        self,
        group: Group,
        horizon_years: float,
        discount: Discount,
        rng: np.random.Generator,
        on_effort: Callable[[float], None] = lambda effort: None,
    ) -> None:
        self.group, self.horizon_years = group, horizon_years
        self.events = 0
        self._effort = 0
        self._grid = DiscountGrid(discount, horizon_years)
        self._rng, self._on_effort = rng, on_effort
        self._measured_over_estimated: dict[float, float] = {}

    def sample(self, ages: Sequence[float], effort: float) -> Sample:
        """Fresh pipes, as many as about `effort` events allow for all the ages together."""
        a_batch = max(int(effort / BATCHES / sum(self._expected_effort(age) for age in ages)), 1)
        seed = self._rng.bit_generator.random_raw()
        totals = np.stack([self._simulate(age, a_batch, seed) for age in ages]) * (self.group.count / a_batch)
        replacing = totals[..., lanes.PRESENT_VALUE + lanes.REPLACEMENT]
        return Sample(
            totals[..., lanes.PRESENT_VALUE + lanes.REPAIR] + replacing, replacing, a_batch * BATCHES
        )

    def _simulate(self, age: float, pipes: int, seed: int) -> Floats:
        histories = simulate_group(
            replace(at_age(self.group, age), count=pipes),
            self.horizon_years,
            self._grid,
            self._grid.mean_path,
            BATCHES,
            np.random.default_rng(seed),
            lambda share: self._on_effort(self._effort),
        )
        events = int(histories.counts_by_cell.sum())
        effort = events + _EFFORT_A_PIPE * pipes * BATCHES
        self.events += events
        self._effort += effort
        self._measured_over_estimated[age] = effort / (pipes * BATCHES) / self._estimated_effort(age)
        return histories.totals

    def _estimated_effort(self, age: float) -> float:
        return estimate_pipe_events(at_age(self.group, age), self.horizon_years) + _EFFORT_A_PIPE

    def _expected_effort(self, age: float) -> float:
        """The estimate is on the high side, so correct it by the nearest age already simulated."""
        known = self._measured_over_estimated
        nearest = min(known, key=lambda other: 0 if other == age else abs(other - age), default=None)
        return self._estimated_effort(age) * (1.0 if nearest is None else known[nearest])


def at_age(group: Group, age: float) -> Group:
    return replace(group, replacement_age_years=None if age == NEVER else age)
