"""What a request means for each pipe: its prices, and whether it may or must be renewed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

import numpy as np
import polars as pl

from app.analyses.common.columns import find_column
from app.analyses.mains.costs import Prices, price_pipes, weigh_consequences
from app.analyses.mains.history import Timeline, code_text, in_service
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.errors import InputError
from app.intake.network import PIPE_EVENTS, Network, filled_out
from app.intake.values.cells import as_ids, trimmed, without_missing
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices

FORBIDDEN, NOT_LAID, RETIRING, LINED = "forbidden", "not yet laid", "being retired", "newly lined"
LONGEST_WAIT_YEARS = 100


@dataclass(frozen=True)
class Terms:
    """Arrays run row for row with the network's pipes, or, after `of`, with a forecast's."""

    start: date
    prices: Prices
    ids: pl.Series
    lengths_m: Floats
    groups: pl.Series | None
    """Each pipe's value under `group_by`."""
    left_out: pl.Series
    """Why it may not be renewed, or null."""
    forced: Flags
    forced_year: Indices
    """NEVER where any year will do."""
    customer_hours: Floats | None = None
    """Lost in one break."""
    touching: tuple[Indices, Indices] | None = None
    """Pairs of pipes that join."""
    mapped: Flags | None = None
    """Those that have a line."""

    @property
    def allowed(self) -> Flags:
        free = (self.prices.per_metre == 0) & (self.prices.per_project == 0)
        allowed: Flags = self.left_out.is_null().to_numpy() & ~free
        return allowed

    @property
    def group_codes(self) -> Indices:
        return np.full(len(self.ids), -1) if self.groups is None else code_text(self.groups)[0]

    def unforced(self) -> "Terms":
        return replace(self, forced=np.zeros_like(self.forced), forced_year=np.full(len(self.ids), NEVER))

    def of(self, rows: Indices) -> "Terms":
        if np.array_equal(rows, np.arange(len(self.ids))):
            return self
        prices, touching = self.prices, None
        if self.touching is not None:
            place = np.full(len(self.ids), -1)
            place[rows] = np.arange(len(rows))
            first, second = (place[ends] for ends in self.touching)
            both = (first >= 0) & (second >= 0)
            touching = first[both], second[both]
        return Terms(
            start=self.start,
            prices=replace(
                prices,
                per_break=prices.per_break[rows],
                per_metre=prices.per_metre[rows],
                per_project=prices.per_project[rows],
            ),
            ids=self.ids.gather(rows),
            lengths_m=self.lengths_m[rows],
            groups=None if self.groups is None else self.groups.gather(rows),
            left_out=self.left_out.gather(rows),
            forced=self.forced[rows],
            forced_year=self.forced_year[rows],
            customer_hours=None if self.customer_hours is None else self.customer_hours[rows],
            touching=touching,
            mapped=None if self.mapped is None else self.mapped[rows],
        )


def today() -> date:
    return datetime.now(UTC).date()


def read_terms(request: RenewalPlanInput, network: Network, timeline: Timeline) -> Terms:
    """Raises InputError for an unknown id or column, and for a start or a forced pipe that cannot be."""
    pipes, start = filled_out(network.pipes, PIPE_EVENTS), _read_start(request, timeline)
    serving, ids = pipes.select(in_service(timeline)).to_series().to_numpy(), pipes["pipe_id"]
    if not pipes.select(in_service(replace(timeline, start=start)).any()).item():
        raise InputError(f"Every pipe is retired by {start}. Choose an earlier start_year.", "/start_year")
    prices = price_pipes(request.costs, pipes["diameter_mm"].to_numpy(), serving)
    if request.consequence_column is not None:
        cells = trimmed(find_column(network.pipe_columns, request.consequence_column, "/consequence_column"))
        prices = weigh_consequences(prices, cells, request.consequence_factors, serving)
    groups = None
    if request.group_by is not None:
        cells = trimmed(find_column(network.pipe_columns, request.group_by, "/group_by"))
        groups = as_ids(without_missing(cells, []))
    pointers = (f"/forbid/{index}" for index in range(len(request.forbid)))
    left_out = unfit_for_renewal(pipes, start, request.leave_lined_years)
    left_out.scatter(np.unique(_find_pipes(ids, serving, request.forbid, pointers)), FORBIDDEN)
    forced, forced_year = _read_forced(request, ids, serving, left_out, start.year)
    left_out.scatter(np.flatnonzero(forced), None)
    return Terms(start, prices, ids, pipes["length_m"].to_numpy(), groups, left_out, forced, forced_year)


def unfit_for_renewal(pipes: pl.DataFrame, start: date, leave_lined_years: int) -> pl.Series:
    """For each pipe, why it is not there to be renewed, or null."""
    lately = pl.lit(start).dt.offset_by(f"-{leave_lined_years}y")
    return pipes.select(
        left_out=pl.when(pl.col("installed") >= start)
        .then(pl.lit(NOT_LAID))
        .when(pl.col("retired").is_not_null() | pl.col("retiring"))
        .then(pl.lit(RETIRING))
        .when(pl.col("lined") > lately, leave_lined_years > 0)
        .then(pl.lit(LINED))
    ).to_series()


def _read_start(request: RenewalPlanInput, timeline: Timeline) -> date:
    earliest = timeline.start
    if request.start_year is None:
        return earliest
    year = max(today().year + 1, earliest.year) if request.start_year == "next" else request.start_year
    if not earliest.year <= year <= earliest.year + LONGEST_WAIT_YEARS:
        raise InputError(
            f"The plan cannot start in {year}: the forecast begins on {earliest}, the day after the records "
            f"end. Give a start_year from {earliest.year} to {earliest.year + LONGEST_WAIT_YEARS}.",
            "/start_year",
        )
    return max(date(year, 1, 1), earliest)


def _find_pipes(ids: pl.Series, serving: Flags, wanted: list[str], pointers: Iterable[str]) -> Indices:
    if not wanted:
        return np.zeros(0, np.int64)
    asked = pl.DataFrame({ids.name: wanted}).select(pl.all().str.strip_chars())
    known = ids.to_frame().with_row_index("row").filter(serving)
    rows = asked.join(known, on=ids.name, how="left", maintain_order="left")
    for pipe_id, row, pointer in zip(wanted, rows["row"], pointers, strict=True):
        if row is None:
            raise InputError(
                f"No pipe in service has the id {pipe_id!r}. Check it against the register, whose ids look "
                f"like {ids[0]!r}, and against the rows that were set aside.",
                pointer,
            )
    return rows["row"].cast(pl.Int64).to_numpy()


def year_pointer(pipe_id: str) -> str:
    return f"/force_in_year/{pipe_id.replace('~', '~0').replace('/', '~1')}"


def _read_forced(
    request: RenewalPlanInput, ids: pl.Series, serving: Flags, left_out: pl.Series, first_year: int
) -> tuple[Flags, Indices]:
    named = [*request.force, *request.force_in_year]
    years = [*(None for _ in request.force), *request.force_in_year.values()]
    pointers = [f"/force/{index}" for index in range(len(request.force))]
    pointers += map(year_pointer, request.force_in_year)
    forced, forced_year = np.zeros(len(ids), bool), np.full(len(ids), NEVER)
    rows = _find_pipes(ids, serving, named, pointers)
    for pipe_id, row, why, year, pointer in zip(
        named, rows, left_out.gather(rows), years, pointers, strict=True
    ):
        if why == FORBIDDEN:
            raise InputError(f"Pipe {pipe_id!r} is both forced and forbidden. Take it off one list.", pointer)
        if why in (NOT_LAID, RETIRING):
            raise InputError(
                f"Pipe {pipe_id!r} is forced, but the register says that it is {why}, so it cannot be "
                "renewed. Take it off the list, or correct the register.",
                pointer,
            )
        forced[row] = True
        if year is None:
            continue
        if not first_year <= year < first_year + request.years:
            last_year = first_year + request.years - 1
            raise InputError(
                f"Pipe {pipe_id!r} is forced in {year}. Choose a plan year, {first_year} to {last_year}.",
                pointer,
            )
        forced_year[row] = year - first_year
    return forced, forced_year
