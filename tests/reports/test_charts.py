import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.reports.axes import fit_axis
from app.reports.categories import draw_bar_rows, has_categories
from app.reports.charts import draw_plot
from app.reports.html import render_html
from app.reports.marks import HEIGHT, WIDTH
from tests.reports.documents import chart, document, series

STYLES = ["line", "dashed", "points", "trace", "bars", "band"]
ANY_NUMBER = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-3, 3)
ANY_VALUES = st.lists(st.none() | ANY_NUMBER, max_size=5)
ANY_SERIES = st.builds(
    series,
    st.lists(ANY_NUMBER, max_size=5) | st.lists(st.text(max_size=3), max_size=3),
    ANY_VALUES,
    st.sampled_from(STYLES),
    y_high=st.none() | ANY_VALUES,
)


def vertices(plot, colour):
    """Of the paths in one colour, as places on the two axes."""
    paths = re.findall(rf'<path d="([^"]*)"[^>]*{colour}', plot.svg)
    places = np.array(re.findall(r"[ML] (\S+) (\S+)", " ".join(paths)), dtype=float)
    return np.column_stack([places[:, 0] / WIDTH, 1 - places[:, 1] / HEIGHT])


@pytest.mark.parametrize(
    ("values", "log", "labels"),
    [
        ([2031, 2032, 2033], False, "2031 2032 2033"),
        ([1e5, 2.4e6], False, "0 0.5M 1.0M 1.5M 2.0M 2.5M"),
        ([0.0, 0.3], False, "0 0.05 0.10 0.15 0.20 0.25 0.30"),
        ([0.1 + 0.2, 0.3], False, "0.3"),
        ([0.01, -1, 0, 1000], True, "0.01 0.1 1 10 100 1,000"),
        ([0, 0], True, "0 0.5 1.0"),
    ],
)
def test_ticks_are_round_and_years_stay_whole(values, log, labels):
    assert [tick.label for tick in fit_axis(np.array(values, dtype=float), log=log).ticks] == labels.split()


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(ANY_NUMBER, min_size=1, max_size=3), st.booleans(), st.booleans())
def test_an_axis_holds_its_values_under_distinct_labels(values, log, across):
    values = np.array(values, dtype=float)
    axis = fit_axis(values, log=log, across=across)
    places = axis.place(values[values > 0] if axis.log else values)
    labels = [tick.label for tick in axis.ticks]
    assert ((places > -1e-3) & (places < 1 + 1e-3)).all()
    assert 1 <= len(labels) == len(set(labels)) <= 12


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(ANY_SERIES, max_size=3), st.booleans(), st.booleans())
def test_any_chart_draws_inside_its_frame(drawn, log_x, log_y):
    page = render_html(document(charts=[chart(*drawn, log_x=log_x, log_y=log_y)]))
    figure = page.partition("<figure")[2]
    places = np.array(re.findall(r"[ML] (-?[\d.]+) (-?[\d.]+)", figure), dtype=float).reshape(-1, 2)
    assert not re.search(r"\b(nan|inf)\b", figure)
    assert ((places > -40) & (places < np.array([WIDTH, HEIGHT]) + 40)).all()


@pytest.mark.parametrize("style", STYLES)
def test_a_huge_series_makes_a_small_picture(style):
    up = np.random.default_rng(0).normal(size=100_000)
    plot = draw_plot(chart(series(range(len(up)), up.tolist(), style, y_high=(up + 1).tolist())), "c")
    assert 3000 < len(plot.svg) < 120_000


def test_thinning_keeps_a_spike():
    up = [1.0] * 50_000
    up[12_345] = 10.0
    plot = draw_plot(chart(series(range(50_000), up)), "c")
    line = vertices(plot, plot.legend[0].colour)
    assert line[line[:, 1].argmax()] == pytest.approx([12_345 / 50_000, 1], abs=1e-3)


def test_a_trace_keeps_its_order_and_a_line_is_sorted():
    plot = draw_plot(chart(series([4, 0, 2], [1, 2, 0]), series([4, 0, 2], [1, 2, 0], "trace")), "c")
    assert vertices(plot, plot.legend[0].colour)[:, 0].tolist() == [0, 0.5, 1]
    assert vertices(plot, plot.legend[1].colour)[:, 0].tolist() == [1, 0, 0.5]


def test_a_value_between_gaps_is_a_dot():
    assert draw_plot(chart(series(range(5), [1, 2, None, 3, None])), "c").svg.count("<use") == 1


def test_a_logarithmic_axis_says_what_it_cannot_show():
    plot = draw_plot(chart(series([1, 2, 3, 4], [0, -1, 5, 50]), log_y=True), "c")
    assert plot.notes == ["A logarithmic scale cannot show 2 points at or below zero."]


def test_many_series_all_look_different_and_the_rest_are_counted():
    plot = draw_plot(chart(*(series([0, 1], [0, index]) for index in range(30))), "c")
    assert len({(pen.colour, pen.dashes) for pen in plot.legend}) == 21
    assert plot.notes == ["The first 21 of 30 series are shown."]


def test_a_band_shares_the_colour_of_the_line_inside_it():
    drawn = series([0, 1], [9, 9]), series([0, 1], [1, 1], "band", y_high=[3, 3]), series([0, 1], [2, 2])
    outside, band, inside = draw_plot(chart(*drawn), "c").legend
    assert band.colour == inside.colour != outside.colour


def test_named_bars_grow_from_zero_and_keep_repeated_names():
    rows = draw_bar_rows(chart(series(["a", "b", "a"], [-1, 3, None], "bars"))).rows
    assert [(name, bar.start, bar.end) for name, (bar,) in rows] == [
        ("a", 0, 0.25),
        ("b", 0.25, 1),
        ("a", 0.25, 0.25),
    ]


def test_years_written_as_text_go_on_an_axis_and_ids_do_not():
    assert not has_categories(chart(series(["2031", "2032", "2033"], [1, 2, 3], "bars")))
    assert has_categories(chart(series(["007", "008", "009"], [1, 2, 3], "bars")))
