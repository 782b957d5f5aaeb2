"""The graph of an EPANET model. Every link is open and two-way, and runs from 0 to 1."""

from dataclasses import replace

import numpy as np
import polars as pl

from app.analyses.mains.shut_off.drawing import (
    Drawing,
    carries_water,
    draw,
    drawn_backwards,
    points_of,
    refusing_crowds,
    rows_in,
)
from app.analyses.mains.shut_off.graph import Graph, attach_customers
from app.analyses.mains.shut_off.settings import ConnectionSettings
from app.analyses.mains.shut_off.valves import PlacedValves, place_on_lines
from app.intake.network import Network
from app.intake.registers.model import Model
from app.methods.topology.layout import Floats, Indices, Places, lay_out
from app.wording import counted, figure, joined, quoted


def graph_of_model(network: Network, valves: pl.DataFrame, settings: ConnectionSettings) -> Graph:
    model = Model.of(network.model["text"].item())
    registered = network.pipes["pipe_id"]
    pipe_ids = pl.concat([registered, model.link_ids.filter(~model.link_ids.is_in(registered.implode()))])
    link, line_pipe = rows_in(pipe_ids, model.link_ids), rows_in(model.link_ids, pipe_ids)
    length_m = model.links["length_m"].to_numpy()[link]
    length_m[: len(registered)] = network.pipes["length_m"].to_numpy()
    drawing = draw(network, link[: len(registered)] >= 0)

    placed = _place_valves(network, valves, drawing, settings, model, pipe_ids, link)
    customers = attach_customers(network, drawing, pipe_ids, link >= 0)
    rows = np.flatnonzero(customers.places.line >= 0)
    taps = _on_links(drawing, model, link, customers.places.take(rows))
    cuts = placed.places.take(placed.places.line >= 0)
    ends = model.links.select("start", "end").to_numpy()
    layout = lay_out(np.ones(len(ends)), ends, cuts, taps, np.zeros(0, np.int64), model.nodes.height)
    return Graph(
        network=network,
        drawing=drawing,
        layout=layout,
        pipe_ids=pipe_ids,
        length_m=length_m,
        line_pipe=line_pipe,
        register=valves,
        placed=placed,
        source_nodes=layout.junctions[(model.nodes["kind"] != "junction").to_numpy()],
        customers=customers,
        model=model,
        warnings=_warnings(network, model, link),
    )


def node_points(model: Model, drawing: Drawing, line_pipe: Indices) -> Floats:
    """Each node's place on the network's map, NaN where none of its links is drawn."""
    points = np.full((model.nodes.height, 2), np.nan)
    links = np.flatnonzero(drawing.is_drawn(line_pipe))
    for share, side in enumerate(("start", "end")):
        shares = np.abs(share - drawn_backwards(drawing, model, line_pipe[links], links))
        points[model.links[side].to_numpy()[links]] = drawing.points_at(line_pipe[links], shares)
    return points


def _on_links(drawing: Drawing, model: Model, link: Indices, places: Places) -> Places:
    pipes = drawing.pipe[places.line]
    shares = drawing.share_at(places) - drawn_backwards(drawing, model, pipes, link[pipes])
    return Places(link[pipes], np.abs(shares).round(9))


def _place_valves(
    network: Network,
    valves: pl.DataFrame,
    drawing: Drawing,
    settings: ConnectionSettings,
    model: Model,
    pipe_ids: pl.Series,
    link: Indices,
) -> PlacedValves:
    """Between a link and the node that the valve names, or else the node that is nearer to its point."""
    isolates, named = valves["isolates"].to_numpy(), rows_in(valves["pipe_id"], pipe_ids)
    line = np.where(isolates & (named >= 0), link[named], -1)
    node = rows_in(valves["node_id"], model.node_ids)
    at_start, at_end = (model.links[side].to_numpy()[line] == node for side in ("start", "end"))
    along, exact = 1.0 * (at_end & ~at_start), (line >= 0) & (at_start | at_end)
    wrong_node = (line >= 0) & ~exact & valves["node_id"].is_not_null().to_numpy()
    points = points_of(network, drawing.plane, "valve", valves["valve_id"])
    by_point = isolates & ~exact & ~wrong_node & ~np.isnan(points[:, 0])
    by_point &= (len(drawing.pipe) > 0) & ((named < 0) | drawing.is_drawn(named))
    line[wrong_node] = -1
    faults = {
        "node_not_on_its_link": wrong_node,
        "unknown_pipe": isolates & valves["pipe_id"].is_not_null().to_numpy() & (line < 0),
        "no_position": isolates & (line < 0) & ~by_point,
        "put_at_first_node": (line >= 0) & ~exact & ~by_point,
    }
    placed = PlacedValves(Places(line, along), points, named, np.full(len(line), np.nan), faults)
    if by_point.any():
        with refusing_crowds():
            drawn = place_on_lines(network, valves.with_columns(isolates=by_point), drawing, settings, named)
        found = drawn.places.line >= 0
        line[found], shares = _on_links(drawing, model, link, drawn.places.take(found))
        along[found] = shares.round()
        faults |= {name: marks | faults.get(name, False) for name, marks in drawn.faults.items()}
        placed = replace(
            drawn, places=placed.places, pipe=np.where(by_point, drawn.pipe, named), faults=faults
        )
    unseen = np.isnan(points[:, 0]) & (node >= 0)
    placed.points[unseen] = node_points(model, drawing, rows_in(model.link_ids, pipe_ids))[node[unseen]]
    return placed


def _warnings(network: Network, model: Model, link: Indices) -> list[str]:
    warnings = []
    inflows = model.nodes.filter(pl.col("demand_m3_day") < 0)
    if inflows.height:
        warnings.append(
            f"The model has a negative demand at {counted(inflows.height, 'junction')} "
            f"({joined([quoted(name) for name in inflows['id'].head(7)])}), "
            f"{figure(-float(inflows['demand_m3_day'].sum()))} m3 a day in all. It counts as neither a loss "
            "nor a source. If it is a supply, model it as a reservoir."
        )
    if retired := int((~carries_water(network) & (link[: network.pipes.height] >= 0)).sum()):
        warnings.append(
            f"The model still holds {counted(retired, 'pipe')} that the register has retired, and is "
            "followed. Remove them from the model if they carry no water."
        )
    if network.sources.height:
        warnings.append("The list of sources is not used: a model's sources are its tanks and reservoirs.")
    return warnings
