"""A chart with numbers on both axes, laid out for the page."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from app.analyses.presentation import Chart, Series
from app.reports import palette
from app.reports.axes import Axis, Tick, Values, fit_axis
from app.reports.formats import number, number_format, shorten
from app.reports.marks import MOST_DOTS, Canvas, Pen
from app.wording import counted

MOST_SERIES = 21
LONGEST_LABEL = 120
_MARKERS = "oDs^v"
_DASHES = ((), (2.0, 3.0), (10.0, 3.0, 2.0, 3.0))


@dataclass(frozen=True)
class Plot:
    chart: Chart
    svg: Markup
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    log_x: bool
    log_y: bool
    legend: list[Pen]
    description: str
    """What the picture shows, for a reader who cannot see it."""
    notes: list[str]


class _Points(NamedTuple):
    style: str
    x: Values
    y: Values
    y_high: Values


def draw_plot(chart: Chart, name: str) -> Plot:
    series, notes = first_series(chart)
    points = [_points(one) for one in series]
    pens = _pens(series, points)
    spacing = _bar_spacing(points)
    across = np.concatenate([one.x[~np.isnan(one.y)] for one in points])
    up = np.concatenate([values for one in points for values in (one.y, one.y_high)])
    x_axis = fit_axis(across, log=chart.log_x, across=True, margin=0.6 * spacing)
    y_axis = fit_axis(up, log=chart.log_y, from_zero=bool(spacing))

    canvas = Canvas(x_axis, y_axis)
    bars = [index for index, one in enumerate(points) if one.style == "bars"]
    for index, (pen, one) in enumerate(zip(pens, points, strict=True)):
        slot = (bars.index(index), len(bars)) if index in bars else (0, 1)
        _draw(canvas, pen, one, (x_axis, y_axis), spacing, slot)

    hidden = sum(int(((one.x <= 0) & x_axis.log | (one.y <= 0) & y_axis.log).sum()) for one in points)
    if hidden:
        notes.append(f"A logarithmic scale cannot show {counted(hidden, 'point')} at or below zero.")
    if any(len(one.x) > MOST_DOTS.get(one.style, len(one.x)) for one in points):
        notes.append("Crowded points are thinned.")
    description = " ".join(_describe(chart, pen, one) for pen, one in zip(pens, points, strict=True))
    return Plot(
        chart, canvas.svg(name), x_axis.ticks, y_axis.ticks, x_axis.log, y_axis.log, pens, description, notes
    )


def has_values(series: Series) -> bool:
    return any(value is not None for value in series.y[: len(series.x)])


def first_series(chart: Chart) -> tuple[list[Series], list[str]]:
    """The series to draw, and a note on those left out."""
    drawn = [series for series in chart.series if has_values(series)]
    notes = [f"The first {MOST_SERIES} of {len(drawn):,} series are shown."] * (len(drawn) > MOST_SERIES)
    return drawn[:MOST_SERIES], notes


def _points(series: Series) -> _Points:
    count = min(len(series.x), len(series.y))
    across, up = np.array(series.x[:count], dtype=float), np.array(series.y[:count], dtype=float)
    high = up.copy()
    if series.style == "band" and series.y_high:
        high[: len(series.y_high)] = np.array(series.y_high[:count], dtype=float)
    in_order = series.style == "trace" or (across[1:] <= across[:-1]).all()
    order = np.arange(count) if in_order else np.argsort(across, kind="stable")
    style = "points" if count == 1 and series.style in ("line", "dashed") else series.style
    return _Points(style, across[order], up[order], high[order])


def _pens(series: list[Series], points: list[_Points]) -> list[Pen]:
    """A band takes the colour of its line. When the colours run out, dashes and markers differ."""
    owners = [_band_owner(points, index) for index in range(len(points))]
    turns = {owner: turn for turn, owner in enumerate(sorted(set(owners)))}
    pens: list[Pen] = []
    for one, drawn, owner in zip(series, points, owners, strict=True):
        lap, colour = divmod(turns[owner], len(palette.DISTINCT))
        dashes = (7.0, 5.0 + 4 * lap) if drawn.style == "dashed" else _DASHES[lap]
        earlier = sum(pen.style in ("points", "trace") for pen in pens)
        marker = _MARKERS[earlier % len(_MARKERS)]
        label = shorten(one.label, LONGEST_LABEL)
        pens.append(Pen(label, drawn.style, palette.DISTINCT[colour], dashes, marker))
    return pens


def _band_owner(points: list[_Points], index: int) -> int:
    """The neighbouring series that runs inside a band; any other series owns itself."""
    band = points[index]
    for neighbour in (index + 1, index - 1) if band.style == "band" else ():
        if 0 <= neighbour < len(points):
            other = points[neighbour]
            alike = other.style not in ("band", "bars") and np.array_equal(other.x, band.x)
            if alike and np.mean((band.y <= other.y) & (other.y <= band.y_high)) > 0.5:
                return neighbour
    return index


def _bar_spacing(points: list[_Points]) -> float:
    """The least distance between bars, or zero when there are none."""
    places = [one.x[~np.isnan(one.y)] for one in points if one.style == "bars"]
    if not places:
        return 0.0
    centres = np.unique(np.concatenate(places))
    if len(centres) == 1:
        return max(1.0, abs(float(centres[0])) * 1e-4)
    return min(float(np.diff(centres / 2).min()), 1e307) * 2


def _draw(
    canvas: Canvas, pen: Pen, points: _Points, axes: tuple[Axis, Axis], spacing: float, slot: tuple[int, int]
) -> None:
    x_axis, y_axis = axes
    known = points.x[~np.isnan(points.y)]
    shown = (known.min() <= points.x) & (points.x <= known.max()) & ((points.x > 0) | (not x_axis.log))
    across, up = x_axis.place(points.x[shown]), y_axis.place(points.y[shown])
    if not len(across):
        return
    if points.style == "bars":
        room = _least_gap(across) if x_axis.log else spacing / x_axis.unit / (x_axis.high - x_axis.low)
        position, count = slot
        width = float(np.clip(0.76 * room, 0.002, 0.07 if x_axis.log else 0.2)) / count
        left = across + (position - count / 2) * width
        canvas.bars(pen, left, left + width, up)
    elif points.style == "band":
        low = np.where(y_axis.log & (points.y[shown] <= 0), 0.0, up)
        canvas.band(pen, across, low, y_axis.place(points.y_high[shown]))
    else:
        {"points": canvas.points, "trace": canvas.trace}.get(points.style, canvas.line)(pen, across, up)


def _least_gap(places: Values) -> float:
    return float(np.diff(np.unique(places)).min(initial=1.0))


def _describe(chart: Chart, pen: Pen, points: _Points) -> str:
    lowest, highest = int(np.nanargmin(points.y)), int(np.argmax(np.nan_to_num(points.y_high, nan=-np.inf)))
    places = [float(points.x[lowest]), float(points.x[highest])]
    place = number_format(chart.x_label, places)
    least = f"{number(float(points.y[lowest]))} at {place(places[0])}"
    if len(points.x) == 1 and points.style != "band":
        return f"{pen.label}: {least}."
    return (
        f"{pen.label}: lowest {least}, highest {number(float(points.y_high[highest]))} at {place(places[1])}."
    )
