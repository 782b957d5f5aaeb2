"""Coordinate systems and curves, as Esri JSON and GeoPackages spell them."""

import json
import math
import sqlite3
import struct
from contextlib import closing

import pytest
from pyproj import CRS

from tests.intake.files import as_geojson, load, refusal, warned, write_layer

# On the central meridian of UTM zone 17, whose grid lengths are taken as they are.
EAST, NORTH = 500_000, 4_800_000


def at(east, north):
    return [EAST + east, NORTH + north]


def esri(geometry, system=None):
    feature = {"attributes": {"pipe_id": "A", "installed": 1950}, "geometry": geometry}
    fields = [{"name": "pipe_id", "type": "esriFieldTypeString", "length": 20}]
    return json.dumps({"fields": fields, "features": [feature], "spatialReference": system})


@pytest.mark.parametrize(
    "system",
    [
        {"wkid": 2263},
        {"wkid": 2263.0},
        {"wkid": 102718},
        {"wkid": 102718, "latestWkid": 2263},
        {"wkid": 102718, "latestWkid": None},
        {"wkt": CRS("EPSG:2263").to_wkt("WKT1_ESRI")},
        {"wkt2": CRS("EPSG:2263").to_wkt()},
    ],
    ids=lambda system: str(system)[:40],
)
def test_a_system_in_feet_is_known_however_esri_states_it(system):
    line = {"paths": [[[1_000_000, 200_000], [1_000_328.083, 200_000]]]}
    for content in (esri(line, system), esri(line | {"spatialReference": system})):
        assert load(content).pipes["length_m"][0] == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize(
    ("steps", "length"),
    [
        ([{"c": [at(-100, 0), at(0, 100)]}], 100 * math.pi),
        ([{"c": [at(0, 100), at(-100, 0)]}, at(0, 150)], 150 * math.pi + 50),
        ([{"c": [at(300, 0), at(200, 0)]}], 200),
        ([{"a": [at(0, 100), at(0, 0), 1, 0]}], 50 * math.pi),
        ([{"a": [at(0, 100), at(0, 0), 0, 1]}], 150 * math.pi),
        # A quarter of an ellipse of 100 by 50: 100 E(3/4).
        ([{"a": [at(0, 50), at(0, 0), 1, 0, 0, 100, 0.5]}], 121.1056),
        # This Bezier curve's speed is 300 (1 - 2t + 2t^2), so its length is 200.
        ([{"b": [at(200, 0), at(100, 100), at(200, 100)]}], 200),
    ],
)
def test_esri_curves_have_their_true_length(steps, length):
    network = load(esri({"curvePaths": [[at(100, 0), *steps]]}, {"wkid": 26917}))
    assert network.pipes["length_m"][0] == pytest.approx(length, rel=2e-4)


def wkb(kind, *members, order="<", extra=0):
    start = struct.pack(f"{order}BII", order == "<", kind + extra, len(members))
    heights = [0.0] * {0: 0, 1000: 1, 3000: 2}[extra]
    return start + b"".join(
        each if isinstance(each, bytes) else struct.pack(f"{order}{2 + len(heights)}d", *each, *heights)
        for each in members
    )


def geopackage(path, shapes):
    rows = [{"pipe_id": f"P{number}", "installed": 1950} for number in range(len(shapes))]
    lines = [[at(0, 0), at(1, 0)]] * len(shapes)
    write_layer(path, rows, lines, "EPSG:26917", layer="mains", layer_options={"SPATIAL_INDEX": "NO"})
    with closing(sqlite3.connect(path)) as database, database:
        for number, shape in enumerate(shapes, 1):
            blob = b"GP\0\1" + struct.pack("<i", 26917) + shape
            database.execute("UPDATE mains SET geom = ? WHERE fid = ?", (blob, number))
    return path.read_bytes()


@pytest.mark.parametrize("spelling", [{}, {"order": ">"}, {"extra": 1000}, {"extra": 3000}], ids=str)
def test_geopackage_curves_have_their_true_length(tmp_path, spelling):
    half = wkb(8, at(100, 0), at(0, 100), at(-100, 0), **spelling)
    line = wkb(2, at(-100, 0), at(-100, -40), **spelling)
    compound = wkb(9, half, line, **spelling)
    circle = wkb(8, at(10, 0), at(-10, 0), at(10, 0), **spelling)
    shapes = [half, line, compound, wkb(11, compound, circle, **spelling), compound[:-9]]
    network = load(geopackage(tmp_path / "mains.gpkg", shapes))
    expected = [100 * math.pi, 40, 100 * math.pi + 40, 120 * math.pi + 40]
    assert network.pipes["length_m"].to_list() == pytest.approx(expected, rel=1e-4)
    assert json.loads(network.geometry["geojson"][2])["coordinates"][-2:] == [at(-100, 0), at(-100, -40)]
    assert warned(network, "1 row whose geometry is not")


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ('[{"pipe_id": "A", "length_m": 1},\n{"pipe_id": "B", "length_m": 2, "length_m": 3}]', "length_m"),
        ('{"pipe_id": "A", "length_m": 1}\n{"pipe_id": "B", "pipe_id": "C", "length_m": 2}', "pipe_id"),
        ('{"rows": [{"pipe_id": "A", "length_m": 1}],\n"rows": [{"pipe_id": "B", "length_m": 2}]}', "rows"),
        ('{"crs": "EPSG:2263", "rows": [{"pipe_id": "A", "length_m": 1}],\n"crs": "EPSG:26917"}', "crs"),
    ],
)
def test_a_key_with_two_values_is_refused_in_a_file(text, key):
    assert f'the key "{key}" twice in one object at line 2' in refusal(text).detail


def test_a_key_may_repeat_its_value_in_a_file():
    assert load('[{"pipe_id": "A", "installed": 1950, "length_m": 1, "length_m": 1}]').pipes.height == 1


def test_lines_with_no_attributes_are_a_register():
    lines = [[at(0, 0), at(0, length)] for length in (30, 40)]
    network = load(as_geojson([{}, {}], lines, crs="EPSG:26917"))
    assert network.pipes["length_m"].to_list() == [30, 40]
