"""What was done to a pipe after it was laid: lining and cathodic protection."""

import polars as pl

from app.intake.columns.table import Table
from app.intake.registers.ledger import Ledger
from app.intake.registers.lives import NEVER, NO, YES
from app.intake.values.dates import DateReader
from app.wording import counted

EVENTS = {"lined": "lined", "protected": "cathodically protected"}
# A lining dated this soon after laying came with the pipe.
SAME_JOB = pl.duration(days=366)


def choose_event_columns(table: Table) -> None:
    for field in EVENTS:
        for header in table.candidates(field):
            if table.values(header).str.contains("[0-9]{2}").any():
                table.chosen.setdefault(field, header)


def add_events(ledger: Ledger, reader: DateReader) -> None:
    table, installed = ledger.table, pl.col("installed")
    for field, done in EVENTS.items():
        header, day = table.chosen.get(field), pl.col(field)
        ledger.rows = ledger.rows.with_columns(pl.lit(None, pl.Date).alias(field))
        if header:
            ledger.add(**{field: reader.read(header, ledger.in_use())["date"]})
        for flag in table.candidates(field):
            words = table.values(flag).gather(ledger.rows["row"]).str.to_lowercase()
            undated = int((words.is_in(YES) & ledger.rows[field].is_null()).sum())
            if undated and words.drop_nulls().is_in([*YES, *NO]).all():
                table.source.warn(f"has {counted(undated, 'pipe')} {done} with no date, taken as not {done}.")
        real = day < NEVER
        if field == "lined":
            real &= (day > installed + SAME_JOB).fill_null(True)
        ledger.rows = ledger.rows.with_columns(
            pl.when(real).then(pl.max_horizontal(day, installed)).alias(field)
        )
