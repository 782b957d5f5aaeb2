"""Refusals of JSON."""

import json
import tracemalloc

import pytest
from pydantic import RootModel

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


@pytest.mark.parametrize(
    ("text", "pointer"),
    [
        ('{"a": 1, "a": 2}', "/a"),
        ('{"a": 1, "a": true}', "/a"),
        ('{"a": 1, "\\u0061": 2}', "/a"),
        ('{"a": [{}, {"b/c": {"x": 1}, "b/c": {"y": 1}}]}', "/a/1/b~1c"),
        ('{"a": {"b": 1, "b": 2}, "a": 3}', "/a/b"),
    ],
)
def test_a_key_with_two_values_is_refused_where_it_stands(text, pointer):
    with pytest.raises(InputError, match="is given twice") as caught:
        parse(RootModel[dict], text)
    assert caught.value.faults[0].pointer == pointer


def test_a_key_may_repeat_its_value():
    assert parse(RootModel[dict], '{"a": [1], "a": [1.0], "b": {"a": 2}}').root == {"a": [1], "b": {"a": 2}}


@pytest.mark.parametrize(
    "row",
    [
        '{"id": "p%d", "size": 1.5e-3}',
        '{"id": "p%d", "size": 2, "more": {"x": -1}}',
        '{"id": "p%d", "size": 2, "list": [{"x": 1}, {"x": 2}]}',
        '{"id": "},{%d", "size": 2}',
        '{"id": "\\"%d", "size": 2}',
    ],
)
@pytest.mark.parametrize("place", [0, 400, 999])
def test_one_row_of_a_large_batch_cannot_hide_a_second_value(row, place):
    rows = [row % at for at in range(1000)]
    assert len(parse(RootModel[dict], f'{{"rows": [{", ".join(rows)}]}}').root["rows"]) == 1000
    with pytest.raises(InputError, match="n is given twice, as 1 and as 2"):
        parse(RootModel[dict], f'{{"n": 1, "rows": [{", ".join(rows)}], "n": 2}}')
    rows[place] = rows[place][:-1] + ', "size": 7}'
    with pytest.raises(InputError) as caught:
        parse(RootModel[dict], f'{{"rows": [{", ".join(rows)}]}}')
    assert caught.value.faults[0].pointer == f"/rows/{place}/size"


def test_requests_and_options_with_a_key_given_twice_are_refused(default_service):
    twice = '{"kind": "break-forecast", "input": {"network_id": "example-town", "years": 1, "years": 2}}'
    headers = {"Content-Type": "application/json"}
    answer = default_service.http.post("/v1/jobs", content=twice, headers=headers)
    assert (answer.status_code, answer.json()["errors"][0]["pointer"]) == (422, "/input/years")
    options = '{"breaks": {"drop": {"cause": ["Frost"]}, "drop": {"pipe_id": ["A"]}}}'
    answer = default_service.http.post("/v1/networks", files={"pipes": "id,length\nA,1", "options": options})
    assert (answer.status_code, answer.json()["errors"][0]["pointer"]) == (422, "/options/breaks/drop")
