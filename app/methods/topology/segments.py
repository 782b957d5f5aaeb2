"""A layout with its valves, sources and loads, divided into segments."""

from dataclasses import dataclass

import numpy as np

from app.methods.topology.layout import Floats, Indices, Layout, components, totals
from app.methods.topology.losses import Losses, find_losses


@dataclass(frozen=True)
class Supply:
    layout: Layout
    valves: Indices
    """The two nodes of each open valve."""
    sources: Indices
    """Nodes. Without any, every node counts as one, so that a segment loses only its own load."""
    node_load: Floats
    piece_load: Floats
    """Spread evenly along each piece."""


@dataclass(frozen=True)
class Segments:
    of_node: Indices
    of_piece: Indices
    of_valve: Indices
    load: Floats
    losses: Losses


def divide(supply: Supply) -> Segments:
    count, of_node = components(supply.layout.nodes, supply.layout.pieces)
    of_piece, of_valve = of_node[supply.layout.pieces[:, 0]], of_node[supply.valves]
    load = totals(of_node, supply.node_load, count) + totals(of_piece, supply.piece_load, count)
    sources = of_node[supply.sources] if len(supply.sources) else np.arange(count)
    return Segments(of_node, of_piece, of_valve, load, find_losses(load, of_valve, sources))
