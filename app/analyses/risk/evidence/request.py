"""Experts' opinions as a request states them."""

from math import fsum
from typing import Annotated

from pydantic import Field, field_validator

from app.errors import InputError
from app.methods.risk.combination import Rule
from app.methods.risk.masses import Masses, opinion
from app.methods.risk.priority import LEVELS
from app.schema import Input

MOST_LEVELS = 16
_SUM_TOLERANCE = 1e-6
LevelName = Annotated[str, Field(min_length=1, max_length=100)]


class EvidenceMass(Input):
    levels: list[LevelName] = Field(min_length=1, max_length=MOST_LEVELS)
    """The hypothesis that the truth is one of these levels."""
    mass: float = Field(ge=0, le=1)
    """The support for exactly this hypothesis, and for nothing narrower."""


class EvidenceExpert(Input):
    name: str | None = Field(None, min_length=1, max_length=100)
    """Used in the answer; "Expert 1" and so on by default."""
    masses: list[EvidenceMass] = Field(min_length=1, max_length=2**MOST_LEVELS)
    """They sum to 1. A hypothesis that is listed twice gets both masses."""
    reliability: float = Field(1.0, ge=0, le=1)
    """Scales every mass; the remainder counts as not knowing."""

    @field_validator("masses")
    @classmethod
    def _sum_to_one(cls, masses: list[EvidenceMass]) -> list[EvidenceMass]:
        total = fsum(entry.mass for entry in masses)
        if total > 1 + _SUM_TOLERANCE:
            raise ValueError(f"The masses sum to {total:.8g}; lower them so that they sum to 1.")
        if total < 1 - _SUM_TOLERANCE:
            raise ValueError(
                f"The masses sum to {total:.8g}; make them sum to 1. If the remaining {1 - total:.8g} "
                "means not knowing, give it to a hypothesis that lists every level."
            )
        return masses


class EvidenceRequest(Input):
    experts: list[EvidenceExpert] = Field(min_length=1, max_length=100_000)
    """Independent opinions. Their order does not matter."""
    frame: list[LevelName] = Field(list(LEVELS), min_length=2, max_length=MOST_LEVELS)
    """The levels, exactly one of which is true. A tie goes to the later, so list the gravest last."""
    rule: Rule = "dempster"
    """What becomes of conflict: `dempster` drops it, `yager` counts it as not knowing, `dubois_prade`
    gives it to the union of the hypotheses that clash, and `pcr6` returns it to them in proportion."""

    @field_validator("frame")
    @classmethod
    def _distinct(cls, frame: list[str]) -> list[str]:
        for level in frame:
            if frame.count(level) > 1:
                raise ValueError(f"The level {level!r} is listed more than once; list each level once.")
        return frame

    def names(self) -> list[str]:
        return [expert.name or f"Expert {place + 1}" for place, expert in enumerate(self.experts)]

    def opinions(self) -> list[Masses]:
        bits = {level: 1 << place for place, level in enumerate(self.frame)}
        opinions = []
        for place, expert in enumerate(self.experts):
            try:
                sets = [sum({bits[level] for level in entry.levels}) for entry in expert.masses]
            except KeyError as unknown:
                raise self._not_in_frame(place, unknown.args[0]) from None
            masses = [entry.mass for entry in expert.masses]
            opinions.append(opinion(sets, masses, expert.reliability, len(self.frame)))
        return opinions

    def _not_in_frame(self, place: int, level: str) -> InputError:
        masses = self.experts[place].masses
        entry = next(at for at, entry in enumerate(masses) if level in entry.levels)
        return InputError(
            f"The level {level!r} is not in the frame. Use one of {', '.join(map(repr, self.frame))}, "
            "or name your own levels in frame.",
            f"/experts/{place}/masses/{entry}/levels/{masses[entry].levels.index(level)}",
        )
