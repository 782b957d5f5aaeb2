"""The fits and graphs that are kept for a version of a network. Any of them may go at any time."""

import contextlib
import hashlib
from collections.abc import Collection, Mapping
from functools import cache
from importlib.metadata import version as installed_version
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, delete, func, select, update

import app
from app import logs
from app.analyses.cache import Arrays, Cache
from app.errors import NotFoundError
from app.store import blobs
from app.store.blobs import Blob
from app.store.database import Database, Now, insert_if_absent, take_turns
from app.store.packing import pack_part, unpack_part
from app.store.tables import groundwork, networks

_LIBRARIES = ("numpy", "scipy", "numba", "polars", "shapely", "pyproj")
_LEAST_BYTES = 2**14
_TOUCH_SECONDS = 60.0
_LABEL = "label"


@cache
def this_build() -> str:
    """The release, with its source and libraries, since a patch to either could move a last digit."""
    source = (file.read_bytes() for file in sorted(Path(app.__file__).parent.rglob("*.py")))
    versions = " ".join([app.__version__, *map(installed_version, _LIBRARIES)])
    return hashlib.sha256(b"".join([versions.encode(), *source])).hexdigest()


class StoredCache(Cache):
    """`held` gives further digests by label: those of a job's own parts, which outlast the cache."""

    def __init__(
        self,
        database: Database,
        network: int,
        version: int,
        most_bytes: int,
        held: Mapping[str, str] | None = None,
    ) -> None:
        self._database, self._network, self._version = database, network, version
        self._most_bytes, self._held = most_bytes, held or {}
        self._damaged: set[str] = set()

    def label(self, key: str) -> str:
        """A network's number is never reused, and belongs to one workspace."""
        return hashlib.sha256(f"{this_build()} {self._network} {self._version} {key}".encode()).hexdigest()

    def lacking(self, keys: Collection[str]) -> list[str]:
        query = select(groundwork.c.label).where(groundwork.c.label.in_([self.label(key) for key in keys]))
        with self._database.read() as connection:
            kept = set(connection.scalars(query)) if self._most_bytes else set()
        return [key for key in keys if self.label(key) not in kept]

    def read(self, key: str) -> Arrays | None:
        label = self.label(key)
        row = groundwork.c.label == label
        if label in self._held:
            return self._load(label, self._held[label])
        if not self._most_bytes:
            return None
        with self._database.read() as connection:
            kept = connection.execute(
                select(groundwork.c.arrays, Now() - groundwork.c.used_at).where(row)
            ).first()
        if kept is None:
            return None
        if kept[1] > _TOUCH_SECONDS:
            with self._database.write() as connection:
                connection.execute(update(groundwork).where(row).values(used_at=Now()))
        return self._load(label, kept[0])

    def _load(self, label: str, digest: str) -> Arrays | None:
        with contextlib.suppress(NotFoundError), self._database.read() as connection:
            stored = Blob(blobs.get(connection, digest))
            if stored.digest == digest:
                with contextlib.suppress(ValueError, TypeError, EOFError):
                    arrays = dict(unpack_part(stored.content))
                    if str(arrays.pop(_LABEL, "")) == label:
                        return arrays
        logs.warning("a kept value is gone or damaged, and is made again")
        # Not written again in this step, so that the collector can remove the damaged copy.
        self._damaged.add(label)
        with self._database.write() as connection:
            connection.execute(delete(groundwork).where(groundwork.c.label == label))
        return None

    def pack(self, key: str, arrays: Arrays) -> Blob:
        return Blob(pack_part({**arrays, _LABEL: np.array(self.label(key))}))

    def write(self, key: str, arrays: Arrays) -> None:
        label, size = self.label(key), max(sum(array.nbytes for array in arrays.values()), _LEAST_BYTES)
        if size > self._most_bytes or label in self._damaged:
            return
        packed = self.pack(key, arrays)
        network = select(networks.c.number).where(networks.c.number == self._network)
        with self._database.write() as connection:
            take_turns(connection, "groundwork")
            if connection.scalar(network.with_for_update(read=True, key_share=True)) is not None:
                blobs.put(connection, packed)
                row = {"label": label, "network": self._network, "size": size, "arrays": packed.digest}
                insert_if_absent(connection, groundwork, used_at=Now(), **row)
                _trim(connection, self._most_bytes)


def _trim(connection: Connection, most_bytes: int) -> None:
    """The least recently used go first."""
    newer = func.sum(groundwork.c.size).over(order_by=(groundwork.c.used_at.desc(), groundwork.c.label))
    ranked = select(groundwork.c.label, newer.label("bytes")).subquery()
    excess = select(ranked.c.label).where(ranked.c.bytes > most_bytes)
    connection.execute(delete(groundwork).where(groundwork.c.label.in_(excess)))


def drop(connection: Connection) -> tuple[int, int]:
    """Everything, in every workspace. Gives the number of values and their bytes."""
    take_turns(connection, "groundwork")
    sizes = connection.scalars(delete(groundwork).returning(groundwork.c.size)).all()
    return len(sizes), sum(sizes)
