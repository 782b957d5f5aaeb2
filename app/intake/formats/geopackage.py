"""A GeoPackage, read as the SQLite database that it is.

Only stored columns of ordinary tables are read. Views and virtual tables can run without end or open other
files, so they are never touched, and GDAL is not involved.
"""

import sqlite3
from contextlib import closing

import polars as pl

from app.intake.columns.headers import count_fields
from app.intake.formats.gis import geojson_of, require_gis
from app.intake.formats.grid import BATCH_ROWS, Grid, frame_of, numbered, stacked
from app.intake.formats.layers import choose_table, named_table
from app.intake.source import Source
from app.wording import quoted

SQLITE_MARK = b"SQLite format 3\0"
ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
MOST_LAYERS = 1000


def read_geopackage(content: bytes, source: Source) -> Grid:
    require_gis("a GeoPackage", source)
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # A database in memory cannot be in write-ahead mode, which bytes 18 and 19 record.
            database.deserialize(b"".join([content[:18], b"\1\1", memoryview(content)[20:]]))
            database.execute("PRAGMA trusted_schema = OFF")
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, source.limits.record_bytes)
            database.text_factory = lambda text: text.decode(errors="replace")
            return _read(database, source)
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


def _read(database: sqlite3.Connection, source: Source) -> Grid:
    tables = _stored_columns(database)
    contents = _lookup(database, tables, "gpkg_contents", "table_name", "data_type")
    layers = [name for name in tables if contents.get(name) in (("features",), ("attributes",))]
    fields = {name: count_fields(tables[name], source) for name in layers}
    layer = named_table(layers, source, "layer") or choose_table(fields, source, "layer")
    shapes = _lookup(database, tables, "gpkg_geometry_columns", "table_name", "column_name", "srs_id")
    shape_column, system = shapes.get(layer, (None, None))
    # The format adds `fid`, a row number.
    hidden = {shape_column, "fid"} - set(source.named_columns.values())
    headers = [name for name in tables[layer] if name not in hidden] or tables[layer]
    (count,) = database.execute(f"SELECT count(*) FROM {_name(layer)}").fetchone()
    source.check_shape(count, len(headers))
    shape = _name(str(shape_column)) if shape_column in tables[layer] else "NULL"
    cells, geometry = _fetch(database, layer, headers, shape, source)
    source.notes.append(
        f"Format: GeoPackage, layer {quoted(layer)}. Each line number given is a feature's number."
    )
    return Grid(
        cells,
        numbered(cells.height),
        headers,
        geometry=geometry if geometry.count() else None,
        crs=_crs(database, tables, system),
    )


def _fetch(
    database: sqlite3.Connection, layer: str, headers: list[str], shape: str, source: Source
) -> tuple[pl.DataFrame, pl.Series]:
    frames, shapes, size = [], [], 0
    rows: list[list[str | None]] = []
    blobs: list[bytes | None] = []
    for blob, *values in database.execute(
        f"SELECT {shape}, {', '.join(map(_name, headers))} FROM {_name(layer)}"
    ):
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
