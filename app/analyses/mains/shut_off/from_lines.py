"""The graph of a register's GIS lines."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from app.analyses.cache import Cache, Progress, Work
from app.analyses.mains.shut_off.drawing import Drawing, carries_water, draw, refusing_crowds, rows_in
from app.analyses.mains.shut_off.graph import Attached, Graph, attach, attach_customers
from app.analyses.mains.shut_off.settings import ConnectionSettings
from app.analyses.mains.shut_off.valves import PlacedValves, place_on_lines, valve_register
from app.errors import InputError
from app.intake.network import Network
from app.methods.topology.joins import NEAR_M, Ends, Joins, find_ends, join
from app.methods.topology.layout import Places, lay_out
from app.methods.topology.tolerances import choose_snap

NO_LINES = (
    "This network has no lines for its pipes in use, so nothing shows how they connect. Upload the register "
    "as GeoJSON, a shapefile, a GeoPackage or with a column of WKT lines, or send an EPANET file as `model`."
)


@dataclass(frozen=True)
class Survey:
    """What takes a search of the map to find, which is most of the work of its graph."""

    ends: Ends
    joins: Joins
    snap_m: float
    placed: PlacedValves
    sources: Attached
    customers: Attached


def draw_mains(network: Network) -> Drawing:
    drawing = draw(network, carries_water(network))
    if not len(drawing.pipe):
        raise InputError(NO_LINES, "/network_id")
    return drawing


def join_lines(drawing: Drawing, snap_m: float | None) -> tuple[Ends, Joins, float]:
    with refusing_crowds():
        ends = find_ends(drawing.lines, max(NEAR_M, 2 * (snap_m or 0)))
    snap_m = choose_snap(drawing.lines, ends) if snap_m is None else snap_m
    return ends, join(drawing.lines, ends, snap_m), snap_m


def survey_work(network: Network, settings: ConnectionSettings, drawn: Drawing | None = None) -> Work[Survey]:
    def make(progress: Progress) -> Survey:
        drawing, pipe_ids = drawn or draw_mains(network), network.pipes["pipe_id"]
        ends, joins, snap_m = join_lines(drawing, settings.snap_m)
        progress(0.4)
        valves = valve_register(network, settings)
        with refusing_crowds():
            placed = place_on_lines(network, valves, drawing, settings, rows_in(valves["pipe_id"], pipe_ids))
        progress(0.6)
        sources = attach(network, drawing, "source", np.full(network.sources.height, -1))
        customers = attach_customers(network, drawing, pipe_ids, drawing.is_drawn(np.arange(len(pipe_ids))))
        return Survey(ends, joins, snap_m, placed, sources, customers)

    return Work("survey", settings.own_values(), Survey, make, 2e-5 * network.pipes.height, is_large(network))


def is_large(network: Network) -> bool:
    """Its graph takes over a GiB to build."""
    return network.pipes.height > 500_000


def graph_of_lines(
    network: Network, valves: pl.DataFrame, settings: ConnectionSettings, progress: Progress, cache: Cache
) -> Graph:
    drawing = draw_mains(network)
    found = cache.get(survey_work(network, settings, drawing), lambda done: progress(0.9 * done))
    joins, placed, sources, customers = found.joins, found.placed, found.sources, found.customers
    cuts, feeds, services = (each.places.take(each.places.line >= 0) for each in (placed, sources, customers))
    taps = Places(*(np.concatenate(column) for column in zip(joins.tees, feeds, services, strict=True)))
    layout = lay_out(drawing.lines.lengths, joins.ends, cuts, taps, joins.tee_junctions)
    return Graph(
        network=network,
        drawing=drawing,
        layout=layout,
        pipe_ids=network.pipes["pipe_id"],
        length_m=network.pipes["length_m"].to_numpy(),
        line_pipe=drawing.pipe,
        register=valves,
        placed=placed,
        source_nodes=layout.taps[len(joins.tees.line) :][: len(feeds.line)],
        customers=customers,
        sources=sources,
        ends=found.ends,
        joins=joins,
        snap_m=found.snap_m,
    )
