"""The rules by which a dated row of the log is not a break."""

import polars as pl

from app.intake.account import Records
from app.intake.linking.mains import DEGREES
from app.intake.linking.names import Name, name_of
from app.intake.network import Network
from app.intake.registers.ledger import Ledger
from app.intake.registers.precision import LAST_DAY
from app.wording import counted, listed, quoted

DAY = pl.col("date")
FEWEST_ROWS_OF_OWN_ID = 20
MOST_AT_ONE_PLACE = 0.01
# To about ten metres, so that a later export may round its coordinates otherwise.
_STEPS = pl.when(pl.col("crs") == DEGREES).then(1e4).otherwise(0.1)
_ROUNDED_PLACE = pl.format("{} {}", (pl.col("x") * _STEPS).round(), (pl.col("y") * _STEPS).round())


def reject_outside(ledger: Ledger, records: Records) -> None:
    # A bare month or year that the records reach is placed within them.
    _bring_within(ledger, pl.lit(records.start), pl.lit(records.end))
    day = DAY.cast(pl.String)
    ledger.reject(
        "before_records", records.start > DAY, day + f" is before the records start, on {records.start}."
    )
    ledger.reject("after_records", records.end < DAY, day + f" is after the records end, on {records.end}.")


def _bring_within(ledger: Ledger, start: pl.Expr, end: pl.Expr) -> None:
    """Narrows the days on which each break may have been, where that leaves any."""
    first, last = pl.max_horizontal("first_day", start), pl.min_horizontal("last_day", end)
    narrowed = {
        "first_day": first,
        "last_day": last,
        "date": pl.min_horizontal(pl.max_horizontal(DAY, first), last),
    }
    ledger.rows = ledger.rows.with_columns(
        pl.when(first <= last).then(day).otherwise(name).alias(name) for name, day in narrowed.items()
    )


def reject_strangers(ledger: Ledger, pipes: pl.DataFrame, unused_ids: pl.Series) -> None:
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
    # A bare month or year does not put a break before a pipe that was laid within it.
    _bring_within(ledger, installed, retired)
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
        cause = (
            f"has {counted(int(near.sum()), 'id')} that the register has only with other leading zeros, "
            f"case or punctuation, such as {quoted(unknown.filter(near)[0])} for {quoted(twin)}."
        )
        ledger.table.source.warn(f"{cause} They are set aside. Export the ids of both files as text.")
        ledger.causes += f" The log {cause}"


def reject_repeats(ledger: Ledger, recorded: pl.DataFrame) -> None:
    """One pipe breaks once a day. Where only the month or year is known, each row is a break of its own."""
    _reject_same_day(ledger, pl.col("id"), "pipe")
    _reject_recorded(ledger, recorded.select("date", same="pipe_id"))


def reject_repeats_alone(ledger: Ledger, held: pl.DataFrame, network: Network) -> None:
    """With no register, two rows of one day are one break only if they name one pipe, place or job."""
    _reject_same_day(
        ledger, pl.coalesce(pl.col("id"), _place(ledger.rows), _job(ledger)), "pipe, place or number"
    )
    if network.account.records is None or network.breaks.is_empty():
        return
    start, end = network.account.records.start, network.account.records.end
    held = held.filter(end >= DAY, start <= LAST_DAY)
    held = held.with_columns(date=pl.max_horizontal(DAY, start))
    # Files that tell their breaks apart in different ways can be compared only by their count on each day.
    same = pl.lit(None, pl.String)
    if held["id"].count() and ledger.rows["id"].count():
        same = pl.col("id")
    elif set(held["crs"].drop_nulls()) & set(ledger.rows["crs"].drop_nulls()):
        same = _ROUNDED_PLACE
    ledger.rows = ledger.rows.with_columns(same=same)
    _reject_recorded(
        ledger,
        held.with_columns(same=same) if same.meta.root_names() else network.breaks.with_columns(same=same),
    )
    if late := int(ledger.rows["date"].is_between(start, network.breaks["date"][-1], closed="left").sum()):
        ledger.table.source.warn(
            f"adds {counted(late, 'break')} to days that the records already covered. With no register, "
            "a break that is sent again with another position, id or date cannot be told from a new one."
        )


def _place(rows: pl.DataFrame) -> pl.Expr:
    """Null for a position that many rows share, since it stands for an unknown one."""
    is_own = pl.len().over("x", "y") <= max(FEWEST_ROWS_OF_OWN_ID, MOST_AT_ONE_PLACE * rows.height)
    return pl.when(is_own).then(pl.format("{} {}", "x", "y"))


def _job(ledger: Ledger) -> pl.Expr:
    """The whole row, if some column all but tells the rows apart. Else two alike may be two breaks."""
    table, places = ledger.table, ledger.rows["row"]
    if len(places) >= FEWEST_ROWS_OF_OWN_ID:
        for column in table.cells:
            is_number = name_of(column.name) is not Name.STRANGE and column.name not in table.chosen.values()
            if is_number and column.gather(places).n_unique() >= 0.9 * len(places):
                return pl.lit(ledger.row_text(places))
    return pl.lit(None, pl.String)


def _reject_same_day(ledger: Ledger, same: pl.Expr, noun: str) -> None:
    ledger.rows = ledger.rows.with_columns(same=same)
    is_known = pl.col("same").is_not_null() & (pl.col("precision") == "day")
    repeated = is_known & ~pl.struct("same", "date").is_first_distinct()
    if ledger.rows.select(repeated.any()).item():
        ledger.rows = ledger.rows.with_columns(first_line=ledger.place().first().over("same", "date"))
        ledger.reject(
            "duplicate", repeated, pl.format(f"Line {{}} has the same {noun} and day.", "first_line")
        )


def _reject_recorded(ledger: Ledger, recorded: pl.DataFrame) -> None:
    if recorded.height:
        held = recorded.group_by("date", "same").len("held")
        ledger.rows = ledger.rows.join(
            held, on=["same", "date"], how="left", maintain_order="left", nulls_equal=True
        )
        repeat = pl.int_range(pl.len()).over("same", "date")
        ledger.reject("already_recorded", repeat < pl.col("held"), "The network already has this break.")
