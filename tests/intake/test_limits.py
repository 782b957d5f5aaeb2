"""Files that are past a limit, or damaged, are refused before they do harm."""

import gzip
import json
import re
import sqlite3
import tracemalloc
import zipfile
from contextlib import closing, suppress

import numpy as np
import pytest

from app.errors import MainsplanError, TooLargeError
from app.intake.upload import IntakeLimits
from tests.intake.files import (
    HEADER,
    PIPES,
    as_csv,
    as_geojson,
    as_xlsx,
    as_zip,
    load,
    members_of,
    reasons,
    refusal,
    write_layer,
)

NAMES = HEADER.split(",")
ROWS = [[f"P{at}", 1950, "CI", 150, 10] for at in range(20)]
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
LINES = [[[0, 0], [0.001, 0]]] * len(ROWS)
SHEET = "xl/worksheets/sheet1.xml"
WRITERS = {
    "csv": lambda folder: as_csv([NAMES, *ROWS]).encode(),
    "loose csv": lambda folder: as_csv([NAMES, *ROWS]).replace("CI", ' "CI"').encode(),
    "xlsx": lambda folder: as_xlsx(Mains=[NAMES, *ROWS]),
    "geojson": lambda folder: as_geojson(RECORDS, LINES).encode(),
    "shapefile": lambda folder: write_layer(folder / "mains.shp", RECORDS, LINES),
    "geopackage": lambda folder: write_layer(folder / "mains.gpkg", RECORDS, LINES),
}


def too_large(content, **limits):
    return refusal(content, kind=TooLargeError, limits=IntakeLimits(**limits)).detail


@pytest.mark.parametrize("writer", WRITERS)
def test_limits_are_exact_in_every_format(tmp_path, writer):
    content = WRITERS[writer](tmp_path)
    assert load(content, limits=IntakeLimits(rows=20, columns=5)).pipes.height == 20
    assert "19 rows (MAINSPLAN_MAX_ROWS)" in too_large(content, rows=19)
    assert "4 columns" in too_large(content, columns=4)
    assert "50 cells" in too_large(content, cells=50)
    assert "300 bytes unpacked (MAINSPLAN_MAX_UNPACKED_BYTES)" in too_large(content, unpacked_bytes=300)


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda content: as_zip({"mains.csv": content})], ids=["gzip", "zip"]
)
def test_a_file_that_unpacks_too_far_is_refused_in_little_memory(pack):
    content = pack(b"0" * 60_000_000)
    tracemalloc.start()
    try:
        assert "bytes unpacked" in too_large(content, unpacked_bytes=50_000_000)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


def test_a_zip_that_understates_its_size_is_not_believed():
    content = bytearray(as_zip({"mains.csv": PIPES * 10_000}))
    directory = content.rindex(b"PK\x01\x02")
    content[directory + 24 : directory + 28] = (100).to_bytes(4, "little")
    assert "damaged" in refusal(bytes(content)).detail
    assert "unusual compression" in refusal(as_zip({"mains.csv": PIPES}, zipfile.ZIP_BZIP2)).detail


@pytest.mark.parametrize(("row", "column"), [(150_999, 998), (1_048_575, 16_383), (30, 16_000), (900_000, 7)])
def test_a_stray_far_cell_costs_nothing_and_keeps_its_line(row, column):
    sheet = {0: NAMES, 1: ROWS[0], 2: ROWS[1], 9: [*ROWS[2][:4], "long"], row: [None] * column + ["stray"]}
    # Under this limit on cells, the sheet is refused unless it has been closed up.
    network = load(
        as_xlsx(Notes={500_000: [None] * 900 + ["x"]}, Mains=sheet), limits=IntakeLimits(cells=100)
    )
    assert network.pipes["pipe_id"].to_list() == ["P0", "P1"]
    assert list(reasons(network)) == [10, row + 1]


def test_cells_scattered_over_a_vast_table_are_refused_before_it_is_built():
    wide, narrow = [f"c{at}" for at in range(900)], [["x"]] * 12_000
    records = [dict.fromkeys(wide, 1)] + [{"c0": 1}] * 12_000
    for content in (as_xlsx(Mains=[wide, *narrow]), as_csv([wide, *narrow]), json.dumps(records)):
        assert "only 12,900 cells" in too_large(content)


def test_a_workbook_may_format_far_cells_or_leave_out_references():
    members = members_of(as_xlsx(Mains=[NAMES, *ROWS]))
    far = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    assert load(as_zip(members | {SHEET: members[SHEET].replace(b"</sheetData>", far)})).pipes.height == 20
    bare = as_zip(members | {SHEET: re.sub(rb' r="\w+"', b"", members[SHEET])})
    assert load(bare).pipes.height == 20
    assert "columns" in too_large(bare, columns=4)


def test_a_workbook_that_repeats_one_long_text_counts_every_copy():
    content = as_xlsx(Mains=[["x" * 30_000] * 20] * 20)
    assert "bytes unpacked" in too_large(content, unpacked_bytes=1_000_000)


def test_json_nesting_is_counted_outside_text_only():
    assert "32 levels" in too_large("[" * 100_000)
    records = [RECORDS[0] | {"note": '\\"' + "[{" * 100 + "\\"}, RECORDS[1]]
    assert load(json.dumps(records), limits=IntakeLimits(json_depth=2)).pipes.height == 2


def test_one_huge_row_is_refused_but_many_small_ones_are_not():
    assert load(json.dumps(RECORDS, indent=1), limits=IntakeLimits(record_bytes=150)).pipes.height == 20
    for content in (json.dumps([{"a": [[]] * 1000}]), PIPES + "x" * 1000, PIPES + '"' + "x\n" * 1000 + '"'):
        assert "150 bytes in one row" in too_large(content, record_bytes=150)


def test_gdal_is_not_shown_a_shapefile_that_is_something_else(tmp_path, monkeypatch):
    members = members_of(WRITERS["shapefile"](tmp_path))
    monkeypatch.setattr("pyogrio.raw.read", lambda *arguments, **settings: pytest.fail("GDAL was called"))
    members["export/mains.shp"] = b"<OGRVRTDataSource></OGRVRTDataSource>".ljust(5000)
    assert "damaged shapefile" in refusal(as_zip(members)).detail


def test_a_geopackage_view_is_never_run(tmp_path):
    WRITERS["geopackage"](tmp_path)
    with closing(sqlite3.connect(tmp_path / "mains.gpkg")) as database:
        database.executescript(
            "ALTER TABLE mains RENAME TO hidden; CREATE VIEW mains AS SELECT * FROM hidden;"
        )
    assert "holds no table" in refusal((tmp_path / "mains.gpkg").read_bytes()).detail


@pytest.mark.parametrize("writer", WRITERS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, writer):
    content, rng = WRITERS[writer](tmp_path), np.random.default_rng(4)

    def damaged(part):
        changed = np.frombuffer(part, np.uint8).copy()
        changed[rng.integers(0, len(part), 3)] = rng.choice(list(b'\0\xff"\n,<{9-'), 3)
        return changed.tobytes()

    for _ in range(12):
        if content.startswith(b"PK"):
            members = members_of(content)
            name = rng.choice(list(members))
            attempt = as_zip(members | {name: damaged(members[name])})
        else:
            attempt = damaged(content)
        with suppress(MainsplanError):
            assert load(attempt).pipes.null_count().drop("retired").sum_horizontal()[0] == 0
