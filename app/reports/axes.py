"""An axis: its range, its labelled ticks, and where a value falls on it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from app.reports.formats import LARGEST_IN_FULL, is_round, number, scientific

Values = NDArray[np.float64]

MOST_INTERVALS = 6
# A spread below this share of the values is rounding error, and is drawn flat.
FLAT = 1e-9
_SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k"))


class Tick(NamedTuple):
    place: float
    label: str


@dataclass(frozen=True)
class Axis:
    """`low` and `high` are logarithms or multiples of `unit`, so that no double overflows on the way."""

    low: float
    high: float
    marked: tuple[float, ...]
    unit: float = 1.0
    log: bool = False

    def place(self, values: Values) -> Values:
        """From 0 to 1 along the axis; NaN for what a logarithmic axis cannot show."""
        scaled = np.log10(np.where(values > 0, values, np.nan)) if self.log else values / self.unit
        return (scaled - self.low) / (self.high - self.low)

    @property
    def baseline(self) -> float:
        """Where bars start."""
        return 0.0 if self.log else float(np.clip(self.place(np.zeros(1))[0], 0, 1))

    @property
    def ticks(self) -> list[Tick]:
        labels = [_lone_label(value) for value in self.marked] if self.log else _labels(self.marked)
        places = self.place(np.array(self.marked)).tolist()
        return [Tick(*tick) for tick in zip(places, labels, strict=True) if -1e-6 <= tick[0] <= 1 + 1e-6]


def fit_axis(
    values: Values, *, log: bool, across: bool = False, from_zero: bool = False, margin: float = 0.0
) -> Axis:
    """An axis that holds `values`, with a `margin` in their own units.

    It ends on ticks, unless it runs `across` the page and they are far off. A logarithmic axis with nothing
    positive to show becomes linear.
    """
    values = values[np.isfinite(values)]
    if log and (values > 0).any():
        return _log_axis(values[values > 0])
    if not values.any():
        return Axis(-1.0, 1.0, (0.0,)) if margin else Axis(0.0, 1.0, (0.0, 0.5, 1.0))
    unit = 10.0 ** max(math.floor(math.log10(np.abs(values).max())), -307)
    low, high = float(values.min()) / unit, float(values.max()) / unit
    if from_zero or 0 < low < high / 4:
        low, high = min(low, 0.0), max(high, 0.0)
    if high - low <= FLAT:
        reach = max(margin / unit, FLAT) if margin else 0.1
        return Axis(low - 2 * reach, high + 2 * reach, (float(values[0]),), unit)
    whole = bool((values % 1 == 0).all()) and high * unit > 1
    marked = _round_values(low, high, unit, MOST_INTERVALS + 4 * across, whole=whole)
    if margin:
        within = tuple(value for value in marked if low - FLAT <= value / unit <= high + FLAT)
        return Axis(low - margin / unit, high + margin / unit, within or marked, unit)
    near = (high - low) / 20 if across else math.inf
    first, last = marked[0] / unit, marked[-1] / unit
    low, high = first if 0 < low - first < near else low, last if 0 < last - high < near else high
    return Axis(low, high, marked, unit)


def _round_values(low: float, high: float, unit: float, intervals: int, *, whole: bool) -> tuple[float, ...]:
    locator = MaxNLocator(intervals, steps=[1, 2, 5, 10])
    steps = np.asarray(locator.tick_values(low, high))
    slack = (steps[1] - steps[0]) * (1 - 1e-6)
    steps = steps[(steps > low - slack) & (steps < high + slack)]
    marked = [float(f"{round(step, 12) * unit:.13g}") for step in steps.tolist()]
    return tuple(value for value in marked if math.isfinite(value) and not (whole and value % 1))


def _log_axis(values: Values) -> Axis:
    least, greatest = float(values.min()), float(values.max())
    low, high = math.log10(least), math.log10(greatest)
    if high - low <= FLAT:
        return Axis(low - 1, high + 1, (least,), log=True)
    if high - low < 0.8:
        marked = fit_axis(values, log=False).marked
    else:
        multiples = (1, 2, 5) if high - low < 2 else (1, 3) if high - low < 3 else (1,)
        stride = math.ceil((high - low) / MOST_INTERVALS)
        powers = [power for power in range(math.floor(low), math.ceil(high) + 1) if power % stride == 0]
        marked = tuple(float(f"{multiple}e{power}") for power in powers for multiple in multiples)
    room = (high - low) * 0.04
    return Axis(low - room, high + room, tuple(value for value in marked if 0 < value < math.inf), log=True)


def _lone_label(value: float) -> str:
    return number(value) if 1000 <= value < 1e5 else _labels((value,))[0]


def _labels(values: tuple[float, ...]) -> list[str]:
    """Values that could all be years take no separator."""
    largest = max(abs(value) for value in values)
    if largest >= LARGEST_IN_FULL or 0 < largest < 1e-4:
        return [scientific(value, 3 if len(values) == 1 else 11) if value else "0" for value in values]
    fitting = (
        (size, suffix)
        for size, suffix in _SUFFIXES
        if largest >= max(size, 1e5) and all(is_round(value / size, 2) for value in values)
    )
    size, suffix = next(fitting, (1.0, ""))
    scaled = [value / size for value in values]
    exact = (places for places in range(14) if all(is_round(value, places) for value in scaled))
    decimals = next(exact, 14) if len(values) > 1 else None
    labels = [number(value, decimals) + suffix if value else "0" for value in scaled]
    return [label.replace(",", "") for label in labels] if min(values) >= 1700 and largest <= 2400 else labels
