"""How far a graph can be trusted, and what is said about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from app.analyses.mains.shut_off.drawing import carries_water
from app.analyses.mains.shut_off.graph import Graph, customer_weights
from app.intake.registers.ledger import INTENDED
from app.methods.topology.joins import near_misses
from app.methods.topology.layout import Flags, Floats, Indices, components, totals
from app.methods.topology.lines import NO_GAPS, Gaps
from app.wording import counted, figure, joined, listed, share_of

Verdict = Literal["sound", "doubtful", "too_broken"]

DOUBTFUL_SHARE, BROKEN_SHARE = 0.01, 0.1
_CARRY_NO_WATER = (*INTENDED, "not_built", "retired_without_date", "totals_row", "footer", "repeated_header")
FAR_M = 200.0
"""A source or customer this far from its main is probably in the wrong place."""


@dataclass(frozen=True)
class Checks:
    graph: Graph

    @cached_property
    def part_of_segment(self) -> Indices:
        """Numbers the separate parts of the drawing. A closed valve is no gap in it."""
        segments = self.graph.segments
        return components(len(segments.load), segments.of_node[self.graph.layout.cuts])[1]

    @cached_property
    def part_of_piece(self) -> Indices:
        return self.part_of_segment[self.graph.segments.of_piece]

    @cached_property
    def part_length_m(self) -> Floats:
        return totals(self.part_of_piece, self.graph.piece_length_m, int(self.part_of_segment.max()) + 1)

    @cached_property
    def is_island(self) -> Flags:
        """By part: it has no source, or without any, it is not the longest."""
        fed = self.part_of_segment[self.graph.segments.of_node[self.graph.source_nodes]]
        island = self.part_length_m > 0
        island[fed if len(fed) else self.part_length_m.argmax()] = False
        return island

    @cached_property
    def near_misses(self) -> Gaps:
        ends, joins = self.graph.ends, self.graph.joins
        return NO_GAPS if ends is None or joins is None else near_misses(ends, joins)

    @cached_property
    def valves(self) -> pl.DataFrame:
        """The register with each valve's `role`, and its `fault` if it has one."""
        graph, size = self.graph, self.graph.register.height
        sides, before = graph.segments.of_node[graph.layout.cuts], graph.layout.cuts[:, 0]
        repeated, bypassed, closed = np.zeros((3, size), bool)
        repeated[graph.cut_valves] = ~pl.Series(before).is_first_distinct().to_numpy()
        bypassed[graph.cut_valves] = sides[:, 0] == sides[:, 1]
        closed[graph.cut_valves] = ~graph.is_open
        faults = graph.placed.faults | {"duplicate": repeated}
        roles = {
            "isolates_nothing": ~graph.register["isolates"].to_numpy(),
            "unplaced": graph.placed.places.line < 0,
            "closed": closed,
            "open": np.ones(size, bool),
        }
        return graph.register.with_columns(role=_first(roles), fault=_first(faults), bypassed=bypassed)

    def count(self, role: str) -> int:
        return int((self.valves["role"] == role).sum())

    @cached_property
    def doubtful_valves(self) -> int:
        return self.valves.filter(pl.col("role") != "unplaced")["fault"].count()

    @cached_property
    def left_out(self) -> Flags:
        """By row of the register: in use, and not in the graph."""
        network = self.graph.network
        return carries_water(network) & np.isnan(self.graph.cut_offs[0][: network.pipes.height])

    @cached_property
    def never_supplied(self) -> float:
        segments = self.graph.segments
        return float(segments.load[~segments.losses.supplied].sum())

    @cached_property
    def island_share(self) -> float:
        return float(self.part_length_m[self.is_island].sum() / self.part_length_m.sum())

    @cached_property
    def _faults(self) -> list[tuple[float, str]]:
        """Each with the share of the network that it touches."""
        graph, network = self.graph, self.graph.network
        isolating, unplaced = int(graph.register["isolates"].sum()), self.count("unplaced")
        missing_m = float(network.pipes["length_m"].to_numpy()[self.left_out].sum())
        weights, load = customer_weights(network), float(graph.segments.load.sum())
        lost = float(weights[graph.customers.pipe < 0].sum())
        apart = "with no source" if len(graph.source_nodes) else "apart from the rest"
        faults = [
            (
                self.island_share,
                f"{_percent(self.island_share)} of the length lies in "
                f"{counted(int(self.is_island.sum()), 'island')} {apart} (table islands)",
            ),
            (
                self.never_supplied / (load or 1),
                f"no source reaches {figure(self.never_supplied)} of the {figure(load)} {graph.unit}",
            ),
            (
                unplaced / isolating,
                f"{share_of(unplaced, isolating, 'main valve')} could not be placed (table unplaced_valves)",
            ),
            (
                missing_m / (missing_m + self.part_length_m.sum()),
                f"the {'model' if graph.model else 'map'} lacks {counted(int(self.left_out.sum()), 'pipe')} "
                "in use (table unplaced_pipes)",
            ),
            (
                lost / (weights.sum() or 1),
                f"no main in use was found for {figure(lost)} of the customers (table stray_points)",
            ),
        ]
        return [fault for fault in faults if fault[0] > 0]

    @cached_property
    def verdict(self) -> Verdict:
        worst = max((share for share, _ in self._faults), default=0)
        if worst > BROKEN_SHARE:
            return "too_broken"
        # Each of these spoils only its own surroundings, and some are real.
        graph, misses = self.graph, self.near_misses
        unsure = self.doubtful_valves + (0 if graph.model else int(self.valves["bypassed"].sum()))
        local = max(unsure / len(graph.cut_valves), len(misses.point) / len(graph.line_pipe))
        return "doubtful" if worst > DOUBTFUL_SHARE or local > BROKEN_SHARE / 2 else "sound"

    @cached_property
    def warnings(self) -> list[str]:
        opening = {
            "too_broken": "The graph is too broken to trust, so mend it before acting on its figures",
            "doubtful": "The graph has faults that change the figures near them",
            "sound": "The graph has small faults",
        }[self.verdict]
        graph, faults = self.graph, [text for _, text in self._faults] + self._local_faults()
        warnings = [f"{opening}: {'; '.join(faults)}."] if faults else []
        if not len(graph.source_nodes):
            remedy = (
                "Add its tanks and reservoirs to the model" if graph.model else "Upload them as `sources`"
            )
            warnings.append(
                "There are no sources, so each loss is the segment's own and leaves out everyone downstream, "
                f"often a third or more. {remedy}."
            )
        if graph.unit == "metres of main":
            warnings.append(
                "There are no customers, so losses are in metres of main. Upload them as `customers`."
            )
        return warnings + graph.warnings + self._remarks()

    def _local_faults(self) -> list[str]:
        graph, misses = self.graph, self.near_misses
        far = sum(int((each.distance > FAR_M).sum()) for each in (graph.customers, graph.sources) if each)
        counts = (
            (len(misses.point), "line end", "close to a line and not joined", "near_misses"),
            (
                int(self.valves["bypassed"].sum()),
                "valve",
                "with one segment on both sides",
                "bypassed_valves",
            ),
            (self.doubtful_valves, "valve", "placed with some doubt", "doubtful_valves"),
            (far, "source or customer point", f"over {FAR_M:g} m from a main", "stray_points"),
        )
        return [
            f"{counted(count, noun)} {said} (table {table})" for count, noun, said, table in counts if count
        ]

    def _remarks(self) -> list[str]:
        graph, remarks = self.graph, []
        if (shift := graph.placed.shift) is not None:
            words = (("east", "west"), ("north", "south"))
            ways = [
                f"{abs(by):.2f} m {way[int(by < 0)]}"
                for by, way in zip(shift, words, strict=True)
                if abs(by) > 0.05
            ]
            remarks.append(
                f"The valve layer lies about {joined(ways)} of the lines, so a valve beside a tee may be on "
                "the wrong pipe. Move the layer back, or check the datum of each."
            )
        strange = graph.register.filter("isolates", pl.col("kind").is_null())["valve_class"].unique().sort()
        if len(strange) and graph.register["valve_class"].n_unique() > 1:
            remarks.append(
                "Valves of these classes are taken to shut a main: "
                f"{listed(strange.head(11).to_list(), 10)}. If some do not, name those that do in "
                "isolating_classes."
            )
        account = graph.network.account.pipes
        reasons = account.set_aside if account and not graph.model else {}
        if lost := sum(count for reason, count in reasons.items() if reason not in _CARRY_NO_WATER):
            remarks.append(
                f"The upload set aside {counted(lost, 'row')} of the pipe register. Any that is a main in "
                "use leaves a gap in the graph, so look through the set-aside rows."
            )
        lengths = totals(graph.segments.of_piece, graph.piece_length_m, 0)
        if (largest := lengths.max() / lengths.sum()) > 0.5 and len(graph.line_pipe) > 20:
            remarks.append(
                f"One segment holds {_percent(largest)} of the length. The register probably lacks many "
                "valves."
            )
        return remarks


def _first(marks: dict[str, Flags]) -> pl.Expr:
    return pl.coalesce(pl.when(pl.Series(marked)).then(pl.lit(name)) for name, marked in marks.items())


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}" if share < 0.095 else f"{share:.0%}"
