"""How a network's pipes connect and who loses water, for every analysis that builds on that."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.analyses.cache import NO_CACHE, Cache, Progress, Work
from app.analyses.mains.shut_off.checks import Checks, Verdict
from app.analyses.mains.shut_off.drawing import rows_in
from app.analyses.mains.shut_off.from_lines import NO_LINES, draw_mains, graph_of_lines, is_large, join_lines
from app.analyses.mains.shut_off.from_model import graph_of_model
from app.analyses.mains.shut_off.graph import Graph, Unit
from app.analyses.mains.shut_off.settings import ConnectionSettings
from app.analyses.mains.shut_off.valves import valve_register
from app.errors import InputError
from app.intake.network import Network
from app.intake.registers.model import Model
from app.methods.topology.layout import Flags, Floats, Indices, totals
from app.methods.topology.losses import find_losses

__all__ = [
    "ConnectionSettings",
    "ShutOffs",
    "Touching",
    "build_graph",
    "check_lines",
    "check_shut_offs",
    "find_shut_offs",
    "find_touching",
    "shut_off_work",
    "touching_work",
    "warm_up",
]

_MOST_AT_JUNCTION = 8


@dataclass(frozen=True)
class Touching:
    """Pairs of rows of `network.pipes` that join, whatever valves lie between. Each once, the lower first."""

    first: Indices
    second: Indices
    connected: Flags
    """By pipe: it is in use and has a line, or is in the model."""
    snap_m: float | None


@dataclass(frozen=True)
class ShutOffs:
    """Pipes and valves run row for row with the network's. Losses are in `unit`."""

    cut_off: Floats
    """NaN for a pipe that is retired, or has no line."""
    cut_off_worst: Floats
    stretch_pipe: Indices
    stretch_segment: Indices
    stretch_share: Floats
    """Of its pipe's length."""
    segment_loss: Floats
    valve_segments: Indices
    """Two for each valve: the same twice if it is bypassed, and -1 unless its role is "open"."""
    valve_role: NDArray[np.str_]
    """open, closed, unplaced or isolates_nothing."""
    cut_off_if_stuck: Floats
    """NaN unless its role is "open"."""
    unit: Unit
    verdict: Verdict
    warnings: list[str]

    def by_segment(self, by_pipe: Floats) -> Floats:
        """Such as expected breaks, shared out by length."""
        shared = by_pipe[self.stretch_pipe] * self.stretch_share
        return totals(self.stretch_segment, shared, len(self.segment_loss))


def check_lines(network: Network) -> float:
    """Raises InputError if nothing shows how the pipes connect. Gives `find_touching`'s rough seconds."""
    lines = network.geometry.filter(feature="pipe")["geojson"].str.head(32).str.contains("LineString")
    if network.model.is_empty() and not lines.any():
        raise InputError(NO_LINES, "/network_id")
    return 0.1 + 3e-5 * network.pipes.height


def check_shut_offs(network: Network, settings: ConnectionSettings, pointer: str = "") -> float:
    """Likewise for `find_shut_offs`. `pointer` is the settings' place in the request."""
    seconds = check_lines(network)
    if network.valves.is_empty():
        raise InputError(
            "This network has no valves, so no part of it can be shut. Upload a valve register as `valves`, "
            "with each valve's point, or for a model its pipe_id and node_id.",
            "/network_id",
        )
    valves = valve_register(network, settings, pointer).filter("isolates")
    if valves.is_empty():
        raise InputError(
            "None of this network's valves can shut a main: service, hydrant, air and drain valves do not. "
            "Upload the main valves, or name their classes in isolating_classes.",
            f"{pointer}/isolating_classes",
        )
    if not valves["pipe_id"].count() and not (network.geometry["feature"] == "valve").any():
        raise InputError(
            "This network's valves have no positions on its map. Upload them with their points, or with a "
            "column pipe_id, and for a model node_id too. The upload's warnings may say more.",
            "/network_id",
        )
    return seconds + 4e-5 * (network.valves.height + network.customers.height)


def touching_work(network: Network, settings: ConnectionSettings) -> Work[Touching]:
    seconds = 1e-5 * network.pipes.height
    return Work(
        "touching",
        settings.snap_m,
        Touching,
        lambda progress: _touching(network, settings),
        seconds,
        is_large(network),
    )


def shut_off_work(network: Network, settings: ConnectionSettings, cache: Cache = NO_CACHE) -> Work[ShutOffs]:
    """With the `cache`, it shares its graph with the job `shut-off`."""

    def make(progress: Progress) -> ShutOffs:
        return _shut_offs(build_graph(network, settings, progress, cache))

    return Work(
        "shut-offs", settings.own_values(), ShutOffs, make, 3e-5 * network.pipes.height, is_large(network)
    )


def find_touching(network: Network, settings: ConnectionSettings, cache: Cache = NO_CACHE) -> Touching:
    """Needs no valves. Where more than eight pipes meet, each is paired with enough to connect them."""
    return cache.get(touching_work(network, settings))


def find_shut_offs(
    network: Network,
    settings: ConnectionSettings,
    progress: Progress = lambda fraction: None,
    cache: Cache = NO_CACHE,
) -> ShutOffs:
    return cache.get(shut_off_work(network, settings, cache), progress)


def _touching(network: Network, settings: ConnectionSettings) -> Touching:
    if network.model.is_empty():
        drawing = draw_mains(network)
        _, joins, snap_m = join_lines(drawing, settings.snap_m)
        line, junction = joins.touching().T
        pipe, snap = drawing.pipe[line], snap_m
    else:
        model = Model.of(network.model["text"].item())
        pipe = np.repeat(rows_in(model.link_ids, network.pipes["pipe_id"]), 2)
        junction, snap = model.links.select("start", "end").to_numpy().ravel(), None
    meeting = pl.DataFrame({"junction": junction, "first": pipe}).filter(pl.col("first") >= 0)
    meeting = meeting.unique().sort("junction", "first")
    pairs = pl.concat(
        meeting.with_columns(second=pl.col("first").shift(-step)).filter(
            pl.col("junction") == pl.col("junction").shift(-step)
        )
        for step in range(1, _MOST_AT_JUNCTION)
    )
    first, second = (side.to_numpy() for side in pairs.drop("junction").unique().sort("first", "second"))
    return Touching(first, second, np.isin(np.arange(network.pipes.height), pipe), snap)


def build_graph(
    network: Network,
    settings: ConnectionSettings,
    progress: Progress = lambda fraction: None,
    cache: Cache = NO_CACHE,
) -> Graph:
    check_shut_offs(network, settings)
    valves = valve_register(network, settings)
    if network.model.is_empty():
        return graph_of_lines(network, valves, settings, progress, cache)
    return graph_of_model(network, valves, settings)


def _shut_offs(graph: Graph) -> ShutOffs:
    network = graph.network
    checks, pipes = Checks(graph), network.pipes.height
    pipe, segment, length = (each.to_numpy() for each in graph.stretches.filter(pl.col("pipe") < pipes))
    sides, stuck = np.full((network.valves.height, 2), -1), np.full(network.valves.height, np.nan)
    working = graph.cut_valves[graph.is_open]
    sides[working], stuck[working] = graph.segments.of_valve, graph.segments.losses.stuck
    return ShutOffs(
        cut_off=graph.cut_offs[0][:pipes],
        cut_off_worst=graph.cut_offs[1][:pipes],
        stretch_pipe=pipe,
        stretch_segment=segment,
        stretch_share=length / graph.length_m[pipe],
        segment_loss=graph.segments.losses.loss,
        valve_segments=sides,
        valve_role=checks.valves["role"].to_numpy().astype(str),
        cut_off_if_stuck=stuck,
        unit=graph.unit,
        verdict=checks.verdict,
        warnings=[_with_pointer_to_tables(warning) for warning in checks.warnings],
    )


def _with_pointer_to_tables(warning: str) -> str:
    return warning + " Run shut-off for these tables." if "(table " in warning else warning


def warm_up() -> None:
    """Compile the kernels, on two segments."""
    find_losses(np.ones(2), np.array([[0, 1]]), np.array([0]))
