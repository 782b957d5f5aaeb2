"""Recognises a file's format from its content, and lists the tables that it offers."""

import re
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NoReturn

from app.errors import InputError
from app.intake.formats.archive import Archive, gunzip, zipped
from app.intake.formats.delimited import read_delimited
from app.intake.formats.encoding import to_utf8
from app.intake.formats.geopackage import SQLITE_MARK, geopackage_layers
from app.intake.formats.grid import Grid
from app.intake.formats.json_records import json_layers
from app.intake.formats.layers import Layer, is_named
from app.intake.formats.shapefile import INDEXES, PARTS, SHAPEFILE_MARK, shapefile_layer
from app.intake.formats.workbook import is_workbook, workbook_layers
from app.intake.source import Source, Upload
from app.wording import quoted

GZIP_MARK = b"\x1f\x8b"
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
DATA_SUFFIXES = (".shp", ".csv", ".tsv", ".xlsx", ".xlsm", ".json", ".geojson", ".jsonl", ".gpkg")
# These may hold rows too, so they are read, or else named as left out.
POSSIBLE_SUFFIXES = (".txt", ".xls", ".ods", ".zip", ".gz")
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old-style or password-protected workbook. Save it as XLSX or CSV.",
    SHAPEFILE_MARK: "is one part of a shapefile. Zip the .shp, .shx, .dbf and .prj together, and send that.",
    b"%PDF": "is a PDF. Export the table as CSV or XLSX.",
    b"PAR1": "is a Parquet file. Export the table as CSV.",
    b"7z\xbc\xaf": "is a 7z archive. Send the file itself, or an ordinary zip file.",
    b"Rar!": "is a RAR archive. Send the file itself, or an ordinary zip file.",
}
NESTED = "is an archive within an archive. Unpack it, and send the inner one."


def files_of(upload: Upload, source: Source) -> list[Upload]:
    """The files of one part. Each shapefile that was sent in pieces becomes one."""
    files = [
        replace(file, name=file.name.encode(errors="replace").decode().replace("\0", ""), more=())
        for file in (upload, *upload.more)
    ]
    for shapes in [file for file in files if file.name.lower().endswith(".shp")]:
        names = {f"{shapes.name[:-3]}{suffix}".lower() for suffix in (*PARTS, *INDEXES)}
        pieces = [file for file in files if file.name.lower() in names]
        if len({file.name.lower() for file in pieces}) < len(set(pieces)):
            raise source.error(
                f"has two shapefiles named {quoted(shapes.name)}. Send each as its own zip file."
            )
        if shapes in files and shapes.content.startswith(SHAPEFILE_MARK):
            files[files.index(shapes)] = Upload(shapes.name, zipped(pieces))
            files = [file for file in files if file not in pieces]
    return files


def layers_in(content: bytes, source: Source, held: ExitStack, *, unpacked: bool = False) -> list[Layer]:
    """They can be loaded until `held` closes."""
    source.check_bytes(len(content))
    if content.startswith(GZIP_MARK):
        if unpacked:
            raise source.error(NESTED)
        return layers_in(gunzip(content, source), source, held, unpacked=True)
    if content.startswith(ZIP_MARKS):
        return _zip_layers(Archive(content, source), source, held, unpacked=unpacked)
    if content.startswith(SQLITE_MARK):
        return geopackage_layers(content, source, held)
    for mark, predicate in OTHER_FORMATS.items():
        if content.startswith(mark):
            raise source.error(predicate)
    return _text_layers(to_utf8(content, source), source)


def _text_layers(text: bytes, source: Source) -> list[Layer]:
    text = _without_fence(text)
    if not re.search(rb"\S", text):
        raise source.error("is empty. Export it again, with a header and its rows.")
    if re.match(rb'[\s\x1e]*(\{\s*["}]|\[\s*([\[\]{"\d]|$))', text):
        return json_layers(text, source)
    if re.match(rb'(//|/\*|#)[^\n]*\n\s*(\{\s*"|\[\s*\{)', text[:10_000].strip()):
        raise source.error("starts with a comment, which JSON does not allow. Remove it.")
    if re.match(rb"\s*<[?!\w]", text):
        raise source.error("is XML or a web page. Export the table as CSV, XLSX or GeoJSON.")
    return [Layer("file", "", partial(read_delimited, text))]


def _without_fence(text: bytes) -> bytes:
    """Text pasted with its Markdown code fence. The fence's first line stays, blank, to be counted."""
    if not text.startswith(b"```"):
        return text
    return b"\n" + text.partition(b"\n")[2].rstrip().removesuffix(b"```")


def _zip_layers(archive: Archive, source: Source, held: ExitStack, *, unpacked: bool) -> list[Layer]:
    if is_workbook(archive):
        return workbook_layers(archive, source, held)
    if {"xl/workbook.bin", "mimetype", "[Content_Types].xml"} & set(archive.names):
        raise source.error("is an office document, but not XLSX. Save it as XLSX or CSV.")
    if unpacked:
        raise source.error(NESTED)
    names = [name for name in archive.names if name.lower().endswith(DATA_SUFFIXES)]
    if not names and any(".gdb/" in name.lower() for name in archive.names):
        raise source.error("is a file geodatabase. Export the layer as a GeoPackage, a shapefile or GeoJSON.")
    names = [name for name in archive.names if name in names or name.lower().endswith(POSSIBLE_SUFFIXES)]
    names = names or archive.names
    if len(names) == 1 and not names[0].lower().endswith(".shp"):
        return layers_in(archive.read(names[0]), source, held, unpacked=True)
    wanted = source.options.layer
    opened = [name for name in names if wanted and is_named(wanted, name)] or names
    return [layer for name in opened for layer in _member_layers(archive, name, source, held)]


def _member_layers(archive: Archive, name: str, source: Source, held: ExitStack) -> list[Layer]:
    if name.lower().endswith(".shp"):
        return [shapefile_layer(archive, name)]
    opening = source.narrowed(" in ".join(filter(None, [f"file {quoted(name)}", source.within])))
    try:
        layers = layers_in(archive.read(name), opening, held, unpacked=True)
    except InputError as refusal:
        # Whether this matters depends on what else the archive holds.
        return [Layer("file", name, partial(_refuse, refusal))]
    return [
        replace(
            layer,
            load=partial(_load, layer, opening),
            name=layer.name or name,
            member=name if layer.name else "",
        )
        for layer in layers
    ]


def _refuse(refusal: InputError, source: Source) -> NoReturn:
    raise refusal


def _load(layer: Layer, opening: Source, source: Source) -> Grid:
    """What was said when the file was opened counts only if it is used."""
    source.notes.extend(opening.notes)
    source.warnings.extend(opening.warnings)
    return layer.load(source)
