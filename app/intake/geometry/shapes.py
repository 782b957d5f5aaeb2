"""A register's geometry, wherever the file keeps it, and its coordinate system."""

from dataclasses import dataclass

import polars as pl

from app.intake.columns.table import Table
from app.intake.geometry.crs import UNKNOWN_CRS, describe, geodesic_m, is_geographic, planar, resolve
from app.intake.geometry.features import Measure, read_shapes
from app.intake.network import GEOMETRY
from app.intake.values.cells import blanked
from app.wording import counted, quoted

LOOKS_LIKE_GEOMETRY = r"(?i)^(srid=\d+;)?\s*(multi)?(point|linestring)[ zm]*\(|^\{.*\"coordinates\""
# Plain coordinates near the origin could pass for degrees, but for the length of the lines.
LONGEST_TYPICAL_LINE_M = 50_000


@dataclass(frozen=True)
class Shapes:
    geojson: pl.Series
    length: pl.Series
    in_metres: bool
    """False when the unit of the coordinates is not known."""
    crs: str | None

    def features(self, feature: str, rows: pl.DataFrame) -> pl.DataFrame:
        table = rows.select(feature=pl.lit(feature), id="id", geojson=self.geojson.gather(rows["row"]))
        return table.drop_nulls("geojson").cast(GEOMETRY)


def find_shapes(table: Table, given_crs: str | None) -> Shapes | None:
    texts = geometry_texts(table)
    if texts is None or not texts.count():
        return None
    stated = given_crs.upper() if given_crs else stated_system(table, texts)
    crs, measure = resolve(stated, table.source) if stated else (None, geodesic_m)
    measures: dict[str, Measure] = {"plain": planar, "metres": measure or planar}
    shapes = read_shapes(texts, measures)
    if is_geographic(crs) and not _could_be_degrees(shapes):
        crs, measure = UNKNOWN_CRS, None
    table.source.notes.append(f"Coordinates are in {describe(crs)}.")
    unreadable = texts.is_not_null() & shapes["geojson"].is_null() & ~texts.str.contains(r"(?i)empty$|:\[\]")
    if unreadable.any():
        row = unreadable.arg_true()[0]
        table.source.warn(
            f"has {counted(int(unreadable.sum()), 'row')} whose geometry is not a readable point or line, "
            f"the first on {table.place(row)}: {quoted(texts[row])}. They are left off maps."
        )
    length = shapes["metres" if measure else "plain"].round(6)
    return Shapes(
        shapes["geojson"], blanked(length, ~(length > 0) | length.is_nan()), measure is not None, crs
    )


def _could_be_degrees(shapes: pl.DataFrame) -> bool:
    typical = shapes.select(pl.col("reach", "metres").median().fill_null(0)).row(0)
    return bool(typical[0] <= 1 and typical[1] < LONGEST_TYPICAL_LINE_M)


def stated_system(table: Table, texts: pl.Series) -> str | None:
    srid = texts.drop_nulls().head(1).str.extract(r"(?i)^srid=([1-9]\d{3,5});").first()
    return table.crs or (f"EPSG:{srid!s}" if srid else None)


def geometry_texts(table: Table) -> pl.Series | None:
    named = "geometry" in table.source.named_columns
    if table.geometry is not None and not named:
        return table.geometry
    given = [table.header_named(table.source.named_columns["geometry"], "columns.geometry")] if named else []
    for header in given or table.cells.columns:
        if named or table.cells[header].drop_nulls().head(20).str.contains(LOOKS_LIKE_GEOMETRY).any():
            table.chosen["geometry"] = header
            return table.values(header)
    return None
