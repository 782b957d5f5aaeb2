"""The tables of pipes, valves and segments. Segments are numbered from 1."""

import numpy as np
import polars as pl

from app.analyses.mains.shut_off.checks import Checks
from app.analyses.mains.shut_off.graph import Graph
from app.analyses.mains.shut_off.pressures import Pressures
from app.methods.topology.layout import Floats, totals
from app.methods.topology.losses import dry_with

MOST_VALVES_NAMED = 20
"""In one cell. The table `segment_valves` has them all."""


def shut_off_tables(
    checks: Checks, piece_breaks: Floats, hours: float, pressures: Pressures | None
) -> dict[str, pl.DataFrame]:
    """`hours` turns a loss into an outage."""
    graph = checks.graph
    closing = _segment_valves(graph)
    segments = _segments(graph, closing, piece_breaks, hours)
    if pressures:
        segments = segments.hstack(pressures.by_segment)
    of_segment = [
        "segment",
        "valves",
        "valves_to_close",
        *(pressures.by_segment.columns if pressures else ()),
    ]
    stretches = graph.stretches
    tables = {
        "pipes": _pipes(checks, segments.select(*of_segment, "supplied"), piece_breaks, hours),
        "valves": _valves(graph),
        "segments": segments,
        "stretches": stretches.select(
            pipe_id=graph.pipe_ids.gather(stretches["pipe"]),
            segment=pl.col("segment") + 1,
            length_m=pl.col("length_m").round(3),
            cut_off=segments["cut_off"].gather(stretches["segment"]),
        ),
        "pieces": _pieces(graph),
        "segment_valves": closing,
        "other_valves": checks.valves.filter(pl.col("role") != "open").select(
            "valve_id", "valve_class", "role"
        ),
    }
    if graph.network.customers.height:
        tables["customers"] = _customers(graph)
    return tables | ({"low_pressure_nodes": pressures.low_nodes} if pressures else {})


def _figures(values: Floats) -> pl.Series:
    """Without the dust that sums leave."""
    return pl.Series(values, nan_to_null=True).round_sig_figs(12)


def _pieces(graph: Graph) -> pl.DataFrame:
    """Each unbroken run of a pipe within one segment, and where it lies along the pipe."""
    long = np.flatnonzero(graph.piece_length_m > 0)
    pipe, segment = graph.piece_pipe[long], graph.segments.of_piece[long]
    first = np.flatnonzero((np.diff(pipe, prepend=-1) != 0) | (np.diff(segment, prepend=-1) != 0))
    last = np.append(first[1:], len(long)) - 1
    start, end = graph.share_along(long[first], 0).round(6), graph.share_along(long[last], 1).round(6)
    return pl.select(
        pipe_id=graph.pipe_ids.gather(pipe[first]),
        segment=segment[first] + 1,
        from_share=np.minimum(start, end),
        to_share=np.maximum(start, end),
    )


def _customers(graph: Graph) -> pl.DataFrame:
    """A row that is spread along a pipe is shared out between that pipe's segments."""
    placed, taps = graph.customers.places.line >= 0, graph.layout.taps
    rows = graph.network.customers.with_columns(pipe=graph.customers.pipe)
    at_points = rows.filter(placed).with_columns(
        segment=graph.segments.of_node[taps[len(taps) - placed.sum() :]]
    )
    shares = graph.stretches.with_columns(share=pl.col("length_m") / graph.length_m[graph.stretches["pipe"]])
    spread = rows.filter(~placed).join(shares, on="pipe", maintain_order="left_right")
    both = pl.concat(
        [at_points, spread.with_columns(pl.col("count") * pl.col("share")).select(at_points.columns)]
    )
    pipe_id = graph.pipe_ids.gather(both["pipe"]).alias("pipe_id")
    return both.select("customer_id", pipe_id, pl.col("segment") + 1, "count", "weight")


def _segment_valves(graph: Graph) -> pl.DataFrame:
    """A row for each side of each valve. One that `feeds` the segment must close; the rest stop draining."""
    sides, losses = graph.segments.of_valve, graph.segments.losses
    near, far = sides.ravel(), sides[:, ::-1].ravel()
    ids = graph.register["valve_id"].gather(np.repeat(graph.cut_valves[graph.is_open], 2))
    feeds = losses.supplied[far] & (losses.fed_through[far] != near)
    table = pl.DataFrame({"segment": near + 1, "valve_id": ids, "other_segment": far + 1, "feeds": feeds})
    return table.filter(near != far).sort("segment", "feeds", descending=[False, True], maintain_order=True)


def _segments(graph: Graph, closing: pl.DataFrame, piece_breaks: Floats, hours: float) -> pl.DataFrame:
    segments, losses = graph.segments, graph.segments.losses
    count = len(segments.load)
    breaks, own = totals(segments.of_piece, piece_breaks, count), segments.load * losses.supplied
    first, stop = dry_with(losses.fed_through)
    beyond = pl.len().cast(pl.Int64) - MOST_VALVES_NAMED
    named = closing.group_by("segment").agg(
        valves=pl.len(), named=pl.col("valve_id").head(MOST_VALVES_NAMED), beyond=beyond
    )
    more = pl.when(pl.col("beyond") > 0).then(pl.format(" and {} more", "beyond")).otherwise(pl.lit(""))
    named = named.select("segment", "valves", valves_to_close=pl.col("named").list.join(", ") + more)
    table = pl.select(
        segment=np.arange(count) + 1,
        pipes=np.bincount(graph.stretches["segment"].to_numpy(), minlength=count),
        length_m=totals(segments.of_piece, graph.piece_length_m, count).round(3),
        supplied=losses.supplied,
        has_source=np.isin(np.arange(count), segments.of_node[graph.source_nodes])
        | (not len(graph.source_nodes)),
        holds=_figures(segments.load),
        cut_off=_figures(losses.loss),
        cut_off_downstream=_figures(np.where(stop - first > 1, losses.loss - own, 0).clip(0)),
        fed_through=pl.Series(losses.fed_through + 1).replace(0, None),
        dry_from=first,
        dry_to=stop - 1,
        expected_breaks=pl.Series(breaks).round_sig_figs(9),
        outage_per_year=pl.Series(breaks * losses.loss * hours).round_sig_figs(9),
    )
    return table.join(named, on="segment", how="left", maintain_order="left").with_columns(
        pl.col("valves").fill_null(0)
    )


def _pipes(checks: Checks, segments: pl.DataFrame, piece_breaks: Floats, hours: float) -> pl.DataFrame:
    """Worst first. The segment shown is the one that holds most of the pipe."""
    graph, (mean, worst) = checks.graph, checks.graph.cut_offs
    outage = totals(
        graph.piece_pipe, piece_breaks * graph.segments.losses.loss[graph.segments.of_piece], len(mean)
    )
    main = graph.stretches.group_by("pipe", maintain_order=True).agg(
        segments=pl.len(), segment=pl.col("segment").get(pl.col("length_m").arg_max())
    )
    pipe = main["pipe"].to_numpy()
    table = pl.select(
        pipe_id=graph.pipe_ids.gather(pipe),
        cut_off=_figures(mean[pipe]),
        cut_off_worst=_figures(worst[pipe]),
        length_m=graph.length_m[pipe],
        outage_per_year=pl.Series(outage[pipe] * hours).round_sig_figs(9),
        segments=main["segments"],
    ).hstack(segments[main["segment"]])
    island = checks.is_island[checks.part_of_segment[main["segment"].to_numpy()]]
    state = pl.when(pl.Series(island)).then(pl.lit("island")).when("supplied").then(pl.lit("connected"))
    table = table.with_columns(connection=state.otherwise(pl.lit("behind closed valves"))).drop("supplied")
    return table.sort("cut_off", descending=True, maintain_order=True)


def _valves(graph: Graph) -> pl.DataFrame:
    """The open valves that can shut a main, worst first."""
    rows, losses = graph.cut_valves[graph.is_open], graph.segments.losses
    one, other = graph.segments.of_valve.T
    nested = (one == other) | (losses.fed_through[one] == other) | (losses.fed_through[other] == one)
    larger = np.maximum(losses.loss[one], losses.loss[other])
    beyond = losses.stuck - np.where(nested, larger, losses.loss[one] + losses.loss[other])
    return pl.select(
        valve_id=graph.register["valve_id"].gather(rows),
        cut_off_if_stuck=_figures(losses.stuck),
        valve_class=graph.register["valve_class"].gather(rows),
        pipe_id=graph.pipe_ids.gather(graph.placed.pipe[rows]),
        segment_a=one + 1,
        segment_b=other + 1,
        cut_off_a=_figures(losses.loss[one]),
        cut_off_b=_figures(losses.loss[other]),
        cut_off_by_both_only=_figures(np.where(beyond > 1e-12 * losses.stuck, beyond, 0)),
    ).sort("cut_off_if_stuck", descending=True, maintain_order=True)
