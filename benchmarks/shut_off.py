"""Shut-offs on Net6 against WNTR."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import wntr

from app.analyses.direct import run_directly
from app.analyses.mains.connections import ConnectionSettings, build_graph
from app.analyses.mains.shut_off.request import HydraulicSettings, ShutOffRequest
from app.analyses.mains.shut_off.run import ANALYSIS
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network
from benchmarks.harness import Row, best_time, require_agreement

NET6 = Path(wntr.__file__).parent / "library" / "networks" / "Net6.inp"
PEER_SOLVES = 8


def _job(network: Network, **fields: Any) -> dict[str, pl.DataFrame]:
    outcome = run_directly(ANALYSIS, ShutOffRequest(network_id="net6", **fields), network)
    outcome.presentation()
    return dict(outcome.tables())


def _segments(model: Any, layer: Any, network: Network) -> Row:
    demand = wntr.metrics.average_expected_demand(model)
    length, graph = model.query_link_attribute("length"), model.to_graph()

    def peer() -> Any:
        nodes, links, sizes = wntr.metrics.valve_segments(graph, layer)
        wntr.metrics.valve_segment_attributes(layer, nodes, links, demand, length)
        return sizes

    theirs, sizes = best_time(peer, 1)
    ours, tables = best_time(lambda: _job(network), 5)
    require_agreement("Segments", tables["segments"].height, len(sizes), 0)
    require_agreement(
        "Demand", tables["segments"]["holds"].to_numpy().sum() / (demand.sum() * 86_400), 1, 0.01
    )
    return Row(
        f"`shut-off` on Net6 with {len(layer):,} valves, with every table",
        "WNTR's `valve_segments` and `valve_segment_attributes`",
        theirs / ours,
        f"{1000 * ours:.0f} ms against {theirs:.1f} s; both find {len(sizes):,} segments",
        at_least=30,
    )


def _peer_solve(model: Any, links: list[str], folder: str) -> Any:
    """Demand met at each junction in m3 a day, through EPANET's input and output files."""
    before = {name: model.get_link(name).initial_status for name in links}
    for name in links:
        model.get_link(name).initial_status = "Closed"
    results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=f"{folder}/solve")
    for name, status in before.items():
        model.get_link(name).initial_status = status
    return results.node["demand"].loc[0, model.junction_name_list] * 86_400


def _hydraulics(model: Any, network: Network) -> Row:
    settings = HydraulicSettings()
    ours, tables = best_time(lambda: _job(network, hydraulics=settings), 1)
    solved = tables["segments"].filter("converged")
    options = model.options.hydraulic
    options.demand_model, options.required_pressure, options.minimum_pressure = (
        "PDD",
        settings.full_pressure_m,
        0,
    )
    model.options.time.duration, model.options.quality.parameter = 0, "NONE"
    for _, pattern in model.patterns():
        pattern.multipliers = [np.mean(pattern.multipliers)]
    graph = build_graph(network, ConnectionSettings())
    # The peer's loop can close only a plain pipe that no control reopens.
    fixed = {target.name for _, control in model.controls() for target in control.requires()}
    fixed |= {name for name, link in model.links() if link.link_type != "Pipe" or link.check_valve}
    cases = []
    for row in solved.sort("low_pressure_loss_m3_day", descending=True).iter_rows(named=True):
        links = graph.pipe_ids.gather(
            graph.piece_pipe[graph.segments.of_piece == row["segment"] - 1]
        ).unique()
        if fixed.isdisjoint(links) and len(cases) < PEER_SOLVES:
            cases.append((links.to_list(), row["cut_off"] + row["low_pressure_loss_m3_day"]))
    with tempfile.TemporaryDirectory() as folder:
        usual = _peer_solve(model, [], folder)
        theirs, met = best_time(lambda: [_peer_solve(model, links, folder) for links, _ in cases], 1)
    for (_, lost), demand in zip(cases, met, strict=True):
        require_agreement("Demand lost", lost, (usual - demand).clip(lower=0).sum(), 0.01 * lost)
    ours, theirs = ours / tables["segments"]["converged"].count(), theirs / len(cases)
    return Row(
        "One pressure-dependent shut-off of Net6, as a share of the whole job",
        "WNTR's `EpanetSimulator`, which writes and reads files",
        theirs / ours,
        f"{1000 * ours:.1f} ms against {1000 * theirs:.0f} ms; {solved.height:,} of "
        f"{tables['segments'].height:,} converge",
        at_least=30,
    )


def measure() -> list[Row]:
    with warnings.catch_warnings(action="ignore"):
        model = wntr.network.WaterNetworkModel(str(NET6))
        layer = wntr.network.generate_valve_layer(model, "strategic", 2, seed=1)
        valves = layer.rename(columns={"link": "pipe_id", "node": "node_id"}).to_csv(index_label="valve_id")
        files = Upload("valves.csv", valves.encode()), Upload(NET6.name, NET6.read_bytes())
        network = read_network(None, None, files[0], NetworkOptions(), model=files[1])
        return [_segments(model, layer, network), _hydraulics(model, network)]
