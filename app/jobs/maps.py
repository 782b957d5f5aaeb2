"""The map of a network's version or of a finished job, put together from the store and cached."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import polars as pl
from sqlalchemy import RowMapping, select

from app.errors import InputError, NotFoundError
from app.intake.network import GEOMETRY
from app.jobs import plans
from app.parsing import shown
from app.reports import outage
from app.reports.comparison import shade_changes
from app.reports.tiles import colouring
from app.reports.tiles.atlas import Array, Atlas, box_of, build_atlas
from app.reports.tiles.colouring import Colouring
from app.reports.tiles.views import in_degrees
from app.store import cache, networks, tables
from app.store.database import Database

# Their own, so that reading tables never pushes out what takes seconds to build.
_atlases = cache.Cache(2**29)


@dataclass(frozen=True)
class Mapped:
    database: Database
    geometry: str | None
    """Its digest."""
    crs: str | None
    digests: dict[str, str]
    """Of the tables that can colour it."""
    read: Callable[[str], pl.DataFrame]

    @cached_property
    def atlas(self) -> Atlas:
        def build() -> Atlas:
            stored = (
                networks.read_table(self.database, self.geometry) if self.geometry else GEOMETRY.to_frame()
            )
            return build_atlas(stored, self.crs)

        return _atlases.get(self.key(), build)

    def key(self, *rest: object) -> tuple[object, ...]:
        return self.geometry, self.crs, *rest

    def coloured(self, table: str, column: str | None) -> Colouring:
        if column is None:
            return colouring.plain(self.atlas)
        if table not in self.digests:
            raise InputError(
                f"There is no table {shown(table)}. Use one of: {', '.join(self.digests)}.", "/query/table"
            )
        key = self.key("colouring", self.digests[table], column)
        return cache.cached(key, lambda: colouring.by_column(self.atlas, self.read(table), column))


def of_network(database: Database, network: RowMapping) -> Mapped:
    with database.read() as connection:
        digests = networks.table_digests(connection, network["number"], network["version"])
    own = {name: digest for name, digest in digests.items() if name in ("pipes", "valves", "pipe_changes")}
    read = partial(cache.network_table, database, network)
    return Mapped(database, digests.get("geometry"), network["crs"], own, read)


def of_job(database: Database, job: RowMapping) -> Mapped:
    stored = tables.results.c
    with database.read() as connection:
        found = connection.execute(select(stored.geometry, stored.crs).where(stored.job == job["number"]))
        geometry, crs = found.first() or (None, None)
    digests = cache.job_digests(database, job)
    return Mapped(database, geometry, crs, digests, partial(cache.job_table, database, job))


def coloured_by_change(database: Database, before: RowMapping, after: RowMapping) -> Colouring:
    mapped = of_job(database, after)

    def colour() -> Colouring:
        changes = plans.changed_pipes(database, before, after)
        return colouring.by_class(mapped.atlas, "pipe", changes["pipe_id"], shade_changes(changes))

    renewals = (cache.job_digests(database, job)["renewals"] for job in (before, after))
    return cache.cached(mapped.key("changes", *renewals), colour)


class ShutOffs:
    """What a finished `shut-off` job says of any one place."""

    def __init__(self, database: Database, job: RowMapping) -> None:
        if job["kind"] != "shut-off":
            raise InputError(f"Job {job['id']} is a {job['kind']}. Name one of kind shut-off.", "/path/id")
        self.mapped, self._rows = of_job(database, job), partial(cache.job_rows, database, job)

    def segment_at(self, pipe_id: str, along: float | None) -> int:
        """With no share `along` the pipe, the segment that holds most of it."""
        if along is not None:
            pieces = self.mapped.read("pieces").filter(pl.col("pipe_id") == pipe_id)
            gap = pl.max_horizontal(pl.col("from_share") - along, along - pl.col("to_share"))
            if pieces.height:
                return int(pieces.sort(gap)["segment"][0])
        return int(self._row("pipe", pipe_id, "It is out of use, or has no line.")["segment"][0])

    def segments_beside(self, valve_id: str) -> list[int]:
        row = self._row("valve", valve_id, "It is closed, shuts no main, or lies on none.")
        return sorted({row["segment_a"][0], row["segment_b"][0]})

    def describe(self, shut: Sequence[int]) -> outage.Outage:
        read = self.mapped.read
        customers = read("customers") if "customers" in self.mapped.digests else None
        found = outage.describe_outage(
            self._states(shut), read("segments"), read("segment_valves"), read("stretches"), customers
        )
        return found.model_copy(update={"bounds": in_degrees(box_of(self.dry(shut).strokes))})

    def dry(self, shut: Sequence[int]) -> outage.Dry:
        mapped = self.mapped
        return cache.cached(
            self._key("dry", shut),
            lambda: outage.dry_strokes(mapped.atlas, self._states(shut), mapped.read("pieces")),
        )

    def _states(self, shut: Sequence[int]) -> Array:
        read = self.mapped.read
        return cache.cached(
            self._key("states", shut),
            lambda: pl.Series(outage.states(read("segments"), read("segment_valves"), shut)),
        ).to_numpy()

    def _key(self, name: str, shut: Sequence[int]) -> tuple[object, ...]:
        return self.mapped.key(name, frozenset(self.mapped.digests.values()), frozenset(shut))

    def _row(self, feature: str, name: str, cause: str) -> pl.DataFrame:
        row = self._rows(f"{feature}s", f"{feature}_id", name)
        if row.is_empty():
            raise NotFoundError(f"The shut-offs hold no {feature} {shown(name)}. {cause}")
        return row
