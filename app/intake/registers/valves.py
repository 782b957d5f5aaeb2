"""The valve register."""

import polars as pl

from app.intake.columns.table import Table
from app.intake.geometry.shapes import find_shapes
from app.intake.network import VALVES
from app.intake.options import ValveFileOptions
from app.intake.registers.assets import Register, add_dates, close_register
from app.intake.registers.ledger import Ledger
from app.intake.values.cells import as_ids
from app.intake.values.dates import DateReader

NO_CLASS = "unknown"


def read_valves(table: Table, options: ValveFileOptions) -> Register:
    ledger = Ledger(table)
    ledger.screen(table.require("valve_id", "the valve's id"))
    reader = DateReader(table)
    for field in ("installed", "last_inspected"):
        add_dates(ledger, reader, field, table.choose(field))
    ledger.reject_repeated_ids()
    ledger.require_rows()
    header = table.choose("valve_class")
    if header is None:
        table.source.warn(
            f'has no column of classes, so every valve is in the class "{NO_CLASS}". '
            f"If it has one, set {table.source.option('columns.valve_class')}."
        )
    classes = (
        _fold_classes(as_ids(table.values(header)))
        if header
        else pl.repeat(NO_CLASS, len(table.lines), eager=True)
    )
    ledger.add(valve_class=classes)
    valves = ledger.rows.rename({"id": "valve_id"}).select(VALVES.names())
    shapes = find_shapes(table, options.crs)
    return close_register(ledger, "valve", valves, shapes, ledger.account())


def _fold_classes(classes: pl.Series) -> pl.Series:
    """Spellings that differ only in case or spacing become the commonest of them."""
    counts = classes.fill_null(NO_CLASS).alias("name").value_counts().sort("count", "name", descending=True)
    key = pl.col("name").str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")
    key = key.str.replace_all(r"[\s_-]+", " ")
    folded = counts.select("name", commonest=pl.col("name").first().over(key))
    return classes.fill_null(NO_CLASS).replace(folded["name"], folded["commonest"])
