"""Upload, read, extend and delete a utility's data."""

from typing import Annotated, Literal

from fastapi import Depends, Query, Response
from sqlalchemy import Connection, RowMapping

from app.api import multipart
from app.api.downloads import CSV, attachment
from app.api.exchange import Call, Calling, Once, Paged, create_once, json_response, make_router
from app.api.openapi import returns, returns_content
from app.errors import InputError
from app.intake.account import FileAccount
from app.intake.network import Network
from app.intake.upload import append_breaks, read_network
from app.jobs.service import intake_limits
from app.jobs.submit import find_network
from app.reports.tables import table_csv
from app.resources import AppendedNetwork, NetworkPage, NetworkPreview, StoredNetwork
from app.schema import Input
from app.store import networks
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


class UploadQuery(Input):
    dry_run: bool = False
    """Return the account and store nothing."""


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
        files = {part: parts.files.get(part) for part in _FILES}
        return read_network(**files, options=options, limits=intake_limits(call.service.settings))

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
        if not networks.add_version(connection, base, packed):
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
    extended, account = append_breaks(
        network, parts.files["breaks"], options, intake_limits(call.service.settings)
    )
    return base, extended, account


@router.get("/v1/networks", responses=returns(NetworkPage))
def list_networks(call: Calling, query: Paged) -> Response:
    with call.database.read() as connection:
        return json_response(networks.list_page(connection, call.workspace, query.paging))


@router.get("/v1/networks/{id}", responses=returns(StoredNetwork))
def get_network(call: Calling, id: str) -> Response:
    with call.database.read() as connection:
        return json_response(networks.describe(networks.latest(connection, call.workspace, id)))


@router.get("/v1/networks/{id}/{table}.csv", responses=returns_content(CSV, "The table"))
def get_network_table(
    call: Calling, id: str, table: Literal["set-aside", "pipes", "breaks", "valves"]
) -> Response:
    """The rows that were set aside, with their lines and reasons; or the rows in use, as they were read."""
    with call.database.read() as connection:
        network = networks.latest(connection, call.workspace, id)
    rows = networks.load_table(call.database, network["number"], network["version"], table.replace("-", "_"))
    return attachment(table_csv(rows), CSV, f"{table}.csv")


@router.delete("/v1/networks/{id}", status_code=204)
def delete_network(call: Calling, id: str) -> None:
    """Finished jobs keep their results. While a job still needs the network, this gives 409."""
    with call.database.write() as connection:
        networks.remove(connection, call.workspace, id)
