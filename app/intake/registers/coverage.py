"""The days that a break log covers, as stated, as inferred, and as an appended file extends them."""

from datetime import date

import polars as pl

from app.errors import InputError
from app.intake.account import Records
from app.intake.columns.table import Table
from app.intake.network import Network
from app.intake.options import RecordsOptions
from app.intake.registers.ledger import Ledger
from app.intake.registers.records import (
    UNBELIEVABLE_QUIET,
    daily_rate,
    infer_start,
    last_steady_day,
    round_end,
)
from app.wording import counted

DAY, LAST_DAY = pl.col("date"), pl.col("last_day")
SHORTEST_SILENCE_DAYS = 90
LONG_SILENCE_DAYS = 730
UNLIKELY_QUIET = 4.0


def first_records(ledger: Ledger, stated: RecordsOptions) -> Records:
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
            ledger.table.suggest(
                f"seems really to start on {start}. From {within[0].year} until then it has only "
                f"{counted(int((within < start).sum()), 'break')}, set aside as before_records. If the log "
                "is complete from an earlier day, set options.records.from.",
                f"Start the records on {within[0]}.",
                {"records": {"from": str(within[0])}},
                top_level=True,
            )
    if end is None:
        steady = within.filter(within >= start)
        last = last_steady_day(steady)
        end = round_end(_end_of_period(ledger.rows, last), daily_rate(steady))
        source.notes.append(f"The records are taken to end on {end}. To change that, set options.records.to.")
        if steady[-1] > end:
            ledger.table.suggest(
                f"seems really to end on {end}: after years with no break it has one on {steady[-1]}, set "
                "aside as after_records. If the log is complete to that day, set options.records.to.",
                f"End the records on {steady[-1]}.",
                {"records": {"to": str(steady[-1])}},
                top_level=True,
            )
    return Records(start=start, end=end, inferred=True)


def _end_of_period(rows: pl.DataFrame, last: date) -> date:
    """A last break that is known only to its month or year may have come at the end of it."""
    end: date = rows.filter(last >= DAY)["last_day"].sort()[-1]
    return max(last, min(end, date.today()))


def extend_records(ledger: Ledger, network: Network, held: Records, stated: RecordsOptions) -> Records:
    """The records only ever grow. An end that they have already reached is the earlier upload's."""
    start, end = min(held.start, stated.get("from", date.max)), stated.get("to", date.min)
    is_known = pl.col("id").is_in(network.pipes["pipe_id"].implode()) | network.pipes.is_empty()
    new = ledger.rows.filter(held.end < DAY, is_known).sort("date")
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
            end = _end_of_period(new, last)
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


def warn_of_older_breaks(ledger: Ledger, network: Network, records: Records) -> None:
    older = ledger.rows.filter(records.start > LAST_DAY)
    if older.is_empty():
        return
    known = network.set_aside.filter(reason="before_records")["row"]
    if count := int((~ledger.row_text(older["row"]).is_in(known.implode())).sum()):
        ledger.table.source.warn(
            f"has {counted(count, 'break')} from before the records start, on {records.start}, set "
            "aside as before_records. If the log is complete from an earlier day, append it again with "
            "options.records.from."
        )


def warn_of_silence(breaks: pl.DataFrame, records: Records, table: Table) -> None:
    """Years with no break that were in truth not recorded make every pipe look sounder than it is."""
    if breaks.is_empty():
        return
    days, last = breaks["date"], breaks["last_day"].sort()[-1]
    rate = daily_rate(days)
    ends = (
        ("to", (records.end - last).days, f"after {last}, yet the records run to {records.end}"),
        (
            "from",
            (days[0] - records.start).days,
            f"before {days[0]}, yet the records start on {records.start}",
        ),
    )
    for option, silence, finding in ends:
        bearable = UNLIKELY_QUIET if silence > LONG_SILENCE_DAYS else UNBELIEVABLE_QUIET
        if silence > SHORTEST_SILENCE_DAYS and silence * rate > bearable:
            day = last if option == "to" else days[0]
            table.suggest(
                f"has no recorded break {finding}. About {silence * rate:,.0f} were to be expected in "
                "that time, so forecasts will be too low unless there truly were none. "
                f"Correct options.records.{option}, or leave it out.",
                f"Let the records run {option} {day}.",
                {"records": {option: str(day)}},
                top_level=True,
            )
