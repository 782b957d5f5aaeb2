"""The priority indices of a batch of pipes."""

from pydantic import with_config
from typing_extensions import TypedDict

from app.analyses.base import Result
from app.methods.risk.priority import Level


# A pipe's answer is plain dictionaries, shared between like pipes: a batch holds too many for a model each.
class PriorityRange(TypedDict):
    """The index with every factor that was not assessed in its best class, and in its worst."""

    low: float
    high: float


class PriorityChange(TypedDict):
    """`to` is the class to reach, or the most that a measured factor may be."""

    factor: str
    to: str | float
    points_saved: float


class PriorityRemedy(TypedDict):
    """Changes that together lower the level, and the index and level after them."""

    index: float
    level: Level
    renews_pipe: bool
    changes: list[PriorityChange]


@with_config(use_attribute_docstrings=True)
class PriorityAnswer(TypedDict):
    id: str | int | None
    """As it was sent."""
    index: float
    """The sum of `points`."""
    level: Level
    """The level in which the index lies."""
    action: str
    """What the method asks for at this level."""
    points: dict[str, float]
    """Class times weight, by factor."""
    shares: dict[str, float]
    """Each factor's fraction of the index."""
    not_assessed: list[str]
    """The factors that were left out."""
    index_range: PriorityRange
    """What the index could be once they are assessed."""
    worst_level: Level
    """The level at the top of that range."""
    to_lower_level: PriorityRemedy | None
    """Null at the lowest level, and where the pipe's role and site alone hold it at its level."""


class PriorityResult(Result):
    level_counts: dict[str, int]
    """Pipes at each level."""
    pipes: list[PriorityAnswer]
    """In the order sent."""
