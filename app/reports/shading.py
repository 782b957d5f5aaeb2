"""Sorts a column's values into the few coloured classes of a map."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from app.reports import palette
from app.reports.formats import is_label, number, number_format, plain, shorten

MOST_CLASSES = 8
# Risk gathers in a few pipes, so the classes narrow towards the top.
_QUANTILES = (0.5, 0.8, 0.95, 0.99)


class Shading(NamedTuple):
    labels: list[str]
    colours: list[str]
    classes: pl.Series
    """Each value's place in `labels`; null for a missing value."""
    prominence: list[int]
    """The classes from the one that matters least to the one that matters most."""
    is_ordered: bool


def shade(values: pl.Series) -> Shading:
    if values.dtype.is_temporal():
        values = values.dt.year().alias("year")
    if isinstance(values.dtype, pl.Enum) and len(values.dtype.categories) <= MOST_CLASSES:
        return _ordered(values.dtype.categories.to_list(), values.to_physical(), low_first=False)
    if values.dtype == pl.Boolean:
        return _ordered([plain(False), plain(True)], values.cast(pl.UInt8), low_first=False)
    return _by_size(values) if values.dtype.is_numeric() else _by_name(values.cast(pl.String))


def _ordered(labels: list[str], classes: pl.Series, *, low_first: bool) -> Shading:
    step = -1 if low_first else 1
    count = len(labels)
    return Shading(labels, palette.ordered(count)[::step], classes, list(range(count))[::step], True)


def _by_name(values: pl.Series) -> Shading:
    counts = values.alias("name").drop_nulls().value_counts().sort("count", "name", descending=[True, False])
    room = len(palette.DISTINCT)
    names = counts["name"].head(room if len(counts) <= room else room - 1).to_list()
    labels = [shorten(name, 60) for name in names] + ["Others"] * (len(counts) > room)
    places = values.replace_strict(names, range(len(names)), default=len(names), return_dtype=pl.Int64)
    classes = pl.select(pl.when(values.is_not_null()).then(places)).to_series()
    return Shading(labels, list(palette.DISTINCT[: len(labels)]), classes, list(range(len(labels))), False)


def _by_size(values: pl.Series) -> Shading:
    """Early years, first ranks and short intervals matter most; otherwise the greatest values do."""
    sizes = values.cast(pl.Float64).to_numpy()
    known = sizes[np.isfinite(sizes)]
    distinct = np.unique(known)
    years = len(distinct) > 0 and is_label(values.name, distinct[[0, -1]].tolist())
    low_first = years or not {"rank", "interval"}.isdisjoint(values.name.split("_"))
    if len(distinct) <= MOST_CLASSES:
        edges = distinct[1:]
        labels = list(map(number_format(values.name, distinct.tolist()), distinct.tolist()))
    elif years:
        spans = np.array_split(distinct, 5)
        edges = np.array([span[0] for span in spans[1:]])
        labels = [" to ".join(dict.fromkeys(f"{year:.0f}" for year in span[[0, -1]])) for span in spans]
    else:
        shares = [1 - share for share in _QUANTILES] if low_first else _QUANTILES
        rounded = np.unique([float(f"{edge:.2g}") for edge in np.quantile(known, shares, method="higher")])
        edges = rounded[(rounded > distinct[0]) & (rounded <= distinct[-1])]
        edges = edges if len(edges) else distinct[[len(distinct) // 2]]
        names = [number(edge) for edge in edges.tolist()]
        between = [f"{low} to under {high}" for low, high in pairwise(names)]
        labels = [f"Under {names[0]}", *between, f"{names[-1]} or more"]
    classes = np.where(np.isfinite(sizes), np.searchsorted(edges, sizes, side="right"), np.nan)
    return _ordered(labels, pl.Series(classes).cast(pl.Int64, strict=False), low_first=low_first)
