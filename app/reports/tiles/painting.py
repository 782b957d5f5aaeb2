"""One square of the map as a PNG. Its cost is bounded by its pixels, however many pipes it shows."""

import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image
from scipy.ndimage import maximum_filter

from app.reports.tiles.atlas import PIPE, SOURCE, VALVE, Array, Atlas, Box, Strokes
from app.reports.tiles.colouring import Colouring, Pen

TILE_PIXELS = 512
MARGIN_PIXELS = 16
# Past either of these, lines are set down pixel by pixel, and not smoothed.
MOST_SMOOTH_STROKES = 30_000
LEAST_SMOOTH_SPACING_PIXELS = 4.5
# Uncoloured valves appear once there is this much room for them.
VALVE_SPACING_PIXELS = 45
_STROKES_AT_ONCE = 2000
_SAMPLES_AT_ONCE = 2**20
_INK, _WATER = "#1b2733", "#0b4f7c"


class Tile(NamedTuple):
    z: int
    x: int
    y: int
    scale: int = 1
    """Picture pixels for each pixel of the screen."""

    @property
    def pixel(self) -> float:
        return 0.5**self.z / TILE_PIXELS

    @property
    def box(self) -> Box:
        """With room for the width of what lies just outside."""
        side, margin = 0.5**self.z, MARGIN_PIXELS * self.pixel
        left, top = self.x * side, self.y * side
        return left - margin, top - margin, left + side + margin, top + side + margin


def shows_valves(atlas: Atlas, pixel: float) -> bool:
    return atlas.spacing / pixel >= VALVE_SPACING_PIXELS


def paint_network(atlas: Atlas, colouring: Colouring, tile: Tile) -> bytes:
    strokes = atlas.within(tile.box)
    kinds, layers = atlas.kinds[strokes.row], colouring.layers[strokes.row]
    sheet = _Sheet(atlas, tile, len(kinds), colouring.is_ranked)
    sheet.lines(strokes.ends[:, kinds == PIPE], layers[kinds == PIPE], colouring.pens)
    valves = strokes.ends[:2, kinds == VALVE]
    if colouring.feature == "valve":
        sheet.dots(valves, layers[kinds == VALVE], colouring.pens)
    elif sheet.is_smooth and shows_valves(atlas, tile.pixel):
        sheet.marks(valves, Path.unit_circle(), 0.9 * sheet.width + 0.6, "white", _INK)
    square = Path.unit_regular_polygon(4)
    sheet.marks(strokes.ends[:2, kinds == SOURCE], square, min(3 + 3 * sheet.width, 9), _WATER, "white")
    return sheet.png()


def paint_strokes(atlas: Atlas, strokes: Strokes, layers: Array, pens: Sequence[Pen], tile: Tile) -> bytes:
    sheet = _Sheet(atlas, tile, len(layers), is_ranked=True)
    sheet.lines(strokes.ends, layers, pens)
    return sheet.png()


class _Sheet:
    def __init__(self, atlas: Atlas, tile: Tile, strokes: int, is_ranked: bool) -> None:
        self._is_ranked = is_ranked
        spacing = atlas.spacing / tile.pixel
        self.is_smooth = strokes <= MOST_SMOOTH_STROKES and spacing >= LEAST_SMOOTH_SPACING_PIXELS
        self.width = float(np.clip(0.42 * spacing**0.5, 0.8, 3.4))
        # With a margin, because Agg cuts a line where its middle leaves the sheet.
        self._tile, self._margin = tile, MARGIN_PIXELS * tile.scale
        self._side = TILE_PIXELS * tile.scale + 2 * self._margin
        self._renderer = RendererAgg(self._side, self._side, 72)  # type: ignore[no-untyped-call]
        self._pixels = np.asarray(self._renderer.buffer_rgba())  # type: ignore[no-untyped-call]
        self._upright = (
            Affine2D().scale(tile.scale, -tile.scale).translate(self._margin, self._side - self._margin)
        )

    def lines(self, ends: Array, layers: Array, pens: Sequence[Pen]) -> None:
        ends, inside = _clipped(self._on_tile(ends))
        ends, layers = ends[:, inside], layers[inside]
        if not self.is_smooth:
            self._set_down(ends, layers, pens, 1)
            return
        # Agg draws nothing for a stroke of no length.
        ends[2] += 0.01
        for layer, pen in enumerate(pens):
            context = self._context(pen.colour, self.width * pen.weight)
            points = ends[:, layers == layer].T.reshape(-1, 2)
            for start in range(0, len(points), 2 * _STROKES_AT_ONCE):
                batch = points[start : start + 2 * _STROKES_AT_ONCE]
                path = Path(batch, np.tile([Path.MOVETO, Path.LINETO], len(batch) // 2))
                path.should_simplify = False
                self._renderer.draw_path(context, path, self._upright)  # type: ignore[no-untyped-call]

    def dots(self, points: Array, layers: Array, pens: Sequence[Pen]) -> None:
        if not self.is_smooth:
            self._set_down(self._on_tile(np.concatenate([points, points])), layers, pens, 1.5)
            return
        for layer, pen in enumerate(pens):
            radius = self.width * (0.9 + 0.6 * pen.weight)
            self.marks(points[:, layers == layer], Path.unit_circle(), radius, pen.colour, "white")

    def marks(self, points: Array, shape: Path, radius: float, fill: str, edge: str) -> None:
        if points.size:
            self._renderer.draw_markers(
                self._context(edge, min(radius / 3.5, 1.2)),
                shape,
                Affine2D().scale(radius * self._tile.scale),
                Path(self._on_tile(points).T),
                self._upright,
                to_rgba(fill),
            )

    def png(self) -> bytes:
        written, inner = io.BytesIO(), slice(self._margin, -self._margin)
        Image.fromarray(self._pixels[inner, inner]).save(written, "PNG", compress_level=2)
        return written.getvalue()

    def _on_tile(self, places: Array) -> Array:
        corner = np.tile([self._tile.x, self._tile.y], len(places) // 2)[:, None] * TILE_PIXELS
        return np.asarray(places / self._tile.pixel - corner)

    def _context(self, colour: str, width: float) -> GraphicsContextBase:
        context = self._renderer.new_gc()
        context.set_foreground(colour)
        context.set_linewidth(width * self._tile.scale)
        context.set_capstyle("round")
        context.set_snap(False)
        return context

    def _set_down(self, ends: Array, layers: Array, pens: Sequence[Pen], weight: float) -> None:
        scale, side = self._tile.scale, self._side
        top = np.zeros(side * side, np.uint8)
        for x, y, stroke in _samples(ends * scale + self._margin):
            pixel = y.astype(np.int64).clip(0, side - 1) * side + x.astype(np.int64).clip(0, side - 1)
            if self._is_ranked:
                np.maximum.at(top, pixel, (layers[stroke] + 1).astype(np.uint8))
            else:
                top[pixel] = layers[stroke] + 1
        size = max(round(self.width * weight * min(pen.weight for pen in pens) * scale), 1)
        shown = maximum_filter(top.reshape(side, side), size)
        colours = (255 * to_rgba_array(["none", *(pen.colour for pen in pens)])).round().astype(np.uint8)
        packed = self._pixels.view(np.uint32)[:, :, 0]
        np.copyto(packed, colours.view(np.uint32)[:, 0][shown], where=shown > 0)


def _clipped(ends: Array) -> tuple[Array, Array]:
    """The part of each stroke that is on the tile or its margin, and whether there is one."""
    start, step = ends[:2], ends[2:] - ends[:2]
    safe = np.where(step == 0, 1e-30, step)
    near, far = (-MARGIN_PIXELS - start) / safe, (TILE_PIXELS + MARGIN_PIXELS - start) / safe
    enters, leaves = np.minimum(near, far).max(0).clip(0), np.maximum(near, far).min(0).clip(None, 1)
    return np.concatenate([start + enters * step, start + leaves * step]), enters <= leaves


def _samples(ends: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Points at most a pixel apart along each stroke, with the stroke of each."""
    step = ends[2:] - ends[:2]
    counts = np.abs(step).max(0).astype(np.int64) + 1
    before = np.cumsum(counts) - counts
    cuts = np.flatnonzero(np.diff(before // _SAMPLES_AT_ONCE)) + 1
    for batch in np.split(np.arange(len(counts)), cuts) if len(counts) else ():
        stroke = np.repeat(batch, counts[batch])
        along = (np.arange(len(stroke)) + before[batch[0]] - before[stroke] + 0.5) / counts[stroke]
        yield ends[0, stroke] + along * step[0, stroke], ends[1, stroke] + along * step[1, stroke], stroke
