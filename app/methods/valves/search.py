"""The cheapest policy within caps: survey everything coarsely, then refine each dip that could be best."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from app.methods.valves.cycle import FOREVER
from app.methods.valves.descent import NO_CAPS, Caps, Descent
from app.methods.valves.laws import Floats
from app.methods.valves.model import Policy, Valve, evaluate
from app.methods.valves.survey import COUNTS, INDIFFERENCE, MOST_INSPECTIONS, Survey, Table

_MOST_DIPS = 6
_FINE_STEP = 0.15
_FEW_INSPECTIONS = 4
_MANY_INSPECTIONS = 100


class Search:
    """Where no policy is within the caps, each answer is the one that comes closest: check `caps.allow`."""

    def __init__(self, survey: Survey, caps: Caps = NO_CAPS, *, thorough: bool = True) -> None:
        """Unless `thorough`, a large number of inspections is left at the nearest of COUNTS."""
        self.survey = survey
        self.caps = NO_CAPS if caps == NO_CAPS else caps
        self._thorough = thorough
        self._by_count: dict[int, Policy] = {}
        self._best: Policy | None = None
        # Between two surveyed intervals cost falls only a little at a smooth dip, further at a peak or a cap.
        self._margin = 2.0 if caps != NO_CAPS else 1.15 if survey.has_peaks else 1.04

    def best(self) -> Policy:
        """The global optimum. Its interval is infinity or 0 where no finite optimum exists."""
        self._best = self._best or self._find_best()
        return self._best

    def _find_best(self) -> Policy:
        survey, merit = self.survey, self.caps.merit
        merits = self._surveyed(survey.whole)
        pure, age = self.best_with(FOREVER), self.best_with(1)
        finite = [age]
        ceiling = self._margin * min(merit(pure), merit(age), merits.min())
        for count in range(2, _FEW_INSPECTIONS + 1):
            if merits[:, count - 1].min() < ceiling:
                finite.append(self.best_with(count))
        for row in _dips(merits[:, :-1].min(axis=1), ceiling):
            column = int(merits[row].argmin())
            if merits[row, column] < merits[row, -1] * (1 - INDIFFERENCE / 10) and column > 0:
                start = self._descend(int(COUNTS[column]), survey.whole.intervals[row])
                finite.append(self._climb(start))
        leader = min([*finite, pure], key=merit)
        if leader.is_finite:
            leader = min(leader, self._rival(leader), key=merit)
        return next(policy for policy in (pure, age, leader) if not self._beats(leader, policy))

    def best_with(self, inspections: int) -> Policy:
        """The best interval for one of COUNTS."""
        if inspections not in self._by_count:
            table = self.survey.column(inspections)
            merits = self._surveyed(table)[:, 0]
            starts = [table.intervals[row] for row in _dips(merits, self._margin * merits.min())]
            found = min((self._descend(inspections, start) for start in starts), key=self.caps.merit)
            self._by_count[inspections] = self._or_limit(found)
        return self._by_count[inspections]

    def _surveyed(self, table: Table) -> Floats:
        neglect = evaluate(self.survey.valve, FOREVER, math.inf)
        self.survey.widen(table, self.caps.merits, self.caps.merit(neglect))
        return self.caps.merits(table.rates)

    def _beats(self, policy: Policy, other: Policy, by: float = INDIFFERENCE) -> bool:
        return self.caps.merit(policy) < self.caps.merit(other) * (1 - by)

    def _or_limit(self, policy: Policy) -> Policy:
        """The policy, unless an ever longer or ever shorter interval does as well."""
        survey = self.survey
        neglect = evaluate(survey.valve, policy.inspections, math.inf)
        if not self._beats(policy, neglect):
            return neglect
        if survey.least_below(survey.shortest, policy.inspections) > self.caps.merit(policy):
            return policy
        ceaseless = evaluate(survey.valve, policy.inspections, survey.shortest)
        return policy if self._beats(policy, ceaseless) else replace(ceaseless, interval=0.0)

    def _rival(self, leader: Policy) -> Policy:
        """The best from a second dip against the number of inspections, at the leader's own interval."""
        merits = self.caps.merits(self.survey.sweep(leader.interval))[:-1]
        count = int(COUNTS[merits.argmin()])
        if merits.min() < self.caps.merit(leader) * (1 - INDIFFERENCE):
            return self._climb(self._descend(count, leader.interval))
        return self._climb(leader) if 1 < leader.inspections <= _FEW_INSPECTIONS else leader

    def _climb(self, policy: Policy) -> Policy:
        """Move the number of inspections downhill, giving each its own best interval."""
        stride, tried = max(1, policy.inspections // 16), {policy.inspections}
        if policy.inspections > _MANY_INSPECTIONS and not self._thorough:
            stride = 0
        while stride > policy.inspections // 1000:
            rise = 0.0
            for direction in (1, -1):
                count = min(max(policy.inspections + direction * stride, 1), MOST_INSPECTIONS)
                if count in tried:
                    rise = math.inf
                    continue
                tried.add(count)
                neighbour = self._neighbour(policy, count)
                if self._beats(neighbour, policy, INDIFFERENCE / 100):
                    policy, stride = neighbour, max(stride, min(2 * stride, count // 12))
                    break
                rise = max(rise, self.caps.merit(neighbour) - self.caps.merit(policy))
            else:
                stride = stride // 2 if rise > INDIFFERENCE * self.caps.merit(policy) else 0
        return self._or_limit(policy)

    def _neighbour(self, policy: Policy, count: int) -> Policy:
        # The best interval lies between keeping the interval and keeping the replacement age.
        ratio = policy.inspections / count
        return self._descend(count, policy.interval * math.sqrt(ratio), abs(math.log(ratio)) / 2)

    def _descend(self, inspections: int, start: float, step: float = math.inf) -> Policy:
        survey = self.survey
        survey.heartbeat()
        descent = Descent(survey.valve, self.caps, inspections, survey.shortest, survey.longest)
        return descent.run(start, min(step, survey.step(start)), _FINE_STEP * survey.step(start))


def search(valve: Valve, caps: Caps = NO_CAPS, heartbeat: Callable[[], None] = lambda: None) -> Search:
    """`heartbeat` is called often, and may raise to stop the work."""
    return Search(Survey(valve, heartbeat), caps)


def _dips(merits: Floats, ceiling: float) -> list[int]:
    """The lowest local minima, ends included."""
    padded = np.concatenate([[np.inf], merits, [np.inf]])
    rows = np.flatnonzero((merits < padded[:-2]) & (merits <= padded[2:]) & (merits <= ceiling))
    return [int(row) for row in rows[np.argsort(merits[rows], kind="stable")][:_MOST_DIPS]]
