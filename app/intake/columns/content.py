"""What a sample of a column's values says about whether it holds a field."""

from dataclasses import dataclass

import polars as pl

from app.intake.columns.notions import read_header
from app.intake.source import Source
from app.intake.values.cells import NOT_A_VALUE, PLACEHOLDER_NUMBERS, blanked, without_missing
from app.intake.values.date_spellings import likeliest_order, parse_dates
from app.intake.values.materials import UNKNOWN, fold_materials
from app.intake.values.words import meanings, statuses, valve_positions

SAMPLE_ROWS = 400
DATES = ("date", "installed", "retired", "lined", "protected", "last_inspected")
NUMBERS = ("diameter", "length", "count")
OWN_IDS = ("valve_id", "source_id", "customer_id")
NUMBER = r"^(?i:dn|da|de|d|\u00f8|\u2300)?[ .]?([-+]?[0-9]*[.,]?[0-9]+)"
WIDEST_MM = 10_000
DAY, MONTH, YEAR = range(3)


@dataclass(frozen=True)
class Content:
    filled: float
    """The share of all rows that have a value: not empty, zero or a placeholder."""
    fitting: float
    """The share of those values that look like the field's."""
    varied: bool
    precision: int = DAY


def spread(column: pl.Series) -> pl.Series:
    """Rows from all through the file, since exports are often sorted."""
    return column.gather_every(1 + len(column) // SAMPLE_ROWS)


def interpret(cells: pl.Series, field: str, source: Source) -> pl.DataFrame:
    """For each cell, its `value` as that field or null, and whether it is `missing`."""
    texts = without_missing(cells, source.options.missing_values)
    missing = texts.is_null()
    if field in DATES and not texts.str.contains("[0-9]").any():
        missing |= texts.str.to_lowercase().is_in(NOT_A_VALUE)
        value = pl.repeat(None, len(texts), dtype=pl.Date, eager=True)
    elif field in DATES:
        dates = parse_dates(texts.fill_null("0000-00-00"), likeliest_order)
        precision = pl.when("year_only").then(YEAR).when("month_only").then(MONTH).otherwise(DAY)
        return dates.select(
            value="date", missing=pl.col("date").is_null() & ~pl.col("unreadable"), precision=precision
        )
    elif field in NUMBERS:
        value = texts.str.extract(NUMBER).str.replace(",", ".").cast(pl.Float64, strict=False)
        missing |= texts.str.to_lowercase().is_in(NOT_A_VALUE) | value.is_in([0.0, *PLACEHOLDER_NUMBERS])
        value = blanked(value, missing | ((value > WIDEST_MM) & (field == "diameter")))
    elif field == "material":
        folded = fold_materials(texts, getattr(source.options, "materials", {}))
        missing |= folded["material"] == UNKNOWN
        value = blanked(folded["material"], missing | ~folded["recognised"])
    elif field == "status" and source.role == "valves":
        value = valve_positions(texts)
    elif field in ("status", "life_status"):
        value = statuses(texts)
    elif field == "valve_kind":
        value = meanings(texts, "valve_kinds")
    elif field in OWN_IDS:
        value = blanked(texts, ~texts.is_first_distinct())
    elif field == "valve_class":
        value = blanked(texts, texts.is_unique())
    else:
        value = texts
    return pl.DataFrame({"value": value, "missing": missing.fill_null(False)})


def assess(column: pl.Series, field: str, source: Source, *, loosely_named: bool) -> Content:
    present = column.drop_nulls()
    sample = spread(present)
    if sample.is_empty():
        return Content(0, 1, varied=False)
    read = interpret(sample, field, source)
    if field in DATES and loosely_named and not read_header(column.name).mentions & {"date", "when", "year"}:
        # An order's number would pass for a spreadsheet's serial or an epoch time.
        numbers = sample.str.contains("^([0-9]{5,7}|[0-9]{9,})$") & ~sample.str.contains("[0-9]{7}000$")
        read = read.with_columns(blanked(read["value"], numbers))
    read = read.filter(~pl.col("missing"))
    if read.is_empty():
        return Content(0, 1, varied=False)
    values = read.drop_nulls("value")
    return Content(
        filled=len(present) / len(column) * read.height / len(sample),
        fitting=values.height / read.height,
        varied=values["value"].n_unique() > 1,
        precision=values["precision"].mode().sort()[0] if "precision" in read and values.height else DAY,
    )
