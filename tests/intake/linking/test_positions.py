"""Breaks matched to pipes by where they were."""

import json

import numpy as np
import polars as pl
import pytest
import shapely
from pyproj import Transformer
from pyproj.network import is_network_enabled

from app.errors import InputError
from app.intake.geometry.plane import plane_of
from tests.intake.files import as_csv, load, reasons, refusal, warned
from tests.intake.linking.towns import append, load_frames, positions, share_right, town

DAY = pl.col("date")
EAST, NORTH = 540_000, 4_810_000
UTM = {"pipes": {"crs": "EPSG:32617"}}


def street(*pipes, spell=lambda east, north: (east, north)):
    """Each pipe is its id, laid, retired, material, size and the metres of its vertices from one corner."""
    header = ["pipe_id", "installed", "retired", "material", "diameter_mm", "wkt"]
    lines = (", ".join("{} {}".format(*spell(EAST + x, NORTH + y)) for x, y in pipe[5:]) for pipe in pipes)
    return as_csv(
        [header, *([*pipe[:5], f"LINESTRING ({line})"] for pipe, line in zip(pipes, lines, strict=True))]
    )


def marks(*rows, more=(), header=("x", "y"), spell=lambda east, north: (east, north), **dialect):
    return as_csv(
        [["date", *header, *more], *([day, *spell(EAST + x, NORTH + y), *rest] for day, x, y, *rest in rows)],
        **dialect,
    )


def into(code):
    return Transformer.from_crs(32617, code, always_xy=True).transform


PAIR = (("A", 1950, "", "CI", 150, (0, 0), (200, 0)), ("B", 1960, "", "DI", 300, (0, 100), (200, 100)))
TWO = (("2018-02-03", 50, 3), ("2019-03-14", 120, 96))


def pipes_of(network):
    return network.breaks["pipe_id"].to_list()


def test_only_pipes_in_the_ground_that_day_are_chosen():
    register = street(
        ("OLD", 1950, "2015-06-01", "CI", 150, (0, 0), (200, 0)),
        ("NEW", "2015-06-01", "", "PVC", 150, (0, 2), (200, 2)),
    )
    network = load(
        register, marks(("2012-02-03", 50, 3), ("2019-03-14", 150, -1), ("2019-04-14", 100, 300)), **UTM
    )
    assert network.breaks["pipe_id", "distance_m", "close_call"].rows() == [
        ("OLD", 3, False),
        ("NEW", 3, False),
    ]
    assert reasons(network) == {4: "too_far"}


def test_a_forgotten_main_does_not_pass_its_breaks_to_the_side_street():
    new, side = (
        ("NEW", 2015, "", "PVC", 150, (0, 0), (200, 0)),
        ("SIDE", 1950, "", "CI", 150, (80, 0), (80, 90)),
    )
    log = marks(("2012-02-03", 50, 1), ("2013-02-03", 81, 40))
    network = load(street(new, side), log, **UTM)
    assert (pipes_of(network), reasons(network)) == (["SIDE"], {2: "before_installation"})
    beside = ("BESIDE", 1950, "", "CI", 150, (0, 14), (200, 14))
    assert load(street(new, side, beside), log, **UTM).breaks["pipe_id", "close_call"].row(0) == (
        "BESIDE",
        True,
    )


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("material", ("ductile iron", "CI")),
        ("Size", (12, 6)),
        ("DN", (300, 150)),
        ("Year laid", (1980, 1950)),
    ],
)
def test_the_description_chooses_between_mains_in_one_street(header, values):
    register = street(PAIR[0], ("B", 1980, "", "DI", 300, (0, 8), (200, 8)))
    rows = (("2018-02-03", 50, 1, values[0]), ("2019-03-14", 120, 7, values[1]), ("2020-03-14", 20, 3.5, ""))
    network = load(register, marks(*rows, more=[header]), **UTM)
    assert network.breaks["pipe_id", "close_call"].rows() == [("B", False), ("A", False), ("A", True)]


def test_the_limit_can_be_set():
    log = marks(("2018-02-03", 50, 3), ("2019-03-14", 100, 400), ("2020-03-14", 50, -20))
    for limit, pipes in ((None, ["A", "A"]), (10, ["A"]), (350, ["A", "B", "A"])):
        network = load(street(*PAIR), log, breaks={"max_distance_m": limit}, **UTM)
        assert pipes_of(network) == pipes
        assert network.account.breaks.link.position.max_distance_m == (limit or 50)


def in_sexagesimal(east, north):
    def spelled(angle, letter):
        minutes, seconds = divmod(abs(angle) * 3600, 60)
        return f"{minutes // 60:.0f}°{minutes % 60:.0f}'{seconds:.3f}\"{letter}"

    return tuple(map(spelled, into(4326)(east, north), "WN"))


SPELLINGS = {
    "degrees": (marks(*TWO, header=("Longitude", "Latitude"), spell=into(4326)), None),
    "degrees as x and y": (marks(*TWO, header=("POINT_X", "POINT_Y"), spell=into(4326)), None),
    "sexagesimal": (marks(*TWO, header=("lon", "lat"), spell=in_sexagesimal), None),
    "decimal commas": (marks(*TWO, spell=into(4326), delimiter=";").replace(".", ","), None),
    "grouped": (
        marks(*TWO, header=("Easting (m)", "Northing (m)"), spell=lambda x, y: (f"{x:,.1f}", f"{y:,.1f}")),
        None,
    ),
    "german": (
        marks(
            *TWO,
            header=("Rechtswert", "Hochwert"),
            spell=lambda x, y: [f"{each:_.1f}".replace(".", ",").replace("_", ".") for each in (x, y)],
            delimiter=";",
        ),
        None,
    ),
    "one cell": (marks(*TWO, header=("Location",), spell=lambda x, y: [str(into(4326)(x, y)[::-1])]), None),
    "wkt": (marks(*TWO, header=("shape",), spell=lambda x, y: [f"POINT ({x} {y})"]), None),
    "srid": (
        marks(
            *TWO, header=("geom",), spell=lambda x, y: ["SRID=3857;POINT({} {})".format(*into(3857)(x, y))]
        ),
        None,
    ),
    "feet": (marks(*TWO, spell=into(2262)), "EPSG:2262"),
    "nad27": (marks(*TWO, spell=into(4267)), "EPSG:4267"),
    "a useless pair first": (
        marks(*TWO, header=("lon", "lat", "X_COORD", "Y_COORD"), spell=lambda x, y: (3, 4, x, y)),
        None,
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_positions_in_any_spelling_and_system(spelling):
    log, crs = SPELLINGS[spelling]
    network = load(street(*PAIR), log, breaks={"crs": crs}, **UTM)
    assert pipes_of(network) == ["A", "B"]
    assert network.breaks["distance_m"].to_list() == pytest.approx([3, 4], abs=0.1)


@pytest.mark.parametrize("code", [4326, 4267, 3857, 2262, 26717])
def test_a_register_in_any_system_is_measured_in_metres(code):
    register, options = street(*PAIR, spell=into(code)), {"pipes": {"crs": f"EPSG:{code}"}}
    for log, crs in ((marks(*TWO), "EPSG:32617"), (marks(*TWO, spell=into(code)), None)):
        network = load(register, log, breaks={"crs": crs}, **options)
        assert network.crs == (None if code == 4326 else f"EPSG:{code}")
        assert network.breaks["distance_m"].to_list() == pytest.approx([3, 4], abs=0.1)
    assert not is_network_enabled()


def test_an_unknown_grid_takes_its_unit_from_the_lengths():
    def feet(east, north):
        return east / 0.3048, north / 0.3048

    register = street(*PAIR, spell=feet).replace("wkt", "wkt,length_m").replace(')"', ')",200')
    assert load(register, marks(*TWO, spell=feet)).breaks["distance_m"].to_list() == [3, 4]
    assert refusal(register, marks(*TWO, spell=into(4326))).pointer == "/options/pipes/crs"


@pytest.mark.parametrize(
    ("spell", "words"),
    [
        (lambda x, y: into(4326)(x, y)[::-1], "other way round"),
        (lambda x, y: (y, x), "other way round"),
        (lambda x, y: np.abs(into(4326)(x, y)), "minus sign"),
    ],
)
def test_plain_slips_are_mended_with_a_warning(spell, words):
    network = load(street(*PAIR), marks(*TWO, spell=spell), **UTM)
    assert pipes_of(network) == ["A", "B"]
    assert warned(network, words)


def test_rows_with_no_usable_position_are_set_aside():
    network = load(
        street(*PAIR), marks(*TWO) + "2020-01-02,0,0\n2020-01-03,,\n2020-01-04,here,there\n", **UTM
    )
    assert reasons(network) == dict.fromkeys((4, 5, 6), "no_position")
    assert warned(network, "cannot be read, the first on line 6")


def test_positions_off_the_network_are_refused_with_the_remedy():
    fault = refusal(street(*PAIR, spell=into(4326)), marks(*TWO))
    assert fault.pointer == "/options/breaks/crs"
    assert "EPSG:32617" in fault.detail
    assert refusal(street(*PAIR), marks(*TWO, spell=into(2262)), **UTM).pointer == "/options/breaks/crs"
    assert refusal(street(*PAIR), marks(*TWO), breaks={"columns": {"x": "x"}}, **UTM).pointer.endswith(
        "columns/y"
    )


def test_points_of_a_geojson_log():
    features = [
        {
            "type": "Feature",
            "properties": {"date": day},
            "geometry": {"type": "Point", "coordinates": into(4326)(EAST + x, NORTH + y)},
        }
        for day, x, y in TWO
    ]
    log = json.dumps({"type": "FeatureCollection", "features": features})
    network = load(street(*PAIR, spell=into(4267)), log, pipes={"crs": "EPSG:4267"})
    assert network.breaks["distance_m"].to_list() == pytest.approx([3, 4], abs=0.1)


def test_exact_points_go_to_the_nearest_line_as_a_slow_search_finds_it():
    register, log, plane = town()
    register = register.with_columns(installed=1900)
    network = load_frames(register, log.select(DAY, **positions(log, plane, 3)))
    vertices = plane_of(network).vertices(network.geometry["geojson"])
    points = shapely.points(
        *plane_of(network).to_metres(network.log["x"].to_numpy(), network.log["y"].to_numpy())
    )
    distances = shapely.distance(points[:, None], vertices.lines()[0])
    expected = pl.DataFrame({"date": log["date"], "distance_m": distances.min(axis=1).round(2)})
    assert network.breaks["date", "distance_m"].sort(pl.all()).equals(expected.sort(pl.all()))


def test_ids_on_some_rows_are_kept_and_checked_against_positions():
    register, log, plane = town()
    some = pl.when(pl.int_range(pl.len()) % 4 == 0).then("pipe_id")
    given = log.select(DAY, some, **positions(log, plane, 2))
    network = load_frames(register, given)
    link = network.account.breaks.link
    assert (
        link.by_id
        == link.position.rows_with_both
        == given["pipe_id"].count()
        == network.breaks["distance_m"].null_count()
    )
    assert link.position.share_agreeing > 0.85
    assert share_right(network, log) > 0.95
    assert load_frames(register, given, breaks={"link_by": "id"}).breaks.height == link.by_id
    assert load_frames(register, given, breaks={"link_by": "position"}).account.breaks.link.by_id == 0


def test_ids_that_their_positions_belie_are_passed_over():
    register, log, plane = town()
    network = load_frames(register, log.select(DAY, pl.col("pipe_id").shuffle(1), **positions(log, plane)))
    assert share_right(network, log) > 0.95
    assert warned(network, "by position, and not by id")


def test_a_break_on_a_pipe_that_was_set_aside_is_not_its_neighbours():
    register = street(PAIR[0], ("S", 1960, "", "CU", 25, (50, 0), (50, 20)))
    log = marks(
        ("2018-02-03", 50, 3, "S"),
        ("2019-02-03", 90, 1, "A"),
        ("2020-02-03", 120, 1, "gone"),
        more=["pipe_id"],
    )
    network = load(register, log, pipes={"crs": "EPSG:32617", "drop": {"material": ["CU"]}})
    assert (pipes_of(network), network.account.breaks.set_aside) == (["A", "A"], {"pipe_set_aside": 1})
    assert warned(network, "matched by position instead")


def test_points_no_better_than_chance_are_refused_and_rough_ones_are_not():
    register, log, plane = town(2000, seed=1)
    lost = log.select(DAY, **positions(log, plane, 150))
    with pytest.raises(InputError, match="no nearer the mains than points put down at random"):
        load_frames(register, lost)
    assert warned(load_frames(register, lost, breaks={"link_by": "position"}), "at random")
    for error_m, least in ((0, 0.99), (5, 0.88), (20, 0.55)):
        network = load_frames(register, log.select(DAY, **positions(log, plane, error_m)))
        assert share_right(network, log) > least
        assert warned(network, "neighbouring main") == (error_m == 20)


def test_a_pile_of_breaks_at_one_place_is_pointed_out():
    register, log, plane = town()
    piled = log.with_columns(
        pl.when(pl.int_range(pl.len()) < 20).then(pl.col(axis).first()).otherwise(axis)
        for axis in ("east", "north")
    )
    assert warned(
        load_frames(register, log.select(DAY, **positions(piled, plane))), "20 breaks at exactly one position"
    )


def test_positions_are_appended_to_a_log_of_ids():
    network = load(street(*PAIR), "pipe_id,date\nA,2018-02-03\n", **UTM)
    network, account = append(network, marks(*TWO), **UTM)
    assert network.breaks["pipe_id", "distance_m"].rows() == [("A", None), ("B", 4)]
    assert account.set_aside == {"already_recorded": 1}
    assert network.log.height == 2


def test_pipes_with_no_line_are_pointed_out():
    register = street(*PAIR).replace("wkt", "wkt,length_m").replace(')"', ')",200') + "C,1950,,CI,150,,80\n"
    assert warned(load(register, marks(*TWO), **UTM), "by position to 1 pipe of the register")
