"""A GeoPackage, read as the SQLite database that it is.

Only stored columns of ordinary tables are read. Views and virtual tables can run without end or open other
files, so they are never touched, and GDAL is not involved.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import islice
from typing import Any

import polars as pl

from app.intake.formats.gis import geojson_of
from app.intake.formats.grid import BATCH_ROWS, Grid, frame_of, numbered, sample_step, stacked
from app.intake.formats.layers import Layer
from app.intake.source import Source
from app.wording import quoted

SQLITE_MARK = b"SQLite format 3\0"
ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
MOST_LAYERS = 1000


def geopackage_layers(content: bytes, source: Source, held: ExitStack) -> list[Layer]:
    database = held.enter_context(closing(sqlite3.connect(":memory:")))
    with _refusing_damage(source):
        # A database in memory cannot be in write-ahead mode, which bytes 18 and 19 record.
        database.deserialize(b"".join([content[:18], b"\1\1", memoryview(content)[20:]]))
        database.execute("PRAGMA trusted_schema = OFF")
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, source.limits.record_bytes)
        database.text_factory = lambda text: text.decode(errors="replace")
        tables = _stored_columns(database)
        contents = _lookup(database, tables, "gpkg_contents", "table_name", "data_type")
    names = [name for name in tables if contents.get(name) in (("features",), ("attributes",))]
    readers = {name: partial(_read, database, tables, name) for name in names if name != "layer_styles"}
    return [Layer("layer", name, read, partial(read, sample=True)) for name, read in readers.items()]


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except sqlite3.DataError:
        source.check_record(source.limits.record_bytes + 1)
        raise
    except (sqlite3.Error, UnicodeError):
        raise source.error("is a damaged GeoPackage, or another kind of database. Export it again.") from None


def _name(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _stored_columns(database: sqlite3.Connection) -> dict[str, list[str]]:
    query = (
        "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND sql LIKE 'CREATE TABLE %'"
    )
    names = [str(name) for (name,) in database.execute(query).fetchmany(MOST_LAYERS)]
    # table_info leaves out generated columns.
    return {name: [row[1] for row in database.execute(f"PRAGMA table_info({_name(name)})")] for name in names}


def _lookup(
    database: sqlite3.Connection, tables: dict[str, list[str]], table: str, *columns: str
) -> dict[object, tuple[object, ...]]:
    """One of the format's own tables, keyed by the first of these columns."""
    if not set(columns) <= set(tables.get(table, ())):
        return {}
    rows = database.execute(f"SELECT {', '.join(columns)} FROM {table}").fetchmany(MOST_LAYERS)
    return {row[0]: row[1:] for row in rows}


def _read(
    database: sqlite3.Connection,
    tables: dict[str, list[str]],
    layer: str,
    source: Source,
    sample: bool = False,
) -> Grid:
    with _refusing_damage(source):
        shapes = _lookup(database, tables, "gpkg_geometry_columns", "table_name", "column_name", "srs_id")
        shape_column, system = shapes.get(layer, (None, None))
        # The format adds `fid`, a row number.
        hidden = {shape_column, "fid"} - set(source.named_columns.values())
        headers = [name for name in tables[layer] if name not in hidden] or tables[layer]
        (count,) = database.execute(f"SELECT count(*) FROM {_name(layer)}").fetchone()
        source.check_shape(0 if sample else count, len(headers))
        shape = _name(str(shape_column)) if shape_column in tables[layer] else "NULL"
        found = database.execute(f"SELECT {shape}, {', '.join(map(_name, headers))} FROM {_name(layer)}")
        cells, geometry = _fetch(islice(found, 0, None, sample_step(count) if sample else 1), headers, source)
        crs = _crs(database, tables, system)
    source.notes.append(
        f"Format: GeoPackage, layer {quoted(layer)}. Each line number given is a feature's number."
    )
    return Grid(
        cells, numbered(cells.height), headers, geometry=geometry if geometry.count() else None, crs=crs
    )


def _fetch(found: Iterator[Any], headers: list[str], source: Source) -> tuple[pl.DataFrame, pl.Series]:
    frames, shapes, size = [], [], 0
    rows: list[list[str | None]] = []
    blobs: list[bytes | None] = []
    for blob, *values in found:
        row = [None if value is None or type(value) is bytes else str(value) for value in values]
        # A column's default is stored once and repeated in every row, so the text can outgrow the file.
        size += sum(map(len, filter(None, row))) + (len(blob) if isinstance(blob, bytes) else 0)
        source.check_bytes(size)
        rows.append(row)
        blobs.append(_well_known_binary(blob))
        if len(rows) == BATCH_ROWS:
            frames.append(frame_of(rows))
            shapes.append(geojson_of(blobs))
            rows, blobs = [], []
    empty = frame_of([[None] * len(headers)]).clear()
    return stacked([empty, *frames, frame_of(rows)]), pl.concat([*shapes, geojson_of(blobs)])


def _well_known_binary(blob: object) -> bytes | None:
    if not isinstance(blob, bytes) or len(blob) < 8:
        return None
    return blob[8 + ENVELOPE_BYTES[blob[3] >> 1 & 7] :]


def _crs(database: sqlite3.Connection, tables: dict[str, list[str]], system: object) -> str | None:
    columns = ("srs_id", "organization", "organization_coordsys_id", "definition")
    authority, code, definition = _lookup(database, tables, "gpkg_spatial_ref_sys", *columns).get(
        system, ("",) * 3
    )
    if str(authority).upper() in ("EPSG", "ESRI") and isinstance(code, int):
        return f"{str(authority).upper()}:{code}"
    return str(definition) if str(definition).startswith(("PROJC", "GEOGC", "COMP")) else None
