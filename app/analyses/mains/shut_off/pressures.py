"""What each shut-off does to the pressure of those who keep their water."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
import polars as pl

from app.analyses.base import Context, Part
from app.analyses.mains.connections import build_graph
from app.analyses.mains.shut_off.drawing import positions
from app.analyses.mains.shut_off.from_model import node_points
from app.analyses.mains.shut_off.graph import Graph
from app.analyses.mains.shut_off.request import HydraulicSettings, ShutOffRequest
from app.analyses.mains.shut_off.result import HydraulicSummary
from app.errors import InputError
from app.intake.network import Network
from app.intake.registers.model import Model
from app.methods.topology.hydraulics import Conditions, ModelRefusedError, Solver
from app.methods.topology.losses import dry_with
from app.wording import counted, figure, share_of

PARTS = 8
MOST_NODES_LISTED = 100
"""For one shut-off, lowest first. The count is of them all."""
# Two solves of one state differ by about this share of a node's demand.
_NOISE = 1e-3
_SECONDS_PER_LINK_SOLVE = 2e-6


def check_hydraulics(network: Network) -> float:
    """Rough seconds. Raises InputError if the solves cannot be made."""
    if network.model.is_empty():
        raise InputError("Hydraulics need a model. Upload an EPANET input file as `model`.", "/hydraulics")
    if find_spec("epanet_plus") is None:
        raise InputError(
            "This server cannot solve hydraulics. Install mainsplan[hydraulics], or leave this out.",
            "/hydraulics",
        )
    links = network.account.model.used / 2 if network.account.model else network.pipes.height
    return 1 + _SECONDS_PER_LINK_SOLVE * links * min(network.valves.height + 1, 2 * links)


def count_parts(request: ShutOffRequest) -> int:
    return PARTS if request.hydraulics else 0


def open_solver(model: Model, settings: HydraulicSettings) -> Solver:
    nodes, conditions = model.nodes, Conditions(settings.full_pressure_m, settings.demand_factor)
    ids = nodes["id"].to_list(), model.links["id"].to_list()
    try:
        return Solver(model.solver_text(), *ids, nodes["demand_m3_day"].to_numpy(), conditions)
    except ModelRefusedError as refusal:
        raise InputError(
            f"EPANET refuses the model ({refusal}). Open it in EPANET 2.2 or later, which names the lines at "
            "fault, or leave out `hydraulics`.",
            "/hydraulics",
        ) from None


def solve_part(request: ShutOffRequest, context: Context, index: int) -> Part:
    """Every PARTS-th supplied segment. A solve that does not converge leaves NaN."""
    check_hydraulics(context.network)
    graph, settings = build_graph(context.network, request), request.hydraulics
    assert graph.model is not None
    assert settings is not None
    layout, segments = graph.layout, graph.segments
    node_segment = segments.of_node[layout.junctions]
    demand = graph.model.nodes["demand_m3_day"].to_numpy().clip(0) * settings.demand_factor
    supplied = segments.losses.supplied[node_segment]
    served = (demand > 0) & supplied
    first, stop = dry_with(segments.losses.fed_through)
    node_first = first[node_segment]
    always_shut = graph.placed.places.line[graph.cut_valves[~graph.is_open]]
    # A link that leads away from a shut node has a piece of no length in its segment, and is shut too.
    by_segment = np.argsort(segments.of_piece, kind="stable")
    starts = np.searchsorted(segments.of_piece[by_segment], np.arange(len(first) + 1))
    mine = np.flatnonzero(segments.losses.supplied)[index::PARTS]
    figures, low = np.full((len(mine), 3), np.nan), [np.zeros((0, 4))]
    with open_solver(graph.model, settings) as solver:
        usual = solver.solve(np.unique(always_shut), ~supplied)
        if usual is None:
            raise InputError(
                "The model does not converge even with nothing shut. Mend it in EPANET, lower demand_factor, "
                "or leave out `hydraulics`.",
                "/hydraulics",
            )
        enough = usual.pressure_m >= settings.minimum_pressure_m
        for row, segment in enumerate(mine):
            context.progress(row / len(mine))
            shut = layout.line[by_segment[starts[segment] : starts[segment + 1]]]
            dry = ~supplied | ((node_first >= first[segment]) & (node_first < stop[segment]))
            solution = solver.solve(np.union1d(always_shut, shut), dry)
            if solution is None:
                continue
            # A node that is cut off can still show a pressure, so the graph says which are wet.
            wet = served & ~dry
            fall = usual.share_delivered - solution.share_delivered
            # One that check valves or closed links leave dry shows a vast suction.
            pressure = solution.pressure_m.clip(0)
            below = np.flatnonzero(wet & enough & (solution.pressure_m < settings.minimum_pressure_m))
            lowest = pressure[wet & enough].min() if (wet & enough).any() else np.nan
            figures[row] = (fall * demand)[wet & (fall > _NOISE)].sum(), len(below), lowest
            below = below[np.argsort(pressure[below], kind="stable")[:MOST_NODES_LISTED]]
            low.append(
                np.column_stack([0 * below + segment, below, pressure[below], usual.pressure_m[below]])
            )
    unmet = 1 - usual.share_delivered
    already = np.array([(served & ~enough).sum(), (unmet * demand)[served & (unmet > _NOISE)].sum()])
    return {"segments": mine, "figures": figures, "low": np.concatenate(low), "already": already}


@dataclass(frozen=True)
class Pressures:
    by_segment: pl.DataFrame
    """A row for each segment. All null for one that is never supplied."""
    low_nodes: pl.DataFrame
    summary: HydraulicSummary
    warnings: list[str]


def gather(graph: Graph, parts: Iterable[Part]) -> Pressures:
    assert graph.model is not None
    figures, lows, already = np.full((len(graph.segments.load), 3), np.nan), [], np.zeros(2)
    for part in parts:
        figures[part["segments"]], already = part["figures"], part["already"]
        lows.append(part["low"])
    loss, below, lowest = (pl.Series(column, nan_to_null=True) for column in figures.T)
    by_segment = pl.select(
        converged=pl.when(pl.Series(graph.segments.losses.supplied)).then(loss.is_not_null()),
        low_pressure_loss_m3_day=loss.round(3),
        nodes_below_minimum=below.cast(pl.Int64),
        lowest_pressure_m=lowest.round(2),
    )
    low = np.concatenate(lows)
    low = low[np.argsort(low[:, 0], kind="stable")]
    segment, node = low[:, :2].astype(np.int64).T
    low_nodes = pl.select(
        segment=segment + 1,
        node_id=graph.model.node_ids.gather(node),
        pressure_m=low[:, 2].round(2),
        usual_pressure_m=low[:, 3].round(2),
        **positions(graph.drawing.plane, node_points(graph.model, graph.drawing, graph.line_pipe)[node]),
    )
    solved, tried = loss.count(), by_segment["converged"].count()
    summary = HydraulicSummary(
        solved=solved,
        not_converged=tried - solved,
        with_low_pressure=int((below > 0).sum()),
        worst_low_pressure_loss_m3_day=by_segment.select(pl.max("low_pressure_loss_m3_day")).item(),
        nodes_below_minimum_already=int(already[0]),
        unmet_already_m3_day=round(float(already[1]), 3),
    )
    return Pressures(by_segment, low_nodes, summary, _warnings(summary))


def _warnings(summary: HydraulicSummary) -> list[str]:
    warnings = []
    if failed := summary.not_converged:
        warnings.append(
            f"EPANET did not converge for {share_of(failed, failed + summary.solved, 'shut-off')}, so their "
            "loss to low pressure is unknown, and may be large. The table segments marks them in `converged`."
        )
    if summary.nodes_below_minimum_already:
        warnings.append(
            f"With nothing shut, the model has {counted(summary.nodes_below_minimum_already, 'node')} below "
            f"the minimum pressure and {figure(summary.unmet_already_m3_day)} m3 a day unmet. No shut-off is "
            "blamed for that."
        )
    return warnings
