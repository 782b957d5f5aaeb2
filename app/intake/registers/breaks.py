"""The break log, whether it comes with the register or is appended later."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from app.errors import InputError
from app.intake.account import FileAccount, Records
from app.intake.columns.table import Table
from app.intake.network import BREAKS, Network
from app.intake.options import RecordsOptions
from app.intake.registers.assets import add_dates
from app.intake.registers.estimates import keep_estimates_before
from app.intake.registers.ledger import Ledger
from app.intake.registers.mixtures import warn_of_mixtures
from app.intake.registers.records import (
    UNBELIEVABLE_QUIET,
    daily_rate,
    infer_start,
    last_steady_day,
    round_end,
)
from app.intake.registers.replacements import assign_breaks
from app.intake.values.dates import DateReader
from app.wording import counted, listed, quoted

DAY = pl.col("date")


@dataclass(frozen=True)
class Log:
    breaks: pl.DataFrame
    """The network's breaks, old and new."""
    pipes: pl.DataFrame
    """With any estimated date moved to before the pipe's first break."""
    records: Records
    set_aside: pl.DataFrame
    account: FileAccount


def read_breaks(table: Table, network: Network, stated: RecordsOptions, unused_ids: pl.Series) -> Log:
    """`unused_ids` are those of the pipes that were set aside."""
    earlier = network.account.breaks
    ledger, reader = Ledger(table), DateReader(table, earlier.date_order if earlier else None)
    ledger.screen(table.chosen.get("pipe_id"))
    add_dates(ledger, reader, "date", table.chosen["date"])
    ledger.reject("no_date", DAY.is_null(), ledger.cell(table.chosen["date"]))
    # A day's grace, because the utility's today may be the server's tomorrow.
    latest = max(date.today() + timedelta(1), stated.get("to", date.min))
    ledger.reject("in_the_future", latest < DAY, ledger.cell(table.chosen["date"]))
    warn_of_mixtures(ledger)
    held = network.account.records
    records = _extend_records(ledger, network, held, stated) if held else _first_records(ledger, stated)
    if held:
        _warn_of_older_breaks(ledger, network, records)
    ledger.rows = assign_breaks(ledger.rows, network.pipes)
    pipes = _before_first_breaks(network.pipes, ledger.rows)
    _reject_outside(ledger, records)
    if pipes.height:
        _reject_strangers(ledger, pipes, unused_ids)
        _reject_repeats(ledger, network.breaks)
    if held is None and table.cells.height:
        ledger.require_rows()
    ledger.warn_of_losses()
    added = ledger.rows.select(pipe_id="id", date="date").cast(BREAKS)
    account = ledger.account().model_copy(update={"date_order": reader.order})
    return Log(
        pl.concat([network.breaks, added]).sort("date", "pipe_id"),
        pipes,
        records,
        ledger.set_aside(),
        account,
    )


def _first_records(ledger: Ledger, stated: RecordsOptions) -> Records:
    start, end = stated.get("from"), stated.get("to")
    if start and end:
        return Records(start=start, end=end, inferred=False)
    ledger.require_rows()
    source, days = ledger.table.source, ledger.rows["date"].sort()
    within = days.filter(days.is_between(start or date.min, end or date.max))
    if within.is_empty():
        raise InputError(
            f"The break log runs from {days[0]} to {days[-1]}, so it has no break "
            f"{f'from {start}' if start else f'up to {end}'}. Correct options.records, or leave it out.",
            "/options/records",
        )
    if start is None:
        start = infer_start(within)
        source.notes.append(
            f"The records are taken to start on {start}. To change that, set options.records.from."
        )
        if within[0] < start:
            source.warn(
                f"seems really to start on {start}. From {within[0].year} until then it has only "
                f"{counted(int((within < start).sum()), 'break')}, set aside as before_records. If the log "
                "is complete from an earlier day, set options.records.from."
            )
    if end is None:
        steady = within.filter(within >= start)
        last = last_steady_day(steady)
        end = round_end(last, daily_rate(steady), year_only=ledger.rows["date_year_only"].all())
        source.notes.append(f"The records are taken to end on {end}. To change that, set options.records.to.")
        if steady[-1] > end:
            source.warn(
                f"seems really to end on {end}: after years with no break it has one on {steady[-1]}, set "
                "aside as after_records. If the log is complete to that day, set options.records.to."
            )
    return Records(start=start, end=end, inferred=True)


def _extend_records(ledger: Ledger, network: Network, held: Records, stated: RecordsOptions) -> Records:
    """The records only ever grow. An end that they have already reached is the earlier upload's."""
    start, end = min(held.start, stated.get("from", date.max)), stated.get("to", date.min)
    new = ledger.rows.filter(held.end < DAY, pl.col("id").is_in(network.pipes["pipe_id"].implode())).sort(
        "date"
    )
    # Rows that a stated end has already cut off do not move it by being sent again.
    cut_off = network.set_aside.filter(reason="after_records")["row"]
    if len(cut_off) and new.height:
        new = new.filter(~ledger.row_text(new["row"]).is_in(cut_off.implode()))
    inferred = held.inferred
    if end <= held.end:
        end = held.end
        if new.height:
            steady = last_steady_day(pl.concat([network.breaks["date"], new["date"]]))
            last, inferred = steady if steady > held.end else new["date"][-1], True
            end = round_end(last, 0.0, year_only=True) if new["date_year_only"][-1] else last
    if end > held.end:
        ledger.table.source.notes.append(f"The end of the records moved from {held.end} to {end}.")
        resumed = min(new["date"][0], end) if new.height else end
        if (
            network.breaks.height
            and (resumed - held.end).days * daily_rate(network.breaks["date"]) > UNBELIEVABLE_QUIET
        ):
            ledger.table.source.warn(
                f"has no break between {held.end} and {resumed}, which is unlikely for this network. "
                "If a file is missing, append it too."
            )
    return Records(start=start, end=end, inferred=inferred)


def _warn_of_older_breaks(ledger: Ledger, network: Network, records: Records) -> None:
    in_first_year = pl.col("date_year_only") & (DAY.dt.year() == records.start.year)
    older = ledger.rows.filter(records.start > DAY, ~in_first_year)
    if older.is_empty():
        return
    known = network.set_aside.filter(reason="before_records")["row"]
    if count := int((~ledger.row_text(older["row"]).is_in(known.implode())).sum()):
        ledger.table.source.warn(
            f"has {counted(count, 'break')} from before the records start, on {records.start}, set "
            "aside as before_records. If the log is complete from an earlier day, append it again with "
            "options.records.from."
        )


def _before_first_breaks(pipes: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    if not pipes["installed_estimated"].any():
        return pipes
    first = rows.group_by(pipe_id="id").agg(DAY.min())
    return keep_estimates_before(
        pipes, pipes.join(first, on="pipe_id", how="left", maintain_order="left")["date"]
    )


def _reject_outside(ledger: Ledger, records: Records) -> None:
    # A bare year that the records reach is placed within them.
    in_first_year = pl.col("date_year_only") & (DAY.dt.year() == records.start.year)
    ledger.rows = ledger.rows.with_columns(date=pl.when(in_first_year).then(records.start).otherwise(DAY))
    day = DAY.cast(pl.String)
    ledger.reject(
        "before_records", records.start > DAY, day + f" is before the records start, on {records.start}."
    )
    ledger.reject("after_records", records.end < DAY, day + f" is after the records end, on {records.end}.")
    ledger.rows = ledger.rows.with_columns(records_end=records.end)


def _reject_strangers(ledger: Ledger, pipes: pl.DataFrame, unused_ids: pl.Series) -> None:
    """Sets aside breaks that no pipe in use can have had."""
    installed, retired = pl.col("installed"), pl.col("retired")
    lives = pipes.select(installed, retired, id="pipe_id", known=True)
    ledger.rows = ledger.rows.join(lives, on="id", how="left", maintain_order="left")
    unknown = pl.col("known").is_null() & ~pl.col("id").is_in(unused_ids.implode())
    _warn_of_near_misses(ledger, ledger.rows.filter(unknown)["id"], pipes["pipe_id"])
    pipe = 'Pipe "' + pl.col("id").str.slice(0, 60) + '"'
    examples = listed(pipes["pipe_id"].head(2).to_list())
    ledger.reject("unknown_pipe", unknown, pipe + f" is not in the register, whose ids look like {examples}.")
    ledger.reject("pipe_set_aside", pl.col("known").is_null(), pipe + " was itself set aside.")
    # A bare year does not put a break before a pipe that was laid in that year.
    same_year = (
        pl.col("date_year_only")
        & (DAY.dt.year() == installed.dt.year())
        & (installed <= pl.col("records_end"))
    )
    ledger.rows = ledger.rows.with_columns(
        date=pl.when(same_year).then(pl.max_horizontal(DAY, installed)).otherwise(DAY)
    )
    ledger.reject(
        "before_installation", installed > DAY, pl.format("{} was laid later, on {}.", pipe, installed)
    )
    ledger.reject(
        "after_retirement", retired < DAY, pl.format("{} was retired earlier, on {}.", pipe, retired)
    )


def _warn_of_near_misses(ledger: Ledger, unknown: pl.Series, known: pl.Series) -> None:
    if unknown.is_empty():
        return

    def loosely(ids: pl.Series) -> pl.Series:
        return ids.str.to_lowercase().str.replace_all(r"[\W_]", "").str.strip_chars_start("0")

    loose_known, loose_unknown = loosely(known), loosely(unknown)
    near = loose_unknown.is_in(loose_known.implode())
    if near.any():
        twin = known.filter(loose_known == loose_unknown.filter(near)[0])[0]
        ledger.table.source.warn(
            f"has {counted(int(near.sum()), 'id')} that the register has only with other leading zeros, "
            f"case or punctuation, such as {quoted(unknown.filter(near)[0])} for {quoted(twin)}. They are "
            "set aside. Export the ids of both files as text."
        )


def _reject_repeats(ledger: Ledger, recorded: pl.DataFrame) -> None:
    """One pipe breaks once a day. Where only the year is known, each row is a break of its own."""
    repeat = pl.int_range(pl.len()).over("id", "date")
    ledger.rows = ledger.rows.with_columns(
        repeat=repeat, first_line=pl.col("line").first().over("id", "date")
    )
    same_day = (pl.col("repeat") > 0) & ~pl.col("date_year_only")
    ledger.reject("duplicate", same_day, pl.format("Line {} has the same pipe and day.", "first_line"))
    if recorded.height:
        held = recorded.group_by("date", id="pipe_id").len("held")
        ledger.rows = ledger.rows.join(held, on=["id", "date"], how="left", maintain_order="left")
        ledger.reject(
            "already_recorded", pl.col("repeat") < pl.col("held"), "The network already has this break."
        )
