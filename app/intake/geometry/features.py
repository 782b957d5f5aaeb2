"""Points and lines from well-known text or GeoJSON, as one spelling of GeoJSON, with their lengths."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.intake.threads import side_by_side

Array = NDArray[Any]
Measure = Callable[[Array, Array], Array]
"""From the coordinates of a run of vertices to the length of each step between them."""

BATCH_BYTES = 2**21
KINDS = {kind.lower(): kind for kind in ("Point", "MultiPoint", "LineString", "MultiLineString")}
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_VERTEX = f"{_NUMBER} {_NUMBER}(?: (?:{_NUMBER}|nan|null)){{0,2}}"
_LINE = rf"\({_VERTEX}(?:,{_VERTEX})+\)"
WELL_FORMED = (
    rf"^(?:point(?:z|m|zm)?\({_VERTEX}\)|multipoint(?:z|m|zm)?\(\(?{_VERTEX}\)?(?:,\(?{_VERTEX}\)?)*\)"
    rf"|linestring(?:z|m|zm)?{_LINE}|multilinestring(?:z|m|zm)?\({_LINE}(?:,{_LINE})*\))$"
)


def read_shapes(texts: pl.Series, measures: dict[str, Measure]) -> pl.DataFrame:
    """For every row: `geojson`, the `reach` of its coordinates in degrees' terms, and each measure's length.

    All are null where the text is not a point or a line.
    """
    batch = texts.str.len_bytes().fill_null(0).cast(pl.Int64).cum_sum() // BATCH_BYTES
    starts = [*batch.is_first_distinct().arg_true(), len(texts)] if len(texts) else [0, 0]
    batches = [texts[start:end] for start, end in pairwise(starts)]
    return pl.concat(side_by_side(partial(_read_batch, measures=measures), batches))


def _as_wkt(texts: pl.Series) -> pl.Series:
    """Lower case, and with no space but between a vertex's numbers."""
    text = texts.str.to_lowercase()
    if text.str.starts_with("{").any():
        packed = text.str.replace_all(r'[\s"]', "")
        kind = packed.str.extract(r"type:(\w+)")
        body = packed.str.extract(r"coordinates:(\[[^}:]*\])").str.replace_all("],[", "];[", literal=True)
        body = body.str.replace_many([",", ";"], [" ", ","]).str.replace_all(r"\[([^\[\]]*)\]", "$1")
        body = body.str.replace_many(["[", "]"], ["(", ")"]).str.replace(r"^([^(].*)$", "($1)")
        text = (kind + body).fill_null(text)
    text = text.str.replace(r"^srid=\d+;", "").str.replace_all(r"\s{2,}|[^\S ]", " ")
    for spaced in ([", ", "( ", ") "], [" ,", " (", " )"]):
        text = text.str.replace_many(spaced, [mark.strip() for mark in spaced])
    return text.str.replace(r" (z|m|zm)\(", "$1(")


def _read_batch(texts: pl.Series, measures: dict[str, Measure]) -> pl.DataFrame:
    shapes = (
        _as_wkt(texts).to_frame("wkt").with_row_index("shape").filter(pl.col("wkt").str.contains(WELL_FORMED))
    )
    tag = pl.col("wkt").str.head(pl.col("wkt").str.find("(", literal=True))
    shapes = shapes.with_columns(
        kind=tag.str.strip_chars_end("zm").replace_strict(KINDS, default=None, return_dtype=pl.String),
        third_is_measure=tag.str.contains("[^z]m$"),
    )
    vertices = _vertices(shapes)
    east, north, part = (vertices[name].to_numpy() for name in ("east", "north", "part"))
    within_part = np.diff(part) == 0
    with np.errstate(all="ignore"):
        for name, measure in measures.items():
            steps = np.where(within_part, measure(east, north), 0.0)
            vertices = vertices.with_columns(pl.Series(name, np.append(steps, 0.0)[: len(east)]))
    reach = pl.max_horizontal(pl.col("east").abs() / 180, pl.col("north").abs() / 90)
    height = ("," + pl.col("height").cast(pl.String)).fill_null("")
    opens_part = pl.col("part").diff().fill_null(1) != 0
    position = pl.format(
        "{}[{},{}{}]", pl.when(opens_part).then(pl.lit("|")).otherwise(pl.lit(",")), "east", "north", height
    )
    gathered = (
        vertices.with_columns(position=position, reach=reach)
        .group_by("shape", maintain_order=True)
        .agg(
            pl.col("position").str.join(""), pl.col("reach").max(), *(pl.col(name).sum() for name in measures)
        )
        .filter(pl.col("reach") < 1e9)
        .join(shapes.select("shape", "kind"), on="shape")
    )
    lengths = (
        pl.when(pl.col("kind").str.ends_with("LineString")).then(name).alias(name) for name in measures
    )
    every = pl.select(shape=pl.int_range(len(texts), dtype=pl.UInt32))
    built = gathered.select("shape", "reach", *lengths, geojson=_geojson())
    return every.join(built, on="shape", how="left", maintain_order="left").drop("shape")


def _vertices(shapes: pl.DataFrame) -> pl.DataFrame:
    parts = shapes.select("shape", "third_is_measure", text=pl.col("wkt").str.extract_all(r"\([^()]+\)"))
    vertices = parts.explode("text").with_row_index("part")
    vertices = vertices.with_columns(pl.col("text").str.strip_chars("()").str.split(",")).explode("text")
    numbers = pl.col("text").str.split_exact(" ", 2).struct
    east, north, third = (numbers.field(f"field_{at}").cast(pl.Float64, strict=False) for at in range(3))
    height = pl.when(~pl.col("third_is_measure") & third.is_finite()).then(third)
    return vertices.select("shape", "part", east=east, north=north, height=height)


def _geojson() -> pl.Expr:
    kind, positions = pl.col("kind"), pl.col("position").str.slice(1)
    coordinates = (
        pl.when(kind == "Point")
        .then(positions)
        .when(kind == "MultiLineString")
        .then("[[" + positions.str.replace_all("|", "],[", literal=True) + "]]")
        .otherwise("[" + positions.str.replace_all("|", ",", literal=True) + "]")
    )
    return '{"type":"' + kind + '","coordinates":' + coordinates + "}"
