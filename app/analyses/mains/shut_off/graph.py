"""A network's graph, whether it came from GIS lines or from a model, and the customers on it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from app.analyses.mains.shut_off.drawing import Drawing, drawn_backwards, points_of, rows_in
from app.analyses.mains.shut_off.valves import PlacedValves
from app.errors import InputError
from app.intake.network import Network
from app.intake.registers.model import Model
from app.methods.topology.joins import Ends, Joins
from app.methods.topology.layout import Flags, Floats, Indices, Layout, Places, totals
from app.methods.topology.segments import Segments, Supply, divide

Unit = Literal["customers", "weighted customers", "m3 a day", "metres of main"]


@dataclass(frozen=True)
class Attached:
    """Sources or customers, row for row with their table."""

    points: Floats
    places: Places
    distance: Floats
    pipe: Indices
    """-1 for one that is on no pipe. One with a pipe and no place is spread along the pipe."""


def feature_ids(network: Network, feature: str) -> pl.Series:
    return (network.sources if feature == "source" else network.customers)[f"{feature}_id"]


def attach(network: Network, drawing: Drawing, feature: str, named: Indices) -> Attached:
    """`named` is the pipe in use that each names, or -1."""
    points = points_of(network, drawing.plane, feature, feature_ids(network, feature))
    usable = (len(drawing.pipe) > 0) & ((named < 0) | drawing.is_drawn(named))
    places, distance = drawing.attach(np.where(usable[:, None], points, np.nan), named)
    pipe, placed = named.copy(), places.line >= 0
    pipe[placed] = drawing.pipe[places.line[placed]]
    return Attached(points, places, distance, pipe)


def attach_customers(network: Network, drawing: Drawing, pipe_ids: pl.Series, in_use: Flags) -> Attached:
    named = rows_in(network.customers["pipe_id"], pipe_ids)
    return attach(network, drawing, "customer", np.where(in_use[named], named, -1))


def customer_weights(network: Network) -> Floats:
    return (network.customers["count"] * network.customers["weight"]).to_numpy()


@dataclass(frozen=True)
class Graph:
    """Pipes are the register's, row for row, and then any further links of a model."""

    network: Network
    drawing: Drawing
    layout: Layout
    pipe_ids: pl.Series
    length_m: Floats
    """By pipe. A model's pumps and control valves have none."""
    line_pipe: Indices
    register: pl.DataFrame
    """Of the valves."""
    placed: PlacedValves
    """The layout's cuts are those that have a place."""
    source_nodes: Indices
    customers: Attached
    """The layout's last taps are those that have a place."""
    sources: Attached | None = None
    model: Model | None = None
    ends: Ends | None = None
    joins: Joins | None = None
    snap_m: float | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not len(self.cut_valves):
            raise InputError(self._no_valve_placed(), "/network_id")

    @cached_property
    def cut_valves(self) -> Indices:
        """Each cut's row in the register."""
        return np.flatnonzero(self.placed.places.line >= 0)

    @cached_property
    def is_open(self) -> Flags:
        """By cut. Of two valves in one place, either can close it."""
        before = self.layout.cuts[:, 0]
        return ~np.isin(before, before[self.register["closed"].to_numpy()[self.cut_valves]])

    @cached_property
    def piece_pipe(self) -> Indices:
        return self.line_pipe[self.layout.line]

    @cached_property
    def piece_share(self) -> Floats:
        """Of its pipe. A line that is a mere dot has it all in its first piece."""
        drawn, pipe = self.layout.end - self.layout.start, self.piece_pipe
        whole = totals(pipe, drawn, len(self.pipe_ids))[pipe]
        share = np.divide(drawn, whole, out=np.zeros(len(pipe)), where=whole > 0)
        dots = np.flatnonzero(whole == 0)
        share[dots[np.unique(pipe[dots], return_index=True)[1]]] = 1
        return share

    @cached_property
    def piece_length_m(self) -> Floats:
        return self.piece_share * self.length_m[self.piece_pipe]

    @cached_property
    def unit(self) -> Unit:
        if (self.customers.pipe >= 0).any():
            return "customers" if (self.network.customers["weight"] == 1).all() else "weighted customers"
        has_demand = self.model is not None and (self.model.nodes["demand_m3_day"] > 0).any()
        return "m3 a day" if has_demand else "metres of main"

    @cached_property
    def supply(self) -> Supply:
        layout = self.layout
        on_nodes, on_pieces = np.zeros(layout.nodes), np.zeros(len(layout.line))
        if self.unit == "metres of main":
            on_pieces = self.piece_length_m
        elif self.model is not None and self.unit == "m3 a day":
            demand = self.model.nodes["demand_m3_day"].to_numpy().clip(0)
            on_nodes = totals(layout.junctions, demand, layout.nodes)
        else:
            weights, placed = customer_weights(self.network), self.customers.places.line >= 0
            on_nodes = totals(layout.taps[len(layout.taps) - placed.sum() :], weights[placed], layout.nodes)
            spread = ~placed & (self.customers.pipe >= 0)
            on_pipes = totals(self.customers.pipe[spread], weights[spread], len(self.pipe_ids))
            on_pieces = on_pipes[self.piece_pipe] * self.piece_share
        return Supply(layout, layout.cuts[self.is_open], self.source_nodes, on_nodes, on_pieces)

    @cached_property
    def segments(self) -> Segments:
        return divide(self.supply)

    @cached_property
    def stretches(self) -> pl.DataFrame:
        """`pipe`, `segment` and `length_m`, for each pipe's share of each segment in which it has length."""
        pieces = {"pipe": self.piece_pipe, "segment": self.segments.of_piece, "length_m": self.piece_length_m}
        long = pl.DataFrame(pieces).filter(pl.col("length_m") > 0)
        return long.group_by("pipe", "segment", maintain_order=True).sum().sort("pipe", maintain_order=True)

    @cached_property
    def cut_offs(self) -> tuple[Floats, Floats]:
        """Each pipe's mean and worst loss, NaN where it is not in the graph."""
        pipe, segment, length = (column.to_numpy() for column in self.stretches)
        loss, worst = self.segments.losses.loss[segment], np.full(len(self.pipe_ids), np.nan)
        np.fmax.at(worst, pipe, loss)
        # Taken from the worst, so that a pipe within one segment has exactly that segment's loss.
        return worst - totals(pipe, (worst[pipe] - loss) * length / self.length_m[pipe], len(worst)), worst

    @cached_property
    def backwards(self) -> Floats:
        """By line: 1 for a model's link that the register draws the other way, else 0."""
        backwards = np.zeros(len(self.line_pipe))
        if self.model is not None:
            links = np.flatnonzero(self.drawing.is_drawn(self.line_pipe))
            backwards[links] = drawn_backwards(self.drawing, self.model, self.line_pipe[links], links)
        return backwards

    def share_along(self, pieces: Indices, shares: Floats | float) -> Floats:
        """From so far along these pieces to how far along their pipes, as those are drawn."""
        before, pipe = np.cumsum(self.piece_share) - self.piece_share, self.piece_pipe
        # A pipe's pieces lie together.
        first = np.maximum.accumulate(np.arange(len(pipe)) * (np.diff(pipe, prepend=-1) != 0))
        along = before[pieces] - before[first[pieces]] + shares * self.piece_share[pieces]
        return np.asarray(np.abs(along - self.backwards[self.layout.line[pieces]]).clip(0, 1))

    def points_on(self, pieces: Indices, shares: Floats) -> Floats:
        """The points that lie so far along these pieces, NaN where their pipes are not drawn."""
        layout = self.layout
        line, along = layout.line[pieces], (1 - shares) * layout.start[pieces] + shares * layout.end[pieces]
        if self.model is None:
            return self.drawing.lines.points_at(Places(line, along))
        return self.drawing.points_at(self.line_pipe[line], np.abs(along - self.backwards[line]))

    def _no_valve_placed(self) -> str:
        distance = self.placed.distance[~np.isnan(self.placed.distance)]
        if len(distance):
            return (
                f"No valve lies on a main in use: the typical one is {np.median(distance):,.1f} m from the "
                "nearest. Check that both files are in one coordinate system, or raise valve_reach_m."
            )
        return (
            "No valve has a position, or names a pipe that is in use. Upload the valves with their points, "
            "or with a column pipe_id, and for a model node_id too."
        )
