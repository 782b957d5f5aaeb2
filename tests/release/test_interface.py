"""No release breaks a program written against an earlier one."""

import copy
import json

import pytest

import app.client
from tests.release.compatibility import breaking_changes
from tests.release.snapshot import OPENAPI, RELEASES, current_flags, current_openapi, read


@pytest.fixture(scope="module")
def document():
    return current_openapi()


def test_the_committed_document_is_current(document):
    assert json.loads(OPENAPI.read_text()) == document, "run: python -m tests.release.snapshot"


@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def test_every_release_keeps_its_routes_fields_and_flags(document, release):
    promised = json.loads(read(release, "promises.json"))
    assert breaking_changes(promised["openapi"], document) == []
    assert set(promised["flags"]) <= set(current_flags())


def schema(document, name):
    return document["components"]["schemas"][name]


def limit_parameter(document):
    return next(one for one in document["paths"]["/v1/jobs"]["get"]["parameters"] if one["name"] == "limit")


def job_kinds(document):
    return document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]["schema"][
        "oneOf"
    ]


@pytest.mark.parametrize(
    "change",
    [
        lambda new: new["paths"].pop("/v1/risk/evidence"),
        lambda new: job_kinds(new).pop(),
        lambda new: schema(new, "Job")["properties"].pop("progress"),
        lambda new: schema(new, "Job")["required"].remove("seed"),
        lambda new: schema(new, "Job")["properties"]["status"]["enum"].pop(),
        lambda new: schema(new, "Job")["properties"].update(
            id={"anyOf": [{"type": "string"}, {"type": "null"}]}
        ),
        lambda new: schema(new, "Job")["properties"]["progress"].update(type="string"),
        lambda new: schema(new, "WebhookReceiver")["required"].append("events"),
        lambda new: schema(new, "PipeFileUnits")["properties"].pop("length"),
        lambda new: limit_parameter(new)["schema"].update(maximum=100),
        lambda new: limit_parameter(new).update(required=True),
    ],
)
def test_a_break_is_noticed(document, change):
    changed = copy.deepcopy(document)
    change(changed)
    assert breaking_changes(document, changed)


def test_additions_are_no_break(document):
    changed = copy.deepcopy(document)
    schema(changed, "Job")["properties"]["owner"] = {"type": "string"}
    schema(changed, "WebhookReceiver")["properties"]["events"] = {"type": "array"}
    limit_parameter(changed)["schema"]["maximum"] = 5000
    job_kinds(changed).append({"type": "object", "properties": {"kind": {"const": "new"}}})
    assert breaking_changes(document, changed) == []


def test_the_client_keeps_its_names():
    assert {"ApiError", "Client", "Job", "JobFailedError", "StoredNetwork"} <= set(app.client.__all__)
    methods = {"analyse", "append_breaks", "cancel", "close", "job", "jobs", "report", "request", "result"}
    assert methods | {"run", "submit", "table", "upload", "wait"} <= set(dir(app.client.Client))
