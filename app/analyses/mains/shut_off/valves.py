"""Which valves can shut a main, and where on the map each one sits."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from app.analyses.common.columns import folded
from app.analyses.mains.shut_off.drawing import Drawing, points_of
from app.analyses.mains.shut_off.settings import ConnectionSettings
from app.errors import InputError
from app.intake.network import Network
from app.intake.registers.valves import valve_kinds, valves_with_places
from app.methods.topology.joins import NEAR_M
from app.methods.topology.layout import SAME_PLACE_M, Flags, Floats, Indices, Places, first_of_each
from app.methods.topology.tolerances import VALVE_REACHES_M, choose_valve_reach, layer_shift
from app.wording import listed, quoted


def valve_register(network: Network, settings: ConnectionSettings, pointer: str = "") -> pl.DataFrame:
    """`network.valves` with every optional column, `kind`, `isolates` and `closed`."""
    valves = valves_with_places(network).with_columns(kind=valve_kinds(network))
    isolates = pl.col("kind").fill_null("main") == "main"
    if settings.isolating_classes is not None:
        present = valves["valve_class"].unique().sort().to_list()
        known, wanted = set(map(folded, present)), list(map(folded, settings.isolating_classes))
        for index, name in enumerate(settings.isolating_classes):
            if folded(name) not in known:
                raise InputError(
                    f"No valve is of the class {quoted(name)}. Choose from {listed(present)}.",
                    f"{pointer}/isolating_classes/{index}",
                )
        isolates = pl.col("valve_class").is_in([name for name in present if folded(name) in wanted])
        valves = valves.with_columns(kind=pl.when(isolates).then(pl.lit("main")).otherwise("kind"))
    return valves.with_columns(isolates=isolates, closed=pl.col("status").eq_missing("closed"))


@dataclass(frozen=True)
class PlacedValves:
    """Row for row with the register."""

    places: Places
    """Nowhere for a valve that isolates nothing, or could not be placed."""
    points: Floats
    pipe: Indices
    """The pipe that it is on, or else is nearest to; -1 for neither."""
    distance: Floats
    faults: dict[str, Flags]
    """Of several that mark one valve, the first counts."""
    reach_m: float | None = None
    shift: Floats | None = None


def place_on_lines(
    network: Network, valves: pl.DataFrame, drawing: Drawing, settings: ConnectionSettings, named: Indices
) -> PlacedValves:
    """`named` is the row of the pipe that each valve names, or -1."""
    isolates = valves["isolates"].to_numpy()
    points = points_of(network, drawing.plane, "valve", valves["valve_id"])
    on_named, located = drawing.is_drawn(named), isolates & ~np.isnan(points[:, 0])
    (line, along), distance = drawing.attach(np.where(located[:, None], points, np.nan), named)
    free = np.flatnonzero(located & ~on_named)
    reach = settings.valve_reach_m
    if reach is None:
        reach = choose_valve_reach(distance[free]) if settings.snap_m is None else VALVE_REACHES_M[0]
    too_far = distance > reach + 1e-6

    at_junction = np.zeros(len(points), bool)
    ends = (along[free] == 0) | (along[free] == drawing.lines.lengths[line[free]])
    suspect = free[~too_far[free] & (ends | (distance[free] < SAME_PLACE_M))]
    tied, places = _settle_ties(network, drawing, points[suspect], distance[suspect], reach)
    tied = suspect[tied]
    at_junction[tied], line[tied], along[tied] = True, places.line, places.along

    guessed = isolates & ~located & on_named
    line[guessed], along[guessed] = drawing.place_at(named[guessed], np.full(guessed.sum(), 0.5))
    pipe = np.where(line >= 0, drawing.pipe[line], -1)
    close = np.flatnonzero(distance <= NEAR_M)
    close = close[:: 1 + len(close) // 20_000]
    shift = layer_shift(points[close] - drawing.lines.points_at(Places(line[close], along[close])))
    points[guessed] = drawing.lines.points_at(Places(line[guessed], along[guessed]))
    # A valve on a pipe that carries no water does not move to the live one beside it.
    dead = isolates & (named >= 0) & ~on_named
    faults = {
        "pipe_not_in_use": dead,
        "no_position": isolates & ~located & ~on_named,
        "far_from_any_line": too_far & ~on_named,
        "unknown_pipe": isolates & valves["pipe_id"].is_not_null().to_numpy() & (named < 0),
        "far_from_its_pipe": too_far,
        "put_in_mid_pipe": guessed,
        "at_junction": at_junction,
    }
    line[dead | faults["far_from_any_line"]] = -1
    return PlacedValves(Places(line, along), points, pipe, distance, faults, reach, shift)


def _settle_ties(
    network: Network, drawing: Drawing, points: Floats, distance: Floats, reach: float
) -> tuple[Indices, Places]:
    """The points at which three ways or more meet. Each goes to a line that ends there, and the narrowest."""
    gaps = drawing.lines.near(points, reach + SAME_PLACE_M)
    gaps = gaps.take(gaps.distance < distance[gaps.point] + SAME_PLACE_M)
    gaps = gaps.take(np.bincount(gaps.point)[gaps.point] > 1)
    places = drawing.lines.project(points[gaps.point], gaps.line)
    passes = (places.along > 0) & (places.along < drawing.lines.lengths[gaps.line])
    diameter = network.pipes["diameter_mm"].to_numpy()[drawing.pipe[gaps.line]]
    best = first_of_each(gaps.point, passes, diameter, gaps.line)
    best = best[np.bincount(gaps.point, 1 + passes)[gaps.point[best]] >= 3]
    return gaps.point[best], places.take(best)
