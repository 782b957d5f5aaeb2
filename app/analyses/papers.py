"""The paper behind each published method, and its worked example as a request."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from app.analyses.registry import ANALYSES


@dataclass(frozen=True)
class Paper:
    authors: str
    example: Mapping[str, Any]


_PIPE_COST = "Romaniuk (2018)"
_VALVES = "Alberti, Cavalcante, Scarf and Silva (2018)"
_BREAKS = "Amuji, Ogbonna, Ugwuanyim, Iwu and Nwanyibuife (2018)"
_RISK = "Tchórzewska-Cieślak and Pietrucha-Urbanik"

# Cases 2 and 4 of the paper's Table 3.
_INVESTMENTS = [
    {
        "name": "Fewer wrong verdicts",
        "changes": {"inspection": {"cost": 0.05, "false_positive": 0.01, "false_negative": 0.1}},
    },
    {
        "name": "Less damage by inspection",
        "changes": {"inspection": {"cost": 0.06, "defect_induction": 0.01}},
    },
]
_SECTION = {
    "id": "published",
    "network_type": "distribution",
    "age_years": 29,
    "material": "plastic",
    "ground": "poor",
    "monitoring": "standard",
    "underground_density": "small",
    "location": "rural",
    "failure_rate_per_km_year": 0.34,
    "possible_loss_eur": 100,
    "repair_readiness": "basic",
}
_LIFE_QUALITY = {"income": 3.5, "health": 2.5, "education": 3.5, "environment": 4, "safety": 4}


def _expert(*masses: tuple[str, float]) -> dict[str, Any]:
    return {"masses": [{"levels": levels.split(), "mass": mass} for levels, mass in masses]}


def _as_registered(authors: str, *kinds: str) -> dict[str, Paper]:
    return {kind: Paper(authors, ANALYSES[kind].example) for kind in kinds}


PAPERS = {
    **_as_registered(_PIPE_COST, "pipe-hazard", "pipe-evaluate", "pipe-optimise"),
    **_as_registered(_PIPE_COST, "pipe-simulation", "pipe-optimisation", "pipe-fuzzy"),
    **_as_registered(_VALVES, "valve-evaluate", "valve-optimise"),
    "valve-compare": Paper(_VALVES, {**ANALYSES["valve-optimise"].example, "options": _INVESTMENTS}),
    "break-fit": Paper(_BREAKS, {"pipes": [{"count": 20, "observed_to": 10, "breaks": 18}]}),
    "break-predict": Paper(_BREAKS, {"coefficient": 0.09, "shape": 1.02, "ages_years": list(range(1, 11))}),
    "priority-index": Paper(_RISK, {"pipes": [_SECTION]}),
    "evidence": Paper(
        _RISK,
        {
            "experts": [
                _expert(("tolerable", 0.3), ("controlled", 0.3), ("tolerable controlled", 0.4)),
                _expert(("tolerable", 0.4), ("controlled", 0.5), ("tolerable controlled unacceptable", 0.1)),
            ]
        },
    ),
    "acceptance": Paper(
        _RISK, {"water_quality": 3, "price_acceptance": 1, "confidence": 2, "life_quality": _LIFE_QUALITY}
    ),
}
