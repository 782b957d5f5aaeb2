"""A valve, and what a policy for it costs and loses in the long run (Alberti et al. 2018)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.methods.valves import cycle
from app.methods.valves.cycle import FOREVER
from app.methods.valves.laws import Floats, Law, pack


class ByState(NamedTuple):
    good: float
    defective: float
    failed: float

    def by_total(self) -> Floats:
        """The value that goes with each of a cycle's totals: the state in which that scenario ends."""
        values = np.zeros(cycle.TOTALS)
        values[cycle.FALSE_ALARM] = values[cycle.PLANNED_GOOD] = self.good
        values[cycle.DEFECT_FOUND] = values[cycle.PLANNED_DEFECTIVE] = self.defective
        values[cycle.FAILED_AFTER_MISS : cycle.FAILED_AT_FIRST + 1] = self.failed
        return values


class Rates(NamedTuple):
    """Long-run amounts a year."""

    cost: float
    loss: float
    unavailability: float
    inspections: float
    replacements: float
    replacement_cost: float


COST, LOSS, UNAVAILABILITY, INSPECTIONS = range(4)


@dataclass(frozen=True, kw_only=True)
class Valve:
    """Times are in years, and rates a year."""

    time_to_defect: tuple[Law, ...]
    delay: tuple[Law, ...]
    """Empty for a valve with two states, which fails with no warning."""
    false_positive: float = 0.0
    false_negative: float = 0.0
    defect_induction: float = 0.0
    inspection_cost: float
    inspection_years: float = 0.0
    replacement_cost: ByState
    replacement_years: ByState
    unmet_cost_rate: float
    """The cost of unmet demands in a year spent failed."""
    working_loss_rate: float = 0.0
    failed_loss_rate: float = 0.0
    maintenance_loss_rate: float = 0.0
    down_during_maintenance: bool = False

    @property
    def mean_life(self) -> float:
        return sum(law.weight * law.mean for law in self.time_to_defect + self.delay)

    @property
    def neglected(self) -> Rates:
        """The limit of every policy as its interval grows: the valve fails, and nobody looks."""
        return Rates(self.unmet_cost_rate, self.failed_loss_rate, 1.0, 0.0, 0.0, 0.0)

    def totals(self, interval: float, counts: NDArray[np.int64]) -> Floats:
        """One cycle's expected totals for each of the ascending `counts` of inspections."""
        onset, delay = self._packed
        quality = float(self.false_positive), float(self.false_negative), float(self.defect_induction)
        return cycle.cycle_totals(onset, delay, *quality, float(interval), counts)

    def rates(self, interval: float, totals: Floats) -> Floats:
        """The fields of Rates for each row of `totals`, by the renewal-reward theorem."""
        fixed, per_interval = self._rewards
        amounts = totals @ (fixed + interval * per_interval)
        return amounts[:, :-1] / amounts[:, -1:]

    @cached_property
    def _packed(self) -> tuple[Floats, Floats]:
        return pack(self.time_to_defect), pack(self.delay)

    @cached_property
    def _rewards(self) -> tuple[Floats, Floats]:
        """Each of Rates' amounts, then the cycle's length, is linear in the totals and in the interval."""
        inspections, failed = np.eye(cycle.TOTALS)[[cycle.INSPECTIONS, cycle.FAILED_YEARS]]
        maintenance = self.replacement_years.by_total() + self.inspection_years * inspections
        down = failed + maintenance if self.down_during_maintenance else failed
        replacing = self.replacement_cost.by_total()
        cost = replacing + self.inspection_cost * inspections + self.unmet_cost_rate * down
        loss = (
            self.failed_loss_rate * down
            - self.working_loss_rate * failed
            + self.maintenance_loss_rate * maintenance
        )
        renewals = ByState(1.0, 1.0, 1.0).by_total()
        fixed = np.column_stack([cost, loss, down, inspections, renewals, replacing, maintenance])
        per_interval = np.zeros_like(fixed)
        per_interval[cycle.INSPECTIONS, [LOSS, -1]] = self.working_loss_rate, 1.0
        return fixed, per_interval


@dataclass(frozen=True)
class Policy:
    """Inspect every `interval` years, and replace at inspection number `inspections` at the latest.

    An interval of infinity or 0 is a limit that no real policy reaches.
    """

    inspections: int
    interval: float
    rates: Rates

    @property
    def is_finite(self) -> bool:
        return 0 < self.interval < np.inf

    @property
    def plans_replacement(self) -> bool:
        return self.inspections != FOREVER


def evaluate(valve: Valve, inspections: int, interval: float) -> Policy:
    if interval == np.inf:
        return Policy(inspections, interval, valve.neglected)
    rates = valve.rates(interval, valve.totals(interval, np.array([inspections])))
    return Policy(inspections, interval, Rates(*rates[0].tolist()))


def scenario_probabilities(valve: Valve, inspections: int, interval: float) -> Floats:
    """The chances of the seven ways in which a cycle can end."""
    return np.minimum(valve.totals(interval, np.array([inspections]))[0, : cycle.INSPECTIONS], 1.0)
