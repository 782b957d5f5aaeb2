"""What one step of a job computes: a part, or the result."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sqlalchemy import RowMapping, and_, select

from app import __version__
from app.analyses.base import Context, Part, Split
from app.analyses.cache import Progress
from app.analyses.registry import ANALYSES
from app.parsing import parse
from app.settings import Settings
from app.store import blobs, networks, results
from app.store.blobs import Blob
from app.store.database import Database
from app.store.groundwork import StoredCache
from app.store.packing import pack_part, unpack_part
from app.store.tables import parts, steps

_GROUNDWORK = (
    select(steps.c.position, steps.c.groundwork, parts.c.arrays)
    .outerjoin_from(steps, parts, and_(parts.c.job == steps.c.job, parts.c.position == steps.c.position))
    .where(steps.c.groundwork.is_not(None))
)


class Step:
    """Parts that another release made are computed again, so that one release gives the whole answer."""

    def __init__(self, settings: Settings, database: Database, job: RowMapping, progress: Progress) -> None:
        self._database, self._job = database, job
        self._analysis = ANALYSES[job["kind"]]
        with database.read() as connection:
            content = blobs.get(connection, job["input"])
            groundwork = connection.execute(_GROUNDWORK.where(steps.c.job == job["number"])).all()
        self._request = parse(self._analysis.input_model, content)
        self._labels = {position: label for position, label, _ in groundwork}
        self._context = Context(job["seed"], progress=progress)
        if job["network_number"] is not None:
            used = database, job["network_number"], job["network_version"]
            held = {label: digest for _, label, digest in groundwork if digest}
            self._cache = StoredCache(*used, settings.cache_bytes, held)
            self._context = replace(
                self._context, loaded_network=networks.load_on_demand(*used), cache=self._cache
            )

    def part(self, position: int) -> Blob:
        request, context, split = self._request, self._context, self._analysis.split
        if label := self._labels.get(position):
            for work in self._analysis.groundwork(request, context):
                if self._cache.label(work.key) == label:
                    return self._cache.pack(work.key, self._cache.arrays_of(work, context.progress))
        elif split and self._is_split_alike(split):
            return Blob(pack_part(split.run_part(request, context, position)))
        # A release that divides the work differently leaves it all to the final step.
        return Blob(pack_part({}))

    def result(self) -> results.PackedResult:
        context, split = self._context, self._analysis.split
        context = replace(context, parts=self._parts(split)) if split else context
        return results.pack(self._analysis.run(self._request, context), context.loaded_network)

    def _is_split_alike(self, split: Split[Any]) -> bool:
        return bool(split.count(self._request) == self._job["parts"] - len(self._labels))

    def _parts(self, split: Split[Any]) -> Iterator[Part]:
        own = (parts.c.job == self._job["number"], parts.c.version == __version__)
        usable, alike = select(parts.c.arrays).where(*own), self._is_split_alike(split)
        for position in range(split.count(self._request)):
            self._context.progress(0.0)
            with self._database.read() as connection:
                digest = connection.scalar(usable.where(parts.c.position == position))
                arrays = blobs.get(connection, digest) if digest and alike else None
            yield unpack_part(arrays) if arrays else split.run_part(self._request, self._context, position)
