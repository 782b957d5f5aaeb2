"""Kiefer and Wolfowitz's descent on a cost that can only be measured with noise.

It runs on the logarithms of the age and of the cost, so one tuning suits any scale of either.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

_LONGEST_MOVE_IN_WIDTHS = 2


@dataclass(frozen=True)
class Tuning:
    """Step n has a_n = gain / n^gain_decay and c_n = width / n^width_decay."""

    steps: int = 30
    gain: float | None = None
    """None scales itself: full strides until the slope changes sign, then the secant's Newton gain."""
    gain_decay: float = 1.0
    width: float = 0.25
    width_decay: float = 0.25


class Step(NamedTuple):
    age: float
    lower_age: float
    upper_age: float
    lower_cost: float
    upper_cost: float
    gain: float
    width: float
    next_age: float


def descend(
    measure: Callable[[float, float], tuple[float, float]],
    start: float,
    bounds: tuple[float, float],
    tuning: Tuning,
) -> list[Step]:
    """x <- x - a_n (f(x + c_n) - f(x - c_n)) / c_n, with the probes and the iterate kept within `bounds`.

    `measure` gives the costs at two ages, best on common random numbers.
    """

    def moved(age: float, log_change: float) -> float:
        return min(max(age * math.exp(log_change), bounds[0]), bounds[1])

    age, steps = moved(start, 0), list[Step]()
    gain, steps_before_gain, last_slope = tuning.gain, 0, 0.0
    stride = _LONGEST_MOVE_IN_WIDTHS * tuning.width
    for number in range(1, tuning.steps + 1):
        width = tuning.width / number**tuning.width_decay
        lower, upper = moved(age, -width), moved(age, width)
        lower_cost, upper_cost = measure(lower, upper)
        slope = (
            _relative_rise(lower_cost, upper_cost) / (math.log(upper / lower) / 2) if upper > lower else 0.0
        )

        if gain is None and slope * last_slope < 0:
            gain, steps_before_gain = (
                abs(math.log(age / steps[-1].age) / (slope - last_slope)) or None,
                number - 1,
            )
        if gain is None:
            step_gain = stride / abs(slope) if slope else 0.0
        else:
            step_gain = gain / (number - steps_before_gain) ** tuning.gain_decay

        next_age = moved(age, min(max(-step_gain * slope, -stride), stride))
        steps.append(Step(age, lower, upper, lower_cost, upper_cost, step_gain, width, next_age))
        age, last_slope = next_age, slope
    return steps


def _relative_rise(lower_cost: float, upper_cost: float) -> float:
    """The difference of the logarithms to second order, and still finite at a cost of zero."""
    total = lower_cost + upper_cost
    return 2 * (upper_cost - lower_cost) / total if total else 0.0
