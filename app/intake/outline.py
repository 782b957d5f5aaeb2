"""A first look at a file, before anyone has said what it is: its likely parts, its sheets and its headers."""

import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import get_args

from app.errors import InputError
from app.intake.columns.header_row import read_table
from app.intake.columns.headers import count_fields
from app.intake.columns.table import SAMPLE_ROWS, Table
from app.intake.formats.detect import files_of, layers_in
from app.intake.formats.layers import Layer, stem
from app.intake.formats.subjects import headers_for, named_subjects, shape_of
from app.intake.options import NetworkOptions
from app.intake.source import IntakeLimits, Role, Source, Upload
from app.schema import Output

# "Main breaks" names the log, and "customers by pipe" the customers.
_BY_NAME: tuple[Role, ...] = ("breaks", "valves", "customers", "sources", "pipes")
_MODEL = re.compile(rb"(?im)^\s*\[(TITLE|JUNCTIONS|PIPES)\]")
_DAY = r"^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
_MOST_OPENED = 8


class Outline(Output):
    parts: list[Role]
    """A guess at the parts of an upload that it should be sent as. A workbook may hold several."""
    sheets: list[str] = []
    layers: list[str] = []
    """The values that the option `layer` can take."""
    headers: dict[str, list[str]] = {}
    """Each with a few values, as read for the part asked for, or else the first. Empty if it cannot be."""


def outline(upload: Upload, part: Role | None, options: NetworkOptions, limits: IntakeLimits) -> Outline:
    """Never refuses a file for what it holds: the upload itself will say what is wrong."""
    if part == "model" or upload.name.lower().endswith(".inp") or _MODEL.search(upload.content[:10_000]):
        return Outline(parts=["model"])
    source = Source(part or "pipes", getattr(options, part or "pipes"), limits)
    layers: list[Layer] = []
    with suppress(InputError), ExitStack() as held:
        layers = [one for file in files_of(upload, source) for one in layers_in(file.content, source, held)]
    parts = [part] if part else _guess(upload, layers, limits)
    table = _read(upload, Source(parts[0], getattr(options, parts[0]), limits)) if parts else None
    files = [one.member or one.name for one in layers if one.member or one.kind == "file"]
    inner = [one.name for one in layers if one.kind == "layer"]
    return Outline(
        parts=parts,
        sheets=list(dict.fromkeys(one.name for one in layers if one.kind == "sheet")),
        layers=[name for name in dict.fromkeys([*(files if len(set(files)) > 1 else ()), *inner]) if name],
        headers=table.samples() if table else {},
    )


def _read(upload: Upload, source: Source) -> Table | None:
    with suppress(InputError):
        return read_table(upload, source)
    return None


def _guess(upload: Upload, layers: list[Layer], limits: IntakeLimits) -> list[Role]:
    def by_content(**chosen: str) -> Role | None:
        table = _read(upload, Source("pipes", NetworkOptions().pipes.model_copy(update=chosen), limits))
        return _by_content(table) if table else None

    visible = [layer for layer in layers if not layer.hidden]
    named = _by_name(upload.name)
    if len(visible) <= 1:
        inner = _by_name(visible[0].name) if visible else None
        found = {named or inner}
        # A log may well be named for the mains that broke.
        if found <= {"pipes", None}:
            shown = by_content()
            found = {shown if shown == "breaks" else named or inner or shown}
    else:
        found = {_by_name(layer.name) for layer in visible}
        if found == {None} and named:
            found = {named}
        elif not found >= {"pipes", "breaks"}:
            unnamed = [layer for layer in visible if not _by_name(layer.name)][:_MOST_OPENED]
            found |= {by_content(**{layer.option: layer.name}) for layer in unnamed} & {"pipes", "breaks"}
    return [role for role in get_args(Role) if role in found]


def _by_name(name: str) -> Role | None:
    subjects = named_subjects(stem(name))
    return next((role for role in _BY_NAME if role in subjects), None)


def _by_content(table: Table) -> Role | None:
    if shape_of(table) == "line":
        return "pipes"
    # A file of valves, customers or sources is told by a header that names them.
    for header in table.cells.columns[:2]:
        if (role := _by_name(header)) in ("valves", "customers", "sources"):
            return role
    log = replace(table, source=Source("breaks", NetworkOptions().breaks, table.source.limits))
    fields = count_fields(table.cells.columns, table.source)
    if headers_for(table, "length") and shape_of(table) != "point" and fields > 1:
        return "pipes"
    if set(headers_for(log, "date")) - set(headers_for(table, "installed")):
        return "breaks"
    if fields > 1:
        return "pipes"
    has_days = any(column.head(SAMPLE_ROWS).str.contains(_DAY).mean() == 1 for column in table.cells)
    return "breaks" if has_days else None
