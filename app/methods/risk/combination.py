"""Four rules that combine any number of experts at once, and the work that each needs.

Every rule takes one hypothesis from each expert and gives the product of their masses to the levels that
they all share. The rules differ in what becomes of the product when they share none.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from app.errors import InputError
from app.methods.risk import pcr6
from app.methods.risk.masses import Floats, Masses, Sets, gather

Rule = Literal["dempster", "yager", "dubois_prade", "pcr6"]
Progress = Callable[[float], None]

_PAIRS_AT_ONCE = 1 << 20
_MOST_JOINT_SETS = 5_000_000
_MOST_PCR6_CELLS = 50_000_000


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
    # A fixed order makes even the rounding independent of the order given.
    experts = sorted(experts, key=lambda expert: (expert.sets.tobytes(), expert.logs.tobytes()))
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


def require_common_ground(experts: Sequence[Masses]) -> None:
    """Conflict is total exactly when no level is plausible to every expert."""
    common = -1
    for place, expert in enumerate(experts):
        common &= _plausible_levels(expert)
        if not common:
            raise InputError(
                f"Expert {place + 1} gives no mass to any level that the experts before it all allow, so "
                "the conflict is total and Dempster's rule has no answer. Give an expert a reliability "
                "below 1, or choose the rule yager, dubois_prade or pcr6.",
                f"/experts/{place}",
            )


def _plausible_levels(expert: Masses) -> int:
    return int(np.bitwise_or.reduce(expert.sets))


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
    # The complement of a union is the intersection of the complements, so one pass over
    # (complement, set) pairs follows each choice's union beside its intersection.
    frame = (1 << levels) - 1
    paired = [Masses((frame ^ sets) << levels | sets, logs) for sets, logs in experts]
    joint = _intersect(paired, frame << levels | frame, progress)
    in_conflict = joint.sets & frame == 0
    unions: Sets = frame ^ (joint.sets[in_conflict] >> levels)
    return np.bincount(unions, np.exp(joint.logs[in_conflict]), frame + 1).astype(np.float64)


def seconds_to_combine(experts: Sequence[Masses], levels: int, rule: Rule) -> float:
    """An upper estimate. Refuses what Dempster's rule cannot answer, and what would not fit in memory."""
    if rule == "dempster":
        require_common_ground(experts)
    sizes = [len(expert.sets) for expert in experts]
    distinct = np.unique(np.concatenate([expert.sets for expert in experts]))
    wide = int((np.bitwise_count(distinct) > 1).sum())
    # Whatever meets a single level is that level or empty.
    intersections = min(1 << levels, levels + 2 + (1 << min(wide, levels)))
    pairs, _ = _pairs(sizes, intersections)
    seconds = 1e-4 * len(experts) + 5e-8 * pairs
    if rule == "dubois_prade":
        pairs, joint_sets = _pairs(sizes, min(3**levels, intersections << min(len(distinct), levels)))
        _require_room(joint_sets, _MOST_JOINT_SETS, rule)
        seconds += 1e-4 * len(experts) + (6e-8 if levels <= 11 else 4e-7) * pairs
    if rule == "pcr6":
        reachable = reduce(lambda count, size: min(count * (size + 1), intersections), sizes, 2)
        _require_room(reachable * len(experts), _MOST_PCR6_CELLS, rule)
        seconds += len(pcr6.nodes(experts)[0]) * sum(sizes) * (8e-9 * reachable + 1e-7)
    return seconds


def _pairs(sizes: Sequence[int], most_sets: int) -> tuple[int, int]:
    """The most products that a pass can form, in any order of the experts, and the most sets it can hold."""
    choices = reduce(lambda count, size: min(count * size, 1 << 62), sizes)
    return sum(min(most_sets * size, choices) for size in sizes), min(most_sets, choices)


def _require_room(needed: int, limit: int, rule: Rule) -> None:
    if needed > limit:
        raise InputError(
            f"The rule {rule} could need {needed:,} partial results for these experts, and the limit is "
            f"{limit:,}. Use fewer levels or hypotheses, or the rule dempster or yager.",
            "/rule",
        )
