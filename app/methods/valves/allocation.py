"""Share a yearly number of inspections among groups of like valves, at the least total cost.

A price on inspections, added to their cost, makes each group ration itself. The price at which the cap is
just met gives the policies, and a proven lower bound on the cost of any others.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from app.methods.valves.cycle import FOREVER
from app.methods.valves.descent import Caps
from app.methods.valves.model import Policy, Valve, evaluate
from app.methods.valves.search import search

MOST_PRICES = 40
_CONVERGED = 1e-6
# A group is split between two policies only if that saves this share of its cost.
_WORTH_SPLITTING = 1e-3


class Group(NamedTuple):
    valve: Valve
    size: int


class Share(NamedTuple):
    policy: Policy
    size: int


@dataclass(frozen=True)
class Allocation:
    shares: list[list[Share]]
    """For each group, one policy, or two with the more attentive first."""
    uncapped_cost: float
    uncapped_inspections: float
    lower_bound: float
    price: float = 0.0
    """What one more inspection a year would save."""

    @property
    def cost(self) -> float:
        return math.fsum(share.size * share.policy.rates.cost for shares in self.shares for share in shares)


class _Trial(NamedTuple):
    policies: list[Policy]
    cost: float
    inspections: float


def allocate(groups: Sequence[Group], cap: float, progress: Callable[[float], None]) -> Allocation:
    def priced(price: float, begun: float, span: float) -> _Trial:
        policies = []
        for index, group in enumerate(groups):
            done = begun + span * index / len(groups)
            policies.append(_best_at_price(group.valve, price, partial(progress, done)))
        return _total(groups, policies)

    free = over = priced(0.0, 0.0, 1.0 if cap == math.inf else 0.1)
    if free.inspections <= cap:
        shares = [[Share(policy, group.size)] for policy, group in zip(free.policies, groups, strict=True)]
        return Allocation(shares, free.cost, free.inspections, free.cost)
    within = _total(groups, [evaluate(group.valve, FOREVER, math.inf) for group in groups])
    bound, price = free.cost, 0.0
    for attempt in range(MOST_PRICES):
        # The price at which the two trials either side of the cap are equally good.
        price = max(within.cost - over.cost, 0.0) / (over.inspections - within.inspections)
        trial = priced(price, 1 - 0.9 * 0.85**attempt, 0.9 * 0.15 * 0.85**attempt)
        bound = max(bound, trial.cost + price * (trial.inspections - cap))
        if within.cost + price * (within.inspections - cap) - bound <= _CONVERGED * bound:
            break
        over, within = (trial, within) if trial.inspections > cap else (over, trial)
    return Allocation(_use_up(groups, within, over, cap), free.cost, free.inspections, bound, price)


def _best_at_price(valve: Valve, price: float, heartbeat: Callable[[], None]) -> Policy:
    policy = search(replace(valve, inspection_cost=valve.inspection_cost + price), heartbeat=heartbeat).best()
    rates = policy.rates
    return replace(policy, rates=rates._replace(cost=rates.cost - price * rates.inspections))


def _total(groups: Sequence[Group], policies: list[Policy]) -> _Trial:
    sized = [(policy.rates, group.size) for policy, group in zip(policies, groups, strict=True)]
    cost = math.fsum(rates.cost * size for rates, size in sized)
    return _Trial(policies, cost, math.fsum(rates.inspections * size for rates, size in sized))


def _use_up(groups: Sequence[Group], within: _Trial, over: _Trial, cap: float) -> list[list[Share]]:
    """Spend what the cap leaves on moving groups to their more attentive policy, the biggest saving first."""
    shares = [[Share(policy, group.size)] for policy, group in zip(within.policies, groups, strict=True)]
    spare = cap * (1 - 1e-12) - within.inspections

    def saving(index: int) -> float:
        return groups[index].size * (within.policies[index].rates.cost - over.policies[index].rates.cost)

    for index in sorted(range(len(groups)), key=saving, reverse=True):
        if saving(index) <= 0 or spare <= _CONVERGED * cap:
            break
        group, lean = groups[index], within.policies[index]
        shares[index] = _upgrade(group, lean, over.policies[index], spare)
        spare -= sum(
            share.size * (share.policy.rates.inspections - lean.rates.inspections) for share in shares[index]
        )
    return shares


def _upgrade(group: Group, lean: Policy, attentive: Policy, spare: float) -> list[Share]:
    """The cheapest use of `spare` inspections a year: one policy for the whole group, or two."""
    extra = attentive.rates.inspections - lean.rates.inspections
    if extra * group.size <= spare:
        return [Share(attentive, group.size)]

    def best_within(size: int, allowance: float) -> Share:
        caps = Caps(inspections=max(lean.rates.inspections + allowance / size, 1e-12))
        return Share(min(search(group.valve, caps).best(), lean, key=caps.merit), size)

    def cost(shares: list[Share]) -> float:
        return sum(share.size * share.policy.rates.cost for share in shares)

    uniform, moved = [best_within(group.size, spare)], int(spare / extra)
    if moved == 0:
        return uniform
    split = [Share(attentive, moved), best_within(group.size - moved, spare - moved * extra)]
    # Caring properly for some valves beats a pretence of caring for all, where the costs are alike.
    margin = -_WORTH_SPLITTING if lean.is_finite else _CONVERGED
    return split if cost(split) < cost(uniform) * (1 + margin) else uniform
