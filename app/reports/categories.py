"""A chart of named things: a row of bars for each name, so that any name fits and every value is shown."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.analyses.presentation import Chart, Series
from app.reports import palette
from app.reports.axes import fit_axis
from app.reports.charts import LONGEST_LABEL, first_series
from app.reports.formats import MISSING, decimals_for, number, shorten
from app.reports.marks import Pen

MOST_BARS = 60


class Bar(NamedTuple):
    pen: Pen
    start: float
    end: float
    value: str


@dataclass(frozen=True)
class BarRows:
    chart: Chart
    rows: list[tuple[str, list[Bar]]]
    baseline: float
    log_y: bool
    legend: list[Pen]
    notes: list[str]


def has_categories(chart: Chart) -> bool:
    """Names that count upwards, as years do, belong on an ordinary axis."""
    if not any(series.x and isinstance(series.x[0], str) for series in chart.series):
        return False
    return not all(_counts_upwards([_name(place) for place in series.x]) for series in chart.series)


def draw_bar_rows(chart: Chart) -> BarRows:
    series, notes = first_series(chart)
    spans = [_spans(one) for one in series]
    keys = list(dict.fromkeys(key for one in spans for key in one))
    most = MOST_BARS // max(Counter(key for one in spans for key in one).values())
    if len(keys) > most:
        notes.append(f"The first {most} of {len(keys):,} are shown.")
        keys = keys[:most]
    values = [end for one in spans for key in keys for end in one.get(key, ()) if end is not None]
    axis = fit_axis(np.array(values, dtype=float), log=chart.log_y, from_zero=True)
    # With no ticks to end on, the longest bar can fill the row.
    reach = np.nan_to_num(axis.place(np.array(values, dtype=float)))
    start, width = min(reach.min(initial=1), axis.baseline), float(np.ptp([*reach, axis.baseline])) or 1.0
    baseline = (axis.baseline - start) / width
    decimals = decimals_for(values)

    def bar(pen: Pen, span: tuple[float | None, ...]) -> Bar:
        known = [end for end in span if end is not None]
        places = ((np.nan_to_num(axis.place(np.array(known, dtype=float))) - start) / width).tolist()
        ends = places if len(places) == 2 else [*places, baseline]
        return Bar(pen, min(ends), max(ends), " to ".join(number(end, decimals) for end in known) or MISSING)

    pens = [_pen(one, turn) for turn, one in enumerate(series)]
    rows = [
        (
            shorten(key[0], LONGEST_LABEL),
            [bar(pen, one[key]) for pen, one in zip(pens, spans, strict=True) if key in one],
        )
        for key in keys
    ]
    return BarRows(chart, rows, baseline, axis.log, pens, notes)


def _pen(series: Series, turn: int) -> Pen:
    colour = palette.DISTINCT[turn % len(palette.DISTINCT)]
    return Pen(shorten(series.label, LONGEST_LABEL), "bars", colour)


def _name(place: float | str) -> str:
    return place if isinstance(place, str) else str(place).removesuffix(".0")


def _counts_upwards(names: list[str]) -> bool:
    whole = all(
        name.isascii() and name.isdigit() and len(name) <= 4 and name == str(int(name)) for name in names
    )
    return whole and len(names) > 2 and all(int(later) - int(name) == 1 for name, later in pairwise(names))


def _spans(series: Series) -> dict[tuple[str, int], tuple[float | None, ...]]:
    """Each bar's value, or a band's two, by its name and how often that name has come."""
    highs = series.y_high or [] if series.style == "band" else []
    seen: Counter[str] = Counter()
    spans = {}
    for index, (name, value) in enumerate(zip(map(_name, series.x), series.y, strict=False)):
        seen[name] += 1
        spans[name, seen[name]] = (value, *highs[index : index + 1])
    return spans
