"""A map's faults as tables with positions, for whoever will mend them."""

import numpy as np
import polars as pl

from app.analyses.mains.shut_off.checks import FAR_M, Checks
from app.analyses.mains.shut_off.drawing import positions
from app.analyses.mains.shut_off.graph import Attached, Graph, feature_ids
from app.methods.topology.layout import SAME_PLACE_M, Floats, Indices, first_of_each, totals
from app.methods.topology.lines import Gaps

_REMEDIES = {
    "far_from_any_line": "Move it onto its main, or draw the main.",
    "far_from_its_pipe": "Move it onto the pipe that it names, or correct the name.",
    "no_position": "Give it a point or a pipe_id.",
    "unknown_pipe": "Correct its pipe_id.",
    "pipe_not_in_use": "Its pipe is retired or not drawn. Retire the valve, or correct its pipe_id.",
    "put_in_mid_pipe": "Give it a point.",
    "at_junction": "Name its pipe, or move it a little along that pipe.",
    "duplicate": "Delete one, or move them apart.",
    "node_not_on_its_link": "Give a node_id at one end of its pipe.",
    "put_at_first_node": "Give it a node_id.",
}


def fault_tables(checks: Checks) -> dict[str, pl.DataFrame]:
    graph, valves = checks.graph, _valves(checks)
    where = ("valve_id", "valve_class", "pipe_id", "distance_m", "fault", "remedy", "x", "y")
    tables = {
        "islands": _islands(checks),
        "near_misses": _near_misses(checks),
        "bypassed_valves": valves.filter("bypassed").select(
            "valve_id", "valve_class", "pipe_id", "role", "x", "y"
        ),
        "unplaced_valves": valves.filter(role="unplaced")
        .select(where)
        .rename({"pipe_id": "nearest_pipe_id"}),
        "doubtful_valves": valves.filter(pl.col("role") != "unplaced", pl.col("fault").is_not_null()).select(
            where
        ),
        "unplaced_pipes": graph.network.pipes.filter(checks.left_out).select("pipe_id", "length_m"),
        "stray_points": pl.concat(
            _strays(graph, kind, each)
            for kind, each in (("source", graph.sources), ("customer", graph.customers))
            if each
        ),
    }
    if graph.joins is not None:
        made = graph.joins.made
        tables["closed_gaps"] = _gaps(graph, made.take(made.distance >= SAME_PLACE_M))[0].sort(
            "gap_m", descending=True, maintain_order=True
        )
    return tables


def _ids(graph: Graph, pipes: Indices) -> pl.Series:
    return graph.pipe_ids.gather(pl.Series(pipes).replace(-1, None))


def _metres(distance: Floats) -> pl.Series:
    return pl.Series(distance.round(3), nan_to_null=True)


def _valves(checks: Checks) -> pl.DataFrame:
    graph, placed = checks.graph, checks.graph.placed
    return checks.valves.with_columns(
        pipe_id=_ids(graph, placed.pipe),
        distance_m=_metres(placed.distance),
        remedy=pl.col("fault").replace_strict(_REMEDIES, return_dtype=pl.String),
        **positions(graph.drawing.plane, placed.points),
    )


def _gaps(graph: Graph, gaps: Gaps) -> tuple[pl.DataFrame, Indices]:
    """With a line that ends at each gap."""
    points, line = np.zeros((0, 2)), gaps.point
    if graph.ends is not None:
        points, line = graph.ends.points[gaps.point], graph.ends.owner[gaps.point]
    table = pl.select(
        pipe_id=_ids(graph, graph.line_pipe[line]),
        near_pipe_id=_ids(graph, graph.line_pipe[gaps.line]),
        gap_m=_metres(gaps.distance),
        **positions(graph.drawing.plane, points),
    )
    return table, line


def _near_misses(checks: Checks) -> pl.DataFrame:
    graph, gaps = checks.graph, checks.near_misses
    table, line = _gaps(graph, gaps)
    part, near = (
        checks.part_of_piece[np.searchsorted(graph.layout.line, each)] for each in (line, gaps.line)
    )
    adrift = np.where(checks.is_island, checks.part_length_m, np.inf)
    gained = np.minimum(adrift[part], adrift[near])
    connects = np.where((part != near) & np.isfinite(gained), gained, 0).round(1)
    table = table.insert_column(3, pl.Series("connects_m", connects))
    return table.sort("connects_m", "gap_m", descending=[True, False], maintain_order=True)


def _islands(checks: Checks) -> pl.DataFrame:
    """Each where it comes nearest to the rest, or in a model on its longest pipe."""
    graph, part = checks.graph, checks.part_of_piece
    adrift = np.flatnonzero(checks.is_island[part])
    piece = adrift[first_of_each(part[adrift], -graph.piece_length_m[adrift])]
    near, gap = np.full(len(piece), -1), np.full(len(piece), np.nan)
    points = graph.points_on(piece, np.full(len(piece), 0.5))
    first = np.flatnonzero(np.diff(graph.layout.line, prepend=-1))
    line_adrift = checks.is_island[part[first]]
    if graph.model is None and len(piece) and not line_adrift.all():
        nearest, gaps, middles = graph.drawing.lines.bridges(line_adrift)
        best = first_of_each(part[first[line_adrift]], gaps)
        piece, near, gap, points = (
            first[line_adrift][best],
            graph.line_pipe[nearest[best]],
            gaps[best],
            middles[best],
        )
    pipes = np.unique(part[adrift] * len(graph.pipe_ids) + graph.piece_pipe[adrift]) // len(graph.pipe_ids)
    islands = pl.select(
        length_m=checks.part_length_m[part[piece]].round(1),
        pipes=np.bincount(pipes)[part[piece]],
        holds=totals(checks.part_of_segment, graph.segments.load, 0)[part[piece]].round(3),
        pipe_id=_ids(graph, graph.piece_pipe[piece]),
        near_pipe_id=_ids(graph, near),
        gap_m=_metres(gap),
        **positions(graph.drawing.plane, points),
    )
    return islands.sort("length_m", descending=True, maintain_order=True).with_row_index("island", 1)


def _strays(graph: Graph, kind: str, attached: Attached) -> pl.DataFrame:
    ids = feature_ids(graph.network, kind)
    rows = np.flatnonzero((attached.pipe < 0) | (attached.distance > FAR_M))
    return pl.select(
        kind=pl.repeat(kind, len(rows), dtype=pl.String),
        id=ids.gather(rows),
        nearest_pipe_id=_ids(graph, attached.pipe[rows]),
        distance_m=_metres(attached.distance[rows]),
        **positions(graph.drawing.plane, attached.points[rows]),
    )
