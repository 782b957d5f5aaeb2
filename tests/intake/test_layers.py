"""Which sheets, layers and files are read, which are stacked, and what is said of those left out."""

import json
from datetime import date

import pytest

from app.commands.files import read_files
from app.errors import TooLargeError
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
    refusal,
    warned,
    write_layer,
)

NAMES = HEADER.split(",")
EARLY = [["pipe_id", "date", "cause"], ["A", "2015-01-18", "Frost"], ["B", "2016-02-03", "Age"]]
LATE = [
    ["Date", "Pipe ID", "Cause"],
    ["2017-07-04", "A", "Age"],
    ["soon", "B", "Age"],
    ["2018-01-09", "C", ""],
]
LINE = [[-80.5, 43.4], [-80.49, 43.4]]


def register(prefix, count=3, **more):
    rows = [[f"{prefix}{at}", 1950 + at, "PVC", 150, 10 + at, *more.values()] for at in range(count)]
    return [[*NAMES, *more], *rows]


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def initials(network):
    return "".join(sorted({name[0] for name in network.pipes["pipe_id"]}))


@pytest.mark.parametrize(
    ("log", "origin"),
    [
        (as_xlsx(Archive=EARLY, Notes=[["About"]], Current=LATE, Next=EARLY[:1]), 'sheet "Current"'),
        (as_zip({"a.csv": as_csv(EARLY), "b.csv": as_csv(LATE), "readme.txt": "Updated"}), 'file "b.csv"'),
        (as_zip({"a.csv": as_csv(EARLY), "b.xlsx": as_xlsx(Log=LATE)}), 'sheet "Log" in file "b.xlsx"'),
        ({"a.xlsx": as_xlsx(Log=EARLY), "b.csv": as_csv(LATE, delimiter=";")}, 'file "b.csv"'),
    ],
    ids=["sheets", "zip", "mixed zip", "repeated part"],
)
def test_tables_that_share_their_headers_are_stacked_and_rows_keep_their_place(log, origin):
    network = load(PIPES, log)
    assert network.breaks["pipe_id"].to_list() == ["A", "B", "A", "C"]
    ((line, detail),) = network.set_aside.select("line", "detail").rows()
    assert line == 3
    assert origin in detail
    assert not warned(network, "leaves out")


def test_an_option_reads_one_table_alone():
    book = as_xlsx(Archive=EARLY, Current=LATE)
    assert warned(load(PIPES, book), "options.breaks.sheet")
    assert load(PIPES, book, breaks={"sheet": "archive"}).account.breaks.read == 2
    archive = as_zip({"a.csv": as_csv(EARLY), "b.xlsx": book})
    assert load(PIPES, archive, breaks={"layer": "b", "sheet": "Current"}).account.breaks.read == 3
    assert '"a.csv", "b.xlsx"' in refusal(PIPES, archive, breaks={"layer": "c"}).detail


def test_errors_name_their_file():
    assert (
        '(file "b.csv") opens a quotation mark on line 2'
        in refusal({"a.csv": PIPES, "b.csv": f'{HEADER}\n"D,1950,CI,150,1\nE,1950,CI,150,1\n'}).detail
    )
    in_feet = as_csv(register("D")).replace("length_m", "length_ft")
    assert 'cannot take file "b.csv" with file "a.csv"' in refusal({"a.csv": PIPES, "b.csv": in_feet}).detail


def test_limits_count_every_stacked_row():
    parts = {"a.csv": as_csv(register("N")), "b.csv": as_csv(register("S"))}
    for content in (parts, as_zip(parts)):
        assert load(content, limits=IntakeLimits(rows=6)).pipes.height == 6
        assert "5 rows" in refusal(content, kind=TooLargeError, limits=IntakeLimits(rows=5)).detail


def test_a_later_file_may_gain_a_column_that_is_not_read():
    network = load(as_zip({"a.csv": as_csv(register("N")), "b.csv": as_csv(register("S", soil="peat"))}))
    assert network.pipe_columns["soil"].to_list() == [None] * 3 + ["peat"] * 3


def test_copies_of_rows_count_once():
    by_month = [["pipe_id", "date"], ["A", "2015-01"], ["A", "2015-01"], ["B", "2016-02"]]
    network = load(PIPES, as_xlsx(First=by_month[:2], All=by_month, Again=by_month))
    assert (network.account.breaks.read, network.account.breaks.set_aside["repeated_row"]) == (7, 4)
    assert load(as_xlsx(All=register("N", 5), Oldest=register("N", 2))).pipes.height == 5


def test_two_versions_of_a_register_are_not_stacked():
    later = register("N", 4)
    later[1][2] = "PE"
    assert refusal(as_xlsx(Spring=register("N"), Autumn=later)).pointer == "/options/pipes/sheet"


@pytest.mark.parametrize(
    ("book", "reason"),
    [
        (as_xlsx(Breaks=EARLY, Inspections=LATE), "records of another kind"),
        (as_xlsx(Mains=EARLY, Services=LATE), "service lines"),
        (as_xlsx(hidden=["Draft"], Breaks=EARLY, Draft=LATE), "it is hidden"),
        (as_xlsx(Breaks=EARLY, Older=[["Main", "Reported"], ["A", "2001-01-01"]]), "its headers differ"),
        (as_zip({"2015.csv": as_csv(EARLY), "2014.xls": b"\xd0\xcf\x11\xe0"}), "it cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_table_that_is_left_out_is_warned_of(book, reason):
    network = load(PIPES, book)
    assert network.account.breaks.read == 2
    assert warned(network, reason)


def test_the_other_part_in_the_same_workbook_needs_no_warning():
    book = as_xlsx(Breaks=EARLY, Mains=[line.split(",") for line in PIPES.split()])
    assert not warned(load(book, book), "leaves out")


@pytest.mark.parametrize(
    ("live", "other"),
    [
        ("wDist", "ssGravityMain"),
        ("Layer1", "Wastewater pipes"),
        ("Mains in service", "Mains out of service"),
        ("Las Vegas", "Gas mains"),
        ("WaterLines", "WaterServiceLines"),
        ("Mains", "Proposed water mains"),
        ("Conduites en service", "Conduites abandonnées"),
        ("AEP", "Canalisations eaux usées"),
        ("Trinkwasser", "Abwasserleitungen"),
        ("Leitungen", "Stillgelegte Wasserleitungen"),
        ("Abastecimiento", "Tuberías de alcantarillado"),
        ("Rede", "Ramais de água"),
        ("Acquedotto", "Condotte fognarie"),
        ("Leidingen", "Vervallen waterleidingen"),
        ("Sieć", "Przyłącza wodociągowe"),
    ],
)
def test_names_keep_other_networks_from_live_water_mains(live, other):
    for sheets in (
        {other: register("X", 6), live: register("W")},
        {live: register("W"), other: register("X")},
    ):
        network = load(as_xlsx(**sheets))
        assert initials(network) == "W"
        assert warned(network, f'leaves out sheet "{other}"')


@pytest.mark.parametrize(
    "columns",
    [
        {"system": "Sanitary"},
        {"Medium": "Erdgas"},
        {"status": "Abandoned"},
        {"Stan": "nieczynny"},
        {"retired": "2005-03-01"},
        {"US_INVERT": 12.5, "DS_INVERT": 12.1},
        {"fabric": "VCP"},
        {"type": "Service"},
    ],
    ids=str,
)
def test_rows_give_away_a_layer_with_the_better_name(tmp_path, columns):
    path = tmp_path / "town.gpkg"
    write_layer(path, records(register("X", **columns)), [LINE] * 3, layer="pipes")
    assert initials(load(write_layer(path, records(register("W")), [LINE] * 3, layer="net1"))) == "W"


def test_ordinary_columns_do_not_condemn_a_sheet():
    odd = {"street": "Gas Lane", "status": "In service", "retired": "9999-12-31", "soil": "clay"}
    plain = dict.fromkeys(odd, "")
    assert initials(load(as_xlsx(North=register("N", **odd), South=register("S", **plain)))) == "NS"


def test_sewers_do_not_win_because_the_water_headers_are_unknown():
    book = as_xlsx(Sewers=register("X"), Water=[["Tag", "Run"], ["W1", 10]])
    assert refusal(book).pointer == "/options/pipes/sheet"
    assert warned(load(as_csv(register("X", system="Storm"))), "seems to hold sewers")


def test_the_kind_of_geometry_counts():
    def points(prefix):
        rows = records(register(prefix))
        return {"features": [{"attributes": row, "geometry": {"x": 1, "y": 2}} for row in rows]}

    lines = json.loads(as_geojson(records(register("W")), [LINE] * 3))
    assert initials(load(json.dumps({"net1": lines, "water_mains": points("X")}))) == "W"


def test_abandoned_mains_are_taken_as_a_further_part_only_if_their_rows_say_so():
    live = as_csv(register("W", retired=""))
    undated = load({"mains.csv": live, "abandoned.csv": as_csv(register("X", retired=""))})
    assert initials(undated) == "W"
    assert warned(undated, 'leaves out file "abandoned.csv"')
    dated = load({"mains.csv": live, "abandoned.csv": as_csv(register("X", retired="2005-03-01"))})
    assert dated.pipes["retired"].drop_nulls().to_list() == [date(2005, 3, 1)] * 3


def test_shapefiles_come_zipped_in_pieces_or_from_beside_a_path(tmp_path):
    north, south = (
        members_of(write_layer(tmp_path / f"{name}.shp", records(register(name)), [LINE] * 3))
        for name in "NS"
    )
    assert initials(load(north)) == "N"
    assert initials(load(north | south)) == initials(load(as_zip(north | south))) == "NS"
    assert load(as_zip(north | {"export/N.csv": as_csv(register("N"))})).geometry.height == 3
    assert initials(read_files({"pipes": [tmp_path / "N.shp", tmp_path / "S.shp"]}, None)) == "NS"


def test_layers_in_different_systems_are_not_stacked():
    grid = {"crs": {"properties": {"name": "EPSG:26917"}}}
    parts = {
        "a": as_geojson(records(register("N")), [LINE] * 3),
        "b": as_geojson(records(register("S")), [[[5e5, 48e5], [5e5, 48.001e5]]] * 3, **grid),
    }
    assert 'its coordinates are in "EPSG:26917"' in refusal(parts).detail


@pytest.mark.parametrize(
    ("live", "other"),
    [
        ("Water and Sewer/mains_w.csv", "Water and Sewer/SewerMains.csv"),
        ("Sewer authority/WaterMains.csv", "Sewer authority/GravityMains.csv"),
        ("water/mains.csv", "wastewater/mains.csv"),
        ("Wasser/Leitungen.csv", "Abwasser/Leitungen.csv"),
    ],
)
def test_a_folder_speaks_only_for_files_that_do_not(live, other):
    assert initials(load(as_zip({other: as_csv(register("X")), live: as_csv(register("W"))}))) == "W"


def test_tables_that_all_mention_sewers_are_never_stacked():
    book = as_xlsx(WaterSewer_1=register("W"), WaterSewer_2=register("X"))
    assert refusal(book).pointer == "/options/pipes/sheet"


def test_innocent_names_are_stacked():
    sheets = {"Old Town": register("O"), "Diameter 150": register("D"), "Service area 2": register("S")}
    assert initials(load(as_xlsx(Mains=register("M"), **sheets))) == "DMOS"
    assert load(PIPES, as_xlsx(Mains=EARLY, Archive=LATE)).account.breaks.read == 5
