"""The new register, with the pipes that only the old one had."""

from dataclasses import replace
from datetime import date

import polars as pl

from app.intake.columns.headers import find_header
from app.intake.network import CARRIED, PIPE_EVENTS, PIPES, Network
from app.intake.registers.estimates import estimate_dates, estimate_diameters
from app.intake.registers.replacements import date_replacements
from app.intake.updates.export import ORIGIN
from app.intake.updates.fates import CARRIED_FATES, FATE, Fates
from app.wording import counted, listed

SAMPLED_PIPES = 2000
SAME_VALUES = 0.9


def with_carried(
    before: Network, lines: pl.DataFrame, new: Network, fates: Fates
) -> tuple[Network, list[str]]:
    judged = fates.pipes.with_row_index("place")
    carried = judged.filter(FATE.is_in(CARRIED_FATES), ~pl.col("name").is_in(new.pipes["pipe_id"].implode()))
    carried = carried.unique("name", keep="first", maintain_order=True)
    renamed = _renamed_headers(before, new, judged)
    lost = [name for name in before.pipe_columns.columns if name not in renamed and name != ORIGIN]
    # A column that only retired pipes still had is no news.
    lost = [name for name in lost if before.pipe_columns[name].filter(~judged["was_gone"]).count()]
    lost = [name for name in lost if name not in _headers(before).values()]
    warnings = [
        f"The new register has no column {listed(lost, 10)}, so no pipe in service has a value there. "
        "Check the schedules that name it."
    ] * bool(lost)
    geometry = _with_lines(lines, new, carried, judged, fates.successors)
    gone_by = pl.when("is_presumed").then(pl.lit(date.today())).when(FATE == "gone").then("gone_by")
    new = replace(
        new, geometry=geometry, carried=carried.select(pipe_id="name", gone_by=gone_by).cast(CARRIED)
    )
    if carried.is_empty():
        return new, warnings
    pipes = before.pipes[carried["place"]].with_columns(pipe_id=carried["name"], retired=carried["retired"])
    if "retiring" in pipes:
        pipes = pipes.with_columns(retiring=pl.col("retiring") & pl.col("retired").is_null())
    columns = before.pipe_columns.drop(ORIGIN, strict=False)[carried["place"]]
    columns = pl.DataFrame(
        column.alias(renamed.get(column.name, column.name))
        for column in columns
        if column.name in renamed
        or (column.count() and column.name not in (*new.pipe_columns.columns, *_headers(before).values()))
    )
    if columns.is_empty():
        columns = new.pipe_columns.clear(carried.height)
    account = new.account.pipes
    if account:
        note = f"The network also holds {counted(carried.height, 'pipe')} from earlier registers."
        account = account.model_copy(update={"notes": [*account.notes, note]})
    return replace(
        new,
        pipes=_estimated_together(new.pipes, pipes),
        pipe_columns=pl.concat([new.pipe_columns, columns], how="diagonal"),
        account=new.account.noting([], pipes=account),
    ), warnings


def _estimated_together(fresh: pl.DataFrame, carried: pl.DataFrame) -> pl.DataFrame:
    """As if one file had listed them all. Either every pipe has a date laid, or none has."""
    if not fresh["installed"].count():
        carried = carried.with_columns(installed_estimated=True)
    pipes = pl.concat([fresh, carried], how="diagonal").with_columns(
        pl.when(~pl.col("installed_estimated")).then("installed"),
        pl.when(~pl.col("diameter_estimated")).then("diameter_mm"),
        pl.selectors.by_name("retiring", require_all=False).fill_null(False),
    )
    pipes = date_replacements(estimate_dates(estimate_diameters(pipes)))
    return pipes.select(*PIPES, *(name for name in PIPE_EVENTS if name in pipes))


def _with_lines(
    lines: pl.DataFrame, new: Network, carried: pl.DataFrame, judged: pl.DataFrame, successors: pl.DataFrame
) -> pl.DataFrame:
    """A pipe that the new register does not draw keeps the line that it had."""
    whole = successors.filter(pl.col("pipe_id").is_unique(), pl.col("pipe_id_new").is_unique())
    heirs = pl.concat([judged.filter(FATE.is_in(["listed", "replaced"])), whole], how="diagonal")
    names = pl.concat([heirs.select("pipe_id", name="pipe_id_new"), carried.select("pipe_id", "name")])
    undrawn = names.drop_nulls().filter(~pl.col("name").is_in(new.geometry["id"].implode()))
    found = undrawn.join(lines, left_on="pipe_id", right_on="id", maintain_order="left")
    found = found.select("feature", id="name", geojson="geojson").unique(
        "id", keep="first", maintain_order=True
    )
    return pl.concat([new.geometry, found])


def _headers(network: Network) -> dict[str, str]:
    return network.account.pipes.columns if network.account.pipes else {}


def _renamed_headers(before: Network, new: Network, judged: pl.DataFrame) -> dict[str, str]:
    """For each old header the new one: that of its field, of its name, or with the same values."""
    old, fresh = before.pipe_columns, new.pipe_columns
    units = [network.account.pipes.units if network.account.pipes else {} for network in (before, new)]
    renamed, barred = {}, set()
    for field, header in _headers(before).items():
        if units[0].get(field) != units[1].get(field):
            barred.add(header)
        elif header in old and _headers(new).get(field) in fresh.columns:
            renamed[header] = _headers(new)[field]
    places = new.pipes.select("pipe_id").with_row_index("place_new")
    shared = judged.filter("is_same").join(places, on="pipe_id", maintain_order="left")
    shared = shared.gather_every(1 + shared.height // SAMPLED_PIPES)

    def has_same_values(header: str, other: str) -> bool:
        ours, theirs = old[header].gather(shared["place"]), fresh[other].gather(shared["place_new"])
        return ours.drop_nulls().n_unique() > 1 and (ours == theirs).sum() >= SAME_VALUES * ours.count()

    for by_name in (True, False):
        for header in (name for name in old.columns if name not in renamed and name not in barred):
            free = [name for name in fresh.columns if name not in renamed.values()]
            alike = (name for name in free if has_same_values(header, name))
            if match := find_header(header, free) if by_name else next(alike, None):
                renamed[header] = match
    return renamed
