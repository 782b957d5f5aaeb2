"""Which experts disagree.

Conflict alone does not tell: two experts who both split their mass between two levels conflict, and agree.
Nor does the distance between their pignistic probabilities, which is large when one merely knows less.
Experts disagree when both measures are high.
"""

from collections.abc import Sequence
from typing import NamedTuple, SupportsFloat

import numpy as np

from app.methods.risk.masses import Floats, Masses, beliefs, pignistic

MOST_COMPARED = 40
_HIGH = 0.5 + 1e-9


class Difference(NamedTuple):
    conflict: float
    distance: float
    """The largest gap between the two pignistic probabilities of any hypothesis."""

    @property
    def disagree(self) -> bool:
        return min(self) > _HIGH


class Panel(NamedTuple):
    probabilities: Floats
    """Pignistic, by expert and level."""
    with_the_rest: list[Difference]
    """Each expert against the average of the others."""
    pairs: list[tuple[int, int, Difference]]
    """The most opposed first. In a large panel, only among its most and least typical members."""


def compare(experts: Sequence[Masses], levels: int) -> Panel:
    masses = [np.exp(expert.logs) for expert in experts]
    bets = np.array([pignistic(one.sets, mass, levels) for one, mass in zip(experts, masses, strict=True)])
    others = len(experts) - 1
    if not others:
        return Panel(bets, [Difference(0.0, 0.0)], [])
    pooled = np.bincount(np.concatenate([one.sets for one in experts]), np.concatenate(masses), 1 << levels)
    opposing = _opposing(pooled.astype(np.float64))
    distances = np.abs(bets - (bets.sum(axis=0) - bets) / others).sum(axis=1) / 2
    with_the_rest = [
        _difference((mass @ opposing[one.sets] - _self_conflict(one, mass, levels)) / others, distance)
        for one, mass, distance in zip(experts, masses, distances, strict=True)
    ]
    ranked = sorted(range(len(experts)), key=lambda place: min(with_the_rest[place]))
    chosen = sorted({*ranked[: MOST_COMPARED // 2], *ranked[-MOST_COMPARED // 2 :]})
    pairs = []
    for position, first in enumerate(chosen[:-1]):
        opposing = _opposing(experts[first].dense(levels))
        for second in chosen[position + 1 :]:
            conflict = masses[second] @ opposing[experts[second].sets]
            pairs.append((first, second, _difference(conflict, np.abs(bets[first] - bets[second]).sum() / 2)))
    return Panel(bets, with_the_rest, sorted(pairs, key=lambda pair: -min(pair[2])))


def seconds_to_compare(experts: Sequence[Masses], levels: int) -> float:
    transform = 5e-9 * (levels << levels)
    own = sum(1e-4 + min(1e-8 * len(expert.sets) ** 2, 2 * transform) for expert in experts)
    return own + min(len(experts), MOST_COMPARED) * (transform + 1e-3)


def _opposing(masses: Floats) -> Floats:
    """For every set, the mass that shares no level with it: the belief in its complement."""
    return beliefs(masses)[::-1]


def _self_conflict(expert: Masses, masses: Floats, levels: int) -> float:
    if len(masses) ** 2 > levels << levels:
        return float(masses @ _opposing(expert.dense(levels))[expert.sets])
    return float(masses @ ((expert.sets[:, None] & expert.sets) == 0) @ masses)


def _difference(conflict: SupportsFloat, distance: SupportsFloat) -> Difference:
    return Difference(min(max(float(conflict), 0.0), 1.0), min(float(distance), 1.0))
