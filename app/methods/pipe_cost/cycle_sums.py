"""The compiled sum over a pipe's lives, from one replacement to the next, up to the horizon.

The kth new pipe enters service at a known time plus the total of k replacement durations. Its repairs and its
own replacement are integrated over that total, in pieces that end exactly where the horizon cuts them off.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from app.methods.compiled import kernel
from app.methods.discounting import Floats
from app.methods.pipe_cost.service_time import SCORES, SumQuantiles

DISCOUNTED_REPAIRS, DISCOUNTED_REPLACEMENTS, REPAIRS, REPLACEMENTS = range(4)
"""The columns of the sums. Each is for one pipe, and the first two weigh a service by its discount."""

# Interpolation between times of starting looks a little past the horizon.
_CALENDAR_HORIZONS = 1.5
# A replacement that is due at the horizon does not count, whichever way the ages round.
_JUST_BEFORE = 1 - 1e-12
_FIRST_SCORE, _SCORE_STEP = float(SCORES[0]), float(SCORES[1] - SCORES[0])
_EXTREME_SCORE = 6.0
_LOWEST, _HIGHEST = (int(np.searchsorted(SCORES, sign * _EXTREME_SCORE)) for sign in (-1, 1))
_NODES, _WEIGHTS = leggauss(4)


class RepairTable(NamedTuple):
    """Cumulative repairs against age, for cubic Hermite interpolation.

    Column 0 is the plain count. The others are discounted back to the start of a life, for starts that are
    evenly spaced in the square root of time from 0 to the horizon.
    """

    years: Floats
    values: Floats
    slopes: Floats


class Calendar(NamedTuple):
    horizon_years: float
    log_factors: Floats
    """Of the mean discount, evenly spaced in the square root of time to a little past the horizon."""
    smooth_years: float
    """A span over which a cubic follows the discount closely."""
    fineness: int
    """Multiplies the panels of the quadrature."""


def make_calendar(log_factor: Callable[[Floats], Floats], horizon_years: float, level: int) -> Calendar:
    years = _CALENDAR_HORIZONS * horizon_years * np.linspace(0, 1, 4096 * 2**level + 1) ** 2
    logs = log_factor(years)
    coarse = slice(None, int(np.searchsorted(years, horizon_years)), 32 * 2**level)
    forward_rates = np.gradient(logs[coarse], years[coarse])
    drift = np.gradient(forward_rates, years[coarse])
    pace = max(np.abs(forward_rates).max(), math.sqrt(np.abs(drift).max()), 1e-3 / horizon_years)
    return Calendar(float(horizon_years), logs, float(0.5 / pace / 1.5**level), 2**level)


@kernel(inline="always")
def _log_discount(calendar: Calendar, years: float) -> float:
    logs = calendar.log_factors
    place = min(math.sqrt(years / (_CALENDAR_HORIZONS * calendar.horizon_years)), 1.0) * (len(logs) - 1)
    index = min(int(place), len(logs) - 2)
    return float(logs[index] + (place - index) * (logs[index + 1] - logs[index]))


@kernel()
def _discount(calendar: Calendar, years: float) -> float:
    return math.exp(_log_discount(calendar, years))


@kernel()
def discount_repairs(
    years: Floats, repairs: Floats, rates: Floats, calendar: Calendar, starts: Floats
) -> RepairTable:
    """Integrate the discount against a repair curve's cubic pieces, by Simpson's rule."""
    values, slopes = np.zeros((len(years), 1 + len(starts))), np.zeros((len(years), 1 + len(starts)))
    for node in range(len(years)):
        values[node, 0], slopes[node, 0] = repairs[node], rates[node]
    for index in range(len(starts)):
        start, column = starts[index], index + 1
        origin = _log_discount(calendar, start)
        slopes[0, column] = rates[0]
        for node in range(1, len(years)):
            width = years[node] - years[node - 1]
            middle = math.exp(min(_log_discount(calendar, start + years[node] - width / 2) - origin, 300))
            last = math.exp(min(_log_discount(calendar, start + years[node]) - origin, 300))
            slopes[node, column] = rates[node] * last
            ends = slopes[node - 1, column] + slopes[node, column] - middle * (rates[node - 1] + rates[node])
            rise = middle * (repairs[node] - repairs[node - 1]) + width * ends / 6
            values[node, column] = values[node - 1, column] + rise
    return RepairTable(years, values, slopes)


@kernel(inline="always")
def _cubic_weights(place: float, length: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four evenly spaced points around `place`, and their Lagrange weights."""
    first = min(max(int(place) - 1, 0), length - 4)
    zero, one, two, three = place - first, place - first - 1, place - first - 2, place - first - 3
    return first, (
        -one * two * three / 6,
        zero * two * three / 2,
        -zero * one * three / 2,
        zero * one * two / 6,
    )


@kernel(inline="always")
def _cell(table: RepairTable, age: float) -> tuple[int, float]:
    index = min(max(int(np.searchsorted(table.years, age)) - 1, 0), len(table.years) - 2)
    return index, (age - table.years[index]) / (table.years[index + 1] - table.years[index])


@kernel()
def _read(table: RepairTable, cell: tuple[int, float], column: int) -> float:
    index, along = cell
    width = table.years[index + 1] - table.years[index]
    rise = table.values[index + 1, column] - table.values[index, column]
    leaving = width * table.slopes[index, column] - rise
    arriving = width * table.slopes[index + 1, column] - rise
    bend = (1 - along) * ((1 - along) * leaving - along * arriving)
    return float(table.values[index, column] + along * (rise + bend))


@kernel()
def _life_value(table: RepairTable, calendar: Calendar, begins: float, cell: tuple[int, float]) -> float:
    """Discounted repairs of a new pipe that enters service at `begins`, up to the age in `cell`."""
    starts = table.values.shape[1] - 1
    first, weights = _cubic_weights(math.sqrt(begins / calendar.horizon_years) * (starts - 1), starts)
    # Rates that drift change the value exponentially, so its logarithm is the smooth one.
    exponent = _log_discount(calendar, begins)
    for offset in range(4):
        value = _read(table, cell, 1 + first + offset)
        if value <= 0:
            return 0.0
        exponent += weights[offset] * math.log(value)
    return math.exp(exponent)


@kernel()
def _log_ratio(log_ratios: Floats, row: int, blend: float, score: float) -> float:
    first, weights = _cubic_weights((score - _FIRST_SCORE) / _SCORE_STEP, log_ratios.shape[1])
    value = 0.0
    for offset in range(4):
        lower, upper = log_ratios[row, first + offset], log_ratios[row + 1, first + offset]
        value += weights[offset] * (lower + blend * (upper - lower))
    return value


@kernel()
def _score_of(log_ratios: Floats, row: int, blend: float, ratio: float) -> float:
    """The normal score at which the delay is `ratio` times its mean, within the extreme scores."""
    low, high = -_EXTREME_SCORE, _EXTREME_SCORE
    target = math.log(ratio) if ratio > 0 else -math.inf
    if target <= _log_ratio(log_ratios, row, blend, low):
        return low
    if target >= _log_ratio(log_ratios, row, blend, high):
        return high
    for _ in range(28):
        middle = (low + high) / 2
        if _log_ratio(log_ratios, row, blend, middle) < target:
            low = middle
        else:
            high = middle
    return (low + high) / 2


@kernel()
def _quadrature(
    log_ratios: Floats, row: int, blend: float, cuts: tuple[float, float], fineness: int, nodes: Floats
) -> int:
    """Fill `nodes` with delays over their mean, and their chances: whole lives, then those cut short."""
    count, low, below = 0, -_EXTREME_SCORE, 0.0
    for cut_short, cut in enumerate(cuts):
        high = _score_of(log_ratios, row, blend, cut)
        if high <= low:
            continue
        within = 1.0 if high == _EXTREME_SCORE else math.erfc(-high / math.sqrt(2)) / 2
        # A life that is cut short meets the kinks of the repair curve.
        kinked = cut_short and within - below > 1e-4
        panels = fineness * (math.ceil(high - low) + 4 if kinked else math.ceil((high - low) / 2))
        first, total = count, 0.0
        for panel in range(panels):
            for point in range(len(_NODES)):
                score = low + (high - low) * (panel + (_NODES[point] + 1) / 2) / panels
                nodes[count, 0] = min(math.exp(_log_ratio(log_ratios, row, blend, score)), cut * (1 - 1e-9))
                nodes[count, 1] = _WEIGHTS[point] * math.exp(-score * score / 2)
                total += nodes[count, 1]
                count += 1
        for node in range(first, count):
            nodes[node, 1] *= (within - below) / total
        low, below = high, within
    return count


@kernel(inline="always")
def _two_points(variation: float, skewness: float, nodes: Floats) -> int:
    """The Gauss rule that matches the delay's mean, variance and skewness."""
    reach = math.sqrt(1 + skewness**2 / 4)
    nodes[0, 0] = max(1 + variation * (skewness / 2 - reach), 0.0)
    nodes[1, 0] = 1 + variation * (skewness / 2 + reach)
    nodes[1, 1] = (reach - skewness / 2) / (2 * reach)
    nodes[0, 1] = 1 - nodes[1, 1]
    return 2


@kernel()
def _add_later_lives(
    sums: Floats, age: float, due: float, table: RepairTable, calendar: Calendar, delays: SumQuantiles
) -> None:
    """Add all that follows the first replacement, which starts at `due`."""
    end = calendar.horizon_years * _JUST_BEFORE
    services, log_ratios = delays.services, delays.log_ratios
    nodes = np.empty((len(_NODES) * calendar.fineness * (int(2 * _EXTREME_SCORE) + 7), 2))
    whole_life = _cell(table, min(age, table.years[-1]))
    repairs_in_life = _read(table, whole_life, 0)
    row = 0
    for life in range(1, int((end - due) / age) + 2):
        while row + 2 < len(services) and services[row + 1] <= life:
            row += 1
        blend = (life - services[row]) / (services[row + 1] - services[row])
        earliest, mean_delay = due + (life - 1) * age, life * delays.mean_years
        count, nodes[0, 0], nodes[0, 1] = 1, 1.0, 1.0
        if delays.variation > 0:
            least = mean_delay * math.exp(min(log_ratios[row, _LOWEST], log_ratios[row + 1, _LOWEST]))
            most = mean_delay * math.exp(log_ratios[row, _HIGHEST])
            if earliest + least >= end:
                return
            if earliest + most + age < end and most - least < calendar.smooth_years:
                root = math.sqrt(life)
                count = _two_points(delays.variation / root, delays.skewness / root, nodes)
            else:
                room = calendar.horizon_years - earliest
                cuts = ((room - age) / mean_delay, room / mean_delay)
                count = _quadrature(log_ratios, row, blend, cuts, calendar.fineness, nodes)
        elif earliest + mean_delay >= end:
            return
        for node in range(count):
            begins, chance = earliest + mean_delay * nodes[node, 0], nodes[node, 1]
            if begins + age < end:
                sums[DISCOUNTED_REPAIRS] += chance * _life_value(table, calendar, begins, whole_life)
                sums[DISCOUNTED_REPLACEMENTS] += chance * _discount(calendar, begins + age)
                sums[REPAIRS] += chance * repairs_in_life
                sums[REPLACEMENTS] += chance
            elif begins < end:
                cut_short = _cell(table, calendar.horizon_years - begins)
                sums[DISCOUNTED_REPAIRS] += chance * _life_value(table, calendar, begins, cut_short)
                sums[REPAIRS] += chance * _read(table, cut_short, 0)


@kernel()
def sum_lives(
    ages: Floats,
    present_age: float,
    present_pipe: RepairTable,
    new_pipe: RepairTable,
    calendar: Calendar,
    delays: SumQuantiles,
) -> Floats:
    """One row of sums for each replacement age. An infinite age is never."""
    sums = np.zeros((len(ages), 4))
    for index, age in enumerate(ages):
        due = max(age - present_age, 0.0)
        cell = _cell(present_pipe, min(due, calendar.horizon_years))
        sums[index, REPAIRS] = _read(present_pipe, cell, 0)
        sums[index, DISCOUNTED_REPAIRS] = _read(present_pipe, cell, 1)
        if due < calendar.horizon_years * _JUST_BEFORE:
            sums[index, REPLACEMENTS] = 1
            sums[index, DISCOUNTED_REPLACEMENTS] = _discount(calendar, due)
            _add_later_lives(sums[index], age, due, new_pipe, calendar, delays)
    return sums
