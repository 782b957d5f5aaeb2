"""The schema. Times are seconds since 1970 by the database's clock; documents are JSON text."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

# SQLite numbers rows by itself only in a column declared exactly INTEGER.
_NUMBER = BigInteger().with_variant(Integer(), "sqlite")


def _required(name: str, kind: Any, *, key: bool = False) -> Column[Any]:
    return Column(name, kind, nullable=False, primary_key=key)


def _belongs_to(name: str, table: Table, *, key: bool = True) -> Column[int]:
    return Column(
        name, _NUMBER, ForeignKey(table.c.number, ondelete="CASCADE"), nullable=False, primary_key=key
    )


def _blob(name: str, *, nullable: bool = False) -> Column[str]:
    """The digest of a value that can be large. It is kept for as long as any such column names it."""
    return Column(name, Text, ForeignKey("blobs.digest"), nullable=nullable, index=True)


def _resource(name: str, *items: Any) -> Table:
    """`id` is the public name within a workspace; `number` orders pages and is never reused."""
    return Table(
        name,
        metadata,
        _required("number", _NUMBER, key=True),
        _required("workspace", Text),
        _required("id", Text),
        _required("created_at", Double),
        *items,
        UniqueConstraint("workspace", "id"),
        Index(None, "workspace", "number"),
        sqlite_autoincrement=True,
    )


blobs = Table("blobs", metadata, _required("digest", Text, key=True), _required("size", BigInteger))

blob_pieces = Table(
    "blob_pieces",
    metadata,
    Column("digest", Text, ForeignKey(blobs.c.digest, ondelete="CASCADE"), primary_key=True),
    _required("start", BigInteger, key=True),
    _required("content", LargeBinary),
)

api_keys = _resource(
    "api_keys",
    _required("name", Text),
    _required("digest", Text),
    _required("read_only", Boolean),
    Column("revoked_at", Double),
)

# A browser that has signed in with a key.
sessions = Table(
    "sessions",
    metadata,
    _required("digest", Text, key=True),
    _belongs_to("api_key", api_keys, key=False),
    _required("expires_at", Double),
)

networks = _resource(
    "networks", Column("name", Text), _required("options", Text), _required("version", Integer)
)

network_versions = Table(
    "network_versions",
    metadata,
    _belongs_to("network", networks),
    _required("version", Integer, key=True),
    _required("created_at", Double),
    _required("fingerprint", Text),
    Column("crs", Text),
    _required("account", Text),
    Column("options", Text),
    Column("changes", Text),
)

# A version stores only the tables that it changed; the others are those of the version before.
network_tables = Table(
    "network_tables",
    metadata,
    _belongs_to("network", networks),
    _required("name", Text, key=True),
    _required("version", Integer, key=True),
    _blob("digest"),
)

# A cache of fits and graphs. The label is a digest of the release, the network's version and the settings.
groundwork = Table(
    "groundwork",
    metadata,
    _required("label", Text, key=True),
    _belongs_to("network", networks, key=False),
    _required("used_at", Double),
    _required("size", BigInteger),
    _blob("arrays"),
    Index(None, "network"),
)

jobs = _resource(
    "jobs",
    _required("kind", Text),
    _required("status", Text),
    _required("progress", Double),
    Column("error", Text),
    _required("seed", BigInteger),
    _required("version", Text),
    _required("parts", Integer),
    Column("request_id", Text),
    # No foreign keys: a job outlives its network and its schedule, and still names them.
    Column("network_number", _NUMBER),
    Column("network_id", Text),
    Column("network_version", Integer),
    Column("network_fingerprint", Text),
    Column("schedule_id", Text),
    Column("due_at", Double),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("label", Text),
    UniqueConstraint("schedule_id", "due_at"),
    Index(None, "workspace", "label"),
    Index(None, "status", "workspace"),
    Index(None, "finished_at"),
)

# Apart from `jobs`, whose rows are rewritten at every heartbeat.
job_inputs = Table("job_inputs", metadata, _belongs_to("job", jobs), _blob("input"))

# The units that workers claim. Positions below `jobs.parts` are parts; the last step makes the result.
steps = Table(
    "steps",
    metadata,
    _belongs_to("job", jobs),
    _required("position", Integer, key=True),
    _required("status", Text),
    _required("turn", Double),
    _required("attempt", Integer),
    _required("losses", Integer),
    _required("progress", Double),
    Column("worker", Text),
    Column("lease_until", Double),
    # For a part that is groundwork, and not of the analysis's `Split`: its label there.
    Column("groundwork", Text),
    Index(None, "status", "turn"),
)

parts = Table(
    "parts",
    metadata,
    _belongs_to("job", jobs),
    _required("position", Integer, key=True),
    _required("version", Text),
    _blob("arrays"),
)

results = Table(
    "results",
    metadata,
    _belongs_to("job", jobs),
    _blob("result"),
    _blob("presentation"),
    Column("account", Text),
    Column("crs", Text),
    _blob("geometry", nullable=True),
)

result_tables = Table(
    "result_tables",
    metadata,
    _belongs_to("job", jobs),
    _required("name", Text, key=True),
    _required("position", Integer),
    _required("rows", BigInteger),
    _blob("parquet"),
)

schedules = _resource(
    "schedules",
    _required("cron", Text),
    _required("timezone", Text),
    _required("paused", Boolean),
    Column("next_run_at", Double),
    _required("kind", Text),
    _required("input", Text),
    Column("label", Text),
    Column("network_id", Text),
    Index(None, "next_run_at"),
)

webhooks = _resource(
    "webhooks",
    _required("url", Text),
    _required("secret", Text),
    Column("disabled_at", Double),
    Column("quiet_until", Double),
)

deliveries = _resource(
    "deliveries",
    _belongs_to("webhook", webhooks, key=False),
    _required("job_id", Text),
    _required("status", Text),
    Column("next_attempt_at", Double),
    _required("payload", Text),
    _required("attempts", Text),
    Index(None, "next_attempt_at"),
    Index(None, "webhook", "number"),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    _required("workspace", Text, key=True),
    _required("key", Text, key=True),
    _required("created_at", Double),
    _required("request_digest", Text),
    Column("status", Integer),
    Column("location", Text),
    Column("body", Text),
    Index(None, "created_at"),
)
