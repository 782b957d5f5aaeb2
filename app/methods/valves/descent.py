"""Caps on a policy, and the nearest dip in cost against the interval within them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from app.methods.valves.laws import Floats
from app.methods.valves.model import COST, Policy, Rates, Valve, evaluate

# A policy past a cap ranks after every policy within them, and by how far past it is.
_BREACH = 1e100
_AT_CAP = 1e-9


@dataclass(frozen=True)
class Caps:
    loss: float = math.inf
    unavailability: float = math.inf
    inspections: float = math.inf
    """A year."""

    def use(self, rates: Rates) -> float:
        """The largest share of any cap that is taken up."""
        return max(
            rates.loss / self.loss,
            rates.unavailability / self.unavailability,
            rates.inspections / self.inspections,
        )

    def allow(self, policy: Policy) -> bool:
        return self.use(policy.rates) <= 1

    def merit(self, policy: Policy) -> float:
        """Lower is better."""
        use = 0.0 if self is NO_CAPS else self.use(policy.rates)
        return policy.rates.cost if use <= 1 else _BREACH * use

    def merits(self, rates: Floats) -> Floats:
        if self is NO_CAPS:
            return rates[..., COST]
        use = (rates[..., 1:] / (self.loss, self.unavailability, self.inspections)).max(axis=-1)
        return np.where(use <= 1, rates[..., COST], _BREACH * use)


NO_CAPS = Caps()


class Descent:
    """Tries intervals between `shortest` and `longest` for one number of inspections."""

    def __init__(self, valve: Valve, caps: Caps, inspections: int, shortest: float, longest: float) -> None:
        self._valve, self._caps, self._inspections = valve, caps, inspections
        self._shortest, self._longest = shortest, longest
        self._seen: dict[float, Policy] = {}

    def policy(self, interval: float) -> Policy:
        if interval not in self._seen:
            self._seen[interval] = evaluate(self._valve, self._inspections, float(interval))
        return self._seen[interval]

    def merit(self, interval: float) -> float:
        return self._caps.merit(self.policy(interval))

    def run(self, start: float, step: float, fine: float) -> Policy:
        """The best policy on the way down from `start`, first in steps of `step` in the interval's logarithm.

        Over a step of `fine`, a smooth dip is as good as a parabola.
        """
        low, middle, high = self._bracket(start, step)
        if self.merit(middle) < min(self.merit(low), self.merit(high)):
            vertex = self._vertex(low, middle, high)
            if vertex and math.log(high / low) > 2.01 * fine:
                return (
                    self.run(vertex, fine / 2, fine)
                    if step > fine / 2
                    else self._brent(low, middle, high, fine)
                )
            if not (vertex or self._ends_at_cap(middle, low) or self._ends_at_cap(middle, high)):
                found = self._brent(low, middle, high, fine)
                # A first policy within the caps may have turned up only now.
                if self._caps.merit(found) < _BREACH <= self.merit(middle):
                    return self.run(found.interval, step, fine)
        return self._best_seen()

    def _best_seen(self) -> Policy:
        return min(self._seen.values(), key=self._caps.merit)

    def _vertex(self, low: float, middle: float, high: float) -> float | None:
        """The bottom of the parabola through three intervals, if the cost there bears it out."""
        if max(self.merit(low), self.merit(high)) >= _BREACH:
            return None
        before, after, level = math.log(low / middle), math.log(high / middle), self.merit(middle)
        fall, rise = (self.merit(low) - level) / before, (self.merit(high) - level) / after
        curvature = (rise - fall) / (after - before)
        if curvature == 0:
            return None
        shift = (after - rise / curvature) / 2
        vertex = middle * math.exp(shift)
        misfit = abs(self.merit(vertex) - level + curvature * shift**2)
        return vertex if misfit < 0.1 * curvature * -before * after else None

    def _brent(self, low: float, middle: float, high: float, fine: float) -> Policy:
        # Brent's method also has an absolute tolerance, so it works in multiples of the middle.
        ends = {low / middle: low, high / middle: high}
        optimize.minimize_scalar(
            lambda multiple: self.merit(ends.get(multiple, multiple * middle)),
            bracket=(low / middle, 1.0, high / middle),
            options={"xtol": 1e-3 * fine},
        )
        return self._best_seen()

    def _bracket(self, start: float, step: float) -> tuple[float, float, float]:
        """Walk downhill until neither neighbour is better."""
        middle = self._moved(start, 0.0)
        low, high = self._moved(middle, -step), self._moved(middle, step)
        while min(self.merit(low), self.merit(high)) < self.merit(middle):
            step *= 1.6
            if self.merit(low) < self.merit(high):
                low, middle, high = self._moved(low, -step), low, middle
            else:
                low, middle, high = middle, high, self._moved(high, step)
        return low, middle, high

    def _moved(self, interval: float, step: float) -> float:
        return min(max(interval * math.exp(step), self._shortest), self._longest)

    def _ends_at_cap(self, inside: float, outside: float) -> bool:
        """Whether a cap lies between two intervals, with cost still falling where it is met."""
        if not self.merit(inside) < _BREACH <= self.merit(outside):
            return False
        edge = optimize.brentq(
            lambda interval: self._caps.use(self.policy(interval).rates) - 1,
            inside,
            outside,
            xtol=inside * _AT_CAP / 10,
            disp=False,
        )
        inward = math.copysign(edge, inside - outside)
        return self.merit(edge + _AT_CAP * inward) < min(self.merit(edge + 1e-5 * inward), self.merit(inside))
