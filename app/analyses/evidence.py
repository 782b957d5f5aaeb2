"""Experts' opinions of a risk level, combined by the theory of evidence."""

from functools import partial

import numpy as np
import polars as pl

from app.analyses.base import Analysis, Context, Outcome, Result
from app.analyses.evidence_input import EvidenceRequest
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.risk import disagreement
from app.methods.risk.combination import Combination, Rule, combine
from app.methods.risk.masses import Floats, beliefs, opinion, pignistic, plausibilities
from app.methods.risk.priority import ACTIONS, LEVELS
from app.methods.risk.work import seconds_to_combine
from app.schema import Output

_LEVELS_LISTED_IN_FULL = 10
_HIGH_CONFLICT = 0.5
_CLOSE_SECOND = 0.15
_TIE = 1e-9
_MOST_PAIRS_LISTED = 50
_FATE_OF_CONFLICT = {
    "dempster": "Dempster's rule drops it, so the answer rests on what little they share",
    "yager": "Yager's rule counts it as not knowing",
    "dubois_prade": "the Dubois-Prade rule gives it to the unions of the hypotheses that clash",
    "pcr6": "PCR6 returns it to the hypotheses that clash, in proportion to their masses",
}


class EvidenceSupport(Output):
    mass: float
    """The combined support for exactly this hypothesis."""
    belief: float
    """The mass that implies it: a lower bound on its probability."""
    plausibility: float
    """The mass that allows it: an upper bound."""
    uncertainty: float
    """Plausibility less belief."""
    pignistic: float
    """Its probability when every hypothesis shares its mass equally among its levels."""


class EvidenceHypothesis(EvidenceSupport):
    levels: list[str]
    """The truth is one of these."""


class EvidenceDifference(Output):
    conflict: float
    """The mass on which the two sides share no level."""
    distance: float
    """The largest gap between their pignistic probabilities of any hypothesis."""
    disagrees: bool
    """Both are above 0.5."""


class EvidenceStanding(EvidenceDifference):
    """One expert, after the discount for reliability, against the average of the others."""

    name: str
    """As given, or by position."""
    favours: list[str]
    """The level, or tied levels, with this expert's highest pignistic probability."""


class EvidencePair(EvidenceDifference):
    first: str
    """One expert's name."""
    second: str
    """The other's."""


class EvidenceResult(Result):
    rule: Rule
    """The rule that was used."""
    most_supported: str
    """The level with the highest belief."""
    most_probable: str
    """The level with the highest pignistic probability."""
    conflict: float
    """The mass on which the experts share no level, before the rule deals with it."""
    weight_of_conflict: float | None
    """-ln(1 - conflict), which stays exact when `conflict` rounds to 1. Null when the conflict is total."""
    levels: dict[str, EvidenceSupport]
    """Each level on its own."""
    hypotheses: list[EvidenceHypothesis]
    """Narrowest first. Every hypothesis; past 10 levels, the single levels and those with mass."""
    experts: list[EvidenceStanding]
    """In the order sent."""
    pairs: list[EvidencePair]
    """The 50 most opposed pairs. Past 40 experts, among the 20 most and the 20 least typical."""


def _hypotheses(masses: Floats, frame: list[str]) -> list[EvidenceHypothesis]:
    sets = np.arange(len(masses))
    sizes = np.bitwise_count(sets)
    singles = np.zeros_like(masses)
    singles[sizes == 1] = pignistic(sets[1:], masses[1:], len(frame))
    listed = sets[1:] if len(frame) <= _LEVELS_LISTED_IN_FULL else sets[(masses > 0) | (sizes == 1)]
    listed = listed[np.argsort(sizes[listed], kind="stable")]
    measures = np.minimum([masses, beliefs(masses), plausibilities(masses), beliefs(singles)], 1.0)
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
            listed.tolist(), *measures[:, listed].tolist(), strict=True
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


def _recommend(levels: dict[str, EvidenceSupport], supported: str, probable: str, fragile: bool) -> str:
    support = levels[supported]
    bounds = f"belief {support.belief:.2f}, plausibility {support.plausibility:.2f}"
    if supported != probable:
        return f"Gather more evidence: {supported} has the highest belief, but {probable} is more probable."
    if fragile:
        return f"Take the level as {supported} for now ({bounds}), and ask further experts before acting."
    if tuple(levels) == LEVELS:
        return f"{ACTIONS[supported][:-1]}: the evidence puts the risk at {supported} ({bounds})."
    return f"Take the level as {supported} ({bounds})."


def _doubts(combined: Combination, rule: Rule, levels: dict[str, EvidenceSupport]) -> list[str]:
    doubts = []
    if combined.conflict >= _HIGH_CONFLICT:
        size = f"high, at {combined.conflict:.4g}" if combined.conflict < 0.99995 else "almost total"
        size = "total" if combined.weight_of_conflict is None else size
        doubts.append(
            f"The experts' conflict is {size}, and {_FATE_OF_CONFLICT[rule]}. "
            "Compare another rule, or lower the reliability of doubtful experts."
        )
    *_, second, first = sorted(levels, key=lambda level: levels[level].pignistic)
    if levels[first].pignistic - levels[second].pignistic < _CLOSE_SECOND:
        doubts.append(
            f"There is a close second: {second} has pignistic probability {levels[second].pignistic:.2f}, "
            f"against {levels[first].pignistic:.2f} for {first}."
        )
    return doubts


def _dissent(standings: list[EvidenceStanding], pairs: list[EvidencePair]) -> list[str]:
    apart = [standing.name for standing in standings if standing.disagrees]
    if apart and len(apart) < len(standings):
        more = f" and {len(apart) - 5:,} more" if len(apart) > 5 else ""
        return [f"At odds with the rest: {', '.join(apart[:5])}{more}."]
    if pairs and pairs[0].disagrees:
        return [f"The sharpest disagreement is between {pairs[0].first} and {pairs[0].second}."]
    return []


def _tables(result: EvidenceResult) -> dict[str, pl.DataFrame]:
    measures = list(EvidenceSupport.model_fields)
    gaps = list(EvidenceDifference.model_fields)
    hypotheses = pl.DataFrame([dict(row) for row in result.hypotheses])
    experts = pl.DataFrame([dict(row) for row in result.experts])
    return {
        "hypotheses": hypotheses.select(
            pl.col("levels").list.join(" or ").alias("hypothesis"), *measures
        ).sort("mass", descending=True, maintain_order=True),
        "experts": experts.select("name", pl.col("favours").list.join(" or "), *gaps),
    }


def _present(result: EvidenceResult) -> Presentation:
    best = result.levels[result.most_supported]
    series = [
        Series(
            label=label,
            x=list(result.levels),
            y=[getattr(support, measure) for support in result.levels.values()],
            style="bars",
        )
        for measure, label in (
            ("belief", "Belief"),
            ("pignistic", "Pignistic probability"),
            ("plausibility", "Plausibility"),
        )
    ]
    return Presentation(
        headlines=[
            Headline(label="Most supported", value=result.most_supported),
            Headline(label="Belief", value=100 * best.belief, unit="%"),
            Headline(label="Plausibility", value=100 * best.plausibility, unit="%"),
            Headline(label="Conflict", value=100 * result.conflict, unit="%"),
        ],
        charts=[Chart(title="Support for each level", x_label="Level", y_label="Probability", series=series)],
        listings=[
            Listing(title="Hypotheses, by mass", table="hypotheses"),
            Listing(title="Each expert against the rest", table="experts"),
        ],
        assumptions=[
            "The experts are independent of one another, and exactly one level is true.",
            f"Where the experts conflict, {_FATE_OF_CONFLICT[result.rule].split(', so')[0]}.",
        ],
    )


def run(request: EvidenceRequest, context: Context) -> Outcome[EvidenceResult]:
    frame, opinions = request.frame, request.opinions()
    combined = combine(opinions, len(frame), request.rule, context.progress)
    hypotheses = _hypotheses(combined.masses, frame)
    levels = {
        single.levels[0]: EvidenceSupport(**single.model_dump(exclude={"levels"}))
        for single in hypotheses[: len(frame)]
    }
    believed = _leaders({level: support.belief for level, support in levels.items()})
    supported = _leaders({level: levels[level].pignistic for level in believed})[-1]
    likeliest = _leaders({level: support.pignistic for level, support in levels.items()})
    probable = supported if supported in likeliest else likeliest[-1]
    standings, pairs = _standings(disagreement.compare(opinions, len(frame)), request.names(), frame)
    doubts = _doubts(combined, request.rule, levels)
    result = EvidenceResult(
        recommendation=_recommend(levels, supported, probable, fragile=bool(doubts)),
        warnings=doubts + _dissent(standings, pairs),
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
    return Outcome(result, partial(_tables, result), partial(_present, result))


def estimate_seconds(request: EvidenceRequest, context: Context) -> float:
    levels, opinions = len(request.frame), request.opinions()
    reading = 1e-4 * len(opinions) + 1e-5 * sum(len(expert.masses) for expert in request.experts)
    combining = seconds_to_combine(opinions, levels, request.rule)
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
