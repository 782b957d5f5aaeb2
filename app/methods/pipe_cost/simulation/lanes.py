"""The compiled heart of the simulation: many pipes of one group, each advanced by one service a step.

Each pipe in flight has a lane. A step is a few short loops over the lanes with no branch in them, which the
compiler turns into SIMD, and one plain loop for the look-ups. A lane whose pipe has passed the horizon takes
the next pipe. Every sum has a fixed order, so the answer does not depend on the processor's vector width.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, float64, int32, intp, uint32, uint64
from numpy.typing import NDArray

from app.methods.compiled import kernel
from app.methods.pipe_cost.simulation import draws
from app.methods.pipe_cost.simulation.draws import HALF, ONE, TWO, ZERO, select

LANES = 128
# Lanes that are this far apart share their statistics, which then stay in registers.
_POOLS = 16
FIXED, EXPONENTIAL, LOGNORMAL, GAMMA = range(4)
REPAIR, REPLACEMENT = range(2)
# The columns of a replication's totals. Add REPAIR or REPLACEMENT to the first two.
PRESENT_VALUE, COUNT, DOWNTIME_YEARS = 0, 2, 4
TOTALS = 5

# A lane's counter is (pipe, life, repairs in this life), and picks its random numbers. So the nth failure in
# the kth life of a pipe is the same at every replacement age: these are the common random numbers.
_REPAIR_BITS, _LIFE_BITS = 24, 20
REPAIRS_MASK = uint64(2**_REPAIR_BITS - 1)
MOST_PIPES = 2 ** (64 - _REPAIR_BITS - _LIFE_BITS)
_IDLE = -1
# A slot is 2 x cell + service, or else this.
_PAST_HORIZON = uint32(2**31)
# Ten lives of 0.1 years end at 1 year, however their sum rounds.
SAME_INSTANT_YEARS = 1e-10

# Short enough for a sum in single precision.
_STEPS_A_ROUND = 128

# Padded to 16 bytes, which one instruction copies.
DISCOUNT_CELL = np.dtype({"names": ["level", "slope", "bend"], "formats": [float32] * 3, "itemsize": 16})
"""The discount factor within one cell of time, as a quadratic in the share of the cell that has passed."""

# One record holds every array, so that each lies at an offset which the compiler knows.
LANE_RECORD = np.dtype(
    [
        ("counter", uint64, LANES),
        ("working_from", float64, LANES),
        ("replacement_due", float64, LANES),
        ("hazard_clock", float32, LANES),
        ("replication", int32, LANES),
        ("first_cell", uint32, LANES),
        # The present step. A length is a service's duration over its mean.
        ("repairs", float32, LANES),
        ("wait_bits", uint32, LANES),
        ("length_bits", uint32, LANES),
        ("wait", float32, LANES),
        ("length", float32, (2, LANES)),
        ("cost", float64, LANES),
        ("slot", uint32, LANES),
        ("within_cell", float32, LANES),
        ("path_cell", uint32, LANES),
        ("discount", DISCOUNT_CELL, LANES),
        # The present pipe.
        ("present_value", float64, (2, LANES)),
        ("first_step", np.int64, LANES),
        ("first_life", uint64, LANES),
        ("downtime", float64, LANES),
        # The lengths of every service that a pool of lanes has carried.
        ("recent_squares", float32, (2, _POOLS)),
        ("shortest", float32, (2, _POOLS)),
        ("longest", float32, (2, _POOLS)),
        ("squares", float64, (2, _POOLS)),
        ("steps", np.int64),
        ("pipes_started", np.int64),
        ("pipes_finished", np.int64),
    ]
)
CALENDAR_ENTRY = np.dtype([("services", np.int64), ("cost", float64)])
Lanes = Any


class ServiceTerms(NamedTuple):
    family: int
    shape: float32
    """The gamma's shape, or the standard deviation of the lognormal's logarithm."""
    mean_years: float
    fixed_cost: float
    cost_per_length: float


class Terms(NamedTuple):
    """A group and its horizon, in the types that the loops compute in."""

    burn_in_slope: float32
    wear_out_slope: float32
    turning_point: float32
    minimum_rate: float32
    rate_per_repair: float32
    repair: ServiceTerms
    replacement: ServiceTerms
    replacement_age: float
    first_replacement: float
    start_repairs: int
    start_clock: float32
    horizon: float
    cells_per_year: float
    cells: int


def idle_lanes() -> NDArray[np.void]:
    # Aligned to a cache line, because a vector that straddles two costs double.
    memory = np.zeros(LANE_RECORD.itemsize + 64, np.uint8)
    offset = -memory.ctypes.data % 64
    lanes = memory[offset : offset + LANE_RECORD.itemsize].view(LANE_RECORD)
    lanes["replication"] = _IDLE
    lanes["working_from"] = lanes["replacement_due"] = lanes["shortest"] = np.inf
    return lanes


@kernel(_nrt=False)
def advance(
    record: NDArray[np.void],
    terms: Terms,
    key: uint64,
    pipes_per_replication: int,
    discount: NDArray[np.void],
    totals: NDArray[float64],
    calendar: NDArray[np.void],
    most_rounds: int,
) -> bool:
    """Simulate for at most `most_rounds`, and say whether every pipe is done. Call again to go on.

    Reads `discount[path x cells + cell]`, where one path serves all replications or each has its own. Adds to
    `totals[replication]` and to `calendar[2 x cell + service]`.
    """
    lanes = record[0]
    pipes = len(totals) * pipes_per_replication
    path_cells = terms.cells if len(discount) > terms.cells else 0
    for step in range(1, most_rounds * _STEPS_A_ROUND + 1):
        _draw_waits(lanes, terms, key)
        _draw_lengths(lanes, terms)
        _serve(lanes, terms)
        _pool_lengths(lanes, REPAIR)
        _pool_lengths(lanes, REPLACEMENT)
        lanes.steps += 1
        for lane in range(LANES):
            if lanes.slot[lane] != _PAST_HORIZON:
                _look_up(lanes, lane, discount, calendar)
                continue
            _finish_pipe(lanes, lane, totals)
            if lanes.pipes_started < pipes:
                _start_pipe(lanes, lane, terms, pipes_per_replication, path_cells)
        _add_present_values(lanes)
        done: bool = lanes.pipes_finished == pipes
        if done or step % _STEPS_A_ROUND == 0:
            _bank_squares(lanes)
        if done:
            return True
    return False


@kernel(forceinline=True)
def _look_up(lanes: Lanes, lane: int, discount: Any, calendar: Any) -> None:
    """Only what cannot be done in a vector: the service's place in the calendar, and its discount cell."""
    entry, cost = calendar[lanes.slot[lane]], lanes.cost[lane]
    lanes.discount[lane] = discount[lanes.path_cell[lane]]
    entry.services += 1
    entry.cost += cost


@kernel(forceinline=True)
def _start_pipe(lanes: Lanes, lane: int, terms: Terms, pipes_per_replication: int, path_cells: int) -> None:
    pipe = lanes.pipes_started
    lanes.pipes_started += 1
    lanes.replication[lane] = uint32(pipe) // uint32(pipes_per_replication)
    lanes.first_cell[lane] = lanes.replication[lane] * path_cells
    lanes.counter[lane] = (pipe << (_LIFE_BITS + _REPAIR_BITS)) + terms.start_repairs
    lanes.first_step[lane], lanes.first_life[lane] = lanes.steps, pipe << _LIFE_BITS
    lanes.working_from[lane] = 0.0
    lanes.replacement_due[lane] = terms.first_replacement
    lanes.hazard_clock[lane] = terms.start_clock


@kernel(forceinline=True)
def _finish_pipe(lanes: Lanes, lane: int, totals: NDArray[float64]) -> None:
    replication = lanes.replication[lane]
    if replication != _IDLE:
        for service in (REPAIR, REPLACEMENT):
            totals[replication, PRESENT_VALUE + service] += lanes.present_value[service, lane]
            lanes.present_value[service, lane] = 0.0
        # Each step was one service, and each replacement began a life. The last step fell past the horizon.
        services = lanes.steps - lanes.first_step[lane] - 1
        replacements = ((lanes.counter[lane] - uint64(1)) >> uint64(_REPAIR_BITS)) - lanes.first_life[lane]
        totals[replication, COUNT + REPAIR] += services - np.int64(replacements)
        totals[replication, COUNT + REPLACEMENT] += replacements
        totals[replication, DOWNTIME_YEARS] += lanes.downtime[lane]
        lanes.downtime[lane] = 0.0
        lanes.replication[lane] = _IDLE
        lanes.pipes_finished += 1
        lanes.working_from[lane] = lanes.replacement_due[lane] = np.inf


@kernel(forceinline=True)
def _draw_waits(lanes: Lanes, terms: Terms, key: uint64) -> None:
    """The working time to each pipe's next failure."""
    for lane in range(LANES):
        bits = draws.random_bits(key, lanes.counter[lane])
        lanes.wait_bits[lane], lanes.length_bits[lane] = uint32(bits), draws.high_half(bits)
        lanes.repairs[lane] = int32(lanes.counter[lane] & REPAIRS_MASK)
    # Loops that touch nothing wider than 32 bits fit twice as many lanes in a vector.
    for lane in range(LANES):
        lanes.wait[lane] = draws.exponential(lanes.wait_bits[lane])
    if terms.start_clock == ZERO:
        # Then every clock is at zero, and half of the inversion is the same in all lanes.
        for lane in range(LANES):
            lanes.wait[lane] = _invert_hazard(terms, lanes.repairs[lane], ZERO, lanes.wait[lane])
        return
    for lane in range(LANES):
        lanes.wait[lane] = _invert_hazard(
            terms, lanes.repairs[lane], lanes.hazard_clock[lane], lanes.wait[lane]
        )
        lanes.hazard_clock[lane] = ZERO


@kernel(forceinline=True)
def _invert_hazard(terms: Terms, repairs: float32, clock: float32, exposure: float32) -> float32:
    """The time in which the cumulative hazard grows by `exposure`: infinite or NaN if it never does."""
    burn_in_left = max(terms.turning_point - clock, ZERO)
    worn = terms.wear_out_slope * max(clock - terms.turning_point, ZERO)
    lowest_rate = terms.minimum_rate + terms.rate_per_repair * repairs + worn
    excess_rate = terms.burn_in_slope * burn_in_left
    burn_in_exposure = burn_in_left * (lowest_rate + HALF * excess_rate)

    early = exposure < burn_in_exposure
    rate = select(early, lowest_rate + excess_rate, lowest_rate)
    slope = select(early, -terms.burn_in_slope, terms.wear_out_slope)
    doubled = TWO * select(early, exposure, exposure - burn_in_exposure)
    # This form of the quadratic's root holds at a slope of zero too.
    on_arm = doubled / (rate + np.sqrt(max(rate * rate + slope * doubled, ZERO)))
    return float32(select(early, on_arm, on_arm + burn_in_left))


@kernel()
def _draw_lengths(lanes: Lanes, terms: Terms) -> None:
    """Only one of the two services will happen, so they may share their random bits."""
    repair, replacement = terms.repair, terms.replacement
    _draw_service_lengths(lanes, intp(REPAIR), repair)
    if replacement.family == repair.family and replacement.shape == repair.shape:
        for lane in range(LANES):
            lanes.length[REPLACEMENT, lane] = lanes.length[REPAIR, lane]
    else:
        _draw_service_lengths(lanes, intp(REPLACEMENT), replacement)


@kernel()
def _draw_service_lengths(lanes: Lanes, service: intp, terms: ServiceTerms) -> None:
    if terms.family == EXPONENTIAL:
        for lane in range(LANES):
            lanes.length[service, lane] = draws.exponential(lanes.length_bits[lane])
    elif terms.family == LOGNORMAL:
        for lane in range(LANES):
            lanes.length[service, lane] = draws.lognormal(_length_key(lanes, lane), terms.shape)
    elif terms.family == GAMMA:
        for lane in range(LANES):
            lanes.length[service, lane] = draws.gamma_attempt(_length_key(lanes, lane), 0, terms.shape)
        for lane in range(LANES):
            attempt = 0
            while lanes.length[service, lane] < ZERO:
                attempt += 1
                lanes.length[service, lane] = draws.gamma_attempt(
                    _length_key(lanes, lane), attempt, terms.shape
                )
    else:
        for lane in range(LANES):
            lanes.length[service, lane] = ONE


@kernel(forceinline=True)
def _length_key(lanes: Lanes, lane: int) -> uint64:
    """For draws that need more than 32 bits. They hash this key, which parts them from the wait."""
    return (uint64(lanes.length_bits[lane]) << uint64(32)) | uint64(lanes.wait_bits[lane])


# Inlined, so that the compiler's checks for overlapping arrays are made once and not at every step.
@kernel(forceinline=True)
def _serve(lanes: Lanes, terms: Terms) -> None:
    """Start each pipe's next service: the repair of its failure, or its replacement if that comes first."""
    repair, replacement, horizon = terms.repair, terms.replacement, terms.horizon
    for lane in range(LANES):
        failure, due = lanes.working_from[lane] + lanes.wait[lane], lanes.replacement_due[lane]
        fails = failure < due
        start = select(fails, failure, due)
        length = select(fails, lanes.length[REPAIR, lane], lanes.length[REPLACEMENT, lane])
        end = start + length * select(fails, repair.mean_years, replacement.mean_years)
        daily_cost = length * select(fails, repair.cost_per_length, replacement.cost_per_length)
        lanes.cost[lane] = daily_cost + select(fails, repair.fixed_cost, replacement.fixed_cost)

        due = select(fails, due, end + terms.replacement_age)
        lanes.working_from[lane], lanes.replacement_due[lane] = end, due
        counter = lanes.counter[lane]
        lanes.counter[lane] = select(fails, counter, counter | REPAIRS_MASK) + uint64(1)

        counts = start + SAME_INSTANT_YEARS < horizon
        # A repair still under way when the replacement is due is abandoned.
        lanes.downtime[lane] += select(counts, min(end, due, horizon) - start, 0.0)
        position = select(counts, start + SAME_INSTANT_YEARS, 0.0) * terms.cells_per_year
        cell = int32(position)
        lanes.within_cell[lane] = position - cell
        lanes.path_cell[lane] = lanes.first_cell[lane] + cell
        lanes.slot[lane] = select(counts, uint32(2 * cell + (not fails)), _PAST_HORIZON)


@kernel(forceinline=True)
def _happened(lanes: Lanes, lane: int, service: int) -> Any:
    return uint32(lanes.slot[lane] & (_PAST_HORIZON | uint32(1))) == uint32(service)


@kernel(forceinline=True)
def _add_present_values(lanes: Lanes) -> None:
    for lane in range(LANES):
        cell, within = lanes.discount[lane], lanes.within_cell[lane]
        value = lanes.cost[lane] * (cell.level + within * (cell.slope + within * cell.bend))
        repaired, replaced = _happened(lanes, lane, REPAIR), _happened(lanes, lane, REPLACEMENT)
        lanes.present_value[REPAIR, lane] += select(repaired, value, 0.0)
        lanes.present_value[REPLACEMENT, lane] += select(replaced, value, 0.0)


@kernel()
def _pool_lengths(lanes: Lanes, service: int) -> None:
    for pool in range(_POOLS):
        squares, shortest, longest = ZERO, lanes.shortest[service, pool], lanes.longest[service, pool]
        for row in range(LANES // _POOLS):
            lane = row * _POOLS + pool
            happened, length = _happened(lanes, lane, service), lanes.length[service, lane]
            squares += select(happened, (length - ONE) * (length - ONE), ZERO)
            shortest = min(shortest, select(happened, length, float32(np.inf)))
            longest = max(longest, select(happened, length, ZERO))
        lanes.recent_squares[service, pool] += squares
        lanes.shortest[service, pool], lanes.longest[service, pool] = shortest, longest


@kernel()
def _bank_squares(lanes: Lanes) -> None:
    for service in range(2):
        for pool in range(_POOLS):
            lanes.squares[service, pool] += lanes.recent_squares[service, pool]
            lanes.recent_squares[service, pool] = ZERO
