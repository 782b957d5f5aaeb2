"""Curves around an optimum: cost against the number of inspections, the interval and the loss."""

import numpy as np

from app.methods.valves.descent import Caps
from app.methods.valves.model import COST, LOSS, Policy, Valve, evaluate
from app.methods.valves.search import Search
from app.methods.valves.survey import COUNTS, EVERY_COUNT_TO

_FAR_COUNTS = 15
_DEAREST_TRADE_OFF = 3.0
_TRADE_OFF_STEPS = 10


def cost_by_inspections(search: Search) -> list[Policy]:
    """The best policy for each small number of inspections, and for a spread of larger ones."""
    best = search.best()
    last = 2 * best.inspections
    if not best.plans_replacement:
        last = 2 * round(best.rates.inspections / best.rates.replacements) if best.is_finite else 0
    far = COUNTS[:-1][(COUNTS[:-1] > EVERY_COUNT_TO) & (COUNTS[:-1] <= last)]
    counts = [*range(1, EVERY_COUNT_TO + 1), *far[:: -(len(far) // _FAR_COUNTS + 1)].tolist()]
    curve = {count: search.best_with(count) for count in counts}
    if best.plans_replacement:
        curve[best.inspections] = min(best, curve.get(best.inspections, best), key=search.caps.merit)
    return [curve[count] for count in sorted(curve)]


def cost_by_interval(valve: Valve, inspections: int, shortest: float, longest: float) -> list[Policy]:
    return [
        evaluate(valve, inspections, interval) for interval in np.geomspace(shortest, longest, 80).tolist()
    ]


def trade_off(uncapped: Search, chosen: Policy) -> list[Policy]:
    """The least cost of each level of loss, from the cheapest policy to one that costs three times as much.

    No policy on it is both dearer and more wasteful than another. `chosen` joins it if it qualifies.
    """
    survey, cheapest = uncapped.survey, uncapped.best()
    dearest = _DEAREST_TRADE_OFF * cheapest.rates.cost
    survey.widen(survey.whole, lambda rates: _DEAREST_TRADE_OFF * rates[..., COST], dearest)
    rates = survey.whole.rates
    least = rates[..., LOSS].min(where=rates[..., COST] <= dearest, initial=cheapest.rates.loss)
    policies = [cheapest, chosen]
    if 0 < least < cheapest.rates.loss * (1 - 1e-6):
        for loss in np.linspace(cheapest.rates.loss, least, _TRADE_OFF_STEPS + 1)[1:].tolist():
            if not policies[2:] or policies[-1].rates.loss > loss:
                policies.append(Search(survey, Caps(loss=loss), thorough=False).best())
    front: list[Policy] = []
    for policy in sorted(policies, key=lambda policy: policy.rates):
        if policy.interval > 0 and (not front or policy.rates.loss < front[-1].rates.loss):
            front.append(policy)
    return front
