"""A new pipe register laid over the network's own."""

from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from app.intake.columns.header_row import read_table
from app.intake.columns.table import Table
from app.intake.network import GEOMETRY, Network
from app.intake.options import NetworkOptions
from app.intake.registers.connections import with_connections
from app.intake.registers.pipes import choose_pipe_columns
from app.intake.registers.relinking import with_other_features
from app.intake.source import IntakeLimits, Source, Upload
from app.intake.updates.carrying import with_carried
from app.intake.updates.fates import Fates, judge
from app.intake.updates.likeness import id_header
from app.intake.updates.lines import in_one_system
from app.intake.upload import replace_register
from app.intake.values.cells import as_ids


@dataclass(frozen=True)
class Overlaid:
    network: Network
    """With the pipes of both registers, and no breaks yet."""
    fates: Fates
    unused_ids: pl.Series
    warnings: list[str]


def overlay(
    before: Network,
    pipes: Upload,
    model: Upload | None,
    options: NetworkOptions,
    limits: IntakeLimits,
    retired_on: date | None,
) -> Overlaid:
    table = read_table(pipes, Source("pipes", options.pipes, limits))
    choose_pipe_columns(table)
    header = id_header(table, before)
    columns = options.pipes.columns.model_copy(update={"pipe_id": header})
    options = options.model_copy(update={"pipes": options.pipes.model_copy(update={"columns": columns})})
    bare = replace(before, geometry=GEOMETRY.to_frame(), account=before.account.noting([], breaks=None))
    new = replace_register(bare, pipes, options, limits, model=model)
    new = with_connections(new, options, limits, model=model)
    lines, new, of_lines = in_one_system(before, new)
    unused = _unused(table, header, new)
    fates = judge(before, lines, new, unused, retired_on)
    new, of_columns = with_carried(before, lines, new, fates)
    new = _following(with_other_features(new, before), fates.successors)
    return Overlaid(new, fates, unused["pipe_id"], of_lines + of_columns)


def _unused(table: Table, header: str | None, new: Network) -> pl.DataFrame:
    """The ids that the file has only in rows that were set aside, and why."""
    ids = (
        as_ids(table.values(header))
        if header
        else pl.repeat(None, len(table.lines), dtype=pl.String, eager=True)
    )
    rows = pl.DataFrame({"pipe_id": ids, "line": table.lines.cast(pl.Int64)}).drop_nulls()
    # Stacked files repeat their line numbers, but the rows of one line come in the same order in both.
    turn = pl.int_range(pl.len()).over("line")
    rows = rows.join(new.pipes, on="pipe_id", how="anti", maintain_order="left").with_columns(turn=turn)
    reasons = new.set_aside.filter(file="pipes").select("line", "reason", turn=turn)
    rows = rows.join(reasons, on=["line", "turn"], maintain_order="left")
    return rows.select("pipe_id", "reason").unique("pipe_id", keep="first", maintain_order=True)


def _following(network: Network, successors: pl.DataFrame) -> Network:
    """Valves and customers name the pipe's new id. On a split pipe, one that has a point goes by that."""
    if successors.is_empty():
        return network
    longest = successors.sort("share", "pipe_id_new").unique("pipe_id", keep="last")
    split = successors.filter(pl.col("pipe_id").is_duplicated())["pipe_id"].implode()

    def renamed(table: pl.DataFrame, feature: str) -> pl.DataFrame:
        if "pipe_id" not in table:
            return table
        is_placed = pl.col(f"{feature}_id").is_in(network.geometry.filter(feature=feature)["id"].implode())
        heir = pl.col("pipe_id").replace(longest["pipe_id"], longest["pipe_id_new"])
        return table.with_columns(pipe_id=pl.when(~(is_placed & pl.col("pipe_id").is_in(split))).then(heir))

    return replace(
        network, valves=renamed(network.valves, "valve"), customers=renamed(network.customers, "customer")
    )
