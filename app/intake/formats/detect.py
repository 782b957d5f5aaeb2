"""Recognises a file's format from its content. Its name is never trusted."""

import re

from app.intake.formats.archive import Archive, gunzip
from app.intake.formats.delimited import read_delimited
from app.intake.formats.encoding import to_utf8
from app.intake.formats.geopackage import SQLITE_MARK, read_geopackage
from app.intake.formats.grid import Grid
from app.intake.formats.json_records import read_json
from app.intake.formats.layers import choose_table, named_table
from app.intake.formats.shapefile import SHAPEFILE_MARK, read_shapefile, shapefiles
from app.intake.formats.workbook import is_workbook, read_workbook
from app.intake.source import Source

DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".geojson", ".jsonl", ".gpkg")
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old-style or password-protected workbook. Save it as XLSX or CSV.",
    SHAPEFILE_MARK: "is one part of a shapefile. Zip the .shp, .shx, .dbf and .prj together, and send that.",
    b"%PDF": "is a PDF. Export the table as CSV or XLSX.",
    b"PAR1": "is a Parquet file. Export the table as CSV.",
    b"7z\xbc\xaf": "is a 7z archive. Send the file itself, or an ordinary zip file.",
    b"Rar!": "is a RAR archive. Send the file itself, or an ordinary zip file.",
}
NESTED = "is an archive within an archive. Unpack it, and send the inner one."


def read_grid(content: bytes, source: Source, *, unpacked: bool = False) -> Grid:
    source.check_bytes(len(content))
    if content.startswith(b"\x1f\x8b"):
        if unpacked:
            raise source.error(NESTED)
        return read_grid(gunzip(content, source), source, unpacked=True)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(Archive(content, source), source, unpacked=unpacked)
    if content.startswith(SQLITE_MARK):
        return read_geopackage(content, source)
    for mark, predicate in OTHER_FORMATS.items():
        if content.startswith(mark):
            raise source.error(predicate)
    return _read_text(to_utf8(content, source), source)


def _read_text(text: bytes, source: Source) -> Grid:
    text = _without_fence(text)
    if not re.search(rb"\S", text):
        raise source.error("is empty. Export it again, with a header and its rows.")
    if re.match(rb'[\s\x1e]*(\{\s*["}]|\[\s*([\[\]{"\d]|$))', text):
        return read_json(text, source)
    if re.match(rb'(//|/\*|#)[^\n]*\n\s*(\{\s*"|\[\s*\{)', text[:10_000].strip()):
        raise source.error("starts with a comment, which JSON does not allow. Remove it.")
    if re.match(rb"\s*<[?!\w]", text):
        raise source.error("is XML or a web page. Export the table as CSV, XLSX or GeoJSON.")
    return read_delimited(text, source)


def _without_fence(text: bytes) -> bytes:
    """Text pasted with its Markdown code fence. The fence's first line stays, blank, to be counted."""
    if not text.startswith(b"```"):
        return text
    return b"\n" + text.partition(b"\n")[2].rstrip().removesuffix(b"```")


def _read_zip(archive: Archive, source: Source, *, unpacked: bool) -> Grid:
    if is_workbook(archive):
        return read_workbook(archive, source)
    if {"xl/workbook.bin", "mimetype", "[Content_Types].xml"} & set(archive.names):
        raise source.error("is an office document, but not XLSX. Save it as XLSX or CSV.")
    if unpacked:
        raise source.error(NESTED)
    if shapefiles(archive):
        return read_shapefile(archive, source)
    if any(".gdb/" in name.lower() for name in archive.names):
        raise source.error("is a file geodatabase. Export the layer as a GeoPackage, a shapefile or GeoJSON.")
    names = [name for name in archive.names if name.lower().endswith(DATA_SUFFIXES)] or archive.names
    name = named_table(names, source, "layer") if len(names) > 1 else None
    # The members are not opened to choose between them, so their names decide.
    name = name or choose_table(dict.fromkeys(names, 2), source, "layer")
    return read_grid(archive.read(name), source, unpacked=True)
