"""A stored log meets a new register."""

from dataclasses import replace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from app.errors import InputError
from app.intake.network import LOG
from app.intake.upload import replace_breaks, replace_register
from tests.intake.files import PIPES, load, options_of, upload, warned
from tests.intake.linking.test_positions import EAST, NORTH, PAIR, TWO, UTM, into, marks, street
from tests.intake.linking.towns import append, load_frames, positions, share_right, town

BREAKS = "pipe_id,date\nA,2019-03-02\nZ,2019-05-04\nB,someday\nB,2020-12-03\nB,2020-12-03\n"


def with_register(network, register, **options):
    text = register if isinstance(register, str) else register.write_csv()
    network = replace_register(network, upload(text), options_of(**options))
    account = network.account.breaks
    assert account.read == account.used + network.set_aside.filter(file="breaks").height
    assert account.used == network.breaks.height
    return network


def test_a_new_register_gives_what_one_upload_would():
    fuller = PIPES + "Z,1950,CI,150,10\n"
    before = load(PIPES, BREAKS + "Z,2019-06-04\n" * 2)
    after, whole = with_register(before, fuller), load(fuller, BREAKS + "Z,2019-06-04\n" * 2)
    assert_frame_equal(after.breaks, whole.breaks)
    assert_frame_equal(after.set_aside, whole.set_aside, check_row_order=False)
    assert after.account.warnings == whole.account.warnings != before.account.warnings
    assert after.account.records == whole.account.records


@pytest.mark.parametrize("by_id", [True, False])
def test_a_log_alone_is_linked_when_its_register_comes(by_id):
    register, log, plane = town()
    given = log.select("date", "pipe_id") if by_id else log.select("date", **positions(log, plane, 4))
    alone = append(load_frames(None, given.head(70)), given.slice(50))[0]
    assert_frame_equal(with_register(alone, register).breaks, load_frames(register, given).breaks)


def test_a_register_that_was_numbered_afresh_is_noticed():
    register, log, plane = town()
    renumbered = register.with_columns(pl.col("pipe_id").shuffle(1))
    with pytest.raises(InputError, match="by chance"):
        with_register(load_frames(register, log["pipe_id", "date"]), renumbered)
    placed = load_frames(register, log.select("pipe_id", "date", **positions(log, plane)))
    assert warned(with_register(placed, renumbered), "by position, and not by id")
    assert share_right(with_register(placed, register), log) == 1


def test_breaks_and_valves_follow_the_register_into_another_system():
    before = load(
        street(*PAIR),
        marks(*TWO),
        f"valve_id,class,wkt\nV,gate,POINT ({EAST} {NORTH})\n",
        valves=UTM["pipes"],
        **UTM,
    )
    after = with_register(before, street(*PAIR, spell=into(4326)))
    assert after.breaks["distance_m"].to_list() == pytest.approx([3, 4], abs=0.02)
    assert after.geometry.filter(feature="valve")["geojson"][0].startswith(
        '{"type":"Point","coordinates":[-80.50'
    )


def test_a_network_stored_without_its_log_takes_appends_and_a_register():
    stored = load(PIPES, BREAKS)
    account = stored.account.noting([], breaks=stored.account.breaks.model_copy(update={"link": None}))
    network, added = append(
        replace(stored, log=LOG.to_frame(), account=account), "pipe_id,date\nB,2020-12-03\nC,2021-02-03\n"
    )
    assert (added.used, network.log.height, network.account.breaks.link.by_id) == (1, 3, 3)
    after = with_register(network, PIPES.replace("\nA,", "\nD,"))
    assert after.breaks["pipe_id"].to_list() == ["B", "C"]
    assert after.account.breaks.set_aside["unknown_pipe"] == 2


def test_a_log_is_replaced_whole():
    other = "pipe_id,date\nC,2015-02-03\n"
    after, whole = replace_breaks(load(PIPES, BREAKS), upload(other), options_of()), load(PIPES, other)
    assert (after.account, after.log.height, after.set_aside.height) == (whole.account, 1, 0)
