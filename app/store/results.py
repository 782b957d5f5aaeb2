"""What a job leaves behind: its result, tables and presentation, whole without its network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from sqlalchemy import Connection, RowMapping, insert, select

from app.analyses.base import Outcome
from app.errors import ConflictError, NotFoundError
from app.intake.network import Network
from app.resources import TableSummary
from app.store import blobs, networks, rows
from app.store.blobs import Blob
from app.store.packing import pack_table, unpack_table
from app.store.tables import jobs, result_tables, results


@dataclass(frozen=True)
class PackedResult:
    result: Blob
    presentation: Blob
    tables: Mapping[str, tuple[int, Blob]]
    """Each with its number of rows."""
    account: str | None
    crs: str | None


def tables_of(outcome: Outcome[Any], network: Network | None) -> dict[str, pl.DataFrame]:
    """The analysis's tables, and the rows of the user's files that it never saw."""
    return {**outcome.tables(), **({"set_aside": network.set_aside} if network is not None else {})}


def pack(outcome: Outcome[Any], network: Network | None) -> PackedResult:
    return PackedResult(
        result=Blob(outcome.result.model_dump_json()),
        presentation=Blob(outcome.presentation().model_dump_json()),
        tables={
            name: (table.height, Blob(pack_table(table)))
            for name, table in tables_of(outcome, network).items()
        },
        account=network.account.model_dump_json() if network else None,
        crs=network.crs if network else None,
    )


def save(connection: Connection, job: int, packed: PackedResult) -> None:
    blobs.put(connection, packed.result, packed.presentation, *(table for _, table in packed.tables.values()))
    connection.execute(
        insert(results),
        {
            "job": job,
            "result": packed.result.digest,
            "presentation": packed.presentation.digest,
            "account": packed.account,
            "crs": packed.crs,
            "geometry": _network_geometry(connection, job) if packed.account else None,
        },
    )
    for position, (name, (count, table)) in enumerate(packed.tables.items()):
        row = {"job": job, "name": name, "position": position, "rows": count, "parquet": table.digest}
        connection.execute(insert(result_tables), row)


def _network_geometry(connection: Connection, job: int) -> str:
    """The network's own copy, even if empty, which then lasts for as long as either of them does."""
    used = select(jobs.c.network_number, jobs.c.network_version).where(jobs.c.number == job)
    return networks.table_digests(connection, *connection.execute(used).one())["geometry"]


def succeeded_job(connection: Connection, workspace: str, job_id: str) -> RowMapping:
    job = rows.find(connection, jobs, workspace, job_id)
    if job["status"] != "succeeded":
        waiting = f"Wait for it with GET /v1/jobs/{job_id}?wait=30."
        remedy = {"failed": job["error"], "cancelled": "Submit it again."}.get(job["status"], waiting)
        raise ConflictError(f"Job {job_id} has no result: its status is {job['status']}. {remedy}")
    return job


def read(connection: Connection, job: RowMapping, *columns: str) -> dict[str, Any]:
    """`result`, `presentation` and `geometry` come as bytes."""
    query = select(*(results.c[name] for name in columns)).where(results.c.job == job["number"])
    if row := connection.execute(query).mappings().first():
        return {
            name: blobs.get(connection, value) if value and results.c[name].foreign_keys else value
            for name, value in row.items()
        }
    raise NotFoundError(f"Job {job['id']} has just been deleted.")


def list_tables(connection: Connection, job: RowMapping) -> list[TableSummary]:
    table = result_tables.c
    query = select(table.name, table.rows).where(table.job == job["number"]).order_by(table.position)
    return [TableSummary(name=name, rows=count) for name, count in connection.execute(query)]


def table_digests(connection: Connection, job: RowMapping) -> dict[str, str]:
    table = result_tables.c
    query = select(table.name, table.parquet).where(table.job == job["number"]).order_by(table.position)
    return dict(connection.execute(query).all())


def read_tables(connection: Connection, job: RowMapping) -> dict[str, pl.DataFrame]:
    digests = table_digests(connection, job)
    return {name: unpack_table(blobs.get(connection, digest)) for name, digest in digests.items()}
