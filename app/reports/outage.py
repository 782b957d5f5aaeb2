"""What shutting some segments takes, and who goes dry, read from the tables of a `shut-off` job."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from app.errors import InputError
from app.methods.topology.layout import components
from app.reports.tiles.atlas import Array, Atlas, Strokes
from app.reports.tiles.colouring import Pen
from app.schema import Output

MOST_NAMED = 200
WET, DOWNSTREAM, SHUT = -1, 0, 1
PENS = (Pen("#56b4e9", 2.2), Pen("#0057c2", 2.2))
"""For what lies downstream, and for the shut segments."""


class ValveToClose(Output):
    valve_id: str
    feeds: bool
    """False for one that only keeps the mains beyond it from draining."""


class Outage(Output):
    """Each list is cut at 200, and its count is of them all."""

    segments: list[int]
    """Those that are shut."""
    supplied: bool
    """False where they have no path to a source to begin with."""
    cut_off: float
    """In the job's `unit`."""
    cut_off_downstream: float
    """The part of it that lies outside the shut segments."""
    valves: int
    valves_to_close: list[ValveToClose]
    pipes: int
    """Dry in whole or in part."""
    length_m: float
    pipe_ids: list[str]
    customers: list[dict[str, Any]]
    """Rows of the job's table `customers`, the greatest weight first."""
    bounds: list[float] | None = None
    """West, south, east and north, on the job's map."""


@dataclass(frozen=True)
class Dry:
    """The strokes to draw, each with its place in `PENS`."""

    strokes: Strokes
    layers: Array

    def estimated_size(self) -> float:
        return sum(array.nbytes for array in (*self.strokes, self.layers))


def states(segments: pl.DataFrame, sides: pl.DataFrame, shut: Sequence[int]) -> Array:
    """WET, DOWNSTREAM or SHUT, by segment number. Number 0 stands for all the sources."""
    if unknown := [number for number in shut if not 1 <= number <= segments.height]:
        raise InputError(
            f"There is no segment {unknown[0]}. This job's run from 1 to {segments.height}.", "/query/segment"
        )
    fed = segments.filter("has_source")["segment"].to_numpy()
    links = np.concatenate(
        [sides.select("segment", "other_segment").to_numpy(), np.column_stack([0 * fed, fed])]
    )
    _, part = components(segments.height + 1, links[~np.isin(links, shut).any(1)])
    state = np.where(np.append(False, segments["supplied"].to_numpy()) & (part != part[0]), DOWNSTREAM, WET)
    state[list(shut)] = SHUT
    return state.astype(np.int8)


def describe_outage(
    state: Array,
    segments: pl.DataFrame,
    sides: pl.DataFrame,
    stretches: pl.DataFrame,
    customers: pl.DataFrame | None,
) -> Outage:
    def in_state(table: pl.DataFrame, column: str = "segment") -> Array:
        return np.asarray(state[table[column].to_numpy()])

    held = (segments["holds"] * segments["supplied"]).to_numpy()
    edge = sides.filter((in_state(sides) == SHUT) & (in_state(sides, "other_segment") != SHUT))
    beyond = edge["other_segment"].to_numpy()
    feeds = segments["supplied"].to_numpy()[beyond - 1] & (state[beyond] == WET)
    valves = edge.select("valve_id", feeds=feeds).sort("feeds", descending=True, maintain_order=True)
    dry = stretches.with_columns(state=in_state(stretches)).filter(pl.col("state") != WET)
    pipes = dry.sort("state", descending=True, maintain_order=True)["pipe_id"].unique(maintain_order=True)
    named = []
    if customers is not None:
        placed = customers.drop_nulls("segment")
        lost = placed.filter(in_state(placed) != WET).unique("customer_id", keep="first", maintain_order=True)
        named = lost.sort("weight", "count", descending=True, maintain_order=True).head(MOST_NAMED).to_dicts()
    return Outage(
        segments=np.flatnonzero(state == SHUT).tolist(),
        supplied=segments.filter(state[1:] == SHUT)["supplied"].any(),
        cut_off=float(f"{held[state[1:] != WET].sum():.12g}"),
        cut_off_downstream=float(f"{held[state[1:] == DOWNSTREAM].sum():.12g}"),
        valves=valves.height,
        valves_to_close=[ValveToClose(**row) for row in valves.head(MOST_NAMED).to_dicts()],
        pipes=len(pipes),
        length_m=round(float(dry["length_m"].sum()), 3),
        pipe_ids=pipes.head(MOST_NAMED).to_list(),
        customers=named,
    )


def dry_strokes(atlas: Atlas, state: Array, pieces: pl.DataFrame) -> Dry:
    """Cut where each piece ends, so that the colour stops at the valve."""
    dry = pieces.with_columns(layer=state[pieces["segment"].to_numpy()]).filter(pl.col("layer") != WET)
    rows = atlas.rows_of("pipe", dry["pipe_id"])
    whole = atlas.of_rows(rows)
    drawn = pl.DataFrame(
        {"row": whole.row.astype(np.int64), "start": whole.shares[0], "end": whole.shares[1]}
    )
    start, span = pl.col("start"), pl.col("end") - pl.col("start")
    cut = (
        drawn.with_row_index("stroke")
        .filter(span > 0)
        .join(dry.with_columns(row=rows), on="row")
        .with_columns(((pl.col("from_share", "to_share") - start) / span).clip(0, 1))
        .filter(pl.col("from_share") < pl.col("to_share"))
    )
    strokes = whole.take(cut["stroke"].to_numpy())
    origin, step = strokes.ends[:2], strokes.ends[2:] - strokes.ends[:2]
    ends = np.concatenate([origin + cut[name].to_numpy() * step for name in ("from_share", "to_share")])
    return Dry(strokes._replace(ends=ends), cut["layer"].to_numpy())
