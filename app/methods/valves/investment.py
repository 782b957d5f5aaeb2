"""What ignoring maintenance quality costs, and the most that is worth paying to improve it."""

import math
from collections.abc import Callable
from dataclasses import replace

from app.methods.valves.model import ByState, Valve
from app.methods.valves.search import search
from app.methods.valves.survey import INDIFFERENCE

_MOST_STEPS = 20
# A price below this share of what a valve's whole life costs counts as nothing.
_TRIFLING = 1e-5
_NO_MONEY = 1e-40


def reduced_models(valve: Valve) -> dict[str, Valve]:
    """The valve with an aspect of quality overlooked. Weak items are all but the longest-lived."""
    strong = (replace(max(valve.time_to_defect, key=lambda law: law.mean), weight=1.0),)
    accurate = replace(valve, false_positive=0.0, false_negative=0.0)
    perfect = replace(accurate, defect_induction=0.0)
    return {
        "no_heterogeneity": replace(valve, time_to_defect=strong),
        "no_defect_induction": replace(valve, defect_induction=0.0),
        "no_classification_errors": accurate,
        "perfect_inspection": perfect,
        "perfect_maintenance": replace(perfect, time_to_defect=strong),
    }


def highest_inspection_cost(valve: Valve, target: float, heartbeat: Callable[[], None]) -> float | None:
    """The cost of an inspection at which the best policy's cost rate rises to `target`."""

    def least_cost(price: float) -> tuple[float, float]:
        rates = search(replace(valve, inspection_cost=price), heartbeat=heartbeat).best().rates
        return rates.cost, rates.inspections

    return _break_even(least_cost, valve, valve.inspection_cost, target)


def highest_replacement_factor(valve: Valve, target: float, heartbeat: Callable[[], None]) -> float | None:
    """The multiple of all three replacement costs at which the best policy's cost rate rises to `target`."""
    dearest = max(valve.replacement_cost)

    def least_cost(price: float) -> tuple[float, float]:
        costs = ByState(*(price * (cost / dearest) for cost in valve.replacement_cost))
        rates = search(replace(valve, replacement_cost=costs), heartbeat=heartbeat).best().rates
        return rates.cost, rates.replacement_cost / price

    if dearest == 0:
        return math.inf if search(valve, heartbeat=heartbeat).best().rates.cost < target else None
    price = _break_even(least_cost, valve, dearest, target)
    return None if price is None else price / dearest


def _break_even(
    least_cost: Callable[[float], tuple[float, float]], valve: Valve, given: float, target: float
) -> float | None:
    """Infinity if every price pays, and None if none does. `least_cost` also gives its slope in the price.

    Each policy's cost is linear in the price, so the least cost is concave and Newton's method cannot
    overshoot from below.
    """
    if valve.unmet_cost_rate < target * (1 - INDIFFERENCE):
        return math.inf
    life_cost = target * valve.mean_life
    if life_cost < _NO_MONEY:
        return None
    least = max(min(given or math.inf, _TRIFLING * life_cost), _NO_MONEY)
    price, has_paid = min(max(given, 100 * _TRIFLING * life_cost), life_cost), False
    for _ in range(_MOST_STEPS):
        cost, slope = least_cost(price)
        if slope == 0 and cost < target * (1 - INDIFFERENCE):
            return math.inf
        if slope == 0 and has_paid:
            break
        step = (target - cost) / slope if slope > 0 else -price
        if abs(step) <= 1e-4 * price or (has_paid and step < 0):
            return price + step
        if step < 0 and price <= least:
            return None
        has_paid = step > 0
        if price + step > 1 / _NO_MONEY:
            return math.inf
        # Down a tenth at a time, because the search is slowest where the price is nearly nothing.
        trifling = not has_paid and price <= _TRIFLING * life_cost
        price = least if trifling else max(price + step, price / 10, least)
    return price if has_paid else None
