import base64
import io
import json

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from app.analyses.presentation import Map
from app.reports import vertices
from app.reports.maps import draw_map
from app.reports.shading import shade
from app.reports.vertices import read_vertices
from tests.reports.documents import document, geometry, line, town


def drawn(table, shapes, **fields):
    wanted = Map(title="Where", table="rows", column=table.columns[-1], legend="Value")
    return draw_map(wanted, document(tables={"rows": table}, geometry=shapes, **fields))


def pixels(picture, colour):
    """Rows from the top, and columns, that have this colour."""
    image = imread(io.BytesIO(base64.b64decode(picture.png_base64)))[..., :3]
    return np.nonzero(np.abs(image - np.array(to_rgb(colour), dtype=np.float32)).sum(axis=2) < 0.02)


def test_every_kind_of_geometry_gives_its_vertices():
    shapes = [
        {"type": "LineString", "bbox": [0, 0, 9, 9], "coordinates": [[1, 2, 99], [-3e-7, 4.5, 99]]},
        {"type": "LineString", "coordinates": []},
        {"coordinates": [[[1, 1], [2, 2]], [[3, 3], [4, 4]]], "type": "MultiLineString"},
        {"type": "MultiPoint", "coordinates": [[5, 5], [6, 6]]},
    ]
    assert read_vertices(pl.Series([json.dumps(shape, indent=1) for shape in shapes])).rows() == [
        (0, 1, 2, False),
        (0, -3e-7, 4.5, True),
        (2, 1, 1, False),
        (2, 2, 2, True),
        (2, 3, 3, False),
        (2, 4, 4, True),
        (3, 5, 5, True),
        (3, 6, 6, True),
    ]


def test_past_the_limit_lines_lose_bends_but_keep_their_ends(monkeypatch):
    monkeypatch.setattr(vertices, "MOST_VERTICES", 30)
    shape = json.dumps(line(*((step, 0) for step in range(100))))
    kept = read_vertices(pl.Series([shape] * 3))
    assert len(kept) <= 30 + 2 * 3
    assert kept.filter(pl.col("x").is_in([0.0, 99.0]))["x"].to_list() == [0, 99] * 3


def test_pipes_lie_where_they_should_in_their_colours_and_to_scale():
    # At 60 degrees north, both are 1,112 m long.
    shapes = geometry({"north": line((10, 60.01), (10.02, 60.01)), "west": line((10, 60), (10, 60.01))})
    picture = drawn(pl.DataFrame({"pipe_id": ["west", "north"], "risk": [1, 2]}), shapes)
    (west_rows, west_columns), (north_rows, north_columns) = (
        pixels(picture, key.colour) for key in picture.keys
    )

    assert north_rows.max() < 40
    assert west_columns.max() < north_columns.min() + 10
    assert np.ptp(north_columns) == pytest.approx(np.ptp(west_rows), rel=0.01)
    assert picture.scale.label == "200 m"
    assert np.ptp(north_columns) / (picture.scale.share * picture.width) == pytest.approx(
        1112 / 200, rel=0.01
    )


def test_the_key_and_notes_account_for_every_pipe():
    pipes, shapes = town(200)
    shapes = pl.concat([shapes, geometry({"stray": line((0, 0), (0, 0.001))})])
    table = pl.DataFrame(
        {"pipe_id": [*pipes["pipe_id"][:3], "007", "nowhere"], "year": [2032] * 3 + [2031] * 2}
    )
    picture = drawn(table, shapes)
    assert [(key.label, key.features) for key in picture.keys] == [
        ("2031", "1 pipe"),
        ("2032", "2 pipes"),
        ("Other pipes", "198 pipes"),
    ]
    assert picture.notes == [
        "Not drawn, for want of geometry: 1 pipe.",
        "Not drawn, for lying far from the rest: 1 feature.",
    ]


def test_one_valve_is_a_dot():
    shapes = geometry({"V1": {"type": "Point", "coordinates": [5e5, 4e6]}}, "valve")
    picture = drawn(pl.DataFrame({"valve_id": ["V1"], "class": ["gate"]}), shapes, crs="EPSG:26917")
    assert 10 < len(pixels(picture, picture.keys[0].colour)[0]) < 400


def test_an_empty_table_leaves_the_network_grey():
    pipes, shapes = town(20)
    assert [key.label for key in drawn(pipes.clear(), shapes).keys] == ["Other pipes"]


@pytest.mark.parametrize("shapes", [None, geometry({}), geometry({"007": line()})])
def test_there_is_no_map_without_geometry(shapes):
    assert drawn(town(2)[0], shapes) is None


def test_a_large_network_makes_a_picture_of_bounded_size():
    assert len(drawn(*town(100_000)).png_base64) < 3_000_000


def test_each_value_falls_in_the_class_that_its_label_names():
    values = np.random.default_rng(0).lognormal(size=1000)
    shading = shade(pl.Series("rate", values))
    edges = [0, *(float(label.split()[0]) for label in shading.labels[1:]), np.inf]
    classes = shading.classes.to_numpy()
    assert len(shading.labels) == 5
    assert ((np.take(edges, classes) <= values) & (values < np.take(edges, classes + 1))).all()


def test_levels_keep_their_order_and_rare_names_are_pooled():
    assert shade(pl.Series(["high"], dtype=pl.Enum(["low", "high"]))).labels == ["low", "high"]
    shading = shade(pl.Series([*"zzabcdefgh", None]))
    assert shading.labels == [*"zabcde", "Others"]
    assert shading.classes.to_list() == [0, 0, 1, 2, 3, 4, 5, 6, 6, 6, None]
