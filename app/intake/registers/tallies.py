"""Logs in which a row is not one break: it counts them, or lists several side by side."""

import re

import polars as pl

from app.intake.columns.content import assess
from app.intake.columns.headers import squashed
from app.intake.columns.notions import read_header
from app.intake.registers.ledger import Ledger
from app.intake.values.cells import as_ids
from app.intake.values.words import answers
from app.wording import listed, quoted

TALLY = frozenset(("breaks", "count"))
BESIDE_A_TALLY = frozenset(("water", "pipe", "id", "measured", "flag", "break"))
ONE_EACH = "Each row is read as one break, so give each break a row of its own"


def review_tallies(ledger: Ledger) -> None:
    """Refuses a table of totals, and warns of what may be one."""
    table, rows = ledger.table, ledger.rows
    is_rough = (rows["precision"] != "day").sum() > rows.height / 2
    for header in table.unclaimed("date"):
        counts = _counts(ledger, header)
        if counts is None or (counts == 1).all() or not (is_rough or counts.max() == 1):
            continue
        finding = f"seems to count breaks in {quoted(header)}, which holds {listed(table.samples()[header])}."
        sizes = rows["date"].unique_counts()
        is_panel = (counts == 0).any() and sizes.n_unique() == 1
        if (
            is_rough
            and len(sizes) > 1
            and (is_panel or (len(sizes) == rows.height and not table.candidates("pipe_id")))
        ):
            raise table.source.error(f"{finding} {ONE_EACH}, or remove that column if it has one already.")
        table.source.warn(f"{finding} {ONE_EACH} and leave out the rows with none.")
    _warn_of_further_dates(ledger)


def _counts(ledger: Ledger, header: str) -> pl.Series | None:
    """Under such a header as "Breaks" or "Number of failures"; under "Failed" or "Break", only yes and no."""
    read = read_header(header)
    is_plural = any(notions & TALLY and notions <= TALLY | BESIDE_A_TALLY for notions in read.readings)
    is_flag = any(notions - {"flag", "pipe"} in ({"break"}, {"occurred"}) for notions in read.readings)
    if read.key.endswith("id") or not (is_plural or is_flag):
        return None
    values = as_ids(ledger.table.values(header).gather(ledger.rows["row"]))
    said = answers(values)
    counts = (values if said is None else said).cast(pl.Int64, strict=False)
    return counts if (is_plural or said is not None) and counts.count() > values.count() / 2 else None


def _warn_of_further_dates(ledger: Ledger) -> None:
    table, header = ledger.table, ledger.table.chosen["date"]
    stem = re.sub("[0-9]", "", squashed(header))
    further = [
        other
        for other in table.unclaimed("date")
        if other != header
        and re.sub("[0-9]", "", squashed(other)) == stem
        and (content := assess(table.cells[other], "date", table.source, loosely_named=True)).filled
        and content.fitting > 0.5
        and (table.cells[other] != table.cells[header]).any()
    ]
    if further:
        table.source.warn(
            f"has dates in {listed(further)} as well as {quoted(header)}. If they are further breaks, they "
            f"were not read. {ONE_EACH}."
        )
