"""Stored GeoJSON text as flat arrays of vertices, and as Shapely geometries."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from app.intake.geometry.features import Array

BATCH_ROWS = 200_000


@dataclass(frozen=True)
class Vertices:
    """One entry for each vertex, in the order of the text. Heights are left out."""

    x: Array
    y: Array
    row: Array
    """The place of its feature among those given."""
    part: Array
    """Counts lines and points from 0 across all features. A multi-line has several."""

    def lines(self) -> tuple[Array, Array]:
        """A Shapely line for each part that has two vertices or more, and the row of each."""
        import shapely

        in_line = np.bincount(self.part)[self.part] > 1
        opens = np.diff(self.part[in_line], prepend=-1) > 0
        if not opens.any():
            return np.empty(0, object), self.row[:0]
        coordinates = np.column_stack([self.x, self.y])[in_line]
        return np.asarray(shapely.linestrings(coordinates, indices=np.cumsum(opens) - 1)), self.row[in_line][
            opens
        ]


def read_vertices(geojson: pl.Series) -> Vertices:
    """Of text as `Network.geometry` holds it. A null has no vertices."""
    features = geojson.cast(pl.String).to_frame("text").with_row_index("row").drop_nulls()
    found = pl.concat(
        _read_batch(features.slice(start, BATCH_ROWS))
        for start in range(0, max(features.height, 1), BATCH_ROWS)
    )
    part = np.cumsum(found["opens"].to_numpy()) - 1
    return Vertices(
        found["x"].to_numpy(), found["y"].to_numpy(), found["row"].to_numpy().astype(np.int64), part
    )


def _read_batch(features: pl.DataFrame) -> pl.DataFrame:
    text = pl.col("text")
    body = text.str.slice(text.str.find("[", literal=True)).str.strip_chars_end("]}")
    vertices = features.select(
        "row", alone=text.str.starts_with('{"type":"MultiPoint'), text=body.str.split("],[")
    )
    # Only the first vertex of a part still has a bracket before it.
    numbers = text.str.strip_chars("[]").str.split_exact(",", 1).struct
    return (
        vertices.explode("text")
        .select("row", numbers.unnest(), opens=text.str.starts_with("[") | pl.col("alone"))
        .select("row", "opens", x=pl.col("field_0").cast(pl.Float64), y=pl.col("field_1").cast(pl.Float64))
    )


def point_geojson(x: Array, y: Array) -> pl.Series:
    """Null where there is no point."""
    points = pl.DataFrame({"x": x, "y": y}, nan_to_null=True)
    text = '{"type":"Point","coordinates":[' + pl.format("{},{}", "x", "y") + "]}"
    return points.select(geojson=text).to_series()
