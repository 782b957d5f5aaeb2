"""Stored tables, and what is made from them, kept in memory up to a limit.

Keys are digests of content, so nothing here goes stale. Callers look the digest up for each request, which is
also what keeps one workspace from another's data.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol, TypeVar

import polars as pl
from sqlalchemy import RowMapping

from app.errors import NotFoundError
from app.parsing import shown
from app.store import blobs, networks, results
from app.store.database import Database

MOST_BYTES = 2**30
_LEAST_BYTES = 2**16


class Sized(Protocol):
    def estimated_size(self) -> float: ...


class _Packed(NamedTuple):
    parquet: bytes

    def estimated_size(self) -> float:
        return len(self.parquet)


Value = TypeVar("Value", bound=Sized)


class Cache:
    """Drops the least recently used, but never the newest. Threads that want one value make it once."""

    def __init__(self, most_bytes: float) -> None:
        self._most_bytes = most_bytes
        self._lock = threading.Lock()
        self._values: dict[Hashable, Future[Any]] = {}
        self._sizes: OrderedDict[Hashable, float] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        mine: Future[Value] = Future()
        with self._lock:
            held: Future[Value] = self._values.setdefault(key, mine)
            if key in self._sizes:
                self._sizes.move_to_end(key)
        if held is mine:
            try:
                mine.set_result(make())
            except BaseException as failure:
                with self._lock:
                    del self._values[key]
                mine.set_exception(failure)
                raise
            self._admit(key, max(mine.result().estimated_size(), _LEAST_BYTES))
        return held.result()

    def _admit(self, key: Hashable, size: float) -> None:
        with self._lock:
            excess = sum(self._sizes.values()) + size - self._most_bytes
            while excess > 0 and self._sizes:
                oldest, freed = self._sizes.popitem(last=False)
                del self._values[oldest]
                excess -= freed
            self._sizes[key] = size


cached = Cache(MOST_BYTES).get


def _table(database: Database, digest: str) -> pl.DataFrame:
    return cached(digest, lambda: networks.read_table(database, digest))


def job_digests(database: Database, job: RowMapping) -> dict[str, str]:
    with database.read() as connection:
        return results.table_digests(connection, job)


def _job_digest(database: Database, job: RowMapping, name: str) -> str:
    digests = job_digests(database, job)
    if name not in digests:
        names = ", ".join(digests) or "none"
        raise NotFoundError(f"Job {job['id']} has no table {shown(name)}. It has: {names}.")
    return digests[name]


def job_table(database: Database, job: RowMapping, name: str) -> pl.DataFrame:
    return _table(database, _job_digest(database, job, name))


def job_rows(database: Database, job: RowMapping, name: str, column: str, value: str) -> pl.DataFrame:
    """A few rows, for which only the packed table is kept: it is about a tenth of the size."""
    digest = _job_digest(database, job, name)

    def read() -> _Packed:
        with database.read() as connection:
            return _Packed(blobs.get(connection, digest))

    packed = cached((digest, "packed"), read)
    return pl.scan_parquet(packed.parquet).filter(pl.col(column) == value).collect()


def network_table(database: Database, network: RowMapping, name: str) -> pl.DataFrame:
    with database.read() as connection:
        digest = networks.table_digests(connection, network["number"], network["version"]).get(name)
    if digest:
        return _table(database, digest)
    return networks.load_table(database, network["number"], network["version"], name)
