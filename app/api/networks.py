"""Upload, read, extend, rename and delete a utility's data."""

from typing import Annotated, Literal

from fastapi import Depends, Query, Response
from sqlalchemy import Connection, RowMapping

from app.api import multipart
from app.api.downloads import CSV, attachment
from app.api.exchange import (
    Call,
    Calling,
    JsonBody,
    Once,
    Paged,
    PageQuery,
    create_once,
    json_response,
    make_router,
)
from app.api.labels import Label
from app.api.openapi import returns, returns_content, schema_of, takes
from app.errors import InputError
from app.intake.account import FileAccount
from app.intake.isolation import isolated
from app.intake.network import Network
from app.intake.upload import append_breaks, read_network
from app.jobs import schedules
from app.jobs.service import intake_limits
from app.jobs.submit import find_network
from app.parsing import parse
from app.reports.tables import table_csv
from app.resources import (
    AppendedNetwork,
    NetworkDeletion,
    NetworkPage,
    NetworkPreview,
    NetworkVersion,
    NetworkVersionPage,
    StoredNetwork,
)
from app.schema import Input
from app.store import networks, rows, tables
from app.store.idempotency import Answer

router = make_router("Networks")

_FILES = ("pipes", "breaks", "valves", "sources", "customers", "model")
_UPLOAD_EXAMPLE = {
    "pipes": "pipe_id,installed,material,diameter_mm,length_m\nA1,1962-05-01,cast iron,150,120\n"
    "A2,1988-09-15,PVC,200,85\n",
    "breaks": "pipe_id,date\nA1,2016-01-20\nA1,2021-02-03\n",
    "options": {"records": {"from": "2010-01-01", "to": "2025-12-31"}},
}
_APPEND_EXAMPLE = {"breaks": "pipe_id,date\nA1,2021-02-03\n"}
# A proxy refuses an answer whose headers pass 4 kB.
_MOST_NAMED_SCHEDULES = 50


class UploadQuery(Input):
    dry_run: bool = False
    """Return the account and store nothing."""


class NetworkQuery(PageQuery):
    name: Label | None = None
    """Exactly this name."""


class NetworkChange(Input):
    name: Label | None = None
    """Null removes it."""


class _Overtaken(Exception):
    """Another file was appended first."""


@router.post(
    "/v1/networks",
    status_code=201,
    responses=returns(StoredNetwork, 201) | returns(NetworkPreview, 200, "The account of a dry run"),
    openapi_extra=multipart.describe(_UPLOAD_EXAMPLE, _FILES, "options", "name"),
)
def upload_network(
    call: Calling,
    query: Annotated[UploadQuery, Query()],
    parts: Annotated[multipart.Parts, Depends(multipart.reader(_FILES, "options", "name"))],
    key: Once = None,
) -> Response:
    """Every row is used or set aside under a named reason. A refused upload stores nothing."""
    options, options_json = parts.read_options(call.service.settings)

    def read() -> Network:
        limits = intake_limits(call.service.settings)
        pipes, breaks, valves, sources, customers, model = map(parts.files.get, _FILES)
        return isolated(
            read_network,
            pipes,
            breaks,
            valves,
            options,
            limits,
            limits=limits,
            sources=sources,
            customers=customers,
            model=model,
        )

    def store(connection: Connection, packed: networks.PackedNetwork) -> Answer:
        network = networks.create(connection, call.workspace, packed, options_json, parts.name)
        return Answer(201, f"/v1/networks/{network.id}", network.model_dump_json())

    if query.dry_run:
        return json_response(NetworkPreview(**dict(read().account)))
    return create_once(call, key, parts.pieces, lambda: networks.pack(read()), store)


@router.post(
    "/v1/networks/{id}/breaks",
    responses=returns(AppendedNetwork),
    openapi_extra=multipart.describe(_APPEND_EXAMPLE, ["breaks"], "options"),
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

    def prepare() -> tuple[RowMapping, networks.PackedNetwork, FileAccount]:
        base, extended, account = _append(call, id, parts)
        return base, networks.pack(extended), account

    def store(
        connection: Connection, prepared: tuple[RowMapping, networks.PackedNetwork, FileAccount]
    ) -> Answer:
        base, packed, account = prepared
        _, options = parts.read_options(call.service.settings, over=base["options"])
        changes = {"appended": "breaks", "rows_used": account.used}
        if not networks.add_version(connection, base, packed, options, changes):
            raise _Overtaken
        network = networks.describe(networks.latest(connection, call.workspace, id))
        return Answer(
            200, f"/v1/networks/{id}", AppendedNetwork(**dict(network), appended=account).model_dump_json()
        )

    if query.dry_run:
        base, _, account = _append(call, id, parts)
        return json_response(AppendedNetwork(**dict(networks.describe(base)), appended=account))
    while True:
        try:
            return create_once(call, key, parts.pieces, prepare, store)
        except _Overtaken:
            continue


def _append(call: Call, network_id: str, parts: multipart.Parts) -> tuple[RowMapping, Network, FileAccount]:
    base = find_network(call.database, call.workspace, network_id)
    options, _ = parts.read_options(call.service.settings, over=base["options"])
    network = networks.load(call.database, base["number"], base["version"])
    limits = intake_limits(call.service.settings)
    extended, account = isolated(
        append_breaks, network, parts.files["breaks"], options, limits, limits=limits
    )
    return base, extended, account


@router.get("/v1/networks", responses=returns(NetworkPage))
def list_networks(call: Calling, query: Annotated[NetworkQuery, Query()]) -> Response:
    named = rows.matching(tables.networks, {"name": query.name})
    with call.database.read() as connection:
        return json_response(networks.list_page(connection, call.workspace, query.paging, *named))


@router.get("/v1/networks/{id}", responses=returns(StoredNetwork))
def get_network(call: Calling, id: str) -> Response:
    with call.database.read() as connection:
        return json_response(networks.describe(networks.latest(connection, call.workspace, id)))


@router.patch(
    "/v1/networks/{id}",
    responses=returns(StoredNetwork),
    openapi_extra=takes(schema_of(NetworkChange, "validation"), {"example": {"name": "North district"}}),
)
def rename_network(call: Calling, id: str, body: JsonBody) -> Response:
    """The data does not change, so this makes no version."""
    values = parse(NetworkChange, body).model_dump(exclude_unset=True)
    with call.database.write() as connection:
        rows.change(connection, tables.networks, call.workspace, id, **values)
        return json_response(networks.describe(networks.latest(connection, call.workspace, id)))


@router.get("/v1/networks/{id}/versions", responses=returns(NetworkVersionPage))
def list_network_versions(call: Calling, id: str, query: Paged) -> Response:
    """Newest first. A job names one as `network_version`."""
    with call.database.read() as connection:
        network = networks.latest(connection, call.workspace, id)
        return json_response(networks.list_versions(connection, network, query.paging))


@router.get("/v1/networks/{id}/versions/{version}", responses=returns(NetworkVersion))
def get_network_version(call: Calling, id: str, version: int) -> Response:
    with call.database.read() as connection:
        network = networks.latest(connection, call.workspace, id)
        return json_response(networks.describe_version(connection, network, version))


@router.get("/v1/networks/{id}/{table}.csv", responses=returns_content(CSV, "The table"))
def get_network_table(
    call: Calling,
    id: str,
    table: Literal["set-aside", "pipes", "breaks", "valves"],
    version: Annotated[int | None, Query(ge=1, description="By default, the latest.")] = None,
) -> Response:
    """The rows that were set aside, with their lines and reasons; or the rows in use, as they were read."""
    with call.database.read() as connection:
        network = networks.at_version(connection, networks.latest(connection, call.workspace, id), version)
    found = networks.load_table(call.database, network["number"], network["version"], table.replace("-", "_"))
    return attachment(table_csv(found), CSV, f"{table}.csv")


@router.delete(
    "/v1/networks/{id}", status_code=204, responses=returns(NetworkDeletion, 200, "The outcome of a dry run")
)
def delete_network(
    call: Calling,
    id: str,
    dry_run: Annotated[
        bool, Query(description="Name the schedules that use it, and delete nothing.")
    ] = False,
) -> Response:
    """Finished jobs keep their results. While a job still needs the network, this gives 409.

    The header `Stranded-Schedules` names the schedules that are left without their network.
    """
    with call.database.write() as connection:
        networks.lock_for_removal(connection, call.workspace, id)
        stranded = schedules.stranded_without(connection, call.workspace, id)
        if dry_run:
            return json_response(NetworkDeletion(stranded_schedules=stranded))
        rows.remove(connection, tables.networks, call.workspace, id)
    named = ", ".join(stranded[:_MOST_NAMED_SCHEDULES])
    return Response(status_code=204, headers={"Stranded-Schedules": named} if named else None)
