"""Lengths and coordinates."""

import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pyproj import Geod

from app.intake.geometry import features
from app.intake.geometry.crs import geodesic_m, planar, system_of, transform
from app.intake.geometry.plane import plane_around
from app.intake.geometry.vertices import read_vertices
from app.intake.synthetic import synthetic_town
from tests.intake.files import as_csv, as_geojson, load, reasons, refusal, warned, write_layer

RECORD = {"pipe_id": "A", "installed": 1950, "material": "CI", "diameter_mm": 150}
UTM_LINE = [[540_000, 4_810_000], [540_300, 4_810_400]]
# The length of a degree of the equator on WGS 84.
DEGREE_M = 111_319.491


def with_wkt(*shapes, **extra):
    rows = ([f"P{at}", 1950, "CI", 150, *extra.values(), shape] for at, shape in enumerate(shapes))
    return as_csv([[*RECORD, *extra, "WKT"], *rows])


def named(code):
    return {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}


def test_geodesic_lengths_agree_with_proj():
    geod = Geod(ellps="WGS84")
    rng = np.random.default_rng(3)
    for _ in range(200):
        east, north = rng.uniform(-180, 180), rng.uniform(-85, 85)
        end = geod.fwd(east, north, rng.uniform(0, 360), metres := rng.uniform(1, 10_000))
        assert geodesic_m(np.array([east, end[0]]), np.array([north, end[1]]))[0] == pytest.approx(
            metres, abs=1e-3
        )


@pytest.mark.parametrize("batch_bytes", [1, 200, 5_000])
def test_shapes_read_in_batches_equal_those_read_at_once(monkeypatch, batch_bytes):
    rng = np.random.default_rng(4)
    spellings = [
        "LINESTRING ({} {}, {} {})",
        "MULTILINESTRING ((0 0, {} {}), (1 1, {} {}))",
        "POINT Z ({} {} {})",
        '{{"type": "LineString", "coordinates": [[{}, {}], [{}, {}]]}}',
        "LINESTRING ({} {})",
        "",
    ]
    texts = pl.Series([rng.choice(spellings).format(*rng.uniform(-9, 9, 4)) or None for _ in range(200)])
    whole = features.read_shapes(texts, {"metres": geodesic_m})
    assert 100 < whole["geojson"].count() < 170
    monkeypatch.setattr(features, "BATCH_BYTES", batch_bytes)
    assert_frame_equal(features.read_shapes(texts, {"metres": geodesic_m}), whole, rel_tol=1e-12)


def test_well_known_text_in_its_spellings():
    network = load(
        with_wkt(
            "LINESTRING(0 0,0.001 0)",
            "SRID=4326;linestring z ( 0 0 5 , 1e-3 0 6 )",
            "LINESTRING M (0 0 7, .001 0 8)",
            "MULTILINESTRING ((0 0, 0.0004 0), (1 0, 1.0006 0))",
            "LINESTRING (179.9995 0, -179.9995 0)",
            json.dumps({"coordinates": [[0, 0], [0.001, 0]], "type": "LineString"}),
            "LINESTRING (0 0, here)",
            "LINESTRING EMPTY",
        )
    )
    assert network.pipes["length_m"].to_list() == pytest.approx([DEGREE_M / 1000] * 6)
    assert [json.loads(text)["coordinates"] for text in network.geometry["geojson"][1:4]] == [
        [[0, 0, 5], [0.001, 0, 6]],
        [[0, 0], [0.001, 0]],
        [[[0, 0], [0.0004, 0]], [[1, 0], [1.0006, 0]]],
    ]
    assert reasons(network) == {8: "no_length", 9: "no_length"}
    assert warned(network, "1 row whose geometry")


def test_the_synthetic_towns_lengths_match_its_lines():
    register = synthetic_town(200, seed=1)["pipes"].content
    measured = load(register.replace(b"length_m", b"other")).pipes["length_m"]
    assert measured.to_list() == pytest.approx(load(register).pipes["length_m"].to_list(), abs=0.3)


@pytest.mark.parametrize(
    ("code", "line", "metres"),
    [
        (26917, UTM_LINE, 500),
        (2263, [[1_000_000, 200_000], [1_000_300, 200_400]], 500 * 1200 / 3937),
        (3857, [[0, 8_399_737.89], [1000, 8_399_737.89]], 501.26),
    ],
)
def test_projected_units_are_honoured(tmp_path, code, line, metres):
    files = [write_layer(tmp_path / name, [RECORD], [line], f"EPSG:{code}") for name in ("a.shp", "b.gpkg")]
    for content in (*files, as_geojson([RECORD], [line], crs=named(code))):
        network = load(content)
        assert network.pipes["length_m"][0] == pytest.approx(metres, abs=0.01)
        assert network.crs == f"EPSG:{code}"
        assert json.loads(network.geometry["geojson"][0])["coordinates"] == line


@pytest.mark.parametrize("shape", ["LINESTRING (540000 4810000, 540300 4810400)", "LINESTRING (0 0, 30 40)"])
def test_plain_coordinates_are_never_taken_for_degrees(shape):
    assert refusal(with_wkt(shape)).pointer == "/options/pipes/crs"
    network = load(with_wkt(shape), pipes={"units": {"length": "ft"}})
    assert network.pipes["length_m"][0] in (pytest.approx(152.4), pytest.approx(15.24))
    assert network.crs == "unknown"


def test_geometry_settles_an_unlabelled_length_column():
    line = "LINESTRING (0 0, 0.001 0)"
    assert load(with_wkt(line, Length=365)).account.pipes.units["length"] == "ft"
    assert load(with_wkt(line, Shape_Length=0.001 * 1.3)).pipes["length_m"][0] == pytest.approx(
        DEGREE_M / 1000
    )
    assert load(with_wkt(line, length_m="")).pipes["length_m"][0] == pytest.approx(DEGREE_M / 1000)
    assert warned(load(with_wkt(line, length_m=365)), "suggests ft")


def test_valves_in_another_system_stay_off_the_map():
    network = load(with_wkt("LINESTRING (0 0, 0.001 0)"), None, "valve_id,class,x,y\n1,gate,540000,4810000\n")
    assert network.geometry["feature"].to_list() == ["pipe"]
    assert warned(network, "coordinate system")


@pytest.mark.parametrize(
    ("code", "kept"), [(4267, "EPSG:4267"), (4277, "EPSG:4277"), (4269, None), (4171, None)]
)
def test_degrees_keep_a_datum_that_is_not_like_wgs84(code, kept):
    network = load(with_wkt("LINESTRING (0 0, 0.001 0)"), pipes={"crs": f"EPSG:{code}"})
    assert (network.crs, network.pipes["length_m"][0]) == (kept, pytest.approx(DEGREE_M / 1000))


@pytest.mark.parametrize("code", ["EPSG:102718", "ESRI:102718", "ESRI:2263"])
def test_esris_codes_under_either_authority(code):
    network = load(with_wkt("LINESTRING (1000000 200000, 1000300 200400)"), pipes={"crs": code})
    assert network.pipes["length_m"][0] == pytest.approx(500 * 1200 / 3937)


@pytest.mark.parametrize("code", [4326, 4807, 3857, 2154, 27572])
def test_the_plane_is_in_metres_and_leads_back(code):
    longitudes, latitudes = np.array([2.3, 2.31, 2.31]), np.array([48.8, 48.8, 48.81])
    x, y = transform(longitudes, latitudes, None, f"EPSG:{code}")
    plane = plane_around(system_of(f"EPSG:{code}"), x[0], y[0])
    east, north = plane.to_metres(x, y)
    assert planar(east, north) == pytest.approx(geodesic_m(longitudes, latitudes), rel=1e-3)
    assert np.array(plane.from_metres(east, north)) == pytest.approx(np.array([x, y]), rel=1e-9)


def test_stored_geojson_as_vertices_and_lines():
    lines = '{"type":"MultiLineString","coordinates":[[[0,0],[1,0,5]],[[2,0],[3,4e-1]]]}'
    found = read_vertices(pl.Series([None, lines, '{"type":"MultiPoint","coordinates":[[4.5,52],[1,2]]}']))
    assert (found.x.tolist(), found.y.tolist()) == ([0, 1, 2, 3, 4.5, 1], [0, 0, 0, 0.4, 52, 2])
    assert (found.row.tolist(), found.part.tolist()) == ([1, 1, 1, 1, 2, 2], [0, 0, 1, 1, 2, 3])
    assert [line.wkt for line in found.lines()[0]] == ["LINESTRING (0 0, 1 0)", "LINESTRING (2 0, 3 0.4)"]
