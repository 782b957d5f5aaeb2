"""Whether what a log says of its pipes is true of the pipes that it would be linked to."""

import math
from typing import Literal, NamedTuple

import numpy as np

from app.intake.account import Agreement
from app.intake.geometry.features import Array
from app.intake.linking.mains import Mains, Said

Trait = Literal["material", "diameter", "installed"]


class Tolerance(NamedTuple):
    same: float
    near: float
    penalty: float
    """The log of the odds against a pipe that differs by more."""


# 6 inches is 150 mm, and a 160 mm plastic main is nearly so.
TOLERANCES: dict[Trait, Tolerance] = {
    "material": Tolerance(0, 0, 4.0),
    "diameter": Tolerance(0.035, 0.125, 4.0),
    "installed": Tolerance(1, 3, 3.0),
}
NOUNS = {"material": "material", "diameter": "size", "installed": "year laid", "position": "position"}
SHUFFLES = 5
# A true link agrees on at least this much of what chance leaves, though some pipes have been relaid.
TRUE_LINK_AGREES = 0.7


def penalties(said: Said, mains: Mains, field: Trait, rows: Array, pipes: Array) -> Array:
    """For each pair of a row and a pipe. Not knowing is as bad as a near miss."""
    same, near, penalty = TOLERANCES[field]
    gap = np.abs(said.traits[field][rows] - mains.traits[field][pipes])
    return np.where(gap <= same, 0.0, np.where(gap > near, penalty, 1.0))


def agreements(said: Said, mains: Mains, pipes: Array, near_m: float | None = None) -> list[Agreement]:
    """Rows are linked to `pipes`. Positions are compared only when `near_m` is given."""
    rng = np.random.default_rng(0)
    found = []
    for field, tolerance in TOLERANCES.items():
        theirs, ours = said.traits[field], mains.traits[field][pipes]
        known = ~np.isnan(theirs + ours)
        if known.any():
            theirs, ours = theirs[known], ours[known]
            ranked = np.sort(ours)
            alike = ranked.searchsorted(theirs + tolerance.near, "right") - ranked.searchsorted(
                theirs - tolerance.near
            )
            agree = np.abs(theirs - ours) <= tolerance.near
            found.append(_agreement(field, pipes[known], agree, alike.mean() / len(ours)))
    if near_m is not None and said.placed.any():
        distances = mains.distances(said, pipes)
        known = ~np.isnan(distances)
        if known.any():
            others = (rng.choice(mains.pipe_of_line, len(pipes)) for _ in range(SHUFFLES))
            apart = np.concatenate([mains.distances(said, dealt)[known] for dealt in others])
            # A wrong datum moves every point alike, and still leaves each far nearer its own pipe than most.
            near_m = max(near_m, float(np.quantile(apart, 0.03)))
            found.append(
                _agreement("position", pipes[known], distances[known] <= near_m, (apart <= near_m).mean())
            )
    return found


def _agreement(field: Trait | Literal["position"], pipes: Array, agree: Array, chance: float) -> Agreement:
    return Agreement(
        field=field,
        compared=len(agree),
        pipes=len(np.unique(pipes)),
        share=round(float(agree.mean()), 4),
        by_chance=round(float(chance), 4),
    )


def divergence(share: float, chance: float) -> float:
    """The log of the odds that one trial lends to `share` against `chance`, on average."""
    chance = min(max(chance, 0.01), 0.99)
    sides = ((share, chance), (1 - share, 1 - chance))
    return sum(seen * math.log(seen / expected) for seen, expected in sides if seen > 0)


def weight_of(agreement: Agreement) -> float:
    """The log of the odds for a true link against a random one. Each pipe counts once."""
    share, chance = agreement.share, agreement.by_chance
    if chance > 0.9:
        return 0.0
    true = chance + TRUE_LINK_AGREES * (1 - chance)
    if share >= true:
        return agreement.pipes * divergence(min(share, 0.95), min(chance, 0.95))
    return agreement.pipes * (divergence(share, chance) - divergence(share, true))


def told(agreement: Agreement) -> str:
    return (
        f"the {NOUNS[agreement.field]} agrees with the pipe's in {agreement.share:.0%} of rows, against "
        f"{agreement.by_chance:.0%} by chance"
    )
