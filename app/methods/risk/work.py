"""Upper bounds on the time and memory that a combination of evidence needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.methods.risk import pcr6
from app.methods.risk.combination import Rule, in_fixed_order, require_common_ground, with_complements
from app.methods.risk.masses import Masses, Sets

_MOST_JOINT_SETS = 5_000_000
_MOST_PCR6_CELLS = 50_000_000
# Past this many products a bound from sizes alone is worth tightening, by counting up to that many.
_WORTH_COUNTING = 2_000_000
_PRODUCTS_PER_STEP = 1000


class _Pass(NamedTuple):
    products: int
    sets: list[int]
    """How many distinct sets are held after each expert."""


def seconds_to_combine(experts: Sequence[Masses], levels: int, rule: Rule) -> float:
    """Also refuses what Dempster's rule cannot answer, and what might not fit in memory."""
    if rule == "dempster":
        require_common_ground(experts)
    hypotheses = [expert.sets for expert in in_fixed_order(experts)]
    distinct = np.unique(np.concatenate(hypotheses))
    wide = int((np.bitwise_count(distinct) > 1).sum())
    # Whatever meets a single level is that level or empty.
    intersections = min(1 << levels, levels + 2 + (1 << min(wide, levels)))
    plain = _bound(hypotheses, intersections)
    seconds = 1e-4 * len(experts) + 4e-8 * plain.products
    if rule == "dubois_prade":
        most = min(3**levels, intersections << min(len(distinct), levels))
        paired = _bound([with_complements(sets, levels) for sets in hypotheses], most)
        _require_room(max(paired.sets), _MOST_JOINT_SETS, rule)
        seconds += 1e-4 * len(experts) + (4e-8 if levels <= 10 else 4e-7) * paired.products
    if rule == "pcr6":
        cells = len(experts) * min(intersections, 2 + sum(plain.sets))
        _require_room(cells, _MOST_PCR6_CELLS, rule)
        each_node = 8e-9 * (plain.products + cells) + 1e-7 * sum(map(len, hypotheses)) + 5e-5
        seconds += len(pcr6.nodes(experts)[0]) * each_node + 4e-9 * cells * max(map(len, hypotheses))
    return seconds


def _bound(hypotheses: Sequence[Sets], most_sets: int) -> _Pass:
    rough = _walk(hypotheses, most_sets, budget=0)
    return rough if rough.products <= _WORTH_COUNTING else _walk(hypotheses, most_sets, _WORTH_COUNTING)


def _walk(hypotheses: Sequence[Sets], most_sets: int, budget: int) -> _Pass:
    """Forms the intersections while the budget lasts, and then assumes that no two coincide."""
    held, count, products, counts = np.array([-1]), 1, 0, []
    for sets in hypotheses:
        products += count * len(sets)
        budget -= count * len(sets) + _PRODUCTS_PER_STEP
        if budget >= 0:
            formed = np.sort(held[:, None] & sets, axis=None)
            held = formed[np.diff(formed, prepend=-1) > 0]
        count = len(held) if budget >= 0 else min(count * len(sets), most_sets)
        counts.append(count)
    return _Pass(products, counts)


def _require_room(needed: int, limit: int, rule: Rule) -> None:
    if needed > limit:
        raise InputError(
            f"The rule {rule} could need {needed:,} partial results for these experts, and the limit is "
            f"{limit:,}. Use fewer levels or hypotheses, or the rule dempster or yager.",
            "/rule",
        )
