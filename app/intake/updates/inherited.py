"""A network's options were written for its earlier files. A new file takes only those that fit it."""

import json
from dataclasses import dataclass
from typing import Any

from app.errors import InputError
from app.intake.account import FileAccount
from app.intake.columns.copies import copy_of
from app.intake.columns.header_row import read_table
from app.intake.columns.headers import JOINED_BY, find_header
from app.intake.columns.table import Table
from app.intake.geometry.shapes import geometry_texts, stated_system
from app.intake.options import NetworkOptions
from app.intake.source import TITLES, IntakeLimits, Role, Source, Upload
from app.intake.updates.export import ORIGIN
from app.wording import joined

Section = dict[str, Any]
_OF_THE_FORMAT = ("encoding", "separator", "sheet", "layer", "header_line")


@dataclass(frozen=True)
class Fitted:
    for_this_file: Section
    for_later_files: Section
    warnings: list[str]


def as_options(sections: Section) -> NetworkOptions:
    return NetworkOptions.model_validate_json(json.dumps(sections))


def fitted_options(
    role: Role, file: Upload, held: Section, given: Section, earlier: FileAccount | None, limits: IntakeLimits
) -> Fitted:
    """`given` came with the file, and always applies."""
    inherited = {name: value for name, value in held.items() if name not in given}
    if not inherited:
        return Fitted(given, given, [])

    def read(section: Section) -> Table:
        return read_table(file, Source(role, getattr(as_options({role: section | given}), role), limits))

    fitting = dict(inherited)
    try:
        table = read(fitting)
    except InputError:
        table = None
    if table is None or table.cells.width < 2:
        fitting = {name: value for name, value in fitting.items() if name not in _OF_THE_FORMAT}
        table = read(fitting)
    if ORIGIN in table.cells:
        return Fitted(given, inherited | given, [])
    dropped = [name for name in inherited if name not in fitting]
    # A unit belongs to the header under which it was last read, unless that was an export's.
    measured = earlier.columns if earlier and ORIGIN not in earlier.headers else {}
    headers = {"columns": fitting.get("columns", {}), "units": measured}
    for kind, header_of in headers.items():
        stale = [field for field in fitting.get(kind, {}) if not _has(table, header_of.get(field))]
        if stale:
            fitting[kind] = {field: value for field, value in fitting[kind].items() if field not in stale}
            dropped += [f"{kind}.{field}" for field in stale]
    if fitting.get("crs") and _stated_system(table) not in (None, fitting["crs"].upper()):
        del fitting["crs"]
        dropped.append("crs")
    names = joined([f"options.{role}.{name}" for name in dropped]) if dropped else ""
    warning = f"The new {TITLES[role]} does not fit {names}, so the network no longer has that setting."
    return Fitted(fitting | given, fitting | given, [warning] if dropped else [])


def _has(table: Table, header: str | None) -> bool:
    if header in (None, "geometry"):
        return header is None or table.geometry is not None or header in table.cells
    return all(find_header(part, table.cells.columns) for part in str(header).split(JOINED_BY))


def _stated_system(table: Table) -> str | None:
    try:
        texts = geometry_texts(copy_of(table))
    except InputError:
        texts = None
    return table.crs if texts is None else stated_system(table, texts)
