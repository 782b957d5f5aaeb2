"""A result's table as CSV or GeoJSON."""

import io
import json
import re

import polars as pl
import polars.selectors as cs

from app.errors import NotFoundError

BATCH_ROWS = 50_000
TEXT = cs.string() | cs.categorical() | cs.enum()

_SIGNS = r"=+\-@\u{ff1d}\u{ff0b}\u{ff0d}\u{ff20}"
_STARTS_FORMULA = rf"^([\t\r]|[\s\x00-\x1f\u{{feff}}]*[{_SIGNS}])"
_NEGATIVE_NUMBER = r"^-[0-9]+([.,][0-9]+)?$"
# A spreadsheet that expects semicolons or tabs starts a new cell inside ours.
_FORMULA_AFTER_SEPARATOR = r"""([;\t\r\n])([ "]*(?:[=@]|[+\-][^;\t\r\n(|!]*[(|!]))"""


def feature_of(table: pl.DataFrame) -> str | None:
    """What the rows are about: "valve", "pipe" or nothing with a place. The first id column decides."""
    return next((name.removesuffix("_id") for name in table.columns if name in ("pipe_id", "valve_id")), None)


def finite(table: pl.DataFrame) -> pl.DataFrame:
    """With NaN and infinity as missing values."""
    return table.with_columns(pl.when(cs.float().is_finite()).then(cs.float()))


def table_csv(table: pl.DataFrame) -> bytes:
    """UTF-8. Text that a spreadsheet would take for a formula gains a leading apostrophe."""
    written = io.BytesIO()
    names = pl.DataFrame({"name": table.columns}, schema={"name": pl.String}).select(_defused(pl.col("name")))
    if table.width:
        names.transpose().write_csv(written, include_header=False)
        finite(table).with_columns(_defused(TEXT.cast(pl.String))).write_csv(written, include_header=False)
    return written.getvalue()


def _defused(text: pl.Expr) -> pl.Expr:
    formula = text.str.contains(_STARTS_FORMULA) & ~text.str.contains(_NEGATIVE_NUMBER)
    inner = text.str.replace_all(_FORMULA_AFTER_SEPARATOR, "${1}'${2}")
    return pl.when(formula).then(inner.str.replace("^", "'")).otherwise(inner)


def table_geojson(table: pl.DataFrame, geometry: pl.DataFrame | None, crs: str | None) -> bytes:
    """A feature for each row, in order, with the coordinates as they were uploaded."""
    feature = feature_of(table)
    if feature is None:
        raise NotFoundError(
            "This table has no pipe_id or valve_id column, so its rows have no place on a map. "
            "Download it as CSV or XLSX."
        )
    shapes = None if geometry is None else geometry.filter(feature=feature).select("id", "geojson")
    if shapes is None or shapes.is_empty():
        raise NotFoundError(
            f"This job's data has no geometry for its {feature}s. Upload the {feature} register as GeoJSON, "
            "a zipped shapefile or a GeoPackage and run the job again, or download the table as CSV and "
            f"join it on {feature}_id in your GIS."
        )
    ids = table[f"{feature}_id"].cast(pl.String).to_frame("id")
    placed = ids.join(shapes.unique("id", keep="first"), on="id", how="left", maintain_order="left")

    written = io.BytesIO()
    written.write(f'{{"type":"FeatureCollection",{_crs_member(crs)}"features":['.encode())
    for start in range(0, len(table), BATCH_ROWS):
        features = _features(table.slice(start, BATCH_ROWS), placed["geojson"].slice(start, BATCH_ROWS))
        written.write(((",\n" if start else "\n") + features).encode())
    written.write(b"\n]}\n")
    return written.getvalue()


def _features(rows: pl.DataFrame, shapes: pl.Series) -> str:
    properties = finite(rows).to_struct().struct.json_encode()
    features = (
        '{"type":"Feature","properties":' + properties + ',"geometry":' + shapes.fill_null("null") + "}"
    )
    return str(features.str.join(",\n").item())


def _crs_member(crs: str | None) -> str:
    """RFC 7946 dropped this member, but GIS software needs it to place projected coordinates."""
    if crs in (None, "unknown", "EPSG:4326", "OGC:CRS84"):
        return ""
    name = re.sub(r"^EPSG:(\d+)$", r"urn:ogc:def:crs:EPSG::\1", crs or "")
    return f'"crs":{json.dumps({"type": "name", "properties": {"name": name}})},'
