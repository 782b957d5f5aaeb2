"""What has become of each pipe that the network had, by the evidence of a new register."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from app.intake.network import PIPES, Network
from app.intake.registers.replacements import SUFFIX, register_id
from app.intake.registers.stored_log import held_rows
from app.intake.updates.likeness import (
    ALIKE,
    IS_DATED_NEW,
    LAID,
    LAID_NEW,
    OTHER_MATERIAL,
    OTHER_YEAR,
    as_new,
    differs,
    is_recent,
    is_replacement,
)
from app.intake.updates.lines import drawn_elsewhere
from app.intake.updates.successors import find_successors

ID, FATE, RETIRED = pl.col("pipe_id"), pl.col("fate"), pl.col("retired")
# Fates of the pipes that the new register does not hold.
CARRIED_FATES = ("missing", "replaced", "kept", "gone")
# A row that is set aside for one of these says that its pipe is no longer of the network.
LEFT_OUT = ("retired_without_date", "not_kept", "dropped")


@dataclass(frozen=True)
class Fates:
    pipes: pl.DataFrame
    """Row for row with the old pipes, beside the new pipe of each id. Each has its `fate`: listed, followed
    (by its successors) or one of CARRIED_FATES. Those also have their `name` and day `retired`, and
    whether that `is_presumed`, in which case the day is only the latest that it can be."""
    successors: pl.DataFrame


def judge(
    before: Network, lines: pl.DataFrame, new: Network, unused: pl.DataFrame, retired_on: date | None
) -> Fates:
    """`unused` has the `pipe_id` and `reason` of the new register's rows that were set aside."""
    fresh = new.pipes.select(PIPES.names())
    pipes = _compared(before, fresh).join(unused, on="pipe_id", how="left", maintain_order="left")
    is_shared, is_kept = pl.col("pipe_id_new").is_not_null(), ~pl.col("reason").is_in(LEFT_OUT)
    is_elsewhere = ID.is_in(drawn_elsewhere(lines, new).implode())
    pipes = pipes.with_columns(
        is_same=(ALIKE & ~differs("length_m", 0.01) & ~is_elsewhere).fill_null(False),
        is_stranger=is_shared & (is_elsewhere | differs("length_m")) & (OTHER_YEAR | OTHER_MATERIAL),
        is_replaced=is_shared & is_replacement(before),
        stays=(ALIKE & is_shared & _keeps_ids(pipes.filter(is_shared))).fill_null(False),
        is_drawn=ID.is_in(lines["id"].implode()),
        was_gone=(date.today() >= RETIRED).fill_null(False),
    )
    is_open = ~pl.col("is_same") & ~pl.col("is_relisted") & ~(is_kept.fill_null(False) & ~is_shared)
    old = pipes.filter(is_open, register_id(ID) == ID).select(*PIPES, "is_drawn", "was_gone", "stays")
    fresh = fresh.join(pipes.filter("is_same"), on="pipe_id", how="anti")
    successors, relaid = find_successors(old, fresh, lines, new, is_recent(before))
    # A pipe that has kept its id for some of its length is still the one that the log names.
    staying = successors.filter(pl.col("pipe_id_new") == ID)["pipe_id"].implode()
    successors = successors.filter(~ID.is_in(staying))
    is_taken = is_shared & ID.is_in(successors["pipe_id_new"].implode()) & ~ID.is_in(staying)
    fate = (
        pl.when("is_relisted")
        .then(pl.lit("listed"))
        .when(ID.is_in(successors["pipe_id"].implode()))
        .then(pl.lit("followed"))
        .when(pl.col("is_replaced") & ~is_taken)
        .then(pl.lit("replaced"))
        .when(is_shared & ~is_taken)
        .then(pl.lit("listed"))
        .when("was_gone")
        .then(pl.lit("gone"))
        .when(is_kept & ~is_shared)
        .then(pl.lit("kept"))
        .otherwise(pl.lit("missing"))
    )
    pipes = pipes.with_columns(fate=fate).join(relaid, on="pipe_id", how="left", maintain_order="left")
    return Fates(_dated(pipes, before, new, retired_on), successors)


def _keeps_ids(shared: pl.DataFrame) -> bool:
    """Whether the ids name the same pipes as before, though all may have been measured again."""
    ratio = (pl.col("length_m_new") / pl.col("length_m")).log()
    is_like = ALIKE & ((ratio - ratio.median()).abs() < 0.2)
    return bool(shared.select(is_like.sum()).item() >= 0.8 * shared.height)


def _compared(before: Network, fresh: pl.DataFrame) -> pl.DataFrame:
    day = pl.col("date")
    breaks = before.breaks.group_by("pipe_id").agg(first_break=day.min(), last_break=day.max())
    logged = held_rows(before).filter("id_accepted").group_by(pipe_id="id").agg(last_logged=day.max())
    pipes = before.pipes.select(PIPES.names())
    # Either register may hold a pipe under its plain id that the other holds as a predecessor.
    namesakes = pipes.with_columns(id=register_id(ID)).join(
        as_new(fresh).with_columns(id=register_id(pl.col("pipe_id_new"))), on="id"
    )
    relisted = namesakes.filter(
        pl.col("pipe_id_new") != ID,
        ALIKE,
        ~pl.col("pipe_id_new").is_in(pipes["pipe_id"].implode()) | (IS_DATED_NEW & (LAID == LAID_NEW)),
    ).join(namesakes.filter(pl.col("pipe_id_new") == ID, ALIKE), on="pipe_id", how="anti")
    for other in (breaks, logged, before.carried, as_new(fresh).with_columns(pipe_id="pipe_id_new")):
        pipes = pipes.join(other, on="pipe_id", how="left", maintain_order="left")
    return pipes.with_columns(is_relisted=ID.is_in(relisted["pipe_id"].implode()))


def _dated(pipes: pl.DataFrame, before: Network, new: Network, retired_on: date | None) -> pl.DataFrame:
    today, records = date.today(), before.account.records
    last_break, laid = pl.col("last_break"), pl.when(~pl.col("installed_estimated")).then(LAID)
    # A break in the bare year of a replacement is likelier its cause than its first.
    in_that_year = ID.is_in(_dated_by_year(new).implode()) & (last_break.dt.year() == LAID_NEW.dt.year())
    handover = (
        pl.when(IS_DATED_NEW)
        .then(pl.max_horizontal(LAID_NEW, pl.when(in_that_year).then(last_break)))
        .otherwise(
            pl.max_horizontal(pl.lit(retired_on or min(records.end if records else today, today)), laid)
        )
    )
    stated = pl.when(pl.col("was_gone") & pl.col("gone_by").is_null()).then(RETIRED)
    replaced = pl.coalesce(stated, pl.min_horizontal(handover, pl.when("was_gone").then(RETIRED)))
    if retired_on:
        missing = pl.max_horizontal(pl.lit(retired_on), last_break, laid)
    else:
        relaid = pl.max_horizontal("relaid", pl.min_horizontal("last_logged", last_break))
        by_id = pl.when(pl.col("last_logged").is_not_null()).then(relaid).otherwise("relaid")
        missing = pl.when(pl.col("relaid").is_not_null()).then(by_id).otherwise(pl.lit(today))
    day = pl.when(FATE == "replaced").then(replaced).when(FATE == "missing").then(missing).otherwise(RETIRED)
    pipes = pipes.with_columns(
        retired_before=RETIRED,
        retired=day,
        is_presumed=(FATE == "missing") & pl.col("relaid").is_null() & (retired_on is None),
    )
    # Not named as a predecessor, since the breaks under that id are now another pipe's.
    displaced = FATE.is_in(["missing", "gone"]) & pl.col("pipe_id_new").is_not_null()
    name = (
        pl.when(FATE == "replaced").then(ID + SUFFIX).when(displaced).then(ID + _former(before)).otherwise(ID)
    )
    return pipes.with_columns(name=name)


def _former(before: Network) -> str:
    """A mark that no id of the network has yet."""
    numbers = before.pipes["pipe_id"].str.extract(r" \(former (\d{1,9})\)$").cast(pl.Int64).drop_nulls()
    return f" (former {max(numbers, default=0) + 1})"


def _dated_by_year(network: Network) -> pl.Series:
    header = network.account.pipes.columns.get("installed") if network.account.pipes else None
    ids = network.pipes["pipe_id"]
    if header not in network.pipe_columns.columns:
        return ids.clear()
    return ids.filter(network.pipe_columns[header].str.contains(r"^\d{4}$"))
