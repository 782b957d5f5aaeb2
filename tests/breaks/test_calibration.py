"""Intervals cover, and tests reject, as often as they claim. Run as a module for the manual's figures."""

import numpy as np
import pytest

from app.analyses.breaks.fit.run import ANALYSIS
from app.errors import InputError
from tests.breaks import reference
from tests.support.analyses import ask

LATE = [(start, start + 20) for start in range(0, 80, 2)]
STUDIES = {
    "one pipe from new": (15 / 50**0.7, 0.7, [(0, 50)]),
    "late records": (2e-4, 2.2, LATE),
    "late records, counts only": (2e-4, 2.2, LATE),
    "late records, no trend": (0.04, 1.0, LATE),
}


def study(name, repeats, confidence):
    """The share of fits in which each interval missed the truth, or each test rejected it."""
    coefficient, shape, windows = STUDIES[name]
    rng, level, misses = np.random.default_rng(7), 1 - confidence, []
    for _ in range(repeats):
        pipes = reference.simulate(rng, coefficient, shape, windows)
        if "counts" in name:
            for pipe in pipes:
                pipe["breaks"] = len(pipe.pop("break_ages"))
        try:
            answer = ask(ANALYSIS, {"pipes": pipes, "confidence": confidence})
        except InputError:
            continue
        tests = answer["goodness_of_fit"]
        if shape == 1:
            tests |= {"trend": answer["trend"], "laplace": answer["trend"]["laplace"]}
        missed = {key: test["p_value"] < level for key, test in tests.items() if test}
        for key, truth in (("shape", shape), ("coefficient", coefficient)):
            if interval := answer[f"{key}_interval"]:
                missed[key] = not interval["low"] <= truth <= (interval["high"] or np.inf)
        misses.append(missed)
    assert len(misses) >= 0.99 * repeats
    return {key: float(np.mean([missed.get(key, False) for missed in misses])) for key in misses[0]}


@pytest.mark.parametrize("name", STUDIES)
def test_errors_happen_at_the_stated_rate(name):
    # A low confidence shows a wrong rate with few fits: the bounds are three standard errors.
    rates = study(name, repeats=150, confidence=0.75)
    assert {"shape", "coefficient"} < set(rates)
    assert rates == pytest.approx(dict.fromkeys(rates, 0.25), abs=3 * np.sqrt(0.25 * 0.75 / 150))


def test_pipes_that_differ_are_noticed():
    pipes = reference.simulate(np.random.default_rng(0), 6e-4, 2.2, LATE, frailty_shape=0.7)
    answer = ask(ANALYSIS, {"pipes": pipes})
    assert answer["goodness_of_fit"]["dispersion"]["p_value"] < 0.001
    assert answer["trend"]["direction"] == "worsening"
    assert any("differ by more than chance" in warning for warning in answer["warnings"])


def test_a_bathtub_is_not_taken_for_a_power_law():
    ages = 50 * np.random.default_rng(0).beta(0.4, 0.4, 80)
    answer = ask(ANALYSIS, {"pipes": [{"observed_to": 50, "break_ages": ages.tolist()}]})
    assert answer["goodness_of_fit"]["ages"]["p_value"] < 0.001
    assert any("do not follow" in warning for warning in answer["warnings"])


if __name__ == "__main__":
    for title in STUDIES:
        print(title, study(title, repeats=2000, confidence=0.95), flush=True)
