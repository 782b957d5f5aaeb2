"""A graph's depth-first forest, from which its weak points are read in linear time."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.methods.compiled import kernel
from app.methods.topology.layout import Indices

Number = TypeVar("Number", np.int64, np.float64)


class Forest(NamedTuple):
    """Vertices are renumbered in the order visited, so the subtree of v is v up to `stop[v]`."""

    number: Indices
    """The new number of each vertex of the graph. The other arrays go by the new numbers."""
    parent: Indices
    """-1 for a root."""
    via: Indices
    """The edge from the parent."""
    stop: Indices
    reach: Indices
    """The first of a vertex itself and its neighbours by any edge but `via`."""
    low: Indices
    """The least `reach` in its subtree."""

    def below(self, values: NDArray[Number]) -> NDArray[Number]:
        """The sum over each subtree."""
        sums = running(values)
        return sums[self.stop] - sums[:-1]


def running(values: NDArray[Number]) -> NDArray[Number]:
    """The sums of the first 0, 1, 2, ... values."""
    return np.concatenate([np.zeros(1, values.dtype), np.cumsum(values)])


def depth_first(vertices: int, edges: Indices) -> Forest:
    """The search starts at vertex 0, which keeps its number."""
    return Forest(*_search(vertices, np.ascontiguousarray(edges, np.int64).ravel()))


@kernel()
def _search(vertices: int, ends: Indices) -> tuple[Indices, Indices, Indices, Indices, Indices, Indices]:
    # Each vertex's edges as a linked list of places in `ends`; place ^ 1 is an edge's other end.
    head, following = np.full(vertices, -1), np.empty(len(ends), np.int64)
    for place in range(len(ends) - 1, -1, -1):
        following[place], head[ends[place]] = head[ends[place]], place
    number, parent, via = np.full(vertices, -1), np.full(vertices, -1), np.full(vertices, -1)
    vertex, stop = np.empty(vertices, np.int64), np.empty(vertices, np.int64)
    reach, low = np.arange(vertices), np.arange(vertices)
    seen = 0
    for root in range(vertices):
        if number[root] >= 0:
            continue
        here, number[root], vertex[seen] = seen, seen, root
        seen += 1
        while here >= 0:
            place = head[vertex[here]]
            if place < 0:
                stop[here], low[here] = seen, min(low[here], reach[here])
                if parent[here] >= 0:
                    low[parent[here]] = min(low[parent[here]], low[here])
                here = parent[here]
                continue
            head[vertex[here]], other = following[place], ends[place ^ 1]
            if number[other] < 0:
                number[other], vertex[seen], parent[seen], via[seen] = seen, other, here, place // 2
                here = seen
                seen += 1
            elif place // 2 != via[here]:
                reach[here] = min(reach[here], number[other])
    return number, parent, via, stop, reach, low


@kernel()
def least_between(values: Indices, starts: Indices, stops: Indices) -> Indices:
    """The least of `values[start:stop]` for each pair, or len(values) where that is empty."""
    size = len(values)
    tree = np.concatenate((values, values))
    for node in range(size - 1, 0, -1):
        tree[node] = min(tree[2 * node], tree[2 * node + 1])
    least = np.full(len(starts), size)
    for row in range(len(starts)):
        left, right = starts[row] + size, stops[row] + size
        while left < right:
            if left & 1:
                least[row] = min(least[row], tree[left])
            if right & 1:
                least[row] = min(least[row], tree[right - 1])
            left, right = (left + 1) // 2, right // 2
    return least


@kernel()
def latest_reach(parent: Indices, uppers: Indices, lowers: Indices) -> Indices:
    """For each subtree, the last vertex before its parent to which it has an edge, or 0.

    The edges come in order of falling `uppers`, so the first to pass over a vertex settles it.
    """
    latest, unsettled = np.zeros(len(parent), np.int64), np.arange(len(parent))
    for edge in range(len(uppers)):
        here = lowers[edge]
        while True:
            while unsettled[here] != here:
                unsettled[here] = unsettled[unsettled[here]]
                here = unsettled[here]
            if parent[here] <= uppers[edge]:
                break
            latest[here], unsettled[here] = uppers[edge], parent[here]
    return latest


@kernel()
def branches(parent: Indices, low: Indices) -> Indices:
    """Each vertex's nearest ancestor, or itself, whose subtree hangs by its parent alone."""
    branch = np.arange(len(parent))
    for here in range(len(parent)):
        if low[here] < parent[here]:
            branch[here] = branch[parent[here]]
    return branch
