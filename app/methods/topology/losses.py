"""What loses its water when one segment is shut, or the two beside a stuck valve."""

import math
from dataclasses import dataclass

import numpy as np

from app.methods.topology.forest import Forest, branches, depth_first, latest_reach, least_between, running
from app.methods.topology.layout import Flags, Floats, Indices


@dataclass(frozen=True)
class Losses:
    """By segment, but for `stuck`, which goes by valve."""

    supplied: Flags
    loss: Floats
    stuck: Floats
    fed_through: Indices
    """The nearest other segment that every path from a source crosses, or -1: the dominator."""
    branch: Indices
    """One of the segments that stay joined to each other when their `fed_through` is shut."""
    branch_load: Floats
    """For a segment that is a `branch`, the load of all that hangs together with it."""


def find_losses(load: Floats, valves: Indices, sources: Indices) -> Losses:
    """`valves` holds the two segments of each open valve, and `sources` the segments that hold one."""
    # Vertex 0 stands for all the sources.
    edges = np.concatenate([np.column_stack([0 * sources, sources + 1]), valves + 1])
    forest = depth_first(len(load) + 1, edges)
    number, parent = forest.number[1:], forest.parent
    supplied = number < forest.stop[0]
    # Whole multiples of a power of two add and subtract without rounding.
    grain = 2.0 ** (math.frexp(float(load.sum()) or 1.0)[1] - 60)
    own = np.zeros(len(parent), np.int64)
    own[number] = np.rint(load * supplied / grain)
    below = forest.below(own)
    hanging = np.flatnonzero((parent > 0) & (forest.low >= parent))
    loss = own.copy()
    np.add.at(loss, parent[hanging], below[hanging])

    upper, lower = np.sort(number[valves], axis=1).T
    stuck = loss[upper]
    pairs = (upper < lower) & (lower < forest.stop[0])
    stuck[pairs] += _further_loss(forest, own, below, upper[pairs], lower[pairs])

    segment = np.full(len(parent), -1)
    segment[number] = np.arange(len(load))
    branch = branches(parent, forest.low)[number]
    return Losses(
        supplied=supplied,
        loss=loss[number].astype(np.float64) * grain,
        stuck=stuck * grain,
        fed_through=np.where(supplied, segment[parent[branch]], -1),
        branch=segment[branch],
        branch_load=below[number].astype(np.float64) * grain,
    )


def _further_loss(forest: Forest, own: Indices, below: Indices, upper: Indices, lower: Indices) -> Indices:
    """What is lost with `upper` and `lower` shut, beyond what is lost with `upper` alone.

    An edge of a depth-first forest joins an ancestor to a descendant. Without the two, the part of the tree
    between them falls into a middle and the subtrees of the lower's children. A child stays wet if it reaches
    above the upper, or reaches a wet middle. The middle is wet if it or a child that reaches it does so.
    """
    size, parent, low = len(own), forest.parent, forest.low
    by_age = np.argsort(parent, kind="stable")
    top = by_age[np.searchsorted(parent[by_age] * size + by_age, upper * size + lower, "right") - 1]

    falling = np.argsort(-upper, kind="stable")
    high = latest_reach(parent, upper[falling], lower[falling])
    children = np.lexsort((low, parent))
    keys, weight = parent[children] * size + low[children], below[children]
    # The lower's children, in runs by how far up they reach: above the upper, to it, the middle, nowhere.
    above, level, middle, nowhere, stop = (
        np.searchsorted(keys, lower * size + bound) for bound in (0, upper, upper + 1, lower, size)
    )
    highest = np.maximum.accumulate(parent[children] * size + high[children])
    bridged = (level > above) & (highest[level - 1] > lower * size + upper)
    beside = least_between(
        forest.reach, np.concatenate([top, forest.stop[lower]]), np.concatenate([lower, forest.stop[top]])
    )
    wet = bridged | (beside.reshape(2, -1).min(axis=0) < upper)

    # These sums may wrap round, which leaves their differences exact.
    every, single = running(weight), running(weight * (high == low)[children])
    if_wet = every[stop] - every[nowhere] + single[middle] - single[level]
    if_dry = every[stop] - every[level] + below[top] - below[lower]
    return np.where(low[top] >= upper, 0, own[lower] + np.where(wet, if_wet, if_dry))


def dry_with(fed_through: Indices) -> tuple[Indices, Indices]:
    """Shutting s dries the supplied segments whose `first` is from first[s] up to, and without, stop[s]."""
    tree = depth_first(len(fed_through) + 1, np.column_stack([fed_through, np.arange(len(fed_through))]) + 1)
    first = tree.number[1:]
    return first, tree.stop[first]
