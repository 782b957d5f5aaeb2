"""Experts' opinions of a risk level, combined by the theory of evidence."""

from functools import partial
from itertools import compress

import numpy as np

from app.analyses.base import Analysis, Context, Outcome
from app.analyses.risk.evidence import report
from app.analyses.risk.evidence.request import EvidenceRequest
from app.analyses.risk.evidence.result import (
    EvidenceHypothesis,
    EvidencePair,
    EvidenceResult,
    EvidenceStanding,
    EvidenceSupport,
)
from app.methods.risk import disagreement
from app.methods.risk.combination import combine
from app.methods.risk.masses import Floats, Masses, measures, opinion
from app.methods.risk.work import seconds_to_combine

_LEVELS_LISTED_IN_FULL = 10
_TIE = 1e-9
_MOST_PAIRS_LISTED = 50


def _hypotheses(masses: Floats, frame: list[str]) -> list[EvidenceHypothesis]:
    sets = np.arange(len(masses))
    sizes = np.bitwise_count(sets)
    listed = sets[1:] if len(frame) <= _LEVELS_LISTED_IN_FULL else sets[(masses > 0) | (sizes == 1)]
    listed = listed[np.argsort(sizes[listed], kind="stable")]
    return [
        EvidenceHypothesis(
            levels=[level for place, level in enumerate(frame) if members >> place & 1],
            mass=mass,
            belief=belief,
            plausibility=max(plausibility, belief),
            uncertainty=max(plausibility - belief, 0.0),
            pignistic=probability,
        )
        for members, mass, belief, plausibility, probability in zip(
            listed.tolist(), *measures(masses, len(frame))[:, listed].tolist(), strict=True
        )
    ]


def _leaders(scores: dict[str, float]) -> list[str]:
    best = max(scores.values())
    return [level for level, score in scores.items() if score >= best * (1 - _TIE)]


def _standings(
    panel: disagreement.Panel, names: list[str], frame: list[str]
) -> tuple[list[EvidenceStanding], list[EvidencePair]]:
    standings = [
        EvidenceStanding(
            name=name,
            favours=_leaders(dict(zip(frame, bets, strict=True))),
            conflict=gap.conflict,
            distance=gap.distance,
            disagrees=gap.disagree,
        )
        for name, bets, gap in zip(names, panel.probabilities.tolist(), panel.with_the_rest, strict=True)
    ]
    pairs = [
        EvidencePair(
            first=names[first],
            second=names[second],
            conflict=gap.conflict,
            distance=gap.distance,
            disagrees=gap.disagree,
        )
        for first, second, gap in panel.pairs[:_MOST_PAIRS_LISTED]
    ]
    return standings, pairs


def _ignorant(request: EvidenceRequest, opinions: list[Masses]) -> list[bool]:
    """The experts who know nothing, where the rule heeds them and others are left to conflict."""
    whole = (1 << len(request.frame)) - 1
    marks = [request.rule in ("pcr6", "dubois_prade") and set(one.sets) == {whole} for one in opinions]
    return marks if marks.count(False) > 1 else []


def _ignorance_warnings(
    request: EvidenceRequest, opinions: list[Masses], masses: Floats, level: str, context: Context
) -> list[str]:
    marks = _ignorant(request, opinions)
    if not any(marks):
        return []
    others = [one for one, mark in zip(opinions, marks, strict=True) if not mark]
    without = combine(others, len(request.frame), request.rule, lambda _: context.progress(1.0))
    if without.conflict == 0:
        return []
    single, names = 1 << request.frame.index(level), list(compress(request.names(), marks))
    return [report.ignorance_warning(names, level, masses[single], without.masses[single])]


def run(request: EvidenceRequest, context: Context) -> Outcome[EvidenceResult]:
    frame, opinions = request.frame, request.opinions()
    combined = combine(opinions, len(frame), request.rule, context.progress)
    hypotheses = _hypotheses(combined.masses, frame)
    levels = {
        single.levels[0]: EvidenceSupport(**single.model_dump(exclude={"levels"}))
        for single in hypotheses[: len(frame)]
    }
    believed = _leaders({level: support.belief for level, support in levels.items()})
    tied = _leaders({level: levels[level].pignistic for level in believed})
    supported = tied[-1]
    likeliest = _leaders({level: support.pignistic for level, support in levels.items()})
    probable = supported if supported in likeliest else likeliest[-1]
    standings, pairs = _standings(disagreement.compare(opinions, len(frame)), request.names(), frame)
    doubts = report.doubts_about(combined, request.rule, levels)
    result = EvidenceResult(
        recommendation=report.recommend(levels, tied, probable, fragile=bool(doubts)),
        warnings=report.warnings(doubts, standings, pairs)
        + _ignorance_warnings(request, opinions, combined.masses, supported, context),
        rule=request.rule,
        most_supported=supported,
        most_probable=probable,
        conflict=combined.conflict,
        weight_of_conflict=combined.weight_of_conflict,
        levels=levels,
        hypotheses=hypotheses,
        experts=standings,
        pairs=pairs,
    )
    return Outcome(result, partial(report.tables, result), partial(report.present, result))


def estimate_seconds(request: EvidenceRequest, context: Context) -> float:
    levels, opinions = len(request.frame), request.opinions()
    reading = 1e-4 * len(opinions) + 1e-5 * sum(len(expert.masses) for expert in request.experts)
    combining = seconds_to_combine(opinions, levels, request.rule) * (1 + any(_ignorant(request, opinions)))
    return reading + combining + disagreement.seconds_to_compare(opinions, levels) + 2e-5 * (1 << levels)


def warm_up() -> None:
    combine([opinion([1], [1.0], 1.0, 2), opinion([2], [1.0], 1.0, 2)], 2, "pcr6")


ANALYSIS = Analysis(
    kind="evidence",
    title="Combined expert evidence",
    description="Combines any number of experts' opinions of a risk level by the rule of Dempster, Yager, "
    "Dubois and Prade, or PCR6, and shows who disagrees.",
    route="/v1/risk/evidence",
    input_model=EvidenceRequest,
    result_model=EvidenceResult,
    example={
        "experts": [
            {
                "name": "Operations",
                "masses": [
                    {"levels": ["controlled"], "mass": 0.6},
                    {"levels": ["tolerable", "controlled"], "mass": 0.4},
                ],
            },
            {
                "name": "Survey contractor",
                "reliability": 0.8,
                "masses": [
                    {"levels": ["unacceptable"], "mass": 0.2},
                    {"levels": ["controlled", "unacceptable"], "mass": 0.8},
                ],
            },
        ]
    },
    run=run,
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
