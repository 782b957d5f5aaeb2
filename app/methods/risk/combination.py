"""Four rules that combine any number of experts at once.

Every rule takes one hypothesis from each expert and gives the product of their masses to the levels that
they all share. The rules differ in what becomes of the product when they share none.
"""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from app.errors import InputError
from app.methods.risk import pcr6
from app.methods.risk.masses import Floats, Masses, Sets, gather

Rule = Literal["dempster", "yager", "dubois_prade", "pcr6"]
Progress = Callable[[float], None]

_PAIRS_AT_ONCE = 1 << 20


class Combination(NamedTuple):
    masses: Floats
    """Indexed by set; they sum to 1."""
    conflict: float
    weight_of_conflict: float | None
    """-ln(1 - conflict), which tells near-total conflicts apart. None when the conflict is total."""


def combine(
    experts: Sequence[Masses], levels: int, rule: Rule, progress: Progress = lambda fraction: None
) -> Combination:
    if rule == "dempster":
        require_common_ground(experts)
    experts = in_fixed_order(experts)
    frame = (1 << levels) - 1
    share = {"dubois_prade": 0.05, "pcr6": 0.05}.get(rule, 1.0)
    joint = _intersect(experts, frame, lambda done: progress(share * done))
    agreed = joint.sets > 0
    log_agreement = float(np.logaddexp.reduce(joint.logs[agreed]))
    masses = joint.dense(levels)
    conflict = float(masses[0] / masses.sum())
    masses[0] = 0.0

    def later(done: float) -> None:
        progress(share + (1 - share) * done)

    if rule == "dempster":
        masses = Masses(joint.sets[agreed], joint.logs[agreed] - log_agreement).dense(levels)
    elif rule == "yager":
        masses[frame] += conflict
    elif rule == "dubois_prade" and conflict:
        masses += _conflict_by_union(experts, levels, later)
    elif conflict:
        masses += pcr6.returned_conflict(experts, levels, later)
    weight = -log_agreement if conflict > 0.5 else abs(float(np.log1p(-conflict)))
    return Combination(masses / masses.sum(), conflict, weight if agreed.any() else None)


def in_fixed_order(experts: Sequence[Masses]) -> list[Masses]:
    """This makes even the rounding independent of the order given."""
    return sorted(experts, key=lambda expert: (expert.sets.tobytes(), expert.logs.tobytes()))


def with_complements(sets: Sets, levels: int) -> Sets:
    """Each set below its complement, in one integer.

    The complement of a union is the intersection of the complements, so intersecting these follows a
    choice's union beside its intersection.
    """
    return (((1 << levels) - 1) ^ sets) << levels | sets


def require_common_ground(experts: Sequence[Masses]) -> None:
    """Conflict is total exactly when no level is plausible to every expert."""
    common = -1
    for place, expert in enumerate(experts):
        common &= int(np.bitwise_or.reduce(expert.sets))
        if not common:
            raise InputError(
                f"Expert {place + 1} gives no mass to any level that the experts before it all allow, so "
                "the conflict is total and Dempster's rule has no answer. Give an expert a reliability "
                "below 1, or choose the rule yager, dubois_prade or pcr6.",
                f"/experts/{place}",
            )


def _intersect(experts: Sequence[Masses], everything: int, progress: Progress) -> Masses:
    """The conjunctive combination, with the conflict kept on the empty set."""
    joint = Masses(np.array([everything], dtype=np.int64), np.zeros(1))
    for done, expert in enumerate(experts):
        step = max(_PAIRS_AT_ONCE // len(joint.sets), 1)
        found: list[Masses] = []
        for start in range(0, len(expert.sets), step):
            sets = expert.sets[start : start + step, None] & joint.sets
            logs = expert.logs[start : start + step, None] + joint.logs
            found.append(gather(sets.ravel(), logs.ravel()))
            if len(found) > 1:
                found = [gather(*map(np.concatenate, zip(*found, strict=True)))]
            progress((done + start / len(expert.sets)) / len(experts))
        joint = found[0]
    return joint


def _conflict_by_union(experts: Sequence[Masses], levels: int, progress: Progress) -> Floats:
    frame = (1 << levels) - 1
    paired = [Masses(with_complements(sets, levels), logs) for sets, logs in experts]
    joint = _intersect(paired, frame << levels | frame, progress)
    in_conflict = joint.sets & frame == 0
    unions: Sets = frame ^ (joint.sets[in_conflict] >> levels)
    return np.bincount(unions, np.exp(joint.logs[in_conflict]), frame + 1).astype(np.float64)
