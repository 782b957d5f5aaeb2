import numpy as np
import pytest

from app.methods.topology.layout import Places, lay_out
from app.methods.topology.losses import dry_with, find_losses
from app.methods.topology.new_valves import best_new_valves
from app.methods.topology.segments import Supply, divide
from tests.topology.reference import Flooded


def sparse_edges(rng, count):
    """Mostly a tree, with a few loops, repeats and gaps: where pairs of segments matter most."""
    later = np.arange(1, count)
    tree = np.column_stack([later, np.maximum(later - rng.geometric(0.4, count - 1), 0)])
    extra = rng.integers(count, size=(rng.integers(1, count), 2))
    return rng.permutation(count)[rng.permutation(np.vstack([tree[rng.random(count - 1) < 0.95], extra]))]


def test_losses_agree_with_a_flood():
    cut_by_both_only = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(2, 26))
        valves, load = sparse_edges(rng, count), 2.0 ** np.arange(count)
        sources = rng.integers(count, size=rng.integers(1, 4))
        flooded = Flooded(range(count), [], valves.tolist(), list(enumerate(load)), sources.tolist())
        losses = find_losses(load, valves, sources)
        assert losses.loss.tolist() == [flooded.loss(segment) for segment in range(count)]
        assert losses.stuck.tolist() == [flooded.loss(*pair) for pair in valves.tolist()]
        assert set(np.flatnonzero(losses.supplied)) == flooded.wet
        first, stop = dry_with(losses.fed_through)
        for segment in flooded.wet:
            assert set(np.flatnonzero((first >= first[segment]) & (first < stop[segment]))) == flooded.dried(
                segment
            )
        cut_by_both_only += sum(
            flooded.dried(a, b) != flooded.dried(a) | flooded.dried(b) for a, b in valves.tolist()
        )
    assert cut_by_both_only > 200


def test_every_rung_of_a_long_ladder_guards_all_beyond_it():
    rungs = 100_000
    left, right = np.arange(rungs) * 2, np.arange(rungs) * 2 + 1
    rails = [np.column_stack([side[:-1], side[1:]]) for side in (left, right)]
    losses = find_losses(
        np.ones(2 * rungs), np.vstack([np.column_stack([left, right]), *rails]), np.array([0, 1])
    )
    assert (losses.loss == 1).all()
    assert (losses.stuck[:rungs] == 2 * (rungs - np.arange(rungs))).all()
    assert (losses.stuck[rungs:] == 2).all()


def test_two_hubs_together_guard_all_that_lies_between_them():
    spokes = np.arange(2, 100_002)
    valves = np.vstack([[[0, 1]], *(np.column_stack([spokes, 0 * spokes + hub]) for hub in (0, 1))])
    losses = find_losses(np.full(len(spokes) + 2, 0.1), valves, np.array([0, 1]))
    assert losses.stuck[0] == pytest.approx(10_000.2, rel=1e-12)
    assert losses.stuck[1:] == pytest.approx(0.2, rel=1e-9)


def outage(supply, breaks, piece=None, share=None):
    """Breaks times loss by flooding, with a new valve so far along `piece`."""
    things, joined = list(range(supply.layout.nodes)), supply.layout.pieces.tolist()
    valves, loads = supply.valves.tolist(), list(enumerate(supply.node_load))
    spread = [(ends[0], *rest) for ends, *rest in zip(joined, supply.piece_load, breaks, strict=True)]
    if piece is not None:
        valves.append(joined.pop(piece))
        _, load, rate = spread.pop(piece)
        spread += [
            (end, load * part, rate * part) for end, part in zip(valves[-1], (share, 1 - share), strict=True)
        ]
    flooded = Flooded(things, joined, valves, loads + [each[:2] for each in spread], supply.sources.tolist())
    loss = {members: flooded.loss(min(members)) for members in set(flooded.segment.values())}
    return sum(rate * loss[flooded.segment[node]] for node, _, rate in spread)


@pytest.mark.parametrize("seed", range(30))
def test_no_place_saves_more_than_the_new_valve_chosen_for_its_segment(seed):
    rng = np.random.default_rng(seed)
    ends = sparse_edges(rng, 12)
    cut = rng.integers(len(ends), size=rng.integers(2, 12))
    nowhere = Places(cut[:0], np.zeros(0))
    layout = lay_out(
        np.ones(len(ends)), ends, Places(cut, rng.choice([0, 0.3, 1], len(cut))), nowhere, cut[:0]
    )
    length = layout.end - layout.start
    sources = rng.integers(layout.nodes, size=seed % 4)
    supply = Supply(layout, layout.cuts, sources, rng.poisson(1, layout.nodes) * 1.0, length * (seed % 3) * 4)
    segments, breaks = divide(supply), length * rng.exponential(size=len(length))
    best, now = best_new_valves(supply, segments, breaks), outage(supply, breaks)
    for piece, share, saving in zip(*best, strict=True):
        assert now - outage(supply, breaks, piece, share) == pytest.approx(saving)
    claimed = dict(zip(segments.of_piece[best.piece], best.saving, strict=True))
    for piece in np.flatnonzero(length):
        for share in (0, 0.25, 0.5, 0.75, 1):
            assert (
                now - outage(supply, breaks, piece, share) <= claimed.get(segments.of_piece[piece], 0) + 1e-7
            )
    assert (np.diff(best.saving) <= 0).all()
