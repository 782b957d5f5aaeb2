"""The sentences, tables and chart of combined evidence."""

import polars as pl

from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.analyses.risk.evidence.result import (
    EvidenceDifference,
    EvidencePair,
    EvidenceResult,
    EvidenceStanding,
    EvidenceSupport,
)
from app.methods.risk.combination import Combination, Rule
from app.methods.risk.priority import ACTIONS, LEVELS
from app.wording import first_of, joined

_HIGH_CONFLICT = 0.5
_CLOSE_SECOND = 0.15
_FATE_OF_CONFLICT = {
    "dempster": "Dempster's rule drops it, so the answer rests on what little they share",
    "yager": "Yager's rule counts it as not knowing",
    "dubois_prade": "the Dubois-Prade rule gives it to the unions of the hypotheses that clash",
    "pcr6": "PCR6 returns it to the hypotheses that clash, in proportion to their masses",
}


def recommend(levels: dict[str, EvidenceSupport], leaders: list[str], probable: str, fragile: bool) -> str:
    """`leaders` are the best supported levels, of which there are several in a tie."""
    if len(leaders) > 1:
        return f"Gather more evidence: so far it supports {joined(leaders)} equally."
    (supported,) = leaders
    support = levels[supported]
    bounds = f"belief {support.belief:.2f}, plausibility {support.plausibility:.2f}"
    if supported != probable:
        return f"Gather more evidence: {supported} has the highest belief, but {probable} is more probable."
    if fragile:
        return f"Take the level as {supported} for now ({bounds}), and ask further experts before acting."
    if tuple(levels) == LEVELS:
        return f"{ACTIONS[supported][:-1]}: the evidence puts the risk at {supported} ({bounds})."
    return f"Take the level as {supported} ({bounds})."


def doubts_about(combined: Combination, rule: Rule, levels: dict[str, EvidenceSupport]) -> list[str]:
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


def ignorance_warning(names: list[str], level: str, belief: float, belief_without: float) -> str:
    return (
        f"{joined(names)} {'knows' if len(names) == 1 else 'know'} nothing, yet this rule lets that change "
        f"the answer: belief in {level} is {belief:.3g}, and would be {belief_without:.3g} without them. "
        "Leave such experts out, or use the rule dempster or yager."
    )


def warnings(doubts: list[str], standings: list[EvidenceStanding], pairs: list[EvidencePair]) -> list[str]:
    apart = [standing.name for standing in standings if standing.disagrees]
    if apart and len(apart) < len(standings):
        return [*doubts, f"At odds with the rest: {first_of(apart, 5)}."]
    if pairs and pairs[0].disagrees:
        return [*doubts, f"The sharpest disagreement is between {pairs[0].first} and {pairs[0].second}."]
    return doubts


def tables(result: EvidenceResult) -> dict[str, pl.DataFrame]:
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


def present(result: EvidenceResult) -> Presentation:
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
