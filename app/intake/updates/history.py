"""The stored log under a register that has changed: its ids and links, and the retirements it bounds."""

from dataclasses import replace
from datetime import date

import polars as pl

from app.intake.account import FileAccount
from app.intake.linking.ids import keys_of
from app.intake.linking.mains import Mains
from app.intake.linking.rows import weigh_ids
from app.intake.network import BREAKS, LOG, Network
from app.intake.options import NetworkOptions
from app.intake.registers.breaks import add_breaks
from app.intake.registers.precision import FIRST_DAY, LAST_DAY
from app.intake.registers.relinking import relinked
from app.intake.registers.stored_log import held_rows, stored_log
from app.intake.source import IntakeLimits, Source, Upload
from app.intake.updates.fates import Fates
from app.intake.upload import append_breaks

DAY = pl.col("date")
# Successive multiples of it fall evenly between 0 and 1.
_GOLDEN = 0.6180339887498949


def following_pipes(before: Network, new: Network, fates: Fates) -> tuple[pl.DataFrame, int]:
    """The stored log under its pipes' new ids, and how many rows had to be dealt among pieces by length."""
    displaced = fates.pipes.filter(
        pl.col("fate").is_in(["missing", "gone"]), pl.col("name") != pl.col("pipe_id")
    )
    moves = pl.concat([fates.successors, displaced.select("pipe_id", pipe_id_new="name", share=1.0)])
    log = held_rows(before).with_row_index("place")
    pairs = (
        log.filter("id_accepted").join(moves, left_on="id", right_on="pipe_id").sort("place", "pipe_id_new")
    )
    if pairs.is_empty():
        return log.drop("place"), 0
    mains = Mains(new)
    said = mains.hear(pairs.with_columns(first_day=FIRST_DAY, last_day=LAST_DAY))
    distance = (
        mains.distances(said, mains.places_of(pairs["pipe_id_new"])) if said.placed.any() else said.east
    )
    share, turn = pl.col("share"), (pl.col("place").rank("dense").over("id") * _GOLDEN) % 1
    pairs = pairs.with_columns(
        distance=pl.Series(distance, nan_to_null=True),
        falls_short=(share.cum_sum() / share.sum()).over("place") < turn,
        pieces=pl.len().over("place"),
    )
    chosen = pairs.sort("distance", "falls_short", nulls_last=True, maintain_order=True).unique(
        "place", keep="first"
    )
    dealt = chosen.filter(pl.col("pieces") > 1, pl.col("distance").is_null()).height
    ids = log["id"].clone().scatter(chosen["place"], chosen["pipe_id_new"])
    return log.with_columns(ids).drop("place"), dealt


def linked_again(
    before: Network, network: Network, unused_ids: pl.Series, options: NetworkOptions, limits: IntakeLimits
) -> Network:
    """`network` with the log of `before`. The two registers' ids have been reconciled already."""
    earlier = before.account.breaks
    if earlier is None:
        return network
    outdated = earlier.link.warnings if earlier.link else []
    of_log = [text for text in before.account.warnings if "break log " in text[:25]]
    warnings = [text for text in network.account.warnings if text not in of_log]
    bare = replace(
        network,
        breaks=BREAKS.to_frame(),
        log=LOG.to_frame(),
        set_aside=network.set_aside.filter(pl.col("file") != "breaks"),
        account=network.account.model_copy(update={"breaks": None, "records": None, "warnings": warnings}),
    )
    log, mains = stored_log(before, bare, Source("breaks", options.breaks, limits)), Mains(bare)
    log = replace(log, is_named=any(column.is_proven for column in log.columns))
    keys = [replace(key, values=pl.concat([key.values, unused_ids])) for key in keys_of(bare, None)]
    added = add_breaks(log, mains, weigh_ids(log, mains, keys, options.breaks), options)
    added = replace(added, network=replace(added.network, log=held_rows(before)))
    # Records that are held are not inferred again, so what was said of inferring them stands.
    held, now = before.account.records, added.network.account.records
    is_held = held and now and (held.start, held.end) == (now.start, now.end)
    standing = [text for text in of_log if text not in outdated or (is_held and " seems really " in text)]
    return relinked(added, before, earlier, standing + log.ledger.table.source.warnings)


def with_presumed_retirements(network: Network, ids: pl.Series) -> tuple[Network, date]:
    """On the last day of the records: the pipe keeps every break, and is in no forecast."""
    records = network.account.records
    day = min(records.end, date.today()) if records else date.today()
    presumed = pl.when(pl.col("pipe_id").is_in(ids.implode())).then(
        pl.max_horizontal(pl.lit(day), "installed")
    )
    return replace(network, pipes=network.pipes.with_columns(retired=presumed.otherwise("retired"))), day


def outliving(network: Network, log: pl.DataFrame) -> pl.DataFrame:
    """`pipe_id` and the last `date` on which the log names it, where that follows its presumed retirement."""
    presumed = network.carried.drop_nulls().join(network.pipes.select("pipe_id", "retired"), on="pipe_id")
    rows = presumed.join(log.filter("id_accepted"), left_on="pipe_id", right_on="id")
    return (
        rows.filter(DAY.is_between("retired", "gone_by", closed="right")).group_by("pipe_id").agg(DAY.max())
    )


def retired_later(network: Network, later: pl.DataFrame) -> Network:
    pipes = network.pipes.join(later, on="pipe_id", how="left", maintain_order="left")
    return replace(network, pipes=pipes.with_columns(retired=pl.coalesce(DAY, "retired")).drop("date"))


def append_to_history(
    network: Network, breaks: Upload, options: NetworkOptions, limits: IntakeLimits
) -> tuple[Network, FileAccount]:
    """A log often comes after the register, and then shows that a missing pipe lasted longer."""
    extended, account = append_breaks(network, breaks, options, limits)
    later = outliving(network, extended.log)
    if later.is_empty():
        return extended, account
    extended, account = append_breaks(retired_later(network, later), breaks, options, limits)
    note = f"Pipes whose presumed retirement moved on to their last break: {later.height:,}."
    return extended, account.model_copy(update={"notes": [*account.notes, note]})
