"""Whether a row of the new register is a pipe that the network has, or the one that took its place.

The expressions are for a join of the old pipes with the new, whose columns end in `_new`.
"""

from datetime import date, timedelta

import polars as pl

from app.intake.columns.headers import find_header
from app.intake.columns.table import Table
from app.intake.linking.names import Name, name_of, own_id
from app.intake.network import Network
from app.intake.values.cells import as_ids
from app.intake.values.materials import UNKNOWN

YEAR = timedelta(366)
# A register can lag this far behind the work on the ground.
LAG = 3 * YEAR
SHORTEST_LIFE = 5 * YEAR
SAME_SIZE = 0.1

LAID, LAID_NEW = pl.col("installed"), pl.col("installed_new")
IS_DATED = LAID.is_not_null() & ~pl.col("installed_estimated")
IS_DATED_NEW = LAID_NEW.is_not_null() & ~pl.col("installed_estimated_new")
OTHER_MATERIAL = (
    (pl.col("material") != pl.col("material_new"))
    & (pl.col("material") != UNKNOWN)
    & (pl.col("material_new") != UNKNOWN)
)
OTHER_YEAR = IS_DATED & IS_DATED_NEW & ((LAID_NEW - LAID).abs() > YEAR)


def differs(name: str, share: float = SAME_SIZE) -> pl.Expr:
    return (pl.col(f"{name}_new") / pl.col(name)).log().abs() > share


OTHER_DIAMETER = differs("diameter_mm") & ~pl.col("diameter_estimated") & ~pl.col("diameter_estimated_new")
ALIKE = ~(OTHER_MATERIAL | OTHER_YEAR | OTHER_DIAMETER)


def as_new(pipes: pl.DataFrame) -> pl.DataFrame:
    return pipes.rename(lambda name: f"{name}_new")


def is_recent(before: Network) -> pl.Expr:
    """Laid so lately that the old register may not have known of it."""
    records, today = before.account.records, date.today()
    dated = before.pipes.filter(IS_DATED)["installed"].sort()
    newest = dated[-1] if len(dated) else None
    if records is None:
        return (min(newest, today) if newest else today) - LAG <= LAID_NEW
    since = min(records.end, today) - LAG
    return (min(since, max(newest, records.start)) if newest else since) < LAID_NEW


def is_replacement(before: Network) -> pl.Expr:
    """Of one id in both registers, with the old pipe's `first_break`. Any other change is a correction."""
    records = before.account.records
    much_later = IS_DATED & (LAID_NEW - LAID >= SHORTEST_LIFE)
    later = ~IS_DATED | (LAID_NEW > LAID)
    broke_before = (pl.col("first_break") < LAID_NEW).fill_null(False)
    was_gone = (pl.col("retired") - YEAR <= LAID_NEW).fill_null(False) & OTHER_YEAR
    in_records = (records.start <= LAID_NEW) if records else pl.lit(False)
    dated = (
        was_gone
        | (broke_before & (much_later | OTHER_MATERIAL | ~IS_DATED))
        | (is_recent(before) & (much_later | OTHER_MATERIAL))
        | (in_records & much_later & OTHER_MATERIAL)
    )
    # As-built dates are entered late, so a new material that has lost its date is a new pipe.
    undated = IS_DATED & pl.col("installed_estimated_new") & OTHER_MATERIAL
    return ((IS_DATED_NEW & later & dated) | undated).fill_null(False)


def id_header(table: Table, before: Network) -> str | None:
    """The column that held the ids before, under its old header or a new one; else the register's own."""
    own = own_id(table)
    held = before.account.pipes.columns.get("pipe_id") if before.account.pipes else None
    if held is None or "pipe_id" in table.source.named_columns:
        return own
    known = before.pipes["pipe_id"].implode()

    def shared(header: str | None) -> int:
        return int(as_ids(table.values(header)).unique().is_in(known).sum()) if header else 0

    same = find_header(held, table.cells.columns)
    if same and shared(same) >= shared(own) / 2:
        return same
    # A column of former ids is empty for new pipes, and row numbers match any small number.
    filled = table.values(own).count() if own else 0
    rivals = [
        header
        for header in table.cells.columns
        if name_of(header) not in (Name.ROW_NUMBER, Name.OTHER) and table.cells[header].count() >= filled
    ]
    best = max(rivals, key=shared, default=None)
    return (
        best if shared(best) > max(2 * shared(own), min(before.pipes.height, table.cells.height) / 2) else own
    )
