"""What a job leaves behind: its result, tables and presentation, whole without its network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from sqlalchemy import Connection, RowMapping, insert, select

from app.analyses.base import Outcome
from app.errors import ConflictError, NotFoundError
from app.intake.network import Network
from app.parsing import shown
from app.resources import TableSummary
from app.store import rows
from app.store.blobs import pack_table, unpack_table
from app.store.tables import jobs, result_tables, results


@dataclass(frozen=True)
class PackedResult:
    columns: Mapping[str, Any]
    tables: list[dict[str, Any]]


def tables_of(outcome: Outcome[Any], network: Network | None) -> dict[str, pl.DataFrame]:
    """The analysis's tables, and the rows of the user's files that it never saw."""
    return {**outcome.tables(), **({"set_aside": network.set_aside} if network is not None else {})}


def pack(outcome: Outcome[Any], network: Network | None) -> PackedResult:
    columns = {
        "result": outcome.result.model_dump_json(),
        "presentation": outcome.presentation().model_dump_json(),
    }
    if network is not None:
        geometry = pack_table(network.geometry) if network.geometry.height else None
        columns |= {"account": network.account.model_dump_json(), "crs": network.crs, "geometry": geometry}
    tables = [
        {"name": name, "position": position, "rows": table.height, "parquet": pack_table(table)}
        for position, (name, table) in enumerate(tables_of(outcome, network).items())
    ]
    return PackedResult(columns, tables)


def save(connection: Connection, job: int, packed: PackedResult) -> None:
    connection.execute(insert(results), {"job": job, **packed.columns})
    for table in packed.tables:
        connection.execute(insert(result_tables), {"job": job, **table})


def succeeded_job(connection: Connection, workspace: str, job_id: str) -> RowMapping:
    job = rows.find(connection, jobs, workspace, job_id)
    if job["status"] != "succeeded":
        waiting = f"Wait for it with GET /v1/jobs/{job_id}?wait=30."
        remedy = {"failed": job["error"], "cancelled": "Submit it again."}.get(job["status"], waiting)
        raise ConflictError(f"Job {job_id} has no result: its status is {job['status']}. {remedy}")
    return job


def read(connection: Connection, job: RowMapping, *columns: str) -> RowMapping:
    query = select(*(results.c[name] for name in columns)).where(results.c.job == job["number"])
    if row := connection.execute(query).mappings().first():
        return row
    raise NotFoundError(f"Job {job['id']} has just been deleted.")


def list_tables(connection: Connection, job: RowMapping) -> list[TableSummary]:
    table = result_tables.c
    query = select(table.name, table.rows).where(table.job == job["number"]).order_by(table.position)
    return [TableSummary(name=name, rows=count) for name, count in connection.execute(query)]


def read_tables(connection: Connection, job: RowMapping) -> dict[str, pl.DataFrame]:
    table = result_tables.c
    query = select(table.name, table.parquet).where(table.job == job["number"]).order_by(table.position)
    return {name: unpack_table(parquet) for name, parquet in connection.execute(query)}


def read_table(connection: Connection, job: RowMapping, name: str) -> pl.DataFrame:
    names = [table.name for table in list_tables(connection, job)]
    wanted = (result_tables.c.job == job["number"], result_tables.c.name == name)
    if name in names and (parquet := connection.scalar(select(result_tables.c.parquet).where(*wanted))):
        return unpack_table(parquet)
    raise NotFoundError(f"Job {job['id']} has no table {shown(name)}. It has: {', '.join(names) or 'none'}.")
