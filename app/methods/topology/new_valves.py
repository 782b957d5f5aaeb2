"""The best place in each segment for one more valve.

A new valve changes no other segment's loss. It divides its own only where it sits on a bridge, a piece on no
loop of the segment. A break on one side then spares the other, provided that the other has its own feed.
"""

from typing import NamedTuple

import numpy as np

from app.methods.topology.forest import Forest, depth_first, least_between
from app.methods.topology.layout import Floats, Indices, first_of_each, totals
from app.methods.topology.segments import Segments, Supply

_ROUNDING = 1e-9


class NewValves(NamedTuple):
    """Best first, and at most one in a segment, so that their savings add up."""

    piece: Indices
    share: Floats
    """How far along the piece, from 0 to 1."""
    saving: Floats
    """The fall in the sum of breaks times loss."""


def best_new_valves(supply: Supply, segments: Segments, breaks: Floats) -> NewValves:
    """`breaks` are those expected on each piece."""
    layout, count = supply.layout, len(segments.load)
    forest = depth_first(layout.nodes, layout.pieces)
    inner = np.flatnonzero(forest.low > np.where(forest.parent < 0, layout.nodes, forest.parent))
    inner = inner[(layout.end > layout.start)[forest.via[inner]]]
    piece = forest.via[inner]
    segment = segments.of_piece[piece]

    def within(vertices: Indices, values: Floats) -> Floats:
        """The sum on the inner side of each bridge."""
        return forest.below(totals(vertices, values, layout.nodes))[inner]

    # A piece is counted at its end nearer the root, which leaves a bridge out of its own inner side.
    holder = forest.number[layout.pieces].min(axis=1)
    rate, load = breaks[piece], supply.piece_load[piece]
    rate_in = within(holder, breaks)
    all_breaks = totals(segments.of_piece, breaks, count)
    rate_out = all_breaks[segment] - rate_in - rate
    load_in = within(forest.number, supply.node_load) + within(holder, supply.piece_load)

    # Each valve, seen from each of its sides, either feeds that side or leads to a branch that hangs on it.
    node, near, far = supply.valves.ravel(), segments.of_valve.ravel(), segments.of_valve[:, ::-1].ravel()
    leads_on = segments.losses.fed_through[far] == near
    sources = supply.sources if len(supply.sources) else np.arange(layout.nodes)
    feeds = np.concatenate([sources, node[~leads_on & (near != far)]])
    feeds_in = within(forest.number[feeds], np.ones(len(feeds)))
    fed_in, fed_out = feeds_in > 0, feeds_in < np.bincount(segments.of_node[feeds], minlength=count)[segment]
    touching, inside = _branch_loads(
        forest, forest.number[node[leads_on]], segments.losses.branch[far[leads_on]], segments
    )
    loss = segments.losses.loss[segment]
    # With the valve at the bridge's inner end: what a break within spares, and what one without spares.
    spared_out, spared_in = loss - load_in - inside[inner], load_in + touching[inner]

    slope = fed_out * (rate * spared_out - load * rate_in)
    slope += fed_in * (load * (rate_out + rate) - rate * spared_in)
    bend = 2 * rate * load * (1.0 * fed_in + fed_out)
    inward = np.clip(np.divide(slope, bend, out=1.0 * (slope > 0), where=bend > 0), 0, 1)
    saving = fed_out * (rate_in + inward * rate) * (spared_out - inward * load)
    saving += fed_in * (rate_out + (1 - inward) * rate) * (spared_in + inward * load)

    useful = np.flatnonzero((saving > _ROUNDING * all_breaks[segment] * loss) & (loss > 0))
    best = useful[first_of_each(segment[useful], -saving[useful])]
    best = best[np.argsort(-saving[best], kind="stable")]
    starts_within = forest.number[layout.pieces[piece[best], 0]] == inner[best]
    return NewValves(piece[best], np.where(starts_within, inward[best], 1 - inward[best]), saving[best])


def _branch_loads(
    forest: Forest, vertex: Indices, branch: Indices, segments: Segments
) -> tuple[Floats, Floats]:
    """For each subtree, the load of the branches with any valve in it, and of those with all in it."""
    order = np.lexsort((vertex, branch))
    vertex, branch = vertex[order], branch[order]
    load, size = segments.losses.branch_load[branch], len(forest.parent)
    first = np.flatnonzero(np.diff(branch, prepend=-1))
    last = np.flatnonzero(np.diff(branch, append=-1))
    later = np.flatnonzero(np.diff(branch) == 0) + 1

    def common_ancestor(early: Indices, late: Indices) -> Indices:
        return np.minimum(early, least_between(forest.parent, early + 1, late + 1))

    twice = totals(common_ancestor(vertex[later - 1], vertex[later]), load[later], size)
    whole = totals(common_ancestor(vertex[first], vertex[last]), load[first], size)
    return forest.below(totals(vertex, load, size) - twice), forest.below(whole)
