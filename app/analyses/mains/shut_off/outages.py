"""The new valves that would save most of the outage that breaks are expected to cause."""

import numpy as np
import polars as pl

from app.analyses.mains.shut_off.drawing import positions
from app.analyses.mains.shut_off.graph import Graph
from app.methods.topology.layout import Floats
from app.methods.topology.new_valves import best_new_valves

MOST_NEW_VALVES = 10_000


def new_valves(graph: Graph, piece_breaks: Floats, hours: float) -> pl.DataFrame:
    """`hours` turns a loss into an outage."""
    best, shown = best_new_valves(graph.supply, graph.segments, piece_breaks), slice(MOST_NEW_VALVES)
    piece, share, saving = best.piece[shown], best.share[shown], best.saving[shown]
    pipe, segment = graph.piece_pipe[piece], graph.segments.of_piece[piece]
    along = graph.share_along(piece, share) * graph.length_m[pipe]
    return pl.select(
        rank=np.arange(len(piece)) + 1,
        pipe_id=graph.pipe_ids.gather(pipe),
        along_m=along.round(2),
        segment=segment + 1,
        cut_off_now=graph.segments.losses.loss[segment],
        saving_per_year=pl.Series(saving * hours).round_sig_figs(9),
        **positions(graph.drawing.plane, graph.points_on(piece, share)),
    )
