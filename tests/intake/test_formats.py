"""One register in every format gives one set of tables, and every line number is the file's own."""

import csv
import gzip
import json
from datetime import date

import pytest
from polars.testing import assert_frame_equal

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
    warned,
    write_layer,
)

NAMES = ["pipe_id", "installed", "material", "diameter_mm", "length_m", "street"]
ROWS = [
    ["007", date(1950, 3, 14), "CI", 150, 45.9970390879303, "Rue de l'Église"],
    ["134292", date(1989, 1, 2), "PVC", 200, 1234.5, 'The "Old" Road, north'],
    ["A-3", date(2001, 12, 31), "DI", 300, 7, "Mühlweg"],
]
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
LINES = [[[-80.5, 43.4 + at / 100], [-80.49123456789012, 43.41], [-80.0, 43.42]] for at in range(3)]
TABLE = [NAMES, *ROWS]
CSV = as_csv(TABLE)
COMMA_DECIMALS = [[str(cell).replace(".", ",") for cell in row] for row in TABLE]
JSON_LINES = "\n".join(json.dumps(record, default=str) for record in RECORDS)
ESRI = {
    "spatialReference": {"wkid": 4326},
    "fields": [{"name": name, "type": "text"} for name in NAMES],
    "features": [
        {"attributes": row, "geometry": {"paths": [line]}} for row, line in zip(RECORDS, LINES, strict=True)
    ],
}

SPELLINGS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "cp1252": CSV.encode("cp1252"),
    "detached accents": CSV.replace("É", "E\u0301"),
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "tabs": as_csv(TABLE, delimiter="\t"),
    "bars": as_csv(TABLE, delimiter="|"),
    "semicolons and decimal commas": as_csv(COMMA_DECIMALS, delimiter=";"),
    "quoted decimal commas": as_csv(COMMA_DECIMALS),
    "all quoted": as_csv(TABLE, quoting=csv.QUOTE_ALL),
    "declared separator": "sep=;\n" + as_csv(TABLE, delimiter=";"),
    "titles and blanks": "Mains, by street\nDate,2024-01-01\n\n" + CSV.replace("\n", "\n\n,,\n"),
    "stray spaces": as_csv([[f" {cell}\xa0" for cell in row] for row in TABLE]).replace(',"', ', "'),
    "code fence": f"```csv\n{CSV}```\n",
    "trailing separators": CSV.replace("\n", ",\n"),
    "id as a float": CSV.replace("134292", "134292.0"),
    "gzip": gzip.compress(CSV.encode()),
    "zip": as_zip({"mains.csv": CSV, "__MACOSX/._mains.csv": "x", "readme.txt": "About"}),
    "xlsx": as_xlsx(
        Notes=[["About"]], Data=[["Mains"], [], NAMES, ROWS[0], [134292, *ROWS[1][1:]], [], ROWS[2]]
    ),
    "json": json.dumps(RECORDS, default=str),
    "wrapped json": json.dumps(
        {"result": {"tags": ["a"], "rows": RECORDS}, "count": 3}, default=str, indent=1
    ),
    "json lines": JSON_LINES,
    "geojson": as_geojson(RECORDS, LINES),
    "esri json": json.dumps(ESRI, default=str),
}


@pytest.fixture(scope="module")
def clean():
    return load(CSV)


def test_the_clean_file_is_read_as_written(clean):
    assert clean.pipes.row(0) == (
        "007",
        date(1950, 3, 14),
        None,
        "cast_iron",
        150,
        45.9970390879303,
        False,
        False,
    )
    assert clean.pipe_columns["street"].to_list() == [row[-1] for row in ROWS]
    assert not clean.account.warnings


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_tables(clean, spelling):
    network = load(SPELLINGS[spelling])
    assert_frame_equal(network.pipes, clean.pipes, check_exact=True)
    assert_frame_equal(network.pipe_columns, clean.pipe_columns)
    assert network.set_aside.is_empty()


@pytest.mark.parametrize("name", ["mains.shp", "mains.gpkg"])
def test_gis_files_give_the_same_tables_as_geojson(tmp_path, name):
    network, expected = load(write_layer(tmp_path / name, RECORDS, LINES)), load(SPELLINGS["geojson"])
    assert_frame_equal(network.pipes, expected.pipes, check_exact=True)
    assert_frame_equal(network.geometry, expected.geometry)
    assert network.pipe_columns["street"].to_list() == [row[-1] for row in ROWS]
    assert network.crs is None


def test_the_layer_is_chosen_by_its_columns_or_by_name(tmp_path):
    path = tmp_path / "water.gpkg"
    write_layer(path, [{"road": "High Street"}], LINES[:1], layer="roads")
    write_layer(path, RECORDS, LINES, layer="north")
    assert load(path.read_bytes()).pipes.height == 3
    relaid = [record | {"material": "PE"} for record in RECORDS[:1]]
    content = write_layer(path, relaid, LINES[:1], layer="south")
    assert refusal(content).pointer == "/options/pipes/layer"
    assert load(content, pipes={"layer": "South"}).pipes.height == 1


def test_a_shapefile_needs_its_parts(tmp_path):
    members = members_of(write_layer(tmp_path / "mains.shp", RECORDS, LINES))
    assert "Zip the .shp" in refusal(members["export/mains.shp"]).detail
    del members["export/mains.dbf"]
    assert "without its .dbf" in refusal(as_zip(members)).detail


def test_one_workbook_can_hold_both_tables():
    book = as_xlsx(Sheet1=[["pipe_id", "date"], ["007", date(2020, 2, 3)]], Sheet2=TABLE)
    assert load(book, book).breaks.rows() == [("007", date(2020, 2, 3))]
    assert '"Sheet1", "Sheet2"' in refusal(book, pipes={"sheet": "Mains"}).detail


@pytest.mark.parametrize(
    ("street", "encoding"),
    [("Улица Ленина", "cp1251"), ("東京都千代田区の水道管", "cp932"), ("Οδός Αθηνάς και Ερμού", "cp1253")],
)
def test_other_code_pages_are_guessed_with_a_warning_or_given(street, encoding):
    content = f"{HEADER},street\nA,1950,CI,150,10,{street}\n".encode(encoding)
    assert warned(load(content), "options.pipes.encoding")
    given = load(content, pipes={"encoding": encoding})
    assert given.pipe_columns["street"][0] == street
    assert not given.account.warnings


@pytest.mark.parametrize("encoding", ["klingon", "base64", "punycode", "ascii"])
def test_a_wrong_encoding_is_refused(encoding):
    assert refusal(CSV, pipes={"encoding": encoding}).pointer == "/options/pipes/encoding"


def test_line_numbers_count_titles_blank_rows_and_line_breaks_in_cells():
    text = f'Mains\n\n{HEADER},note\nA,1950,CI,150,10,"two\n\nlines"\n\n'
    text += 'B,1950,CI,150,long,6" main\nC,1950,CI,150,,\n'
    network = load(text)
    assert reasons(network) == {8: "unreadable_length", 9: "no_length"}
    assert network.set_aside["row"][0] == 'B,1950,CI,150,long,"6"" main"'
    assert network.pipe_columns["note"][0] == "two\n\nlines"


def test_line_numbers_in_other_formats():
    bad = ["X", "soon", "CI", 150, 10, ""]
    assert reasons(load("\n\n" + as_csv([NAMES, ROWS[0], [], bad]))) == {6: "unreadable_date"}
    assert reasons(load(as_xlsx(Mains={2: NAMES, 3: ROWS[0], 9: bad}))) == {10: "unreadable_date"}
    records = [RECORDS[0], dict(zip(NAMES, bad, strict=True))]
    assert reasons(load(json.dumps(records, default=str, indent=1))) == {10: "unreadable_date"}
    assert reasons(load(json.dumps(records, default=str))) == {2: "unreadable_date"}


def test_rows_that_are_not_records_are_accounted_for():
    network = load(f"{PIPES}{HEADER}\nD,1950,CI,150,12,5\nTotal,,,,170.5\nExported on 3 May\n")
    assert reasons(network) == {5: "repeated_header", 6: "too_many_cells", 7: "totals_row", 8: "footer"}


def test_an_unclosed_quote_cannot_swallow_rows():
    assert "line 3" in refusal(PIPES.replace("DI", '"DI')).detail


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b" \n,,\n", "is empty"),
        (HEADER, "no rows"),
        (bytes(range(256)) * 4, "not in a format"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as XLSX"),
        ("<html><body>Sign in</body></html>", "web page"),
        (SPELLINGS["xlsx"][:-100], "damaged"),
        (as_zip({"xl/workbook.xml": "<nonsense"}), "damaged workbook"),
        (SPELLINGS["gzip"][:-10], "damaged"),
        (gzip.compress(SPELLINGS["gzip"]), "archive within an archive"),
        (SPELLINGS["wrapped json"][:200], "not valid JSON on line"),
        ("// mains\n" + JSON_LINES, "starts with a comment"),
        ("[1, 2]", "list of objects"),
        ('[{"pipe_id": "\\ud800"}]', "half a character"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_file_that_cannot_be_read_says_why(content, words):
    fault = refusal(content)
    assert fault.pointer == "/pipes"
    assert words in fault.detail
