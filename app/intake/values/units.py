"""The units of diameter and length: as the options say, else as the file says, else as the values suggest."""

import re
from typing import get_args

import polars as pl

from app.intake.columns.headers import UNITS, VOCABULARY, rank, split_header
from app.intake.columns.table import Table
from app.intake.geometry.shapes import Shapes
from app.intake.languages.tables import everywhere
from app.intake.options import LengthUnit
from app.wording import counted, quoted

MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344, "mm": 0.001, "cm": 0.01}
INCH_SIZES = (2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 14.0, 16.0, 18.0, 24.0, 36.0, 42.0, 48.0)
CENTIMETRE_SIZES = (7.5, 12.5, 15.0, 25.0, 35.0, 40.0, 45.0)
TYPICAL_MAIN_MM = (20, 3000)
LONGEST_TYPICAL_PIPE = 3000
# From a half-inch service to the widest trunk main.
BELIEVABLE_MM = (12.5, 3700)
_UNIT = "|".join(word.replace(" ", "") for word in everywhere("headers", "unit"))
UNIT_COLUMN = f"(.*?)(?:{_UNIT})|(?:{_UNIT})(?:de|di)?(.+)"


def median(values: pl.Series) -> float | None:
    middle = values.median()
    return float(middle) if isinstance(middle, int | float) else None


def converted(numbers: pl.DataFrame, unit: str, factors: dict[str, float]) -> pl.Series:
    """A unit in the cell comes before the column's. One that does not suit the field gives -1."""
    factor = pl.col("unit").fill_null(unit).replace_strict(factors, default=None, return_dtype=pl.Float64)
    # Rounding makes 6 inches 152.4 mm, and not 152.39999999999998.
    value = pl.when(factor == 1).then("value").otherwise((pl.col("value") * factor).round(9))
    return numbers.select(pl.when(pl.col("value").is_not_null()).then(value.fill_null(-1))).to_series()


def with_unit_column(table: Table, field: str, numbers: pl.DataFrame) -> pl.DataFrame:
    """A register that mixes inches and millimetres names each row's unit in a column like "Size Units"."""
    suitable = list(MILLIMETRES) if field == "diameter" else list(METRES)
    beside = table.cells.columns.index(table.chosen[field]) + 1
    for place, header in enumerate(table.cells.columns):
        named = re.fullmatch(UNIT_COLUMN, split_header(header)[0])
        of = named and (named[1] or named[2])
        if named and (rank(of, VOCABULARY["pipes"][field]) is not None if of else place == beside):
            spelled = table.values(header).str.to_lowercase().str.strip_chars_end(".")
            units = spelled.replace_strict(UNITS, default=None, return_dtype=pl.String)
            if units.is_in(suitable).sum() > units.count() / 2:
                table.source.notes.append(f"Each row's unit of {field} comes from {quoted(header)}.")
                return numbers.with_columns(pl.col("unit").fill_null(units))
    return numbers


def _commonest_in_cells(numbers: pl.DataFrame, factors: dict[str, float]) -> str | None:
    units = numbers["unit"].drop_nulls()
    commonest = units.mode().sort()[0] if len(units) > numbers["value"].count() / 2 else None
    return commonest if commonest in factors else None


def diameter_unit(table: Table, header: str, numbers: pl.DataFrame, given: str | None) -> str:
    values = numbers.filter(pl.col("unit").is_null())["value"]
    typical = median(values)
    stated = given or table.unit_of(header)
    # A shapefile cuts "diameter_mm" to "diameter_m".
    if stated not in MILLIMETRES or (stated == "m" and not given and (typical or 0) > 5):
        stated = None
    if typical is None:
        return stated or _commonest_in_cells(numbers, MILLIMETRES) or "mm"
    if stated is None:
        stated = _suggested_by_sizes(values, typical)
        table.source.notes.append(
            f"{quoted(header)} names no unit. Its typical value, {typical:g}, suggests {stated}."
        )
    if not TYPICAL_MAIN_MM[0] <= typical * MILLIMETRES[stated] <= TYPICAL_MAIN_MM[1]:
        predicate = (
            f"has a typical diameter of {typical:g} {stated} in {quoted(header)}, which is unlikely for a "
            f"main. Check {table.source.option('units.diameter')}."
        )
        likelier = _suggested_by_sizes(values, typical)
        if likelier == stated:
            table.source.warn(predicate)
        else:
            _suggest_unit(table, predicate, "diameter", likelier)
    else:
        _warn_of_mixed_units(table, header, numbers, stated)
    return stated


def _suggest_unit(table: Table, predicate: str, field: str, unit: str) -> None:
    table.suggest(predicate, f"Read each {field} in {unit}.", {"units": {field: unit}})


def _warn_of_mixed_units(table: Table, header: str, numbers: pl.DataFrame, unit: str) -> None:
    sizes = numbers["value"] * MILLIMETRES[unit]
    odd = (numbers["unit"].is_null() & (sizes > 0) & ~sizes.is_between(*BELIEVABLE_MM)).fill_null(False)
    if odd.any():
        table.source.warn(
            f"has {counted(int(odd.sum()), 'diameter')} that cannot well be in {unit} like the rest, such as "
            f'{table.example(header, odd)}. If units are mixed, write the unit in those cells, as in "6 in".'
        )


def _suggested_by_sizes(values: pl.Series, typical: float) -> str:
    if typical < 1.5:
        return "m"
    if typical > 48 or values.is_in([32.0, 63.0, 90.0, 110.0, 100.0, 150.0]).sum() > values.count() / 5:
        return "mm"
    return "cm" if values.is_in(CENTIMETRE_SIZES).sum() > values.is_in(INCH_SIZES).sum() else "in"


def length_unit(
    table: Table,
    header: str,
    numbers: pl.DataFrame,
    given: str | None,
    diameters_in: str,
    shapes: Shapes | None,
) -> str | None:
    """None when the column follows the geometry in no unit of length, as degrees or Mercator metres do."""
    source = table.source
    stated = given or table.unit_of(header) or _commonest_in_cells(numbers, METRES)
    factor = _metres_per_unit(numbers["value"], shapes)
    matching = next((unit for unit in METRES if factor and abs(METRES[unit] / factor - 1) < 0.03), None)
    if stated in METRES:
        if matching and matching != stated and not numbers["unit"].count():
            predicate = (
                f"has {quoted(header)} read as {stated}, but its geometry suggests {matching}. "
                f"Check {source.option('units.length')}."
            )
            if matching in get_args(LengthUnit):
                _suggest_unit(table, predicate, "length", matching)
            else:
                source.warn(predicate)
        return stated
    if matching:
        source.notes.append(f"{quoted(header)} names no unit. It agrees with the geometry as {matching}.")
        return matching
    typical = median(numbers["value"]) or 1
    if shapes and shapes.in_metres and "shape" in header.lower() and (factor or typical < 0.02):
        source.notes.append(f"{quoted(header)} is in map units, so the geometry was measured instead.")
        return None
    if typical < 0.5:
        raise source.error(
            f"has a typical length of {typical:g} in {quoted(header)}, which is too short for metres or "
            f'feet. Set {source.option("units.length")}, perhaps to "km" or "mi".',
            "units.length",
        )
    if typical > LONGEST_TYPICAL_PIPE:
        source.warn(
            f"has a typical length of {typical:,.0f} in {quoted(header)}, which is very long for metres or "
            f"feet. If it is in cm or mm, head it as in {quoted(f'{header} (cm)')}."
        )
    if diameters_in == "in":
        predicate = (
            f"names no unit for {quoted(header)}. Diameters are in inches, so it was read as feet. "
            f"If that is wrong, set {source.option('units.length')}."
        )
        for unit in ("ft", "m"):
            _suggest_unit(table, predicate, "length", unit)
        return "ft"
    source.notes.append(f"{quoted(header)} names no unit, and was read as metres.")
    return "m"


def _metres_per_unit(values: pl.Series, shapes: Shapes | None) -> float | None:
    """The ratio of measured to stated length, if nearly every pipe shares one."""
    if shapes is None or not shapes.in_metres:
        return None
    ratios = (shapes.length / values).drop_nulls()
    typical = median(ratios)
    if typical is None or typical <= 0 or ((ratios / typical - 1).abs() < 0.05).sum() < 0.8 * len(ratios):
        return None
    return typical
