"""Gives each row of a log its pipe, or the reason that it has none."""

import numpy as np
import polars as pl

from app.intake.account import Link, PositionMatch
from app.intake.linking.ids import Choice, choose_ids, refusal, report, with_unmatched_ids
from app.intake.linking.mains import Mains, Said
from app.intake.linking.positions import DEFAULT_LIMIT_M, link_by_position
from app.intake.linking.weighing import Key
from app.intake.options import BreakFileOptions
from app.intake.registers.ledger import Ledger
from app.intake.registers.log import Log
from app.intake.registers.replacements import assign_breaks
from app.wording import counted

ID = pl.col("id")


def weigh_ids(
    log: Log, mains: Mains, keys: list[Key], options: BreakFileOptions, witness: pl.DataFrame | None = None
) -> Choice:
    """`witness` is the log's rows with more said of their pipes than the log itself says."""
    if options.link_by == "position":
        return Choice()
    rows = log.ledger.rows if witness is None else witness
    limit_m = options.max_distance_m or DEFAULT_LIMIT_M
    return choose_ids(
        log.columns, keys, rows["date"], mains.hear(rows), mains, limit_m, is_named=log.is_named
    )


def link_rows(log: Log, mains: Mains, choice: Choice, options: BreakFileOptions) -> tuple[Link, Choice]:
    """Adds the pipe's `id`, `distance_m` and `close_call`, and sets aside rows that lead to no pipe at all.

    An id that the register lacks is left for the rules that follow. Raises InputError if nothing links.
    """
    ledger, source = log.ledger, log.ledger.table.source
    said = mains.hear(ledger.rows)
    no_position = _why_no_position(log, mains, said, options)
    is_misplaced = log.misplaced and mains.has_lines and options.link_by != "id"
    if no_position and not choice.chosen and not is_misplaced:
        choice = with_unmatched_ids(choice)
    if no_position and not choice.chosen and ledger.rows.height:
        if log.misplaced and is_misplaced and not choice.rival:
            raise log.misplaced
        if options.link_by == "position":
            raise source.error(f"cannot be linked by position, because {no_position}.", "link_by")
        is_numbered = not (mains.network.account.pipes and "pipe_id" in mains.network.account.pipes.columns)
        headers = [header for header in ledger.table.cells.columns if header in log.headers]
        raise refusal(choice, ledger.table, headers, no_position, is_numbered=is_numbered)
    report(choice, source)
    ids = choice.chosen.column.values if choice.chosen else pl.lit(None, pl.String)
    ledger.rows = assign_breaks(ledger.rows.with_columns(id=ids), mains.pipes).with_columns(
        distance_m=pl.lit(None, pl.Float64), close_call=pl.lit(None, pl.Boolean)
    )
    position = None
    if not no_position:
        position = _add_positions(ledger, mains, said, choice, options)
    elif log.misplaced and is_misplaced:
        (source.warnings if ledger.rows["id"].has_nulls() else source.notes).append(log.misplaced.detail)
    header = choice.chosen.column.header if choice.chosen else None
    if header:
        ledger.table.chosen["pipe_id"] = header
        ledger.reject(
            "no_id",
            ID.is_null(),
            ledger.cell(header) if header in ledger.table.cells else "It names no pipe.",
        )
    ledger.reject("no_position", ID.is_null(), "The row has no position.")
    link = Link(
        by_id=0, by_position=0, candidates=choice.account(), position=position, described_by=log.described_by
    )
    return link, choice


def _why_no_position(log: Log, mains: Mains, said: Said, options: BreakFileOptions) -> str | None:
    if options.link_by == "id":
        return "its positions are not to be used"
    if not log.ledger.rows["x"].count():
        return "it gives no position"
    if not mains.has_lines or not len(mains.lines):
        return "the register has no geometry to match its positions to"
    return "its positions are not on the network" if log.misplaced or not said.placed.any() else None


def _add_positions(
    ledger: Ledger, mains: Mains, said: Said, choice: Choice, options: BreakFileOptions
) -> PositionMatch:
    source, ids, limit_m = ledger.table.source, ledger.rows["id"], options.max_distance_m or DEFAULT_LIMIT_M
    by_id, known = np.full(len(ids), -1), np.zeros(len(ids), bool)
    if choice.chosen:
        by_id = mains.places_of(ids)
        # A break on a pipe that was set aside is not its neighbour's.
        known = (by_id >= 0) | ids.is_in(choice.chosen.key.values.implode()).fill_null(False).to_numpy()
    wanted = np.flatnonzero(said.placed & ~known)
    found, summary = link_by_position(
        said, mains, by_id, wanted, limit_m, source, insist=options.link_by == "position"
    )
    matched = found.pipe >= 0
    if strangers := ids.gather(wanted[matched]).count():
        ledger.table.suggest(
            f"has {counted(strangers, 'row')} whose id is not in the register, matched by position instead. "
            f'To set them aside, set {source.option("link_by")} to "id".',
            "Link by id only.",
            {"link_by": "id"},
        )
    # The rules that follow tell why a pipe that was not in the ground cannot have had the break.
    pipes = np.where(matched, found.pipe, np.where(ids.gather(wanted).is_null().to_numpy(), found.absent, -1))
    places, rows = wanted[pipes >= 0], ledger.rows
    ledger.rows = rows.with_columns(
        ids.clone().scatter(places, mains.pipes["pipe_id"].gather(pipes[pipes >= 0])),
        rows["distance_m"].clone().scatter(wanted[matched], found.distance_m[matched].round(2)),
        rows["close_call"].clone().scatter(wanted[matched], pl.Series(found.close_call[matched])),
    )
    ledger.reject(
        "too_far",
        ID.is_null() & pl.col("x").is_not_null(),
        f"No main lies within {limit_m:g} m. To look further, set {source.option('max_distance_m')}.",
    )
    return summary
