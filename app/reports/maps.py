"""The network as a picture of fixed size, coloured by a column of a table."""

import base64
import io
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from app.analyses.presentation import Map
from app.intake.geometry.crs import is_geographic
from app.intake.geometry.vertices import point_geojson
from app.reports import palette
from app.reports.axes import Values
from app.reports.document import Document
from app.reports.formats import number
from app.reports.shading import Shading, shade
from app.reports.tables import feature_of
from app.reports.vertices import read_vertices
from app.wording import counted

WIDTH, TALLEST, SHORTEST, BORDER = 1600, 1150, 400, 24
METRES_PER_DEGREE = 111_195
# Agg refuses a path that crosses too many pixels.
_STROKES_AT_ONCE = 2000
_UNSHADED = -1


class Key(NamedTuple):
    label: str
    colour: str
    features: str


class ScaleBar(NamedTuple):
    share: float
    label: str


@dataclass(frozen=True)
class Picture:
    map: Map
    png_base64: str
    width: int
    height: int
    keys: list[Key]
    scale: ScaleBar | None
    notes: list[str]


def draw_map(wanted: Map, document: Document) -> Picture | None:
    """None when nothing that the table could colour has a place. Rows with `x` and `y` are drawn there."""
    table, geometry = document.tables.get(wanted.table), document.geometry
    if table is None or geometry is None or wanted.column not in table.columns:
        return None
    if {"x", "y"} <= set(table.columns):
        feature, ids = "point", pl.int_range(table.height, eager=True).cast(pl.String)
        shapes = point_geojson(table["x"].to_numpy(), table["y"].to_numpy())
        points = pl.DataFrame({"feature": feature, "id": ids, "geojson": shapes}).drop_nulls()
        geometry = pl.concat([geometry, points])
    else:
        feature = feature_of(table) or ""
        ids = table.get_column(f"{feature}_id", default=pl.Series())
    if not geometry["feature"].eq(feature).any():
        return None
    shading = shade(table[wanted.column])
    shaded = _shade_features(ids, shading, geometry, feature)
    vertices = read_vertices(shaded["geojson"])
    if vertices.is_empty():
        return None
    vertices, strays = _without_strays(vertices)
    vertices, height, scale = _to_pixels(vertices, document.crs)
    layers = shaded["layer"].gather(vertices["row"])
    png = _paint(_strokes(vertices.with_columns(layers)), shading, height)

    notes = []
    if unplaced := ids.n_unique() - shaded["listed"].sum():
        notes.append(f"Not drawn, for want of geometry: {counted(int(unplaced), feature)}.")
    if strays:
        notes.append(f"Not drawn, for lying far from the rest: {counted(strays, 'feature')}.")
    keys = _keys(shading, shaded.filter(feature=feature)["layer"], feature)
    return Picture(wanted, base64.b64encode(png).decode(), WIDTH, height, keys, scale, notes)


def _shade_features(ids: pl.Series, shading: Shading, geometry: pl.DataFrame, feature: str) -> pl.DataFrame:
    """Each geometry with its layer. Of several rows for one feature, the most prominent counts."""
    layer = shading.classes.cast(pl.Int64).replace(shading.prominence, range(len(shading.prominence)))
    listed = pl.DataFrame({"id": ids.cast(pl.String), "layer": layer}).group_by("id").max()
    return (
        geometry.filter(pl.col("feature").is_in([feature, "pipe"]))
        .join(
            listed.with_columns(feature=pl.lit(feature), listed=True),
            on=["feature", "id"],
            how="left",
            maintain_order="left",
        )
        .with_columns(pl.col("layer").fill_null(_UNSHADED).cast(pl.Int8))
    )


def _keys(shading: Shading, layers: pl.Series, feature: str) -> list[Key]:
    counts = dict(layers.value_counts().iter_rows())
    classes = [
        (label, colour, counts.get(shading.prominence.index(index)))
        for index, (label, colour) in enumerate(zip(shading.labels, shading.colours, strict=True))
    ]
    classes.append((f"Other {feature}s", palette.BACKDROP, counts.get(_UNSHADED)))
    return [Key(label, colour, counted(count, feature)) for label, colour, count in classes if count]


def _without_strays(vertices: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """One pipe saved at 0, 0 would shrink the rest of the town to a dot."""
    bounds = {name: np.quantile(vertices[name].to_numpy(), [0.02, 0.98], method="nearest") for name in "xy"}
    reach = 5 * max(high - low for low, high in bounds.values())
    if not reach:
        return vertices, 0
    near = [pl.col(name).is_between(low - reach, high + reach) for name, (low, high) in bounds.items()]
    strays = vertices.filter(~pl.all_horizontal(near))["row"].unique()
    kept = vertices.filter(~pl.col("row").is_in(strays.implode()))
    return (vertices, 0) if kept.is_empty() else (kept, len(strays))


def _to_pixels(vertices: pl.DataFrame, crs: str | None) -> tuple[pl.DataFrame, int, ScaleBar | None]:
    east, north = vertices["x"].to_numpy(), vertices["y"].to_numpy()
    degrees = is_geographic(crs) and np.abs(east).max() <= 360 and np.abs(north).max() <= 90
    if degrees:
        if np.ptp(east) > 180:
            east = east % 360
        east = east * math.cos(math.radians(float(north.mean())))
    spans = float(np.ptp(east)), float(np.ptp(north))
    per_pixel = max(spans[0] / (WIDTH - 2 * BORDER), spans[1] / (TALLEST - 2 * BORDER))
    scale = _scale_bar(per_pixel * WIDTH * METRES_PER_DEGREE) if degrees and per_pixel > 1e-9 else None
    per_pixel = per_pixel or 1.0
    height = max(round(spans[1] / per_pixel) + 2 * BORDER, SHORTEST)

    def centred(values: Values, size: int) -> pl.Series:
        return pl.Series(
            (values - (values.min() + values.max()) / 2) / per_pixel + size / 2, dtype=pl.Float32
        )

    return vertices.with_columns(x=centred(east, WIDTH), y=centred(north, height)), height, scale


def _scale_bar(width_m: float) -> ScaleBar:
    power = 10.0 ** math.floor(math.log10(width_m / 5))
    length_m = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= width_m / 5)
    label = f"{number(length_m / 1000)} km" if length_m >= 1000 else f"{number(length_m)} m"
    return ScaleBar(length_m / width_m, label)


def _strokes(vertices: pl.DataFrame) -> pl.DataFrame:
    """Straight strokes between whole pixels, each drawn once. A point is a stroke of no length."""
    ends = pl.col("last") | (pl.col("row") != pl.col("row").shift(-1)).fill_null(True)
    across, up = pl.col("x").round().cast(pl.Int16), pl.col("y").round().cast(pl.Int16)
    strokes = vertices.select(
        "layer",
        dot=ends & ends.shift(1, fill_value=True),
        ends=ends,
        x=across,
        y=up,
        to_x=pl.when(ends).then(across).otherwise(across.shift(-1)),
        to_y=pl.when(ends).then(up).otherwise(up.shift(-1)),
    )
    return strokes.filter(pl.col("dot") | ~pl.col("ends")).drop("ends").unique(maintain_order=True)


def _paint(strokes: pl.DataFrame, shading: Shading, height: int) -> bytes:
    figure = Figure(figsize=(WIDTH / 72, (height + 0.5) / 72), dpi=72, facecolor="white")
    thin = float(np.clip(220 / math.sqrt(len(strokes)), 0.8, 3.2))
    for (layer, dot), group in sorted(strokes.partition_by("layer", "dot", as_dict=True).items()):
        shaded = layer != _UNSHADED
        colour = shading.colours[shading.prominence[layer]] if shaded else palette.BACKDROP
        weight = (layer + 1) / len(shading.labels) if shaded and shading.is_ordered else 0.5 * shaded
        width = thin * (1 + weight) * (2.6 if dot else 1)
        for batch in group.iter_slices(_STROKES_AT_ONCE):
            lines = _lines(batch, height)
            lines.set(color=colour, linewidth=width, zorder=layer + 20 * dot)
            figure.add_artist(lines)
    written = io.BytesIO()
    FigureCanvasAgg(figure).print_png(written, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return written.getvalue()


def _lines(strokes: pl.DataFrame, height: int) -> Line2D:
    gap = np.full(len(strokes), np.nan)
    # Agg draws nothing for a stroke of no length.
    across = np.column_stack([strokes["x"], strokes["to_x"].to_numpy() + 0.2, gap]).ravel() / WIDTH
    up = np.column_stack([strokes["y"], strokes["to_y"], gap]).ravel() / height
    return Line2D(across, up, linestyle="-", solid_capstyle="round", snap=False)
