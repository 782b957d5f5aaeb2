"""Dempster's rule for 10 experts over 10 levels, 200 hypotheses each, against py_dempster_shafer."""

import json

import numpy as np
from pyds import MassFunction

from app.analyses.direct import run_directly
from app.analyses.risk.evidence.run import ANALYSIS
from app.methods.risk.combination import combine
from benchmarks.harness import Row, best_time, require_agreement

EXPERTS, LEVELS, HYPOTHESES = 10, 10, 200
FRAME = [f"level {place}" for place in range(LEVELS)]


def _members(bits: int) -> list[str]:
    return [level for place, level in enumerate(FRAME) if bits >> place & 1]


def _experts() -> list[list[tuple[list[str], float]]]:
    rng = np.random.default_rng(0)
    return [
        [
            (_members(bits), mass)
            for bits, mass in zip(
                rng.choice(np.arange(1, 1 << LEVELS), HYPOTHESES, replace=False).tolist(),
                rng.dirichlet(np.ones(HYPOTHESES)).tolist(),
                strict=True,
            )
        ]
        for _ in range(EXPERTS)
    ]


def measure() -> list[Row]:
    experts = _experts()
    first, *rest = [MassFunction(expert) for expert in experts]
    stated = [{"masses": [{"levels": levels, "mass": mass} for levels, mass in one]} for one in experts]
    body = json.dumps({"frame": FRAME, "experts": stated})
    opinions = ANALYSIS.input_model.model_validate_json(body).opinions()

    def whole_request() -> str:
        request = ANALYSIS.input_model.model_validate_json(body, strict=True)
        return run_directly(ANALYSIS, request).result.model_dump_json()

    their_time, theirs = best_time(lambda: first.combine_conjunctive(rest))
    our_time, ours = best_time(lambda: combine(opinions, LEVELS, "dempster"), repeats=10)
    request_time, _ = best_time(whole_request, repeats=10)
    for bits in range(1, 1 << LEVELS):
        wanted = theirs[_members(bits)]
        require_agreement(f"The mass of {_members(bits)}", ours.masses[bits], wanted, 1e-10 * wanted)
    work = f"Combining {EXPERTS} experts over {LEVELS} levels, {HYPOTHESES} hypotheses each"
    return [
        Row(
            work,
            "py_dempster_shafer",
            their_time / our_time,
            f"{our_time * 1e3:.1f} ms against {their_time * 1e3:.0f} ms",
            at_least=10,
        ),
        Row(
            "The same from JSON to JSON, with every measure of all 1,023 hypotheses",
            "py_dempster_shafer's combination alone",
            their_time / request_time,
            f"{request_time * 1e3:.1f} ms against {their_time * 1e3:.0f} ms",
        ),
    ]
