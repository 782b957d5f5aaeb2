"""Large values in pieces; labels, notes on versions, sessions, a cache, and the state of webhook receivers"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql, sqlite

revision = "0002"
down_revision = "0001"

_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_PIECE_BYTES = 2**20
# Postgres unpacks a compressed value from its start for every slice, so slices are larger than pieces.
_SLICE_BYTES = 16 * _PIECE_BYTES
_SMALL_BYTES = 2**16
_ROWS_AT_ONCE = 200


def upgrade() -> None:
    _add_columns()
    _create_sessions()
    _create_blobs()
    _create_groundwork()
    _rebuild(
        "network_tables",
        {"parquet": "digest"},
        _owner("network", "networks"),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("version", sa.Integer(), primary_key=True),
        _blob("digest"),
    )
    _rebuild("job_inputs", {"input": "input"}, _owner("job", "jobs"), _blob("input"))
    _rebuild(
        "parts",
        {"arrays": "arrays"},
        _owner("job", "jobs"),
        sa.Column("position", sa.Integer(), primary_key=True),
        sa.Column("version", sa.Text(), nullable=False),
        _blob("arrays"),
    )
    _rebuild(
        "results",
        {"result": "result", "presentation": "presentation", "geometry": "geometry"},
        _owner("job", "jobs"),
        _blob("result"),
        _blob("presentation"),
        sa.Column("account", sa.Text()),
        sa.Column("crs", sa.Text()),
        _blob("geometry", nullable=True),
    )
    _rebuild(
        "result_tables",
        {"parquet": "parquet"},
        _owner("job", "jobs"),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("rows", sa.BigInteger(), nullable=False),
        _blob("parquet"),
    )


def _add_columns() -> None:
    for table, name, kind in (
        ("jobs", "label", sa.Text()),
        ("steps", "groundwork", sa.Text()),
        ("schedules", "label", sa.Text()),
        ("schedules", "network_id", sa.Text()),
        ("network_versions", "options", sa.Text()),
        ("network_versions", "changes", sa.Text()),
        ("webhooks", "disabled_at", sa.Double()),
        ("webhooks", "quiet_until", sa.Double()),
    ):
        op.add_column(table, sa.Column(name, kind))
    op.create_index("ix_jobs_workspace_label", "jobs", ["workspace", "label"])
    # Only the first upload's options were kept, and only an append made a later version.
    op.execute(
        "UPDATE network_versions SET options = (SELECT options FROM networks WHERE number = network) "
        "WHERE version = 1"
    )
    op.execute("""UPDATE network_versions SET changes = '{"appended": "breaks"}' WHERE version > 1""")
    connection = op.get_bind()
    for number in connection.scalars(sa.text("SELECT number FROM schedules")).all():
        key = {"number": number}
        content = connection.scalar(sa.text("SELECT input FROM schedules WHERE number = :number"), key)
        connection.execute(
            sa.text("UPDATE schedules SET network_id = :id WHERE number = :number"),
            {**key, "id": json.loads(content).get("network_id")},
        )


def _create_sessions() -> None:
    op.create_table(
        "sessions",
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("api_key", _NUMBER, sa.ForeignKey("api_keys.number", ondelete="CASCADE"), nullable=False),
        sa.Column("expires_at", sa.Double(), nullable=False),
    )


def _create_blobs() -> None:
    op.create_table(
        "blobs",
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("size", sa.BigInteger(), nullable=False),
    )
    op.create_table(
        "blob_pieces",
        sa.Column("digest", sa.Text(), sa.ForeignKey("blobs.digest", ondelete="CASCADE"), primary_key=True),
        sa.Column("start", sa.BigInteger(), primary_key=True),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )


def _create_groundwork() -> None:
    op.create_table(
        "groundwork",
        sa.Column("label", sa.Text(), primary_key=True),
        sa.Column("network", _NUMBER, sa.ForeignKey("networks.number", ondelete="CASCADE"), nullable=False),
        sa.Column("used_at", sa.Double(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        _blob("arrays"),
    )
    for column in ("network", "arrays"):
        op.create_index(f"ix_groundwork_{column}", "groundwork", [column])


def _owner(name: str, table: str) -> sa.Column[int]:
    return sa.Column(name, _NUMBER, sa.ForeignKey(f"{table}.number", ondelete="CASCADE"), primary_key=True)


def _blob(name: str, *, nullable: bool = False) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), sa.ForeignKey("blobs.digest"), nullable=nullable)


def _rebuild(name: str, moved: Mapping[str, str], *columns: sa.Column[Any]) -> None:
    """Copy a table, with each value of a `moved` column put in pieces and its digest in the new column."""
    connection = op.get_bind()
    op.rename_table(name, f"old_{name}")
    if connection.dialect.name == "postgresql":
        op.execute(f"ALTER INDEX pk_{name} RENAME TO pk_old_{name}")
    old = sa.Table(f"old_{name}", sa.MetaData(), autoload_with=connection)
    new = op.create_table(name, *columns)
    keys = [old.c[column.name] for column in columns if column.primary_key]
    kept = [old.c[column.name] for column in columns if column.name not in moved.values()]
    query = sa.select(*kept).order_by(*keys).limit(_ROWS_AT_ONCE)
    for source in moved:
        size, content = _size(old.c[source]), _as_bytes(old.c[source])
        small = sa.case((size <= _SMALL_BYTES, content))
        query = query.add_columns(size.label(f"{source}_size"), small.label(f"{source}_content"))
    following = query
    while found := connection.execute(following).mappings().all():
        copies, small_values = [], dict[str, bytes]()
        for row in found:
            copy = {column.name: row[column.name] for column in kept}
            for source, target in moved.items():
                if row[f"{source}_size"] is None:
                    copy[target] = None
                elif (value := row[f"{source}_content"]) is not None:
                    copy[target] = hashlib.sha256(value).hexdigest()
                    small_values[copy[target]] = value
                else:
                    copy[target] = _store_large(
                        old.c[source], sa.and_(*(key == row[key.name] for key in keys))
                    )
            copies.append(copy)
        _store_small(small_values)
        connection.execute(new.insert(), copies)
        following = query.where(sa.tuple_(*keys) > tuple(found[-1][key.name] for key in keys))
    op.drop_table(old.name)
    for target in moved.values():
        op.create_index(f"ix_{name}_{target}", name, [target])


def _on_sqlite() -> bool:
    return op.get_bind().dialect.name == "sqlite"


def _as_bytes(column: sa.Column[Any]) -> sa.ColumnElement[bytes]:
    if isinstance(column.type, sa.LargeBinary):
        return column
    return sa.cast(column, sa.LargeBinary) if _on_sqlite() else sa.func.convert_to(column, "UTF8")


def _size(column: sa.Column[Any]) -> sa.ColumnElement[int]:
    return sa.func.length(_as_bytes(column)) if _on_sqlite() else sa.func.octet_length(column)


def _pieces(column: sa.Column[Any], row: sa.ColumnElement[bool]) -> Iterator[bytes]:
    """Never the whole value, which Postgres may be unable to send."""
    connection = op.get_bind()
    if _on_sqlite():
        rowid = connection.scalar(sa.select(sa.column("rowid")).select_from(column.table).where(row))
        driver: Any = connection.connection.driver_connection
        with driver.blobopen(column.table.name, column.name, rowid, readonly=True) as value:
            yield from iter(lambda: value.read(_PIECE_BYTES), b"")
        return
    start = 1
    while part := connection.scalar(
        sa.select(sa.func.substr(_as_bytes(column), start, _SLICE_BYTES)).where(row)
    ):
        yield from (part[at : at + _PIECE_BYTES] for at in range(0, len(part), _PIECE_BYTES))
        start += len(part)


def _store_large(column: sa.Column[Any], row: sa.ColumnElement[bool]) -> str:
    hashed, size = hashlib.sha256(), 0
    for piece in _pieces(column, row):
        hashed.update(piece)
        size += len(piece)
    digest = hashed.hexdigest()
    if not op.get_bind().scalar(sa.text("SELECT 1 FROM blobs WHERE digest = :digest"), {"digest": digest}):
        _insert("blobs", [{"digest": digest, "size": size}])
        for index, piece in enumerate(_pieces(column, row)):
            _insert("blob_pieces", [{"digest": digest, "start": index * _PIECE_BYTES, "content": piece}])
    return digest


def _store_small(values: Mapping[str, bytes]) -> None:
    if values:
        _insert("blobs", [{"digest": digest, "size": len(value)} for digest, value in values.items()])
        _insert(
            "blob_pieces",
            [{"digest": digest, "start": 0, "content": value} for digest, value in values.items()],
        )


def _insert(name: str, rows: list[dict[str, Any]]) -> None:
    """Leaves out those that are there already."""
    table = sa.table(name, *map(sa.column, rows[0]))
    insert = sqlite.insert if _on_sqlite() else postgresql.insert
    op.get_bind().execute(insert(table).on_conflict_do_nothing(), rows)
