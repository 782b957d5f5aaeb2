"""A map's faults as tables with positions, worst first, for whoever will mend them."""

import numpy as np
import polars as pl

from app.analyses.mains.shut_off.checks import FAR_M, Checks
from app.analyses.mains.shut_off.drawing import positions
from app.analyses.mains.shut_off.graph import Attached, Graph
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
    "same_place_as_another": "Delete one, or move them apart.",
    "node_not_on_its_link": "Give a node_id at one end of its pipe.",
    "put_at_first_node": "Give it a node_id.",
}


def fault_tables(checks: Checks) -> dict[str, pl.DataFrame]:
    graph, valves = checks.graph, _valves(checks)
    misses = _near_misses(checks)
    where = ("valve_id", "valve_class", "pipe_id", "distance_m", "fault", "remedy", "x", "y")
    tables = {
        "islands": _islands(checks, misses),
        "near_misses": misses.drop("part", "near_part"),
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
    table = table.insert_column(3, pl.Series("connects_m", connects)).with_columns(part=part, near_part=near)
    return table.sort("connects_m", "gap_m", descending=[True, False], maintain_order=True)


def _islands(checks: Checks, misses: pl.DataFrame) -> pl.DataFrame:
    """Each at its narrowest gap to another part, if it has one, and else on its longest piece."""
    graph, part = checks.graph, checks.part_of_piece
    adrift = np.flatnonzero(checks.is_island[part])
    longest = adrift[first_of_each(part[adrift], -graph.piece_length_m[adrift])]
    pipes = (
        pl.DataFrame({"part": part[adrift], "pipes": graph.piece_pipe[adrift]}).group_by("part").n_unique()
    )
    islands = pl.select(
        part=part[longest],
        pipe_id=_ids(graph, graph.piece_pipe[longest]),
        length_m=checks.part_length_m[part[longest]].round(1),
        holds=totals(checks.part_of_segment, graph.segments.load, 0)[part[longest]].round(3),
        **positions(graph.drawing.plane, graph.points_on(longest, np.full(len(longest), 0.5))),
    )
    across = misses.filter(pl.col("part") != pl.col("near_part"))
    turned = across.with_columns(part="near_part", near_pipe_id="pipe_id")
    gaps = pl.concat([across, turned]).sort("gap_m", maintain_order=True).unique("part", keep="first")
    return (
        islands.join(pipes, on="part")
        .join(gaps.select("part", "near_pipe_id", "gap_m", gap_x="x", gap_y="y"), on="part", how="left")
        .sort("length_m", "part", descending=[True, False])
        .select(
            pl.int_range(1, pl.len() + 1).alias("island"),
            "pipes",
            "length_m",
            "holds",
            "pipe_id",
            "near_pipe_id",
            "gap_m",
            x=pl.coalesce("gap_x", "x"),
            y=pl.coalesce("gap_y", "y"),
        )
    )


def _strays(graph: Graph, kind: str, attached: Attached) -> pl.DataFrame:
    rows = np.flatnonzero((attached.pipe < 0) | (attached.distance > FAR_M))
    return pl.select(
        kind=pl.repeat(kind, len(rows), dtype=pl.String),
        id=attached.ids.gather(rows),
        nearest_pipe_id=_ids(graph, attached.pipe[rows]),
        distance_m=_metres(attached.distance[rows]),
        **positions(graph.drawing.plane, attached.points[rows]),
    )
