"""Which colour each feature of an atlas takes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from app.errors import InputError
from app.reports import palette
from app.reports.formats import category
from app.reports.shading import Shading, shade
from app.reports.tables import column_of, feature_of, without_shapes
from app.reports.tiles.atlas import FEATURES, Array, Atlas
from app.schema import Output

PLAIN = "#3d6f96"


class MapKey(Output):
    label: str
    colour: str
    features: int
    """How many of those on the map it colours."""


class Pen(NamedTuple):
    colour: str
    weight: float = 1.0


@dataclass(frozen=True)
class Colouring:
    feature: str
    layers: Array
    """Each feature's place in `pens`. Later ones are drawn on top."""
    pens: list[Pen]
    legend: list[MapKey] = field(default_factory=list)
    unplaced: int = 0
    is_ranked: bool = True
    """Whether, of several features in one pixel, the topmost layer shows. Otherwise any one does."""

    def estimated_size(self) -> float:
        return self.layers.nbytes


def plain(atlas: Atlas) -> Colouring:
    feature = "pipe" if atlas.count("pipe") else "valve"
    return Colouring(feature, np.zeros(len(atlas.kinds), np.uint8), [Pen(PLAIN)])


def by_column(atlas: Atlas, table: pl.DataFrame, column: str) -> Colouring:
    feature = feature_of(table)
    if feature not in ("pipe", "valve"):
        raise InputError(
            "This table's rows are neither pipes nor valves. Name one that starts with pipe_id or valve_id.",
            "/query/table",
        )
    values = column_of(without_shapes(table), column, "/query/column")
    return by_class(atlas, feature, table[f"{feature}_id"], shade(values), column)


def by_class(atlas: Atlas, feature: str, ids: pl.Series, shading: Shading, column: str = "") -> Colouring:
    """Of several rows for one feature, the most prominent counts."""
    count, rows = len(shading.labels), atlas.rows_of(feature, ids)
    layer_of = np.append(np.argsort(shading.prominence) + 1, 0).astype(np.uint8)
    layers = np.zeros(len(atlas.kinds), np.uint8)
    given = layer_of[shading.classes.cast(pl.Int64).fill_null(count).to_numpy()]
    np.maximum.at(layers, rows[rows >= 0], given[rows >= 0])
    sizes = np.bincount(layers[atlas.kinds == FEATURES.index(feature)], minlength=count + 1)
    keys = [
        MapKey(label=category(column, label), colour=colour, features=sizes[layer])
        for label, colour, layer in zip(shading.labels, shading.colours, layer_of, strict=False)
    ]
    keys.append(MapKey(label=f"Other {feature}s", colour=palette.BACKDROP, features=sizes[0]))
    # A few coloured mains among many grey ones must all stand out.
    mostly_grey = bool(sizes[0] > sizes[1:].sum())
    least = 1.5 if mostly_grey else 0.9
    weights = np.linspace(least, 1.9, count) if shading.is_ordered else np.full(count, least + 0.2)
    pens = [Pen(shading.colours[at], weight) for at, weight in zip(shading.prominence, weights, strict=True)]
    return Colouring(
        feature,
        layers,
        [Pen(palette.BACKDROP, 0.8), *pens],
        [key for key in keys if key.features],
        ids.filter(rows < 0).n_unique(),
        shading.is_ordered or mostly_grey,
    )
