"""The material, size and year laid that a log gives for its pipes.

They only help to find a pipe, so one that cannot be read is left out and nothing is refused.
"""

import polars as pl

from app.errors import InputError
from app.intake.columns.copies import copy_of
from app.intake.columns.language import read_materials
from app.intake.columns.table import Table
from app.intake.registers.ledger import Ledger
from app.intake.values.dates import DateReader
from app.intake.values.materials import UNKNOWN
from app.intake.values.numbers import read_numbers
from app.intake.values.units import MILLIMETRES, converted, median

LARGEST_IN_INCHES = 48


def read_descriptions(ledger: Ledger, pipes: pl.DataFrame, own_materials: dict[str, str]) -> dict[str, str]:
    """Adds `material`, `diameter_mm` and `year_laid`, and returns the header of each that the log has."""
    table = copy_of(ledger.table)
    headers = {
        field: header for field in ("material", "diameter", "installed") if (header := table.choose(field))
    }
    ledger.rows = ledger.rows.with_columns(
        material=pl.lit(None, pl.String),
        diameter_mm=pl.lit(None, pl.Float64),
        year_laid=pl.lit(None, pl.Int32),
    )
    if header := headers.get("material"):
        ledger.add(material=read_materials(table, header, own_materials).replace(UNKNOWN, None))
    if header := headers.get("diameter"):
        ledger.add(diameter_mm=_sizes(table, header, ledger.in_use(), pipes["diameter_mm"]))
    if header := headers.get("installed"):
        try:
            years = DateReader(table).read(header, ledger.in_use())["date"].dt.year()
        except InputError:
            years = table.values(header).str.extract(r"\b([12][0-9]{3})\b").cast(pl.Int32)
        ledger.add(year_laid=years)
        # A word such as "execution" or "installed" may date the repair.
        ages = ledger.rows["date"].dt.year() - ledger.rows["year_laid"]
        if (ages == 0).sum() > 0.7 * ages.count() and "installed" not in table.source.named_columns:
            ledger.rows = ledger.rows.with_columns(year_laid=pl.lit(None, pl.Int32))
            del headers["installed"]
    return headers


def _sizes(table: Table, header: str, in_use: pl.Series, laid_mm: pl.Series) -> pl.Series:
    """With no unit named, the one in which the typical size is most like the register's."""
    try:
        numbers = read_numbers(table, header, in_use)
    except InputError:
        return pl.repeat(None, len(in_use), dtype=pl.Float64, eager=True)
    unit, typical = table.unit_of(header), median(numbers.filter(pl.col("unit").is_null())["value"]) or 150
    if unit not in MILLIMETRES or (unit == "m" and typical > 5):
        unit = "m" if typical < 1.5 else "mm" if typical > LARGEST_IN_INCHES else "in"
        sizes = laid_mm.unique().round().implode()
        if unit == "in" and (numbers["value"] * 10).is_in(sizes).sum() > 0.8 * numbers["value"].count():
            unit = "cm"
    found = converted(numbers, unit, MILLIMETRES)
    return pl.select(pl.when(found > 0).then(found)).to_series()
