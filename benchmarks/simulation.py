"""The published example as a job, from submission to result on two cores, against baselines on one."""

import math

import numpy as np

from app.analyses.pipe_cost.request import published_example
from benchmarks.harness import Row, best_time, best_times, require_agreement
from benchmarks.service import running_service
from benchmarks.simulation_baselines import (
    PIPES_AT_ONCE,
    PUBLISHED,
    BaselineRun,
    simulate_with_numpy,
    simulate_with_simpy,
)

REPLICATIONS = 20_000
MANY_REPLICATIONS = 300_000
SIMPY_REPLICATIONS = 400


def measure() -> list[Row]:
    def job(replications: int) -> dict:
        return client.run("pipe-simulation", {**published_example(), "replications": replications, "seed": 1})

    with running_service() as client:
        (seconds, result), (paper_seconds, paper_result), (numpy_seconds, with_numpy) = best_times(
            lambda: job(REPLICATIONS),
            lambda: job(MANY_REPLICATIONS),
            lambda: simulate_with_numpy(PUBLISHED, REPLICATIONS, seed=1),
            rounds=5,
        )
    events = result["simulated_events"]
    simpy_seconds, with_simpy = best_time(
        lambda: simulate_with_simpy(PUBLISHED, SIMPY_REPLICATIONS, seed=1), 1
    )
    draw_seconds, _ = best_time(lambda: _draw_two_exponentials_each(events))
    _require_same_answer("NumPy", result, with_numpy)
    _require_same_answer("SimPy", result, with_simpy)

    small = (f"`pipe-simulation`, {REPLICATIONS:,} replications", seconds, events)
    large = (
        f"`pipe-simulation`, {MANY_REPLICATIONS:,} replications",
        paper_seconds,
        paper_result["simulated_events"],
    )
    numpy_rate = numpy_seconds / with_numpy.events
    return [
        _row(*small, "cache-sized vectorised NumPy on one core", numpy_rate, at_least=10),
        _row(*large, "the same", numpy_rate, at_least=20),
        _row(*small, "SimPy on one core", simpy_seconds / with_simpy.events),
        _row(*small, "NumPy's two exponential draws an event, alone", draw_seconds / events),
    ]


def _row(
    work: str, seconds: float, events: int, against: str, theirs: float, at_least: float | None = None
) -> Row:
    ours = seconds / events
    return Row(
        work,
        against,
        theirs / ours,
        f"{seconds:.2f} s; {1e9 * ours:.1f} ns an event against {1e9 * theirs:,.1f}",
        at_least,
    )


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
