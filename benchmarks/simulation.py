"""The published example as a job, from submission to result on two cores, against baselines on one."""

import math

import numpy as np

from app.analyses.pipe_input import published_example
from benchmarks.harness import Row, best_time, require_agreement
from benchmarks.service import running_service
from benchmarks.simulation_baselines import (
    PIPES_AT_ONCE,
    PUBLISHED,
    BaselineRun,
    simulate_with_numpy,
    simulate_with_simpy,
)

REPLICATIONS = 20_000
SIMPY_REPLICATIONS = 400
WORK = "pipe-simulation, the published case, submission to result on two cores"


def measure() -> list[Row]:
    request = {**published_example(), "replications": REPLICATIONS, "seed": 1}
    with running_service() as client:
        seconds, result = best_time(lambda: client.run("pipe-simulation", request), repeats=7)
    events = result["simulated_events"]

    numpy_seconds, with_numpy = best_time(lambda: simulate_with_numpy(PUBLISHED, REPLICATIONS, seed=1))
    simpy_seconds, with_simpy = best_time(
        lambda: simulate_with_simpy(PUBLISHED, SIMPY_REPLICATIONS, seed=1), 1
    )
    draw_seconds, _ = best_time(lambda: _draw_two_exponentials_each(events))
    _require_same_answer("NumPy", result, with_numpy)
    _require_same_answer("SimPy", result, with_simpy)

    def row(against: str, their_seconds: float, their_events: int, at_least: float | None = None) -> Row:
        ours, theirs = seconds / events, their_seconds / their_events
        detail = (
            f"{seconds:.3f} s for {events:,} events: {1e9 * ours:.1f} ns an event against {1e9 * theirs:,.1f}"
        )
        return Row(WORK, against, theirs / ours, detail, at_least)

    return [
        row("cache-sized vectorised NumPy on one core", numpy_seconds, with_numpy.events, at_least=10),
        row(
            f"SimPy on one core, scaled from {SIMPY_REPLICATIONS} replications",
            simpy_seconds,
            with_simpy.events,
        ),
        row("NumPy's two exponential draws an event, alone, on one core", draw_seconds, events),
    ]


def _require_same_answer(peer: str, result: dict, run: BaselineRun) -> None:
    replications = len(run.present_values)
    four_errors = 4 * math.sqrt(1 / REPLICATIONS + 1 / replications)
    value, repairs = result["present_value"], result["repairs"]
    their_repairs, their_replacements = run.yearly_counts.sum(axis=0) / replications
    require_agreement(
        f"{peer}'s present value", value["mean"], run.present_values.mean(), four_errors * value["sd"]
    )
    require_agreement(
        f"{peer}'s repairs", repairs["mean_count"], their_repairs, four_errors * repairs["count_sd"]
    )
    require_agreement(
        f"{peer}'s replacements", result["replacements"]["mean_count"], their_replacements, 0.01
    )


def _draw_two_exponentials_each(events: int) -> None:
    rng, batch = np.random.default_rng(1), np.empty(2 * PIPES_AT_ONCE)
    for _ in range(events // PIPES_AT_ONCE):
        rng.standard_exponential(out=batch)
