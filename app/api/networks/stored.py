"""Upload, describe, rename and delete a utility's data."""

from typing import Annotated, Any

from fastapi import Depends, Query, Response
from sqlalchemy import Connection

from app.api import multipart
from app.api.exchange import (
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
from app.api.networks.answers import FILES, PreviewQuery, first_rows
from app.api.openapi import returns, schema_of, takes
from app.intake.isolation import isolated
from app.intake.upload import read_network
from app.jobs import schedules
from app.jobs.service import intake_limits
from app.parsing import parse
from app.resources import (
    NetworkDeletion,
    NetworkPage,
    NetworkVersion,
    NetworkVersionPage,
    StoredNetwork,
    UploadPreview,
)
from app.schema import Input
from app.store import networks, rows, tables
from app.store.idempotency import Answer

router = make_router("Networks")

_UPLOAD_EXAMPLE = {
    "pipes": "pipe_id,installed,material,diameter_mm,length_m\nA1,1962-05-01,cast iron,150,120\n"
    "A2,1988-09-15,PVC,200,85\n",
    "breaks": "pipe_id,date\nA1,2016-01-20\nA1,2021-02-03\n",
    "options": {"records": {"from": "2010-01-01", "to": "2025-12-31"}},
}
# A proxy refuses an answer whose headers pass 4 kB.
_MOST_NAMED_SCHEDULES = 50


class NetworkQuery(PageQuery):
    name: Label | None = None
    """Exactly this name."""


class NetworkChange(Input):
    name: Label | None = None
    """Null removes it."""


@router.post(
    "/v1/networks",
    status_code=201,
    responses=returns(StoredNetwork, 201) | returns(UploadPreview, 200, "The account of a dry run"),
    openapi_extra=multipart.describe(_UPLOAD_EXAMPLE, FILES, "options", "name"),
)
def upload_network(
    call: Calling,
    query: Annotated[PreviewQuery, Query()],
    parts: Annotated[multipart.Parts, Depends(multipart.reader(FILES, "options", "name"))],
    key: Once = None,
) -> Response:
    """Every row is used or set aside under a named reason. A refused upload stores nothing."""
    options, options_json = parts.read_options(call.service.settings)

    def read(*work: Any) -> Any:
        limits = intake_limits(call.service.settings)
        pipes, breaks, valves, *_ = map(parts.files.get, FILES)
        others = {part: parts.files.get(part) for part in FILES[3:]}
        return isolated(*work, pipes, breaks, valves, options, limits, limits=limits, **others)

    def store(connection: Connection, packed: networks.PackedNetwork) -> Answer:
        network = networks.create(connection, call.workspace, packed, options_json, parts.name)
        return Answer(201, f"/v1/networks/{network.id}", network.model_dump_json())

    if query.dry_run:
        network = read(read_network)
        preview = first_rows(network.set_aside, query.set_aside_rows)
        return json_response(UploadPreview(**dict(network.account), set_aside_rows=preview))
    return create_once(call, key, parts.pieces, lambda: read(networks.read_packed, read_network), store)


@router.get("/v1/networks", responses=returns(NetworkPage))
def list_networks(call: Calling, query: Annotated[NetworkQuery, Query()]) -> Response:
    named = rows.matching(tables.networks, {"name": query.name})
    with call.database.read() as connection:
        return json_response(networks.list_page(connection, call.workspace, query.paging, *named))


@router.get("/v1/networks/{id}", responses=returns(StoredNetwork))
def get_network(call: Calling, id: str) -> Response:
    return json_response(networks.describe(call.network(id)))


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
