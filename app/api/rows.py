"""The table beside the map."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import Field

from app.api.exchange import Calling, make_router
from app.api.openapi import returns
from app.api.table_pages import TablePage, TableQuery, table_page
from app.errors import InputError
from app.jobs.registers import with_register
from app.parsing import shown
from app.store import networks, results

router = make_router("Maps")

_OWN_TABLES = ("pipes", "valves", "breaks")


class RowsQuery(TableQuery):
    job: str | None = Field(None, max_length=64)
    """One that ran on this network. Without it, the table is the network's own."""
    table: str = Field("pipes", max_length=100)
    """One of the job's tables, or else `pipes`, `valves` or `breaks`."""
    version: int | None = Field(None, ge=1)
    """By default the job's, or else the latest."""


@router.get("/v1/networks/{id}/map/rows", responses=returns(TablePage))
def get_rows_with_register(call: Calling, id: str, query: Annotated[RowsQuery, Query()]) -> Response:
    """A page of a table with the register's further columns, such as the street, to search and sort by."""
    with call.database.read() as connection:
        network = networks.latest(connection, call.workspace, id)
        job = None if query.job is None else results.succeeded_job(connection, call.workspace, query.job)
        if job and job["network_number"] != network["number"]:
            raise InputError(f"Job {job['id']} did not run on network {id}. Name one that did.", "/query/job")
        if not job and query.table not in _OWN_TABLES:
            raise InputError(
                f"table is {shown(query.table)}. Name a job, or use one of: {', '.join(_OWN_TABLES)}.",
                "/query/table",
            )
        network = networks.at_version(
            connection, network, query.version or (job["network_version"] if job else None)
        )
    return table_page(with_register(call.database, network, job, query.table), query)
