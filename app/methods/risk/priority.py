"""The risk priority index of Tchórzewska-Cieślak and Pietrucha-Urbanik: a weighted sum of eleven classes."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from math import fsum, inf
from operator import getitem
from typing import Any, Literal, NamedTuple, get_args

Level = Literal["neglected", "tolerable", "controlled", "unacceptable"]
LEVELS: tuple[Level, ...] = get_args(Level)
ACTIONS: dict[str, str] = {
    "neglected": "No action is needed.",
    "tolerable": "Keep in service; no preventive work is needed.",
    "controlled": "Keep in service only if modernisation or repair is undertaken.",
    "unacceptable": "Act at once to lower the risk.",
}
NOT_ASSESSED = 0
# Decimal weights must not tip an index that lies on a limit into the next level.
ON_THE_LIMIT = 1 + 1e-12


class Factor(NamedTuple):
    """Classes count from 1, the best. A factor has either names or upper limits for them."""

    name: str
    weight: float
    names: tuple[str, ...] = ()
    limits: tuple[float, ...] = ()

    @property
    def classes(self) -> tuple[str, ...] | tuple[float, ...]:
        return self.names or self.limits


FACTORS = (
    Factor("network_type", 10.0, names=("connection", "distribution", "main")),
    Factor("age_years", 9.0, limits=(10.0, 30.0, 60.0, inf)),
    Factor("material", 6.0, names=("plastic", "steel", "cast_iron")),
    Factor("ground", 8.0, names=("good", "average", "poor")),
    Factor("monitoring", 5.0, names=("above_standard", "standard", "none")),
    Factor("corrosion_protection", 4.0, names=("full", "standard", "none")),
    Factor("underground_density", 3.0, names=("small", "average", "big")),
    Factor("location", 3.0, names=("rural", "pavement", "street")),
    Factor("failure_rate_per_km_year", 10.0, limits=(0.5, 1.0, inf)),
    Factor("possible_loss_eur", 6.0, limits=(1e4, 1e5, inf)),
    Factor("repair_readiness", 5.0, names=("full", "basic", "unequipped")),
)
FACTOR_NAMES = tuple(factor.name for factor in FACTORS)
RENEWED = ("age_years", "material", "failure_rate_per_km_year")


def _positions(*names: str) -> tuple[int, ...]:
    return tuple(FACTOR_NAMES.index(name) for name in names)


_OPERATIONS = _positions("monitoring", "corrosion_protection", "repair_readiness")
_RENEWAL = _positions(*RENEWED)
# Tried in turn, least upheaval first, each with as much of _OPERATIONS as it needs.
_WORKS = ((), _RENEWAL, _RENEWAL + _positions("possible_loss_eur"))


def classify(factor: Factor, value: str | float | None) -> int:
    if value is None:
        return NOT_ASSESSED
    if isinstance(value, str):
        return factor.names.index(value) + 1
    return bisect_left(factor.limits, value) + 1


def classify_all(factor: Factor, values: Iterable[Any]) -> list[int]:
    """`classify` for a whole column, without a call for each value."""
    if factor.names:
        ranks = {name: classify(factor, name) for name in (None, *factor.names)}
        return list(map(ranks.__getitem__, values))
    limits = factor.limits
    return [NOT_ASSESSED if value is None else bisect_left(limits, value) + 1 for value in values]


class Change(NamedTuple):
    factor: str
    to: str | float
    """The class to reach, or the most that a measured factor may be."""
    points_saved: float


class Remedy(NamedTuple):
    new_index: float
    level: Level
    renews_pipe: bool
    changes: tuple[Change, ...]


class Assessment(NamedTuple):
    total: float
    level: Level
    points: list[float]
    lowest: float
    """With every factor that was not assessed in its best class."""
    highest: float
    remedy: Remedy | None
    """None at the lowest level, and where nothing that a utility can change is enough."""


class Scheme:
    """Weights in the order of FACTORS, and the highest index of each level but the last."""

    def __init__(self, weights: tuple[float, ...], limits: tuple[float, ...]) -> None:
        self.weights = weights
        self.limits = limits
        self._edges = [limit * ON_THE_LIMIT for limit in limits]
        # An absent factor scores 1, unless its weight is lower still: weight 0 switches a factor off.
        self.points = [
            (min(1.0, weight), *(weight * rank for rank in range(1, len(factor.classes) + 1)))
            for factor, weight in zip(FACTORS, weights, strict=True)
        ]
        self._best = [(row[1], *row[1:]) for row in self.points]
        self._worst = [(row[-1], *row[1:]) for row in self.points]

    def level(self, index: float) -> Level:
        return LEVELS[bisect_left(self._edges, index)]

    def assess(self, classes: tuple[int, ...]) -> Assessment:
        points = list(map(getitem, self.points, classes))
        lowest = highest = index = fsum(points)
        if NOT_ASSESSED in classes:
            lowest = fsum(map(getitem, self._best, classes))
            highest = fsum(map(getitem, self._worst, classes))
        rank = bisect_left(self._edges, index)
        remedy = self._remedy(classes, index, self._edges[rank - 1]) if rank else None
        return Assessment(index, LEVELS[rank], points, lowest, highest, remedy)

    def span(self, classes: Sequence[int], doubted: Sequence[bool]) -> tuple[float, float]:
        """The index with every doubted factor in its best class, and in its worst."""
        choices = [
            (row[1], row[-1]) if doubt else (row[rank], row[rank])
            for row, rank, doubt in zip(self.points, classes, doubted, strict=True)
        ]
        lowest, highest = map(fsum, zip(*choices, strict=True))
        return lowest, highest

    def _remedy(self, classes: tuple[int, ...], index: float, target: float) -> Remedy | None:
        savings = [weight * (rank - 1) for weight, rank in zip(self.weights, classes, strict=True)]
        operations = sorted([at for at in _OPERATIONS if savings[at] > 0], key=lambda at: -savings[at])
        within_reach = target + sum([savings[at] for at in operations])
        for work in _WORKS:
            altered = [at for at in work if savings[at] > 0]
            reached = index - sum([savings[at] for at in altered])
            if reached <= within_reach:
                break
        else:
            return None
        changes = [Change(FACTOR_NAMES[at], FACTORS[at].classes[0], savings[at]) for at in altered]
        for at in operations:
            if reached <= target:
                break
            # Operational factors have three classes, so the choice is one step or all the way.
            rank = classes[at] - 1 if reached - self.weights[at] <= target else 1
            saved = self.weights[at] * (classes[at] - rank)
            changes.append(Change(FACTOR_NAMES[at], FACTORS[at].names[rank - 1], saved))
            reached -= saved
        return Remedy(reached, self.level(reached), bool(altered) and altered[0] in _RENEWAL, tuple(changes))


PUBLISHED = Scheme(tuple(factor.weight for factor in FACTORS), (70.0, 100.0, 170.0))
