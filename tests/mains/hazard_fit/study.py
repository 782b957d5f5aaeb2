"""Recovery and coverage on simulated, left-truncated logs: python -m tests.mains.hazard_fit.study [LOGS]"""

import sys
from typing import NamedTuple

import numpy as np

from app.methods.mains.hazard_fit.check import check_fit
from app.methods.mains.hazard_fit.estimate import fit_hazard, profile_interval
from app.methods.mains.hazard_fit.model import WEAR_OUT, Parameters
from tests.mains.hazard_fit.reference import truncated_log

MAINS = Parameters(0.03, 0.0008, 2.0, 0.006, 0.015, 1.0)
PUBLISHED = Parameters(1.0, 1.0, 0.5, 1.0, 0.2, 1.0)
NO_WEAR_OUT = MAINS._replace(wear_out_slope=0.0, minimum_rate=0.015)
SCENARIOS = {
    "mains": (MAINS, 1500, {"length_spread": 0.6}),
    "few mains": (MAINS, 200, {}),
    "no wear-out": (NO_WEAR_OUT, 1000, {}),
    "published": (PUBLISHED, 200, {"oldest": 8.0, "years": 3.0}),
}


class Study(NamedTuple):
    breaks: float
    medians: np.ndarray
    coverage: np.ndarray
    wear_out_found: float
    rejected: float


def run_study(scenario, logs, seed=0):
    truth, pipes, settings = SCENARIOS[scenario]
    rng, rows = np.random.default_rng(seed), []
    for _ in range(logs):
        log = truncated_log(truth, pipes, rng, **settings)
        fit = fit_hazard(log)
        intervals = [profile_interval(fit, parameter, 0.95) for parameter in range(5)]
        covered = [
            (low or 0) <= value <= (np.inf if high is None else high)
            for (low, high), value in zip(intervals, truth[:5], strict=True)
        ]
        rejected = check_fit(log, fit.parameters, rng).p_value < 0.05
        rows.append((len(log.break_pipes), fit.parameters[:5], covered, intervals[WEAR_OUT][0] > 0, rejected))
    breaks, estimates, covered, found, rejected = zip(*rows, strict=True)
    return Study(
        np.mean(breaks), np.median(estimates, 0), np.mean(covered, 0), np.mean(found), np.mean(rejected)
    )


if __name__ == "__main__":
    np.set_printoptions(precision=5, suppress=True)
    for name, (truth, _, _) in SCENARIOS.items():
        print(name, truth[:5], run_study(name, int(sys.argv[1]) if sys.argv[1:] else 100), flush=True)
