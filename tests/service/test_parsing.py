"""Refusals of JSON that need no server."""

import json
import tracemalloc

import pytest

from app.analyses.registry import ANALYSES
from app.errors import InputError
from app.parsing import parse

BATCH = ANALYSES["priority-index"].input_model


def faults(request):
    with pytest.raises(InputError) as refusal:
        parse(BATCH, request if isinstance(request, str) else json.dumps(request))
    return refusal.value.faults


def test_a_choice_of_types_gives_one_fault():
    assert faults({"pipes": [{"id": 1.5}]}) == [
        ("/pipes/0/id", "id is 1.5. It should be a valid string, or be a valid integer.")
    ]


def test_a_bad_key_is_called_a_key():
    ((pointer, detail),) = faults({"pipes": [{"id": "a"}], "weights": {"soil": 3}})
    assert pointer == "/weights/soil"
    assert detail.startswith('A key is "soil". It should be')


def test_unknown_fields_in_every_row_are_refused_from_the_first_rows():
    request = json.dumps({"pipes": [{"id": "a", "colour": 1, "taste": 2}] * 100_000})
    tracemalloc.start()
    found = faults(request)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found[0].pointer == "/pipes/0/colour"
    assert peak < 4 * len(request)


def test_a_large_batch_is_read_whole_and_its_last_row_checked():
    rows = [{"id": f"Ünter {index}", "age_years": 12.5} for index in range(20_000)]
    assert len(parse(BATCH, json.dumps({"pipes": rows}, ensure_ascii=False).encode()).pipes) == 20_000
    assert faults({"pipes": [*rows, {"id": "z", "colour": 1}]})[0].pointer == "/pipes/20000/colour"
