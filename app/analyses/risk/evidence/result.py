"""The result of combining experts' evidence."""

from app.analyses.base import Result
from app.methods.risk.combination import Rule
from app.schema import Output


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
