"""The same pipes in an export that was made differently."""

import polars as pl
import pytest

from app.errors import InputError
from tests.intake.updates.town import Stored, counts, register


def test_lengths_in_another_unit_move_no_pipe_to_another_id():
    twins = {"installed": "1941-05-01"}
    pipes = register(A1=twins | {"length_m": "50"}, A2=twins | {"length_m": "164"})
    stored = Stored(pipes)
    breaks = stored.breaks()
    changes = stored.put(pipes.with_columns(pl.col("length_m").cast(float) * 3.28))
    assert counts(changes) == {"corrected": 30}
    assert stored.breaks() == breaks


@pytest.mark.parametrize(
    ("column", "noun"), [("installed", "date laid"), ("material", "material"), ("diameter_mm", "diameter")]
)
def test_a_field_that_is_lost_is_named(column, noun):
    changes = Stored(register()).put(register().drop(column))
    assert any(f"no {noun} for 30 pipes" in warning for warning in changes.warnings)


def test_twins_that_new_ids_hide_are_not_retired_unasked():
    lengths = [*range(101, 290), *[50] * 11]
    pipes = register(*({"pipe_id": f"B{at}", "length_m": str(length)} for at, length in enumerate(lengths)))
    with pytest.raises(InputError, match="lacks 11 of"):
        Stored(pipes).put(pipes.with_columns(pipe_id=pl.format("Z{}", pl.int_range(pl.len()))))
