"""A network's geometry, indexed once, so that a tile or a click reads only what lies near it.

Places are on the Web Mercator square: x runs from 0 at 180 degrees west, and y from 0 at the top.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.intake.geometry.crs import is_on_earth, transform
from app.intake.geometry.vertices import Vertices, read_vertices

Array = NDArray[Any]
Box = tuple[float, float, float, float]

FEATURES = ("pipe", "valve", "source")
PIPE, VALVE, SOURCE = range(3)
BLOCK = 256
EQUATOR_M = 40_075_016.686
_TYPICAL_PIPE = 100 / EQUATOR_M
_WIDEST_UNKNOWN = 0.02
_POLE = 85.05
_FEW_IDS = 10_000


class Strokes(NamedTuple):
    """Straight pieces of line. A point is a stroke of no length."""

    ends: Array
    """Four rows: x and y of one end, and of the other."""
    row: Array
    """Of its feature."""
    shares: Array
    """Two rows: how far along its feature each end lies."""

    def take(self, chosen: Array) -> "Strokes":
        return Strokes(self.ends[:, chosen], self.row[chosen], self.shares[:, chosen])

    def boxes(self) -> Array:
        return np.concatenate([np.minimum(*np.split(self.ends, 2)), np.maximum(*np.split(self.ends, 2))])


@dataclass(frozen=True)
class Atlas:
    ids: pl.Series
    kinds: Array
    """Each feature's place in `FEATURES`."""
    strokes: Strokes
    """In blocks of neighbours."""
    blocks: Array
    """The box of each."""
    on_earth: bool
    spacing: float
    """The typical distance from one feature to the next, which decides how heavily to draw."""
    bounds: Box | None
    """Without the few features that lie far from the rest."""
    strays: int

    def estimated_size(self) -> float:
        return self.ids.estimated_size() + sum(array.nbytes for array in (self.kinds, *self.strokes))

    def count(self, feature: str) -> int:
        return int((self.kinds == FEATURES.index(feature)).sum())

    def rows_of(self, feature: str, ids: pl.Series) -> Array:
        """-1 for an id that has no place."""
        wanted = ids.cast(pl.String).to_frame("id")
        named = self.ids.is_in(wanted["id"].implode()).to_numpy() if len(ids) < _FEW_IDS else True
        rows = np.flatnonzero((self.kinds == FEATURES.index(feature)) & named)
        placed = pl.DataFrame({"id": self.ids.gather(rows), "row": rows})
        return wanted.join(placed, on="id", how="left", maintain_order="left")["row"].fill_null(-1).to_numpy()

    def within(self, box: Box) -> Strokes:
        blocks = np.flatnonzero(_meets(self.blocks, box))
        places = (blocks[:, None] * BLOCK + np.arange(BLOCK)).ravel()
        near = self.strokes.take(places[places < len(self.strokes.row)])
        return near.take(np.flatnonzero(_meets(near.boxes(), box)))

    def of_rows(self, rows: Array) -> Strokes:
        wanted = np.zeros(len(self.kinds), bool)
        wanted[rows[rows >= 0]] = True
        return self.strokes.take(np.flatnonzero(wanted[self.strokes.row]))

    def nearest(self, x: float, y: float, reach: float, kind: int) -> tuple[int, float] | None:
        """The feature's row, and how far along it the nearest point lies."""
        near = self.within((x - reach, y - reach, x + reach, y + reach))
        near = near.take(np.flatnonzero(self.kinds[near.row] == kind))
        start, step = near.ends[:2] - [[x], [y]], near.ends[2:] - near.ends[:2]
        along = (-(start * step).sum(0) / np.maximum((step**2).sum(0), 1e-300)).clip(0, 1)
        distance = np.hypot(*(start + along * step))
        if not (distance <= reach).any():
            return None
        best = distance.argmin()
        return int(near.row[best]), float(np.interp(along[best], [0, 1], near.shares[:, best]))

    def turns(self, x: float) -> int:
        """How often to go round the globe to bring x near a network that crosses the 180th meridian."""
        return round((self.bounds[0] + self.bounds[2]) / 2 - x) if self.bounds and self.bounds[2] > 1 else 0


def _meets(boxes: Array, box: Box) -> Array:
    return np.asarray(
        (boxes[0] <= box[2]) & (boxes[2] >= box[0]) & (boxes[1] <= box[3]) & (boxes[3] >= box[1])
    )


def from_degrees(longitude: Any, latitude: Any) -> tuple[Any, Any]:
    return longitude / 360 + 0.5, 0.5 - np.arcsinh(np.tan(np.radians(latitude))) / math.tau


def to_degrees(x: Any, y: Any) -> tuple[Any, Any]:
    return 360 * (x - 0.5), np.degrees(np.arctan(np.sinh((0.5 - y) * math.tau)))


def box_of(strokes: Strokes) -> Box | None:
    if not len(strokes.row):
        return None
    x, y = strokes.ends[::2], strokes.ends[1::2]
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def build_atlas(geometry: pl.DataFrame, crs: str | None) -> Atlas:
    """`geometry` is as `Network.geometry`."""
    features = geometry.filter(pl.col("feature").is_in(FEATURES))
    kinds = features["feature"].cast(pl.Enum(FEATURES)).to_physical().to_numpy()
    found = read_vertices(features["geojson"])
    places = _on_earth(found, crs)
    x, y = places or (found.x, -found.y)
    strokes, lengths = _strokes(Vertices(x, y, found.row, found.part), len(kinds))
    near = _near_the_rest(strokes, len(kinds))
    box = box_of(strokes.take(np.flatnonzero(near[strokes.row]))) or (0.0, 0.0, 0.0, 0.0)
    width = max(box[2] - box[0], box[3] - box[1])
    lines = lengths[lengths > 0]
    spacing = float(lines.clip(0, width).mean() if len(lines) else width / math.sqrt(len(kinds) or 1))
    if places is None:
        # Set down on the equator, at a size at which the usual zooms suit it.
        scale = min(_TYPICAL_PIPE / spacing, _WIDEST_UNKNOWN / width) if spacing else _TYPICAL_PIPE
        middle = np.tile([(box[0] + box[2]) / 2, (box[1] + box[3]) / 2], 2)[:, None]
        strokes, spacing = strokes._replace(ends=(strokes.ends - middle) * scale + 0.5), spacing * scale
    strokes = strokes.take(_in_blocks(strokes))
    boxes, starts = strokes.boxes(), np.arange(0, len(strokes.row), BLOCK)
    return Atlas(
        ids=features["id"],
        kinds=kinds,
        strokes=strokes,
        blocks=np.concatenate(
            [np.minimum.reduceat(boxes[:2], starts, 1), np.maximum.reduceat(boxes[2:], starts, 1)]
        ),
        on_earth=places is not None,
        spacing=spacing or _TYPICAL_PIPE,
        bounds=box_of(strokes.take(np.flatnonzero(near[strokes.row]))),
        strays=int((~near).sum()),
    )


def _on_earth(found: Vertices, crs: str | None) -> tuple[Array, Array] | None:
    if not len(found.x) or not (crs is None or is_on_earth(crs)):
        return None
    longitude, latitude = transform(found.x, found.y, crs, None)
    valid = (np.abs(longitude) <= 360) & (np.abs(latitude) <= _POLE)
    if valid.mean() < 0.5:
        return None
    x, y = from_degrees(np.where(valid, longitude, np.nan), np.where(valid, latitude, np.nan))
    x %= 1
    if (x < 0.05).any() and (x > 0.95).any():
        x += x < 0.5
    return x, y


def _strokes(found: Vertices, features: int) -> tuple[Strokes, Array]:
    """With the length of each feature."""
    onward = np.diff(found.part, append=-1) == 0
    first = np.flatnonzero(onward | (np.diff(found.part, prepend=-1) != 0))
    last = first + onward[first]
    ends = np.array([found.x[first], found.y[first], found.x[last], found.y[last]])
    placed = np.isfinite(ends).all(0)
    ends, row = ends[:, placed], found.row[first[placed]].astype(np.int32)
    steps = np.hypot(*(ends[2:] - ends[:2]))
    lengths = np.bincount(row, steps, features)
    share = np.divide(steps, lengths[row], out=np.ones(len(row)), where=lengths[row] > 0)
    totals = np.bincount(row, share, features)
    reached = np.cumsum(share) - (np.cumsum(totals) - totals)[row]
    return Strokes(ends, row, np.array([reached - share, reached], np.float32).clip(0, 1)), lengths


def _near_the_rest(strokes: Strokes, features: int) -> Array:
    """By feature. One pipe saved at 0, 0 would shrink the town to a dot."""
    near = np.zeros(features, bool)
    near[strokes.row] = True
    if len(strokes.row):
        low, high = np.quantile(strokes.ends, [0.02, 0.98], axis=1, method="nearest")[:, :, None]
        if reach := 5 * (high - low).max():
            near[strokes.row[((strokes.ends < low - reach) | (strokes.ends > high + reach)).any(0)]] = False
    return near


def _in_blocks(strokes: Strokes) -> Array:
    """Sort-tile-recursive order: upright strips, each from top to bottom."""
    by_x = np.argsort(strokes.ends[0])
    strip = BLOCK * max(math.ceil(math.sqrt(len(by_x) / BLOCK)), 1)
    strips = np.split(by_x, np.arange(strip, len(by_x), strip))
    return np.concatenate([each[np.argsort(strokes.ends[1, each])] for each in strips])
