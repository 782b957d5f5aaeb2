"""Which column, if any, names the pipe that broke."""

import numpy as np
import polars as pl
import pytest

from app.errors import InputError
from tests.intake.files import HEADER, PIPES, load, refusal, warned
from tests.intake.linking.towns import append, load_frames, positions, share_right, town
from tests.support.shared import KITCHENER, needs_shared

DAY = pl.col("date")
COUNTER = pl.int_range(1, pl.len() + 1)
DOZEN = HEADER + "".join(f"\n{at},1950,CI,150,80" for at in range(1, 13))


def plain_town():
    register, log, _ = town()
    return register.drop("geometry"), log


def refused(register, log, **options):
    with pytest.raises(InputError) as caught:
        load_frames(register, log, **options)
    return caught.value.detail


def random_ids(log, most, seed=0):
    return np.random.default_rng(seed).integers(1, most + 1, log.height)


@pytest.mark.parametrize("header", ["pipe_id", "MAIN_NO", "fk_pipe", "ASSETID", "Pipe", "Leitungs-Nr."])
def test_dense_ids_under_a_truthful_header_are_taken(header):
    register, log = plain_town()
    network = load_frames(register, log.select(DAY, pl.col("pipe_id").alias(header), OBJECTID=COUNTER))
    assert share_right(network, log) == 1
    assert len(network.account.warnings) == (header in ("ASSETID", "Pipe"))
    taken = network.account.breaks.link.candidates[0]
    assert (taken.column, taken.accepted, taken.share_matched) == (header, True, 1)
    assert taken.share_by_chance > 0.95


@pytest.mark.parametrize("header", ["house_no", "WARD", "OBJECTID", "id", "crew", "unit_no"])
@pytest.mark.parametrize("kind", ["counter", "scattered", "few"])
def test_small_numbers_are_not_ids_for_matching_dense_ones(header, kind):
    register, log = plain_town()
    values = {
        "counter": COUNTER,
        "scattered": pl.Series(random_ids(log, 300)),
        "few": pl.Series(random_ids(log, 8)),
    }
    detail = refused(register, log.select(DAY, values[kind].alias(header)))
    assert f'"{header}" as the register\'s "pipe_id"' in detail
    assert "options.breaks.columns.pipe_id" in detail


@pytest.mark.parametrize("header", ["OBJECTID", "FID", "id", "FACILITYID"])
def test_two_row_counters_do_not_link(header):
    register, log = plain_town()
    assert "counts the log's rows" in refused(
        register.rename({"pipe_id": header}), log.select(DAY, COUNTER.alias(header))
    )


def test_work_orders_with_gaps_rise_with_the_date():
    register, log = plain_town()
    orders = np.sort(np.random.default_rng(1).choice(np.arange(1, 401), 100, replace=False))
    assert "counts the log's rows" in refused(register, log.head(100).select(DAY, asset_no=orders))


@pytest.mark.parametrize(("part", "offset"), [("month", 0), ("day", 0), ("year", 1900)])
def test_part_of_the_date_is_no_id(part, offset):
    register, log = plain_town()
    given = log.select(DAY, asset=getattr(DAY.dt, part)())
    assert f"is the {part} of the break" in refused(register.with_columns(pl.col("pipe_id") + offset), given)


@pytest.mark.parametrize("rows", [4, 100])
@pytest.mark.parametrize(
    "spell",
    [lambda ids: ids * 7919 % 100_003 + 5000, lambda ids: pl.format("WM-{}", ids), lambda ids: ids + 740_000],
)
def test_telling_ids_are_taken_under_any_header(spell, rows):
    register, log = (table.with_columns(pipe_id=spell(pl.col("pipe_id"))) for table in plain_town())
    log = log.head(rows)
    assert share_right(load_frames(register, log.select(DAY, Stretch="pipe_id", no=COUNTER)), log) == 1


def test_round_sizes_do_not_link_to_round_ids():
    register, log = plain_town()
    assert refused(
        register.with_columns(pl.col("pipe_id") * 10), log.select(DAY, calibre_class="diameter_mm")
    )


@pytest.mark.parametrize("witness", [["material", "diameter_mm"], ["year_laid"], ["lon", "lat"]])
def test_what_else_the_log_says_bears_out_a_strange_header(witness):
    register, log, plane = town()
    given = log.with_columns(**positions(log, plane, 5)).select(
        DAY, *witness, Stretch="pipe_id", Zahl=random_ids(log, 400)
    )
    network = load_frames(register, given)
    assert share_right(network, log) == 1
    link = network.account.breaks.link
    assert (link.by_id, link.by_position) == (log.height, 0)
    assert all(each.share == 1 and each.by_chance < 0.6 for each in link.candidates[0].agreements)
    assert link.candidates[0].agreements


@pytest.mark.parametrize("spell", [lambda ids: ids, lambda ids: pl.format("P{}", ids)])
def test_a_log_of_another_register_is_refused_unless_it_is_insisted_on(spell):
    register = plain_town()[0].with_columns(pipe_id=spell(pl.col("pipe_id")).shuffle(1))
    log = town()[1].select(DAY, "material", "diameter_mm", "year_laid", pipe_id=spell(pl.col("pipe_id")))
    assert "by chance" in refused(register, log)
    insisted = load_frames(register, log, breaks={"columns": {"pipe_id": "pipe_id"}})
    assert warned(insisted, "Check that both files use the same ids")


def test_one_column_of_something_else_does_not_undo_a_link():
    register, log = plain_town()
    given = log.select(DAY, "pipe_id", "year_laid", pl.col("material").shuffle(1))
    assert share_right(load_frames(register, given), log) == 1


def test_ids_of_another_system_that_overlap_by_chance_are_refused():
    register, log = plain_town()
    assert "only" in refused(register, log.select(DAY, asset_id=random_ids(log, 2000)))


def test_the_register_is_keyed_by_the_column_that_the_log_uses():
    register, log = plain_town()
    register = register.with_columns(FACILITYID=pl.col("pipe_id").reverse()).rename({"pipe_id": "GIS_NO"})
    network = load_frames(register, log.select(DAY, "year_laid", asset_id="pipe_id"))
    assert network.account.pipes.columns["pipe_id"] == "GIS_NO"
    assert share_right(network, log) == 1


def test_two_columns_that_fit_alike_are_refused():
    register, log = plain_town()
    assert "gives other pipes" in refused(
        register, log.select(DAY, main_no="pipe_id", pipe_ref=random_ids(log, 400))
    )


def test_a_key_to_the_register_beats_the_logs_own_id():
    log = "id,fk_pipe,date\n3,10,2018-02-03\n4,10,2019-03-14\n8,,2019-04-14\n12,5,2020-01-20\n"
    assert load(DOZEN.replace("pipe_id", "id"), log).breaks["pipe_id"].to_list() == ["10", "10", "5"]


def test_a_year_laid_is_not_an_id():
    register = "Id,Year built,Length\n" + "".join(
        f"{at},{1960 + at % 3},50\n" for at in (1, 2, 3, 4, 5, 1960, 1961, 1962)
    )
    log = "Id,Year built,Failure year\n" + "".join(f"{at},{1960 + at % 3},201{at}\n" for at in range(1, 6))
    assert '"Year built" as' not in refusal(register, log).detail


def test_a_numbered_register_is_never_linked_by_its_numbers():
    register, log, plane = town()
    assert "options.pipes.columns.pipe_id" in refused(register.drop("pipe_id"), log.select(DAY, "pipe_id"))
    given = log.select(DAY, pipe_id=random_ids(log, 400), **positions(log, plane))
    network = load_frames(register.drop("pipe_id"), given)
    assert network.account.breaks.link.by_id == 0
    assert share_right(network, log) > 0.95


def test_a_register_with_no_date_laid_takes_its_breaks():
    register, log, plane = town()
    for given in (log.select(DAY, "pipe_id"), log.select(DAY, **positions(log, plane))):
        assert share_right(load_frames(register.drop("installed"), given), log) > 0.95


def test_an_appended_log_is_held_to_the_same_evidence():
    register, log = plain_town()
    network = load_frames(register, log.head(60).select(DAY, "year_laid", Stretch="pipe_id"))
    later = log.slice(60)
    for given in (later.select(DAY, house=random_ids(later, 300)), later.select(DAY, Stretch=COUNTER)):
        with pytest.raises(InputError, match="Candidates"):
            append(network, given)
    network, account = append(network, later.select(DAY, Stretch="pipe_id"))
    assert share_right(network, log) == 1
    assert (account.link.by_id, network.account.breaks.link.by_id) == (later.height, log.height)


def test_ids_that_match_nothing_are_named_row_by_row():
    assert 'Pipe "Z" is not in the register' in refusal(PIPES, "asset_id,date\nZ,2020-01-01\n").detail


DECOYS = (
    "id",
    "no",
    "ref",
    "code",
    "month",
    "ward",
    "house",
    "asset_id",
    "segment",
    "unit_id",
    "pipe_no",
    "OBJECTID",
    "zq",
    "size",
)


@pytest.mark.parametrize("seed", range(40))
def test_decoys_of_small_integers_never_change_a_link(seed):
    rng = np.random.default_rng(seed)
    register, log, plane = town()
    spell = [lambda ids: ids, lambda ids: ids * 37 % 1201, lambda ids: pl.format("W{}", ids)][seed % 3]
    register, log = (table.with_columns(pipe_id=spell(pl.col("pipe_id"))) for table in (register, log))
    register = register.with_columns(OBJECTID=COUNTER.shuffle(seed)) if rng.random() < 0.5 else register
    log = log.sample(int(rng.choice([3, 8, 30, 100])), seed=seed).sort("date")
    header = str(rng.choice(["pipe_id", "ASSETID", "fk_main", "Stretch", "position"]))
    link = positions(log, plane, 3, seed) if header == "position" else {header: log["pipe_id"]}
    given = log.select(DAY, *(["material"] if rng.random() < 0.3 else []), **link)
    # A header that names a pipe is believed, so it is a decoy only beside a true link.
    try:
        before, names = load_frames(register, given).breaks["pipe_id", "date"], DECOYS
    except InputError:
        before, names = None, [name for name in DECOYS if name not in ("asset_id", "pipe_no")]
    for name in rng.choice(names, rng.integers(1, 5), replace=False):
        kinds = [rng.integers(1, rng.choice([5, 13, 60, 400]), log.height), np.arange(1, log.height + 1)]
        given = given.insert_column(
            int(rng.integers(given.width + 1)), pl.Series(str(name), kinds[rng.random() < 0.3])
        )
    try:
        after = load_frames(register, given).breaks["pipe_id", "date"]
    except InputError:
        return
    assert before is not None
    assert after.equals(before)


def test_an_asset_id_that_never_repeats_may_be_the_breaks_own():
    register, log = plain_town()
    own = np.random.default_rng(2).choice(np.arange(1, 401), 100, replace=False)
    assert "no value repeats" in refused(
        register.rename({"pipe_id": "FACILITYID"}), log.head(100).select(DAY, FACILITYID=own)
    )


@needs_shared
def test_kitcheners_ids_are_found_under_any_header_and_in_no_other_register():
    register, log = (
        pl.read_csv(KITCHENER / name, infer_schema=False)
        for name in ("Water_Mains.csv", "Water_Main_Breaks.csv")
    )
    log = log.drop("ASSET_SIZE", "ASSET_YEAR_INSTALLED", "ASSET_MATERIAL")
    assert load_frames(register, log.rename({"ASSETID": "Q"})).account.breaks.columns["pipe_id"] == "Q"
    assert "Candidates" in refused(register.with_columns(WATMAINID=COUNTER), log)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spelling", ["{}", "WM-{}"])
def test_a_register_numbered_afresh_is_warned_of_even_under_the_same_header(seed, spelling):
    register, log, _ = town(2000, seed)
    ids = pl.format(spelling, "pipe_id").alias("pipe_id")
    register, log = register.drop("geometry").with_columns(ids), log.select(ids, "date")
    assert not warned(load_frames(register, log), "numbered afresh")
    afresh = register.with_columns(pl.col("pipe_id").shuffle(seed))
    assert warned(load_frames(afresh, log), "numbered afresh")
