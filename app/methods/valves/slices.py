"""Cut a law into slices one inspection interval long, each held as probability masses at Gauss nodes.

A slice is *smooth* when a polynomial through its nodes stands for its density, and *rough* when it holds a
pole or a narrow peak. Comparing the nodes' total with the exact probability tells which, so that no peak can
hide between nodes. Far from the start, many slices share one polynomial, and an endless tail is summed in
blocks that double in length.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from app.methods.compiled import kernel
from app.methods.valves.laws import Floats, density, tails

ORDER = 8
# After its masses a row holds: the slice's number from 0; the chance of carrying on that far, times the
# number of slices that the row stands for; the chance of outliving the slice's start; and 0 if it is smooth,
# or else the scale by which its errors are judged.
INDEX, WEIGHT, SURVIVAL, ROUGH, _COLUMNS = range(ORDER, ORDER + 5)

TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-12
_NO_PROBABILITY = 1e-14
_SHORTEST_BLOCK = 16.0
_FIRST_RUN, _LONGEST_RUN = 32, 1024.0
_LARGEST_RULE = 40
# The most that the logarithm of the chance of carrying on may fall within one block.
_BLOCK_DECAY = 4.0

_points, _weights = legendre.leggauss(ORDER)
NODES = (_points + 1) / 2
_WEIGHTS = _weights / 2
# Masses at the nodes -> the density's Legendre coefficients.
COEFFICIENTS = np.ascontiguousarray((legendre.legvander(_points, ORDER - 1) * (2 * np.arange(ORDER) + 1)).T)
# Masses at the nodes -> the density's coefficients on (-1, 1), highest power first.
_POWERS = np.ascontiguousarray(np.linalg.inv(np.vander(_points)) / _WEIGHTS)


def _sum_rule(length: float) -> Floats:
    """Nodes in (0, 1) and weights of the Gauss rule for the mean over `length` evenly spaced points."""
    degree = np.arange(1, ORDER)
    couplings = np.sqrt(degree**2 * (1 - (degree / length) ** 2) / (4 * (4 * degree**2 - 1)))
    nodes, vectors = np.linalg.eigh(np.diag(couplings, -1))
    return np.array([nodes + 0.5, vectors[0] ** 2])


_SUM_RULES = np.array([_sum_rule(max(2.0**power, ORDER)) for power in range(_LARGEST_RULE + 1)])


@kernel()
def fill_panel(mixture: Floats, start: float, width: float, exact: float, masses: Floats) -> float:
    """Write the masses at the nodes of a panel that holds probability `exact`, and estimate their error."""
    total = highest = next_highest = 0.0
    for node in range(ORDER):
        mass = density(mixture, start + width * NODES[node]) * width * _WEIGHTS[node]
        masses[node] = mass
        total += mass
        highest += COEFFICIENTS[ORDER - 1, node] * mass
        next_highest += COEFFICIENTS[ORDER - 2, node] * mass
    for node in range(ORDER):
        masses[node] = exact * (masses[node] / total if total > 0 else _WEIGHTS[node])
    return abs(total - exact) + 5e-5 * abs(highest) + 2e-6 * abs(next_highest)


@kernel()
def between(start: tuple[float, float], end: tuple[float, float]) -> tuple[float, float]:
    """From the tails at two ages: the probability between them, and the scale to judge its error by."""
    if end[0] < start[1]:
        return max(end[0] - start[0], 0.0), end[0] + _NO_PROBABILITY
    return max(start[1] - end[1], 0.0), start[1] + _NO_PROBABILITY


@kernel()
def cut(mixture: Floats, interval: float, carry: float, singles: int, endless: bool) -> Floats:
    """The slices of a law, one a row: the masses at the nodes, then the columns named above.

    The first `singles` rows are consecutive slices. If `endless`, rows go on until the rest is negligible.
    `carry` is the chance of going on from one slice to the next.
    """
    rows = np.empty((128, _COLUMNS))
    log_carry = math.log(carry) if carry > 0 else -1e6
    count, index, length, mean_slices = 0, 0.0, _SHORTEST_BLOCK, 0.0
    start = tails(mixture, 0.0)
    while count < singles or endless:
        weight = math.exp(index * log_carry)
        if count > 0 and weight * start[1] * (index + 1) <= _NEGLIGIBLE * mean_slices:
            break
        while length >= _SHORTEST_BLOCK and length * abs(log_carry) > _BLOCK_DECAY:
            length /= 2
        consecutive = count < singles
        if consecutive:
            length = min(length, _LONGEST_RUN)
        step = length if length >= _SHORTEST_BLOCK and count >= min(singles, _FIRST_RUN) else 1.0
        while count + (int(step) if consecutive else ORDER) > len(rows):
            rows = _doubled(rows)
        end = tails(mixture, (index + step) * interval)
        exact, scale = between(start, end)
        # Late slices are judged by what they add to the whole, and early ones on their own.
        scale += start[0] * mean_slices / (weight * (index + step))
        error = fill_panel(mixture, index * interval, step * interval, exact, rows[count])
        rough = error > TOLERANCE * scale
        if step == 1:
            rows[count, INDEX], rows[count, WEIGHT] = index, weight
            rows[count, SURVIVAL], rows[count, ROUGH] = start[1], scale if rough else 0.0
            added, length = 1, min(2 * length, _SHORTEST_BLOCK)
        elif rough:
            # Once the shortest block has failed, single slices take over for a while.
            length = length / 2 if length > _SHORTEST_BLOCK else 1 / _SHORTEST_BLOCK
            continue
        elif consecutive:
            _fill_run(rows[count : count + int(length)], index, weight, carry, start[1])
            added, length = int(length), 2 * length
        else:
            _fill_block(mixture, interval, log_carry, index, length, rows[count:])
            added, length = ORDER, 2 * length
        for row in range(count, count + added):
            mean_slices += rows[row, WEIGHT] * rows[row, SURVIVAL]
        count, index, start = count + added, index + step, end
    return rows[:count]


@kernel(fastmath={"contract"})
def _fill_run(rows: Floats, first: float, weight: float, carry: float, survival: float) -> None:
    """Fill consecutive slices from one polynomial, given the whole run's masses in the first row."""
    powers = np.zeros(ORDER)
    for power in range(ORDER):
        for node in range(ORDER):
            powers[power] += _POWERS[power, node] * rows[0, node]
    share = 1 / len(rows)
    for row in range(len(rows)):
        rows[row, INDEX], rows[row, WEIGHT] = first + row, weight
        rows[row, SURVIVAL], rows[row, ROUGH] = max(survival, 0.0), 0.0
        for node in range(ORDER):
            position, height = 2 * (row + NODES[node]) * share - 1, 0.0
            for power in range(ORDER):
                height = height * position + powers[power]
            rows[row, node] = height * share * _WEIGHTS[node]
            survival -= rows[row, node]
        weight *= carry


@kernel()
def _fill_block(
    mixture: Floats, interval: float, log_carry: float, first: float, length: float, rows: Floats
) -> None:
    rule = min(int(math.log2(length) + 0.5), _LARGEST_RULE)
    for row in range(ORDER):
        index = first + length * _SUM_RULES[rule, 0, row] - 0.5
        # Far out, the difference of two tails would cancel, so the density stands alone.
        for node in range(ORDER):
            rows[row, node] = density(mixture, (index + NODES[node]) * interval) * interval * _WEIGHTS[node]
        rows[row, INDEX], rows[row, ROUGH] = index, 0.0
        rows[row, WEIGHT] = length * _SUM_RULES[rule, 1, row] * math.exp(index * log_carry)
        rows[row, SURVIVAL] = tails(mixture, index * interval)[1]


@kernel()
def _doubled(rows: Floats) -> Floats:
    more = np.empty((2 * len(rows), _COLUMNS))
    for row in range(len(rows)):
        for column in range(_COLUMNS):
            more[row, column] = rows[row, column]
    return more
