"""Networks and their versions. A version never changes, so a job can name the data that it used."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import polars as pl
from sqlalchemy import ColumnElement, Connection, RowMapping, func, insert, select, update

from app.errors import ConflictError, NotFoundError
from app.intake.account import Account
from app.intake.network import Network
from app.resources import ENDED, NetworkPage, NetworkVersion, NetworkVersionPage, StoredNetwork
from app.store import blobs, rows
from app.store.blobs import Blob
from app.store.database import Database, Now, insert_if_absent
from app.store.packing import pack_table, unpack_table
from app.store.tables import jobs, network_tables, network_versions, networks

_TABLES = tuple(field.name for field in fields(Network) if field.type is pl.DataFrame)
_DATA_TABLES = ("pipes", "pipe_columns", "breaks", "valves", "valve_columns", "geometry")
_UNREAD_BY_ANALYSES = ("set_aside", "log", "inspections", "carried", "pipe_changes")
# Release 1.0.0 stored none of these, so each has a default and counts in a fingerprint only if it has rows.
_LATER_TABLES = tuple(name for name in _TABLES if name not in _DATA_TABLES + _UNREAD_BY_ANALYSES)

_ANY_VERSION = select(
    *(column for column in networks.c if column.name != "version"),
    network_versions.c.version,
    network_versions.c.fingerprint,
    network_versions.c.account,
    network_versions.c.crs,
    network_versions.c.created_at.label("updated_at"),
).join_from(networks, network_versions)
_LATEST = _ANY_VERSION.where(network_versions.c.version == networks.c.version)


@dataclass(frozen=True)
class PackedNetwork:
    """Packed beforehand, so that no transaction waits on compression."""

    tables: Mapping[str, Blob]
    fingerprint: str
    account: Account
    crs: str | None


def pack(network: Network) -> PackedNetwork:
    tables = {name: Blob(pack_table(getattr(network, name))) for name in _TABLES}
    records = network.account.records
    identity = [
        *(tables[name].digest for name in _DATA_TABLES),
        *(name + tables[name].digest for name in _LATER_TABLES if getattr(network, name).height),
        f"{records.start} {records.end}" if records else "",
    ]
    fingerprint = hashlib.sha256(" ".join(identity).encode()).hexdigest()
    return PackedNetwork(tables, fingerprint, network.account, network.crs)


def read_packed(read: Callable[..., Network], /, *arguments: Any, **keywords: Any) -> PackedNetwork:
    """For the process that reads files, which then hands back a tenth of the bytes."""
    return pack(read(*arguments, **keywords))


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
        number = rows.find(connection, networks, workspace, network_id)["number"]
        _write_version(connection, number, 1, packed, options, {})
    return describe(latest(connection, workspace, network_id))


def add_version(
    connection: Connection,
    base: RowMapping,
    packed: PackedNetwork,
    options: str,
    changes: Mapping[str, Any],
    *,
    keep_options: bool = False,
) -> bool:
    """False if another version has followed `base` meanwhile.

    `options` are those that the new files were read with. With `keep_options`, later files start from them.
    """
    unchanged = (networks.c.number == base["number"], networks.c.version == base["version"])
    version = base["version"] + 1
    values = {"version": version, **({"options": options} if keep_options else {})}
    if not connection.execute(update(networks).where(*unchanged).values(values)).rowcount:
        return False
    _write_version(connection, base["number"], version, packed, options, changes)
    return True


def _write_version(
    connection: Connection,
    number: int,
    version: int,
    packed: PackedNetwork,
    options: str,
    changes: Mapping[str, Any],
) -> None:
    key = {"network": number, "version": version}
    notes = {"account": packed.account.model_dump_json(), "options": options, "changes": json.dumps(changes)}
    connection.execute(
        insert(network_versions).values(
            **key, **notes, created_at=Now(), fingerprint=packed.fingerprint, crs=packed.crs
        )
    )
    held = table_digests(connection, number, version)
    changed = {name: table for name, table in packed.tables.items() if held.get(name) != table.digest}
    blobs.put(connection, *changed.values())
    for name, table in changed.items():
        connection.execute(insert(network_tables), {**key, "name": name, "digest": table.digest})


def table_digests(connection: Connection, number: int, version: int) -> dict[str, str]:
    table = network_tables.c
    query = select(table.name, table.digest).where(table.network == number, table.version <= version)
    return dict(connection.execute(query.order_by(table.version)).all())


def latest(connection: Connection, workspace: str, network_id: str) -> RowMapping:
    number = rows.find(connection, networks, workspace, network_id)["number"]
    if row := connection.execute(_LATEST.where(networks.c.number == number)).mappings().first():
        return row
    raise _deleted()


def at_version(connection: Connection, network: RowMapping, version: int | None) -> RowMapping:
    """The row that `latest` gave, as it was at an earlier version."""
    if version is None or version == network["version"]:
        return network
    _check_version(network, version)
    query = _ANY_VERSION.where(networks.c.number == network["number"], network_versions.c.version == version)
    if row := connection.execute(query).mappings().first():
        return row
    raise _deleted()


def _check_version(network: RowMapping, version: int) -> None:
    if not 1 <= version <= network["version"]:
        raise NotFoundError(
            f"Network {network['id']} has no version {version}: its latest is {network['version']}. "
            f"GET /v1/networks/{network['id']}/versions lists them."
        )


def describe(row: RowMapping) -> StoredNetwork:
    return StoredNetwork.model_validate(
        {**json.loads(row["account"]), **row, "options": json.loads(row["options"])}
    )


def list_page(
    connection: Connection, workspace: str, paging: rows.Paging, *conditions: ColumnElement[bool]
) -> NetworkPage:
    found, cursor = rows.page(connection, networks, workspace, paging, *conditions, query=_LATEST)
    return NetworkPage(items=[describe(row) for row in found], next=cursor)


def list_versions(connection: Connection, network: RowMapping, paging: rows.Paging) -> NetworkVersionPage:
    newest = network["version"] if paging.before is None else min(network["version"], paging.before - 1)
    version = network_versions.c.version
    query = select(network_versions).where(network_versions.c.network == network["number"], version <= newest)
    items = [
        NetworkVersion.model_validate(
            {
                **json.loads(row["account"]),
                **row,
                "options": json.loads(row["options"] or "null"),
                "changes": json.loads(row["changes"] or "{}"),
            }
        )
        for row in connection.execute(query.order_by(version.desc()).limit(paging.limit)).mappings()
    ]
    return NetworkVersionPage(
        items=items, next=str(items[-1].version) if items and items[-1].version > 1 else None
    )


def describe_version(connection: Connection, network: RowMapping, version: int) -> NetworkVersion:
    _check_version(network, version)
    if found := list_versions(connection, network, rows.Paging(1, before=version + 1)).items:
        return found[0]
    raise _deleted()


def load_table(database: Database, number: int, version: int, name: str) -> pl.DataFrame:
    """A table that came after the release which stored the version is empty."""
    with database.read() as connection:
        digests = table_digests(connection, number, version)
    if not digests:
        raise _deleted()
    if name in digests:
        return read_table(database, digests[name])
    empty: Any = next(field.default_factory for field in fields(Network) if field.name == name)
    return pl.DataFrame(empty())


class _OnDemand(Network):
    """Reads each table when it is first used. A forecast needs neither the lines nor the customers."""

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in _TABLES:
            raise AttributeError(name)
        table: pl.DataFrame = vars(self)["read"](name)
        vars(self)[name] = table
        return table


def load_on_demand(database: Database, number: int, version: int) -> Network:
    wanted = (network_versions.c.network == number, network_versions.c.version == version)
    with database.read() as connection:
        row = connection.execute(select(network_versions).where(*wanted)).first()
    if row is None:
        raise _deleted()
    network, read = object.__new__(_OnDemand), partial(load_table, database, number, version)
    vars(network).update(account=Account.model_validate_json(row.account), crs=row.crs, read=read)
    return network


def load(database: Database, number: int, version: int) -> Network:
    stored = load_on_demand(database, number, version)
    return Network(**{field.name: getattr(stored, field.name) for field in fields(Network)})


def read_table(database: Database, digest: str, columns: list[str] | None = None) -> pl.DataFrame:
    with database.read() as connection:
        parquet = blobs.get(connection, digest)
    return unpack_table(parquet, columns)


def hold(connection: Connection, number: int) -> None:
    """Until the transaction ends, so that a deletion cannot overlook the job or schedule that it makes."""
    row = select(networks.c.number).where(networks.c.number == number)
    connection.execute(row.with_for_update(read=True, key_share=True))


def lock_for_removal(connection: Connection, workspace: str, network_id: str) -> None:
    row = rows.find(connection, networks, workspace, network_id, lock=True)
    unfinished = select(func.count()).where(
        jobs.c.workspace == workspace, jobs.c.status.not_in(ENDED), jobs.c.network_number == row["number"]
    )
    if count := connection.execute(unfinished).scalar_one():
        raise ConflictError(
            f"{count} unfinished job(s) use network {network_id}. Wait for them or cancel them; "
            f"GET /v1/jobs?network_id={network_id} lists them."
        )


def _deleted() -> NotFoundError:
    return NotFoundError("The network has been deleted. Upload it again.")
