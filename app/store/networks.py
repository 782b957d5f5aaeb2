"""Networks and their versions. A version never changes, so a job can name the data that it used."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl
from sqlalchemy import Connection, RowMapping, func, insert, select, update

from app.errors import ConflictError, NotFoundError
from app.intake.account import Account
from app.intake.network import Network
from app.resources import ENDED, NetworkPage, StoredNetwork
from app.store import rows
from app.store.blobs import pack_table, unpack_table
from app.store.database import Database, Now, insert_if_absent
from app.store.tables import jobs, network_tables, network_versions, networks

_DATA_TABLES = ("pipes", "pipe_columns", "breaks", "valves", "valve_columns", "geometry")
# Release 1.0.0 stored none of these.
_LATER_TABLES = ("sources", "customers", "model")
_TABLES = (*_DATA_TABLES, *_LATER_TABLES, "set_aside")

_LATEST = select(
    networks,
    network_versions.c.fingerprint,
    network_versions.c.account,
    network_versions.c.created_at.label("updated_at"),
).join(
    network_versions,
    (network_versions.c.network == networks.c.number) & (network_versions.c.version == networks.c.version),
)


@dataclass(frozen=True)
class PackedNetwork:
    """Packed beforehand, so that no transaction waits on compression."""

    tables: Mapping[str, bytes]
    digests: Mapping[str, str]
    fingerprint: str
    account: Account
    crs: str | None


def pack(network: Network) -> PackedNetwork:
    tables = {name: pack_table(getattr(network, name)) for name in _TABLES}
    digests = {name: hashlib.sha256(parquet).hexdigest() for name, parquet in tables.items()}
    records = network.account.records
    identity = [
        *(digests[name] for name in _DATA_TABLES),
        *(name + digests[name] for name in _LATER_TABLES if getattr(network, name).height),
        f"{records.start} {records.end}" if records else "",
    ]
    fingerprint = hashlib.sha256(" ".join(identity).encode()).hexdigest()
    return PackedNetwork(tables, digests, fingerprint, network.account, network.crs)


def create(
    connection: Connection,
    workspace: str,
    packed: PackedNetwork,
    options: str,
    name: str | None = None,
    network_id: str | None = None,
) -> StoredNetwork:
    """With a `network_id` that is taken, returns the network that has it."""
    network_id = network_id or rows.new_id("net")
    values = {"workspace": workspace, "id": network_id, "name": name, "options": options, "version": 1}
    if insert_if_absent(connection, networks, created_at=Now(), **values):
        _write_version(
            connection, rows.find(connection, networks, workspace, network_id)["number"], 1, packed
        )
    return describe(latest(connection, workspace, network_id))


def add_version(connection: Connection, base: RowMapping, packed: PackedNetwork) -> bool:
    """False if another version has followed `base` meanwhile."""
    unchanged = (networks.c.number == base["number"], networks.c.version == base["version"])
    version = base["version"] + 1
    if not connection.execute(update(networks).where(*unchanged).values(version=version)).rowcount:
        return False
    _write_version(connection, base["number"], version, packed)
    return True


def _write_version(connection: Connection, number: int, version: int, packed: PackedNetwork) -> None:
    key = {"network": number, "version": version}
    account = packed.account.model_dump_json()
    connection.execute(
        insert(network_versions).values(
            **key, created_at=Now(), fingerprint=packed.fingerprint, crs=packed.crs, account=account
        )
    )
    for name, parquet in packed.tables.items():
        if _newest(connection, "digest", number, version, name) != packed.digests[name]:
            connection.execute(
                insert(network_tables),
                {**key, "name": name, "digest": packed.digests[name], "parquet": parquet},
            )


def _newest(connection: Connection, column: str, number: int, version: int, name: str) -> str | bytes | None:
    table = network_tables.c
    query = select(table[column]).where(table.network == number, table.name == name, table.version <= version)
    return connection.execute(query.order_by(table.version.desc()).limit(1)).scalar()


def latest(connection: Connection, workspace: str, network_id: str) -> RowMapping:
    number = rows.find(connection, networks, workspace, network_id)["number"]
    if row := connection.execute(_LATEST.where(networks.c.number == number)).mappings().first():
        return row
    raise _deleted()


def describe(row: RowMapping) -> StoredNetwork:
    return StoredNetwork.model_validate(
        {**json.loads(row["account"]), **row, "options": json.loads(row["options"])}
    )


def list_page(connection: Connection, workspace: str, paging: rows.Paging) -> NetworkPage:
    found, cursor = rows.page(connection, networks, workspace, paging, query=_LATEST)
    return NetworkPage(items=[describe(row) for row in found], next=cursor)


def load_table(database: Database, number: int, version: int, name: str) -> pl.DataFrame:
    with database.read() as connection:
        parquet = _newest(connection, "parquet", number, version, name)
    if not isinstance(parquet, bytes):
        raise _deleted()
    return unpack_table(parquet)


def load(database: Database, number: int, version: int) -> Network:
    wanted = (network_versions.c.network == number, network_versions.c.version == version)
    with database.read() as connection:
        row = connection.execute(select(network_versions).where(*wanted)).first()
    if row is None:
        raise _deleted()
    with database.read() as connection:
        held = [name for name in _LATER_TABLES if _newest(connection, "digest", number, version, name)]
    tables = {
        name: load_table(database, number, version, name) for name in (*_DATA_TABLES, *held, "set_aside")
    }
    return Network(**tables, account=Account.model_validate_json(row.account), crs=row.crs)


def remove(connection: Connection, workspace: str, network_id: str) -> None:
    row = rows.find(connection, networks, workspace, network_id, lock=True)
    unfinished = select(func.count()).where(
        jobs.c.workspace == workspace, jobs.c.status.not_in(ENDED), jobs.c.network_number == row["number"]
    )
    if count := connection.execute(unfinished).scalar_one():
        raise ConflictError(
            f"{count} unfinished job(s) use network {network_id}. Wait for them or cancel them; "
            f"GET /v1/jobs?network_id={network_id} lists them."
        )
    rows.remove(connection, networks, workspace, network_id)


def _deleted() -> NotFoundError:
    return NotFoundError("The network has been deleted. Upload it again.")
