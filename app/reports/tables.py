"""A result's table as CSV or GeoJSON."""

import io
import json
import re

import polars as pl
import polars.selectors as cs

from app.errors import InputError, NotFoundError
from app.intake.geometry.crs import UNKNOWN_CRS, is_on_earth, transform
from app.intake.geometry.vertices import point_geojson
from app.wording import listed, quoted

BATCH_ROWS = 50_000
SHAPE = "geojson"
"""A column that holds each row's own geometry. Only GeoJSON gives it."""
_NO_SYSTEM = 'LOCAL_CS["Unknown",UNIT["unknown",1]]'
_IDS = ("pipe_id", "valve_id", "source_id", "customer_id")
TEXT = cs.string() | cs.categorical() | cs.enum()

_SIGNS = r"=+\-@\u{ff1d}\u{ff0b}\u{ff0d}\u{ff20}"
_STARTS_FORMULA = rf"^([\t\r]|[\s\x00-\x1f\u{{feff}}]*[{_SIGNS}])"
_NEGATIVE_NUMBER = r"^-[0-9]+([.,][0-9]+)?$"
# A spreadsheet that expects semicolons or tabs starts a new cell inside ours.
_FORMULA_AFTER_SEPARATOR = r"""([;\t\r\n])([ "]*(?:[=@]|[+\-][^;\t\r\n(|!]*[(|!]))"""


def feature_of(table: pl.DataFrame) -> str | None:
    """What the rows are about, such as "valve" or "pipe", if anything. The first id column decides."""
    return next((name.removesuffix("_id") for name in table.columns if name in _IDS), None)


def column_of(table: pl.DataFrame, name: str, pointer: str) -> pl.Series:
    """The column that a request names."""
    if name not in table.columns:
        raise InputError(f"This table has no column {quoted(name)}. It has {listed(table.columns)}.", pointer)
    return table[name]


def without_shapes(table: pl.DataFrame) -> pl.DataFrame:
    return table.drop(SHAPE, strict=False)


def finite(table: pl.DataFrame) -> pl.DataFrame:
    """With NaN and infinity as missing values."""
    return table.with_columns(pl.when(cs.float().is_finite()).then(cs.float()))


def table_csv(table: pl.DataFrame) -> bytes:
    """UTF-8. Text that a spreadsheet would take for a formula gains a leading apostrophe."""
    written, table = io.BytesIO(), without_shapes(table)
    names = pl.DataFrame({"name": table.columns}, schema={"name": pl.String}).select(_defused(pl.col("name")))
    if table.width:
        names.transpose().write_csv(written, include_header=False)
        finite(table).with_columns(_defused(TEXT.cast(pl.String))).write_csv(written, include_header=False)
    return written.getvalue()


def _defused(text: pl.Expr) -> pl.Expr:
    formula = text.str.contains(_STARTS_FORMULA) & ~text.str.contains(_NEGATIVE_NUMBER)
    inner = text.str.replace_all(_FORMULA_AFTER_SEPARATOR, "${1}'${2}")
    return pl.when(formula).then(inner.str.replace("^", "'")).otherwise(inner)


def has_place(table: pl.DataFrame, geometry: pl.DataFrame | None) -> bool:
    """Whether `table_geojson` can be had."""
    joined = geometry is not None and (geometry["feature"] == (feature_of(table) or "")).any()
    return bool(joined) or _own_shapes(table) is not None


def table_geojson(
    table: pl.DataFrame, geometry: pl.DataFrame | None, crs: str | None, *, wgs84: bool = False
) -> bytes:
    """A feature for each row, in order, with the coordinates as they were uploaded or else in WGS 84."""
    shapes = _own_shapes(table)
    if shapes is None:
        shapes = _joined_shapes(table, geometry)
    if wgs84 and not is_on_earth(crs):
        raise InputError(
            "The network's coordinate system is not known, so it cannot be converted. Upload the register "
            "with its EPSG code in options.pipes.crs, or leave crs out for the coordinates as they came.",
            "/query/crs",
        )
    written = io.BytesIO()
    written.write(f'{{"type":"FeatureCollection",{"" if wgs84 else _crs_member(crs)}"features":['.encode())
    for start in range(0, len(table), BATCH_ROWS):
        batch = shapes.slice(start, BATCH_ROWS)
        features = _features(table.slice(start, BATCH_ROWS), _in_wgs84(batch, crs) if wgs84 else batch)
        written.write(((",\n" if start else "\n") + features).encode())
    written.write(b"\n]}\n")
    return written.getvalue()


def _own_shapes(table: pl.DataFrame) -> pl.Series | None:
    if SHAPE in table:
        return table[SHAPE]
    if all(name in table and table[name].dtype.is_float() for name in "xy"):
        return point_geojson(table["x"].to_numpy(), table["y"].to_numpy())
    return None


def _joined_shapes(table: pl.DataFrame, geometry: pl.DataFrame | None) -> pl.Series:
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
    return ids.join(shapes.unique("id", keep="first"), on="id", how="left", maintain_order="left")["geojson"]


def _in_wgs84(shapes: pl.Series, crs: str | None) -> pl.Series:
    """The text is kept but for the first two numbers of each position. A shape that fails is null."""
    if crs is None:
        return shapes
    pieces = shapes.str.extract_all(r"[^\[]*\[+[^\[]*").to_frame("text").with_row_index().explode("text")
    split = pieces["text"].str.extract_groups(r"^([^\[]*\[+)([^,]+),([^,\]]+)(.*)$").struct.unnest()
    x, y = (split[at].str.strip_chars().cast(pl.Float64).to_numpy() for at in "23")
    east, north = transform(x, y, crs, None)
    longitude, latitude = (
        pl.Series(values).fill_nan(None).round(7).cast(pl.String) for values in (east, north)
    )
    moved = pieces.with_columns(text=split["1"] + longitude + "," + latitude + split["4"])
    return moved.group_by("index", maintain_order=True).agg(pl.col("text").str.join("", ignore_nulls=False))[
        "text"
    ]


def _features(rows: pl.DataFrame, shapes: pl.Series) -> str:
    properties = finite(without_shapes(rows)).to_struct().struct.json_encode()
    features = (
        '{"type":"Feature","properties":' + properties + ',"geometry":' + shapes.fill_null("null") + "}"
    )
    return str(features.str.join(",\n").item())


def _crs_member(crs: str | None) -> str:
    """RFC 7946 dropped this member, but without it GIS software takes any coordinates for WGS 84."""
    if crs in (None, "EPSG:4326", "OGC:CRS84"):
        return ""
    name = (
        _NO_SYSTEM if crs == UNKNOWN_CRS else re.sub(r"^EPSG:(\d+)$", r"urn:ogc:def:crs:EPSG::\1", crs or "")
    )
    return f'"crs":{json.dumps({"type": "name", "properties": {"name": name}})},'
