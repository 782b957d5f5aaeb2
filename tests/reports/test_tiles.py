"""The map's index against Shapely, and its tiles pixel by pixel."""

import io
import json

import numpy as np
import polars as pl
import pytest
import shapely
from matplotlib.colors import to_hex
from PIL import Image
from pyproj import Transformer

from app.intake.network import GEOMETRY
from app.reports import outage
from app.reports.tiles import colouring, painting, views
from app.reports.tiles.atlas import PIPE, build_atlas, from_degrees
from app.reports.tiles.painting import TILE_PIXELS, Tile, paint_network


def atlas_of(lines, crs=None, valves=()):
    def text(kind, coordinates):
        return json.dumps({"type": kind, "coordinates": coordinates}, separators=(",", ":"))

    rows = [
        ("pipe", f"P{at}", text("MultiLineString" if isinstance(line[0][0], list) else "LineString", line))
        for at, line in enumerate(lines)
    ]
    rows += [("valve", f"V{at}", text("Point", point)) for at, point in enumerate(valves)]
    return build_atlas(pl.DataFrame(rows, GEOMETRY, orient="row"), crs)


def colour_at(atlas, colours, longitude, latitude, z, scale=1):
    x, y = (place * 2**z for place in from_degrees(longitude, latitude))
    png = paint_network(atlas, colours, Tile(z, int(x), int(y), scale))
    pixel = Image.open(io.BytesIO(png)).getpixel([int(place % 1 * TILE_PIXELS * scale) for place in (x, y)])
    return to_hex(np.array(pixel[:3]) / 255) if pixel[3] else None


def test_the_index_finds_what_shapely_finds():
    rng = np.random.default_rng(1)
    lines = rng.uniform(0, 0.1, (3000, 1, 2)) + rng.normal(0, 0.001, (3000, 4, 2)).cumsum(1) + [10, 50]
    atlas = atlas_of(lines.tolist())
    shapes = shapely.linestrings(np.stack(from_degrees(lines[..., 0], lines[..., 1]), -1))
    for longitude, latitude in rng.uniform(0, 0.1, (60, 2)) + np.array([10, 50]):
        x, y = from_degrees(longitude, latitude)
        box = (x - 2e-5, y - 1e-5, x + 2e-5, y + 1e-5)
        assert set(np.flatnonzero(shapely.intersects(shapes, shapely.box(*box)))) <= set(
            atlas.within(box).row
        )
        assert len(atlas.within(box).row) < 500
        distances = shapely.distance(shapes, shapely.Point(x, y))
        found = atlas.nearest(x, y, 1e-6, PIPE)
        if distances.min() > 1e-6:
            assert found is None
        else:
            along = shapes[distances.argmin()].project(shapely.Point(x, y), normalized=True)
            assert found == (distances.argmin(), pytest.approx(along, abs=1e-5))


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("most_smooth", [0, 100], ids=["dense", "smooth"])
def test_each_pipe_is_painted_where_it_lies_in_its_legend_colour(monkeypatch, most_smooth, scale):
    monkeypatch.setattr(painting, "MOST_SMOOTH_STROKES", most_smooth)
    atlas = atlas_of([[[10, 50 + at / 1000], [10.05, 50 + at / 1000]] for at in range(3)])
    table = pl.DataFrame({"pipe_id": ["P1", "P0", "P1", "lost"], "year": [2040, 2040, 2030, 2030]})
    colours = colouring.by_column(atlas, table, "year")
    legend = {key.label: key.colour for key in colours.legend}
    assert [(key.label, key.features) for key in colours.legend] == [
        ("2030", 1),
        ("2040", 1),
        ("Other pipes", 1),
    ]
    assert views.describe_map(atlas, colours).notes == ["Not drawn, for want of geometry: 1 pipe."]
    # At 20, the tile holds neither end of any pipe.
    for z in (13, 20):
        found = [colour_at(atlas, colours, 10.02, 50 + at / 1000, z, scale) for at in (0, 1, 2, 0.5)]
        assert found == [legend["2040"], legend["2030"], legend["Other pipes"], None]


def test_a_line_keeps_its_width_across_the_edge_of_a_tile():
    atlas = atlas_of([[[-0.0002, 0.001], [0.0002, 0.01]]])
    tiles = [paint_network(atlas, colouring.plain(atlas), Tile(15, x, 2**14 - 1)) for x in (2**14 - 1, 2**14)]
    widths = np.hstack([np.array(Image.open(io.BytesIO(png)))[:, :, 3] for png in tiles]).sum(1)[60:450] / 255
    assert widths == pytest.approx(widths[0], abs=0.05)
    assert widths[0] > 3


def test_a_grid_is_put_in_its_place_on_earth():
    degrees = [[-80.5, 43.45], [-80.49, 43.46]]
    way = Transformer.from_crs(4326, 26917, always_xy=True)
    atlas = atlas_of([[list(way.transform(*point)) for point in degrees]], "EPSG:26917")
    view = views.describe_map(atlas, colouring.plain(atlas))
    assert view.on_earth
    assert view.bounds == pytest.approx(np.ravel(degrees), abs=1e-4)


@pytest.mark.parametrize(("unit", "crs"), [(1e-3, "unknown"), (1e7, "unknown"), (1e4, None)])
def test_an_unknown_system_keeps_its_shape_with_north_up(unit, crs):
    atlas = atlas_of((unit * np.array([[[5, 5], [7, 5]], [[5, 5], [5, 6]]])).tolist(), crs)
    view = views.describe_map(atlas, colouring.plain(atlas))
    west, south, east, north = view.bounds
    assert not view.on_earth
    assert (east - west) / (north - south) == pytest.approx(2, rel=1e-3)
    assert [hit.id for hit in views.hits_at(atlas, west, north, 18, False).items] == ["P1"]
    assert [hit.id for hit in views.hits_at(atlas, east, south, 18, False).items] == ["P0"]


def test_a_town_across_the_180th_meridian_stays_in_one_piece():
    atlas = atlas_of([[[179.99, -16.8], [-179.99, -16.8]]])
    assert views.in_degrees(atlas.bounds) == pytest.approx([179.99, -16.8, 180.01, -16.8])
    for longitude in (-179.995, 180.005):
        assert [hit.along for hit in views.hits_at(atlas, longitude, -16.8, 15, False).items] == [0.75]


def test_a_stray_does_not_shrink_the_town():
    town = [[[10 + at / 1000, 50], [10 + at / 1000, 50.01]] for at in range(100)]
    atlas = atlas_of([*town, [[0, 0], [0.001, 0]]])
    assert views.in_degrees(atlas.bounds) == pytest.approx([10, 50, 10.099, 50.01])
    assert atlas.strays == 1


@pytest.mark.parametrize("valves", [[], [[10, 50]]])
def test_nothing_or_one_valve_still_makes_a_map(valves):
    atlas = atlas_of([], valves=valves)
    colours = colouring.plain(atlas)
    assert views.describe_map(atlas, colours).bounds == ([10, 50, 10, 50] if valves else None)
    assert colour_at(atlas, colours, 10, 50, 16) == (colouring.PLAIN if valves else None)
    assert len(views.hits_at(atlas, 10, 50, 16, False).items) == len(valves)


def test_the_dry_colour_stops_at_the_valve_in_a_line_of_two_parts():
    atlas = atlas_of([[[[0, 0], [0.002, 0]], [[0.01, 0], [0.011, 0], [0.012, 0]]]])
    pieces = pl.DataFrame(
        {"pipe_id": "P0", "segment": [1, 2], "from_share": [0.0, 0.625], "to_share": [0.625, 1]}
    )
    dry = outage.dry_strokes(atlas, np.array([outage.WET, outage.SHUT, outage.WET]), pieces)
    longitudes = np.sort(360 * (dry.strokes.ends[::2] - 0.5), axis=None)
    assert longitudes == pytest.approx([0, 0.002, 0.01, 0.0105], abs=1e-8)
    (feature,) = views.features_of(atlas, {"pipe": pl.Series(["P0", "lost"])})["features"]
    assert feature["geometry"]["coordinates"] == [[[0, 0], [0.002, 0]], [[0.01, 0], [0.011, 0], [0.012, 0]]]
