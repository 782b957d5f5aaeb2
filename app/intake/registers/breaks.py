"""Adds a break log to a network, whether it comes with the register, is appended, or is linked again."""

from dataclasses import dataclass, replace

import polars as pl

from app.intake.account import FileAccount, Link, Records
from app.intake.linking.ids import Choice
from app.intake.linking.mains import Mains
from app.intake.linking.names import Name, name_of
from app.intake.linking.rows import link_rows
from app.intake.network import BREAK_MATCHES, BREAK_PRECISION, BREAKS, Network, filled_out
from app.intake.options import NetworkOptions
from app.intake.registers import break_rules as rules
from app.intake.registers.coverage import extend_records, first_records, warn_of_older_breaks, warn_of_silence
from app.intake.registers.estimates import keep_estimates_before
from app.intake.registers.log import Log
from app.intake.registers.precision import LAST_DAY
from app.intake.registers.stored_log import held_rows, rows_to_keep
from app.intake.registers.suspicions import review_log, warn_of_uneven_links

DAY = pl.col("date")
SAME_ROW = ["date", "id", "x", "y", "copy"]


@dataclass(frozen=True)
class Added:
    network: Network
    """With its breaks, its stored log and its records."""
    set_aside: pl.DataFrame
    account: FileAccount


def add_breaks(
    log: Log, mains: Mains, choice: Choice, options: NetworkOptions, origin: str | None = None
) -> Added:
    """The one way in which rows become a network's breaks. With no pipes, they belong to none."""
    ledger, network = log.ledger, mains.network
    source, held, dated = ledger.table.source, network.account.records, ledger.rows
    said_before, link = len(source.warnings), None
    if network.pipes.height:
        link, choice = link_rows(log, mains, choice, options.breaks)
    else:
        _take_ids_on_trust(log)
    if held:
        records = extend_records(ledger, network, held, options.records)
        warn_of_older_breaks(ledger, network, records)
    else:
        records = first_records(ledger, options.records)
    warn_of_uneven_links(dated, ledger.rows["row"], records, source)
    pipes = _before_first_breaks(network.pipes, ledger.rows)
    rules.reject_outside(ledger, records)
    if link:
        rules.reject_strangers(ledger, pipes, choice.chosen.key.values if choice.chosen else pipes["pipe_id"])
    valid = ledger.rows["row"]
    if link:
        rules.reject_repeats(ledger, network.breaks)
    else:
        rules.reject_repeats_alone(ledger, held_rows(network), network)
    repeats = valid.filter(~valid.is_in(ledger.rows["row"].implode())) if held else valid.clear()
    if held is None and ledger.table.cells.height:
        ledger.require_rows()
    ledger.warn_of_losses()
    breaks = _joined(network.breaks, ledger.rows if link else ledger.rows.with_columns(id=None))
    review_log(breaks, pipes, source)
    _warn_of_silence(log, breaks, records, held)
    account = ledger.account().model_copy(
        update={
            "date_order": log.date_order,
            "link": link and _counted(link, ledger.rows, source.warnings[said_before:]),
        }
    )
    network = replace(
        network,
        pipes=pipes,
        breaks=breaks,
        log=_kept(log, dated, choice, network, origin, repeats),
        account=network.account.model_copy(update={"records": records}),
    )
    return Added(network, ledger.set_aside(), account)


def _take_ids_on_trust(log: Log) -> None:
    """With no register to bear it out, only a header that names a pipe shows two rows to be of one."""
    column = log.claimed
    is_sure = column and (log.is_named or name_of(column.header).weight >= Name.ASSET.weight)
    log.ledger.rows = log.ledger.rows.with_columns(
        id=column.values if column and is_sure else pl.lit(None, pl.String)
    )


def _before_first_breaks(pipes: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    if not pipes["installed_estimated"].any():
        return pipes
    first = rows.group_by(pipe_id="id").agg(DAY.min())
    return keep_estimates_before(
        pipes, pipes.join(first, on="pipe_id", how="left", maintain_order="left")["date"]
    )


def _joined(held: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """The optional columns are there only when some break has cause for them."""
    added = rows.rename({"id": "pipe_id"}).select(
        name for name in (*BREAKS, *BREAK_MATCHES, *BREAK_PRECISION) if name in rows or name == "pipe_id"
    )
    breaks = pl.concat([held, added.cast(BREAKS)], how="diagonal").with_columns(
        pl.col("precision").fill_null("day")
    )
    optional = [name for name in BREAK_MATCHES if name in breaks and breaks[name].count()]
    optional += list(BREAK_PRECISION) if (breaks["precision"] == "year").any() else []
    return breaks.select(*BREAKS, *optional).sort("date", "pipe_id", maintain_order=True)


def _warn_of_silence(log: Log, breaks: pl.DataFrame, records: Records, held: Records | None) -> None:
    if held is None or (records != held and log.ledger.rows.height):
        days = filled_out(breaks, BREAK_PRECISION).select("date", last_day=LAST_DAY)
        warn_of_silence(days, records, log.ledger.table)


def _counted(link: Link, rows: pl.DataFrame, warnings: list[str]) -> Link:
    by_position = rows["distance_m"].count()
    counts = {"by_id": rows.height - by_position, "by_position": by_position, "warnings": warnings}
    return link.model_copy(update=counts)


def _kept(
    log: Log, dated: pl.DataFrame, choice: Choice, network: Network, origin: str | None, repeats: pl.Series
) -> pl.DataFrame:
    """The stored log, with the rows that it lacked."""
    column = choice.chosen.column if choice.chosen else log.claimed
    rows = dated.with_columns(
        id=column.values if column else None,
        id_column=pl.lit(column.header if column else None, pl.String),
        id_accepted=bool(column and (choice.chosen or log.is_named)),
    )
    rows, held = rows_to_keep(log.ledger, rows, origin), held_rows(network)
    if held.height:
        copy = pl.int_range(pl.len()).over(SAME_ROW[:-1])
        rows = rows.with_columns(copy=copy).join(
            held.with_columns(copy=copy), on=SAME_ROW, how="anti", nulls_equal=True, maintain_order="left"
        )
        rows = rows.filter(~pl.col("row").is_in(repeats.implode()))
    return pl.concat([held, rows.select(held.columns)])
