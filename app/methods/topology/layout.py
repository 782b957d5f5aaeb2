"""A network as a graph: lines cut into pieces at every valve, tee and customer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

SAME_PLACE_M = 1e-3
"""Nearer than this is rounding, and no gap."""


class Places(NamedTuple):
    """Points on lines. A line of -1 is nowhere."""

    line: Indices
    along: Floats

    def take(self, rows: Indices | Flags) -> "Places":
        return Places(self.line[rows], self.along[rows])


@dataclass(frozen=True)
class Layout:
    """Water passes between nodes through pieces, and through the cuts that are open valves."""

    nodes: int
    pieces: Indices
    """Each piece's two nodes. Pieces run in order along each line, and some have no length."""
    line: Indices
    start: Floats
    end: Floats
    cuts: Indices
    """The nodes before and after each cut."""
    taps: Indices
    """The node of each tap."""
    junctions: Indices
    """The node of each junction."""


def components(nodes: int, edges: Indices) -> tuple[int, Indices]:
    """How many there are and each node's, numbered in the order of their first nodes."""
    graph = coo_array((np.ones(len(edges), bool), (edges[:, 0], edges[:, 1])), shape=(nodes, nodes))
    count, labels = connected_components(graph, directed=False)
    return int(count), labels.astype(np.int64)


def totals(groups: Indices, weights: Floats, count: int) -> Floats:
    return np.bincount(groups, weights, count).astype(np.float64)


def first_of_each(groups: Indices, *keys: Floats | Indices | Flags) -> Indices:
    """The row that sorts first by `keys` in each group, in the order of the groups."""
    order = np.lexsort((*keys[::-1], groups))
    return np.asarray(order[np.diff(groups[order], prepend=-1) != 0], np.int64)


def lay_out(
    lengths: Floats, ends: Indices, cuts: Places, taps: Places, joined: Indices, junctions: int = 0
) -> Layout:
    """`ends` holds each line's two junctions, and the first taps are one with the junctions in `joined`.

    A cut at the end of a line lies inside that line, so whatever else is at that end stays with the
    junction. Cuts in one place are one cut. Give the number of `junctions` if some are on no line.
    """
    lines, junctions = np.arange(len(lengths)), max(junctions, int(ends.max()) + 1)
    at_far_end = (taps.along >= lengths[taps.line]) & (taps.along > 0)
    line = np.concatenate([lines, taps.line, cuts.line, lines])
    along = np.concatenate([np.zeros(len(lines)), taps.along, cuts.along, lengths])
    ranks = (np.zeros(len(lines)), np.where(at_far_end, 3, 1), np.full(len(cuts.line), 2), 4 + 0 * lines)
    rank = np.concatenate(ranks).astype(np.int8)
    order = np.lexsort((rank, along, line))
    line, along, rank = line[order], along[order], rank[order]

    # Marks in one place, with no cut between them, share a station.
    is_cut = rank == 2
    opens = np.ones(len(line), bool)
    opens[1:] = (np.diff(line) != 0) | (np.diff(along) > 0) | (is_cut[1:] != is_cut[:-1]) | (rank[1:] == 4)
    station = np.empty(len(line), np.int64)
    station[order] = np.cumsum(opens) - 1
    line, along, is_cut = line[opens], along[opens], is_cut[opens]
    after = junctions + np.cumsum(1 + is_cut) - 1
    before = after - is_cut
    first, tap, cut, last = np.split(station, np.cumsum([len(lines), len(taps.line), len(cuts.line)]))

    stations = np.concatenate([first, last, tap[: len(joined)]])
    same = np.column_stack([before[stations], np.concatenate([ends[:, 0], ends[:, 1], joined])])
    nodes, node = components(int(after.max(initial=-1)) + 1, same)
    before, after = node[before], node[after]
    piece = np.flatnonzero(np.diff(line) == 0)
    return Layout(
        nodes=nodes,
        pieces=np.column_stack([after[piece], before[piece + 1]]),
        line=line[piece],
        start=along[piece],
        end=along[piece + 1],
        cuts=np.column_stack([before[cut], after[cut]]),
        taps=before[tap],
        junctions=node[:junctions],
    )
