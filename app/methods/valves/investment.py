"""What ignoring maintenance quality costs, and the most that is worth paying to improve it."""

import math
from collections.abc import Callable
from dataclasses import replace

from app.methods.valves.model import ByState, Policy, Valve
from app.methods.valves.search import search
from app.methods.valves.survey import INDIFFERENCE

_MOST_STEPS = 30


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
    return _break_even(
        lambda price: search(replace(valve, inspection_cost=price), heartbeat=heartbeat).best(),
        lambda policy, price: policy.rates.inspections,
        valve.inspection_cost or target * valve.mean_life / 100,
        target,
        valve.unmet_cost_rate,
    )


def highest_replacement_factor(valve: Valve, target: float, heartbeat: Callable[[], None]) -> float | None:
    """The multiple of all three replacement costs at which the best policy's cost rate rises to `target`."""

    def best(factor: float) -> Policy:
        costs = ByState(*(factor * cost for cost in valve.replacement_cost))
        return search(replace(valve, replacement_cost=costs), heartbeat=heartbeat).best()

    return _break_even(
        best,
        lambda policy, factor: policy.rates.replacement_cost / factor,
        1.0,
        target,
        valve.unmet_cost_rate,
    )


def _break_even(
    best: Callable[[float], Policy],
    slope: Callable[[Policy, float], float],
    price: float,
    target: float,
    neglect: float,
) -> float | None:
    """Infinity if every price pays, and None if none does.

    Each policy's cost is linear in the price, so the least cost is concave and Newton's method cannot
    overshoot from below.
    """
    if neglect < target * (1 - INDIFFERENCE):
        return math.inf
    least, paying = price * INDIFFERENCE, None
    for _ in range(_MOST_STEPS if least > 0 else 0):
        policy = best(price)
        saving, rise = target - policy.rates.cost, slope(policy, price)
        if rise == 0 and saving > INDIFFERENCE * target:
            return math.inf
        if rise == 0 and paying is not None:
            return price
        step = saving / rise if rise > 0 else -price
        if abs(step) <= 1e-6 * price:
            return price + step
        if saving > 0:
            paying = price
        elif paying is not None:
            return price + step
        elif price <= least:
            return None
        # A tenth at a time, because the search is slowest where the price is nearly nothing.
        price = max(price + step, price / 10, least)
        if price > 1e30:
            return math.inf
    return paying
