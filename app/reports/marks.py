"""A chart's lines, points, bands and bars as SVG.

Matplotlib is handed places between 0 and 1 and never a word: the page sets all text. So no text can become
mathtext or lack a glyph, and no setting shared between threads has to change.
"""

import io
import re
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from app.reports import palette
from app.reports.axes import Axis, Values

WIDTH, HEIGHT = 504, 208
# About one for each dot that a printer can show across the page.
COLUMNS = 600
MOST_DOTS = {"points": 1000, "trace": 300}


@dataclass(frozen=True)
class Pen:
    """How one series looks, on the chart and in its legend."""

    label: str
    style: str
    colour: str
    dashes: tuple[float, ...] = ()
    marker: str = "o"


class Canvas:
    def __init__(self, x_axis: Axis, y_axis: Axis) -> None:
        self._figure = Figure(figsize=(WIDTH / 72, HEIGHT / 72), frameon=False)
        self._baseline = y_axis.baseline
        for tick in y_axis.ticks:
            self._rule([0, 1], [tick.place] * 2, palette.GRID, layer=0)
        for tick in x_axis.ticks:
            self._rule([tick.place] * 2, [0, -0.018], palette.AXIS, layer=0)
        for height in {0.0, self._baseline % 1}:
            self._rule([0, 1], [height] * 2, palette.AXIS, layer=2.5)

    def line(self, pen: Pen, across: Values, up: Values) -> None:
        kept = _extremes(across, up)
        across, up = across[kept], up[kept]
        line = Line2D(across, up, color=pen.colour, linewidth=2, zorder=3)
        line.set_dashes([length / line.get_linewidth() for length in pen.dashes])
        self._add(line)
        gaps = np.pad(np.isnan(up), 1, constant_values=True)
        alone = gaps[:-2] & gaps[2:] & ~gaps[1:-1]
        self.points(pen, across[alone], up[alone])

    def trace(self, pen: Pen, across: Values, up: Values) -> None:
        shown = np.flatnonzero(~np.isnan(up))
        kept = shown[np.linspace(0, len(shown) - 1, min(len(shown), MOST_DOTS["trace"])).round().astype(int)]
        self._add(Line2D(across[kept], up[kept], color=pen.colour, linewidth=1, alpha=0.55, zorder=4))
        self._dots(pen, across[kept], up[kept], size=3)

    def points(self, pen: Pen, across: Values, up: Values) -> None:
        shown = ~np.isnan(up)
        kept = _scatter(across[shown], up[shown])
        size = 7.5 if len(kept) <= 3 else 5 if len(kept) <= 60 else 3
        self._dots(pen, across[shown][kept], up[shown][kept], size=size)

    def band(self, pen: Pen, across: Values, low: Values, high: Values, opacity: float = 0.18) -> None:
        if len(across) > COLUMNS:
            starts = _column_starts(across)
            across, low, high = across[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
        shown = np.flatnonzero(~np.isnan(low + high))
        outlines = []
        for run in np.split(shown, np.flatnonzero(np.diff(shown) > 1) + 1) if len(shown) else []:
            sides = np.concatenate([across[run], across[run][::-1]])
            ends = np.concatenate([low[run], high[run][::-1]])
            if len(run) == 1:
                sides, ends = across[run] + np.array([-0.008, 0.008, 0.008, -0.008]), ends.repeat(2)
            outlines.append(np.column_stack([sides, ends]))
        self._fill(outlines, pen.colour, opacity, layer=2.2)

    def bars(self, pen: Pen, left: Values, right: Values, up: Values) -> None:
        base = self._baseline
        if len(up) > COLUMNS:
            self.band(pen, (left + right) / 2, np.minimum(up, base), np.maximum(up, base), opacity=0.85)
            return
        boxes = [
            np.array([[start, base], [end, base], [end, top], [start, top]])
            for start, end, top in zip(left, right, up, strict=True)
            if not np.isnan(start + end + top)
        ]
        self._fill(boxes, pen.colour, 0.85, layer=2)

    def svg(self, name: str) -> Markup:
        """An element to put in a page. `name` keeps its ids apart from those of other charts."""
        written = io.StringIO()
        FigureCanvasSVG(self._figure).print_svg(written)  # type: ignore[no-untyped-call]
        body = written.getvalue().partition("</style>")[2].partition("</defs>")[2]
        body = re.sub(r'<g id="[^"]*"', "<g", body).replace("xlink:href", "href")
        for index, random_id in enumerate(re.findall(r' id="([^"]*)"', body)):
            body = body.replace(random_id, f"{name}-{index}")
        body = re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", body))
        return Markup(f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" aria-hidden="true">{body}')

    def _rule(self, across: list[float], up: list[float], colour: str, layer: float) -> None:
        self._add(Line2D(across, up, color=colour, linewidth=1, linestyle="-", zorder=layer))

    def _dots(self, pen: Pen, across: Values, up: Values, size: float) -> None:
        if len(across):
            # Large dots lie over small ones, and an earlier series over a later one.
            layer = 5 + size - len(self._figure.artists) / 1000
            dots = Line2D(across, up, linestyle="", marker=pen.marker, markersize=size, zorder=layer)
            dots.set(markerfacecolor=pen.colour, markeredgecolor="white", markeredgewidth=size // 4)
            self._add(dots)

    def _fill(self, outlines: list[Values], colour: str, opacity: float, layer: float) -> None:
        if outlines:
            shape = Path.make_compound_path(*(Path(outline) for outline in outlines))
            self._add(PathPatch(shape, facecolor=colour, alpha=opacity, linewidth=0, zorder=layer))

    def _add(self, mark: Line2D | PathPatch) -> None:
        self._figure.add_artist(mark)


def _column_starts(across: Values) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(np.floor(across * COLUMNS), prepend=-np.inf))


def _extremes(across: Values, up: Values) -> NDArray[np.intp]:
    """Of a long line, the ends and each column's lowest and highest points, so that no spike is lost."""
    if len(up) <= 2 * COLUMNS:
        return np.arange(len(up))
    starts = _column_starts(across)
    kept = [0, len(up) - 1]
    for start, column in zip(starts, np.split(up, starts[1:]), strict=True):
        empty = np.isnan(column).all()
        kept += [start] if empty else [start + np.nanargmin(column), start + np.nanargmax(column)]
    return np.unique(kept)


def _scatter(across: Values, up: Values) -> NDArray[np.intp]:
    """Of a cloud, one point in each cell of a grid, so that no outlier is lost."""
    kept = np.arange(len(up))
    cells = COLUMNS // 2
    while len(kept) > MOST_DOTS["points"]:
        cell = np.floor(across[kept] * cells) * (cells + 1) + np.floor(up[kept] * cells / 2)
        kept = kept[np.unique(cell, return_index=True)[1]]
        cells = cells * 3 // 4
    return kept
