"""New versions of a network: replaced files, appended breaks and appended inspections."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fastapi import Depends, Query, Response
from sqlalchemy import Connection, RowMapping

from app.api import multipart
from app.api.exchange import Call, Calling, Once, create_once, json_response, make_router
from app.api.networks.answers import FILES, PreviewQuery, UploadQuery, first_rows
from app.api.openapi import returns
from app.errors import InputError
from app.intake.account import FileAccount
from app.intake.isolation import isolated
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.source import IntakeLimits, Upload
from app.intake.updates.history import append_to_history
from app.intake.updates.inspections import append_inspections
from app.intake.updates.update import Update, Updated, update_network
from app.jobs.service import intake_limits
from app.jobs.submit import find_network
from app.resources import AppendedNetwork, StoredNetwork, UpdatedNetwork
from app.store import networks, rows, tables
from app.store.idempotency import Answer

router = make_router("Networks")

_UPDATE_EXAMPLE = {"sources": "source_id,x,y\nWorks,-35.0116,44.9995\n"}
_BREAKS_EXAMPLE = {"breaks": "pipe_id,date\nA1,2021-02-03\n"}
_INSPECTIONS_EXAMPLE = {"inspections": "valve_id,date\nV0001,2022-09-19\n"}

Append = Callable[[Network, Upload, NetworkOptions, IntakeLimits], tuple[Network, FileAccount]]


class UpdateQuery(PreviewQuery):
    retired_on: date | None = None
    """When the pipes that the new register lacks left service. By default, the day on which another was laid
    along the same line, or else the last day of the break records."""
    confirm_retirements: bool = False
    """Accept a register that lacks much of the network."""


@dataclass(frozen=True)
class _Version:
    network: Network
    options: str
    note: dict[str, Any]
    answer: Callable[[StoredNetwork], StoredNetwork]
    keep_options: bool = False


class _Overtaken(Exception):
    """Another version was stored first."""


@router.put(
    "/v1/networks/{id}",
    responses=returns(UpdatedNetwork),
    openapi_extra=multipart.describe(_UPDATE_EXAMPLE, FILES, "options", "name"),
)
def replace_network_files(
    call: Calling,
    id: str,
    query: Annotated[UpdateQuery, Query()],
    parts: Annotated[multipart.Parts, Depends(multipart.reader(FILES, "options", "name"))],
    key: Once = None,
) -> Response:
    """Each part that is sent replaces its file, as a new version, and the stored breaks are linked again.

    A pipe that the new register lacks is retired and keeps its breaks. One whose id now names its
    replacement becomes two. Schedules go on with the new version.
    """
    given = json.loads(parts.read_options(call.service.settings)[1])
    update = Update(parts.files, given, query.retired_on, query.confirm_retirements)
    limits = intake_limits(call.service.settings)

    def updated(base: RowMapping) -> Updated:
        network = networks.load(call.database, base["number"], base["version"])
        return isolated(update_network, network, json.loads(base["options"]), update, limits, limits=limits)

    def make(base: RowMapping) -> _Version:
        made = updated(base)
        return _Version(
            made.network,
            json.dumps(made.options),
            made.changes.model_dump(mode="json", exclude_none=True),
            lambda network: UpdatedNetwork(**dict(network), changes=made.changes),
            keep_options=True,
        )

    if query.dry_run:
        base = find_network(call.database, call.workspace, id)
        made = updated(base)
        fields = dict(networks.describe(base)) | dict(made.network.account) | {"options": made.options}
        preview = first_rows(made.network.set_aside, query.set_aside_rows)
        return json_response(UpdatedNetwork(**fields, changes=made.changes, set_aside_rows=preview))
    terms = f"{query.retired_on} {query.confirm_retirements}".encode()
    return _add_version(call, id, key, lambda: [terms, *parts.pieces()], make, parts.name)


@router.post(
    "/v1/networks/{id}/breaks",
    responses=returns(AppendedNetwork),
    openapi_extra=multipart.describe(_BREAKS_EXAMPLE, ["breaks"], "options"),
)
def append_to_break_log(
    call: Calling,
    id: str,
    query: Annotated[UploadQuery, Query()],
    parts: Annotated[multipart.Parts, Depends(multipart.reader(["breaks"], "options"))],
    key: Once = None,
) -> Response:
    """Add breaks as a new version. Those already held are set aside; earlier jobs keep their version."""
    if "breaks" not in parts.files:
        raise InputError("The part `breaks` is missing. Send the new rows of the break log in it.", "/breaks")
    return _append(call, id, query, parts, key, append_to_history)


@router.post(
    "/v1/networks/{id}/inspections",
    responses=returns(AppendedNetwork),
    openapi_extra=multipart.describe(_INSPECTIONS_EXAMPLE, ["inspections"], "options"),
)
def append_valve_inspections(
    call: Calling,
    id: str,
    query: Annotated[UploadQuery, Query()],
    parts: Annotated[multipart.Parts, Depends(multipart.reader(["inspections"], "options"))],
    key: Once = None,
) -> Response:
    """Add inspections as a new version. They outlast any later valve register.

    `options.valves` says how to read this file alone, and `columns.last_inspected` names its date.
    """
    if "inspections" not in parts.files:
        raise InputError("The part `inspections` is missing. Send valve ids and dates in it.", "/inspections")
    return _append(call, id, query, parts, key, append_inspections)


def _append(
    call: Call, network_id: str, query: UploadQuery, parts: multipart.Parts, key: str | None, append: Append
) -> Response:
    ((part, file),) = parts.files.items()
    limits = intake_limits(call.service.settings)

    def make(base: RowMapping) -> _Version:
        held = base["options"] if part == "breaks" else "{}"
        options, options_json = parts.read_options(call.service.settings, over=held)
        network = networks.load(call.database, base["number"], base["version"])
        extended, account = isolated(append, network, file, options, limits, limits=limits)
        note = {"appended": part, "rows_used": account.used}
        return _Version(
            extended, options_json, note, lambda network: AppendedNetwork(**dict(network), appended=account)
        )

    if query.dry_run:
        base = find_network(call.database, call.workspace, network_id)
        return json_response(make(base).answer(networks.describe(base)))
    return _add_version(call, network_id, key, parts.pieces, make)


def _add_version(
    call: Call,
    network_id: str,
    key: str | None,
    request: Callable[[], Iterable[bytes]],
    make: Callable[[RowMapping], _Version],
    name: str | None = None,
) -> Response:
    """If another change lands first, this one is made again on top of it."""

    def prepare() -> tuple[RowMapping, _Version, networks.PackedNetwork]:
        base = find_network(call.database, call.workspace, network_id)
        version = make(base)
        return base, version, networks.pack(version.network)

    def store(
        connection: Connection, prepared: tuple[RowMapping, _Version, networks.PackedNetwork]
    ) -> Answer:
        base, version, packed = prepared
        if not networks.add_version(
            connection, base, packed, version.options, version.note, keep_options=version.keep_options
        ):
            raise _Overtaken
        if name:
            rows.change(connection, tables.networks, call.workspace, network_id, name=name)
        network = networks.describe(networks.latest(connection, call.workspace, network_id))
        return Answer(200, f"/v1/networks/{network_id}", version.answer(network).model_dump_json())

    while True:
        try:
            return create_once(call, key, request, prepare, store)
        except _Overtaken:
            continue
