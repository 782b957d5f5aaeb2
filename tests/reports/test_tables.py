import csv
import io
import json
import math
from datetime import date

import polars as pl
import pyogrio.raw
import pyproj
import pytest
import shapely

from app.errors import InputError, NotFoundError
from app.reports import tables
from app.reports.tables import table_csv, table_geojson
from tests.reports.documents import geometry, line


def read_csv(table, delimiter=","):
    return list(csv.reader(io.StringIO(table_csv(table).decode(), newline=""), delimiter=delimiter))


def test_csv_keeps_ids_digits_and_negative_numbers():
    table = pl.DataFrame(
        {
            "pipe_id": ["007", "-12", 'Ø 5", 東\nside'],
            "gain": [-0.1 - 0.2, math.nan, math.inf],
            "laid": [date(1888, 1, 2), None, None],
        }
    )
    assert read_csv(table) == [
        ["pipe_id", "gain", "laid"],
        ["007", "-0.30000000000000004", "1888-01-02"],
        ["-12", "", ""],
        ['Ø 5", 東\nside', "", ""],
    ]


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+A1", "@SUM(A1)", "  =1", "\tx", "\uff1d1"])
def test_csv_text_and_headers_never_start_a_formula(text, dtype):
    assert read_csv(pl.Series(text, [text], dtype).to_frame()) == [[f"'{text}"], [f"'{text}"]]


def test_csv_opened_with_semicolons_has_no_formula_either():
    table = pl.DataFrame({"row": ["a;=1+1;-5;-1+SUM(A1)"]})
    assert read_csv(table, ";")[1] == ["a", "'=1+1", "-5", "'-1+SUM(A1)"]


def test_an_empty_csv_keeps_its_header():
    assert table_csv(pl.DataFrame(schema={"pipe_id": pl.String, "year": pl.Int32})) == b"pipe_id,year\n"
    assert table_csv(pl.DataFrame()) == b""


def test_geojson_has_every_row_in_order_with_the_uploaded_coordinates(monkeypatch):
    monkeypatch.setattr(tables, "BATCH_ROWS", 2)
    shape = line((541234.123456789, 4811234.5, 330.25), (541240, 4811250, 331))
    shapes = pl.concat([geometry({"007": shape}), geometry({"7": line((1, 2), (3, 4))}, "valve")])
    table = pl.DataFrame({"pipe_id": ["7", "007", "007"], 'say "x"': [math.nan, -1.5, 2.0]})

    collection = json.loads(table_geojson(table, shapes, "EPSG:26917"))

    assert collection["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::26917"
    assert [feature["geometry"] for feature in collection["features"]] == [None, shape, shape]
    assert [feature["properties"] for feature in collection["features"]] == table.fill_nan(None).to_dicts()


def test_geojson_of_valves_in_degrees_names_no_coordinate_system():
    point = {"type": "Point", "coordinates": [-80.5, 43.4]}
    shapes, table = geometry({"V1": point}, "valve"), pl.DataFrame({"valve_id": ["V1"]})
    feature = {"type": "Feature", "properties": {"valve_id": "V1"}, "geometry": point}
    assert json.loads(table_geojson(table, shapes, None)) == {
        "type": "FeatureCollection",
        "features": [feature],
    }
    assert json.loads(table_geojson(table.clear(), shapes, None))["features"] == []


@pytest.mark.parametrize(
    ("column", "shapes", "remedy"),
    [
        ("year", geometry({"1": line((0, 0), (1, 1))}), "Download it as CSV"),
        ("pipe_id", None, "Upload the pipe register as GeoJSON"),
        ("valve_id", geometry({"1": line((0, 0), (1, 1))}), "Upload the valve register as GeoJSON"),
    ],
)
def test_geojson_that_cannot_be_made_names_the_remedy(column, shapes, remedy):
    with pytest.raises(NotFoundError, match=remedy):
        table_geojson(pl.DataFrame({column: ["1"]}), shapes, None)


def opened_by_gdal(content):
    meta, _, shapes, _ = pyogrio.raw.read(content)
    return pyproj.CRS(meta["crs"]), shapely.get_coordinates(shapely.from_wkb(shapes))


@pytest.mark.parametrize(
    ("crs", "uploaded", "on_wgs84"),
    [
        # The Airy transit circle at Greenwich, which lies about 100 m west of WGS 84's meridian.
        ("EPSG:4277", (0.0001, 51.4773), (-0.0015, 51.4778)),
        ("EPSG:27700", (538882, 177330), (-0.0015, 51.4779)),
        ("EPSG:32617", (500000, 0), (-81, 0)),
    ],
)
def test_geojson_in_another_system_is_marked_or_converted(crs, uploaded, on_wgs84):
    several = {"type": "MultiLineString", "coordinates": [[[*uploaded, 12.5]] * 2] * 2}
    shapes = geometry(
        {"A": line(uploaded, uploaded), "B": several, "C": {"type": "Point", "coordinates": uploaded}}
    )
    table = pl.DataFrame({"pipe_id": ["A", "unplaced", "B", "C"]})
    system, positions = opened_by_gdal(table_geojson(table, shapes, crs))
    assert (system, positions.tolist()) == (pyproj.CRS(crs), [list(uploaded)] * 7)

    converted = table_geojson(table, shapes, crs, wgs84=True)
    assert "crs" not in json.loads(converted)
    assert opened_by_gdal(converted)[1].tolist() == [pytest.approx(on_wgs84, abs=2e-4)] * 7
    _, unplaced, lines, _ = (feature["geometry"] for feature in json.loads(converted)["features"])
    assert (unplaced, lines["coordinates"][1][1][2]) == (None, 12.5)


def test_geojson_in_an_unknown_system_is_never_taken_for_degrees():
    shapes, table = geometry({"A": line((10, 20), (30, 40))}), pl.DataFrame({"pipe_id": ["A"]})
    assert opened_by_gdal(table_geojson(table, shapes, "unknown"))[0].is_engineering
    with pytest.raises(InputError, match=r"options\.pipes\.crs"):
        table_geojson(table, shapes, "unknown", wgs84=True)


def test_a_table_with_its_own_places_needs_no_join():
    shape = line((1, 2), (3, 4))
    projects = pl.DataFrame({"name": ["Elm Street"], "geojson": [json.dumps(shape)]})
    (feature,) = json.loads(table_geojson(projects, None, None))["features"]
    assert (feature["geometry"], feature["properties"]) == (shape, {"name": "Elm Street"})
    assert read_csv(projects) == [["name"], ["Elm Street"]]
    gaps = pl.DataFrame({"pipe_id": ["A", "B"], "x": [1.5, None], "y": [2.0, None]})
    found = [one["geometry"] for one in json.loads(table_geojson(gaps, None, None))["features"]]
    assert found == [{"type": "Point", "coordinates": [1.5, 2]}, None]
