"""Lists of records in JSON, JSON Lines, GeoJSON and Esri JSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from app.intake.columns.headers import count_fields
from app.intake.formats.grid import BATCH_ROWS, Grid, frame_of, numbered, stacked
from app.intake.formats.json_scanner import Scanner, check_depth
from app.intake.formats.layers import choose_table, named_table
from app.intake.source import Source
from app.wording import quoted

MOST_WRAPPER_KEYS = 1000
CRS_KEYS = ("crs", "spatialReference")
ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False)


class _Records:
    """One list of records, gathered into columns a batch at a time."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.places: dict[str, int] = {}
        self.lines: list[int] = []
        self._batches: list[pl.DataFrame] = []
        self._shapes: list[pl.Series] = []
        self._rows: list[list[str | None]] = []
        self._geometry: list[str | None] = []

    def add(self, record: Any, line: int) -> None:
        if not isinstance(record, dict):
            raise self.source.error(
                f"has {quoted(ENCODER.encode(record))} on line {line}, where a record was expected. "
                "Give a list of objects, one for each row."
            )
        cells, geometry = _flatten(record)
        if not cells.keys() <= self.places.keys():
            for key in cells:
                self.places.setdefault(key, len(self.places))
        self.lines.append(line)
        self.source.check_shape(len(self.lines), len(self.places))
        values = map(cells.get, self.places)
        self._rows.append([cell if cell is None or type(cell) is str else _text(cell) for cell in values])
        self._geometry.append(geometry)
        if len(self._rows) == BATCH_ROWS:
            self._flush()

    def _flush(self) -> None:
        self._batches.append(frame_of(self._rows))
        self._shapes.append(pl.Series(self._geometry, dtype=pl.String))
        self._rows, self._geometry = [], []

    def grid(self, crs: str | None) -> Grid:
        self._flush()
        lines, shapes = pl.Series(self.lines, dtype=pl.Int64), pl.concat(self._shapes)
        if lines.n_unique() < len(lines):
            lines = numbered(len(lines))
            self.source.notes.append("Records share lines, so each line number given is a record's number.")
        geometry = shapes if shapes.count() else None
        self.source.notes.append(f"Format: {'JSON' if geometry is None else 'GeoJSON'}.")
        headers = pl.Series(list(self.places) or [""]).to_list()
        return Grid(stacked(self._batches), lines, headers, geometry=geometry, crs=crs)


def _text(value: Any) -> str:
    return ENCODER.encode(value)


def _flatten(record: dict[str, Any]) -> tuple[dict[str, Any], str | None]:
    geometry = record.pop("geometry") if isinstance(record.get("geometry"), dict) else None
    cells = record
    for key in ("properties", "attributes", "fields"):
        if isinstance(record.get(key), dict):
            cells = record[key]
            if "id" in record and key == "properties":
                cells.setdefault("id", record["id"])
    return cells, _text(_as_geojson(geometry)) if geometry else None


def _as_geojson(geometry: dict[str, Any]) -> dict[str, Any]:
    paths = geometry.get("paths")
    if isinstance(paths, list):
        single = len(paths) == 1
        return {
            "type": "LineString" if single else "MultiLineString",
            "coordinates": paths[0] if single else paths,
        }
    if "x" in geometry:
        return {"type": "Point", "coordinates": [geometry["x"], geometry.get("y")]}
    return {"type": geometry.get("type"), "coordinates": geometry.get("coordinates")}


def read_json(text: bytes, source: Source) -> Grid:
    check_depth(text, source)
    try:
        return _read(text, source)
    except UnicodeEncodeError:
        raise source.error("holds a \\u escape that is only half a character. Export it again.") from None


def _read(text: bytes, source: Source) -> Grid:
    scanner = Scanner(text, source)
    lists: dict[str, _Records] = {}
    crs = None
    for count, name in enumerate(_walk(scanner, "records")):
        if count > MOST_WRAPPER_KEYS:
            raise source.error("holds no list of records. Give a list of objects, one for each row.")
        if name in CRS_KEYS:
            crs = _crs_name(scanner.value()) or crs
        elif name == "exceededTransferLimit":
            if scanner.value() is True:
                source.warn(
                    "is only one page of an ArcGIS query: it says exceededTransferLimit, so rows are "
                    "missing. Export the whole layer, or join the features of every page."
                )
        elif scanner.peek() == "[":
            records = _read_list(scanner, source, required=name in ("records", "features"))
            if records.lines or name in ("records", "features"):
                lists[name] = records
            source.check_cells(sum(len(each.lines) * len(each.places) for each in lists.values()))
        else:
            scanner.value()
    if scanner.peek() == "{" or not lists:
        return _read_sequence(Scanner(text, source), source)
    if scanner.peek():
        raise scanner.invalid()
    fields = {name: count_fields(records.places, source) for name, records in lists.items()}
    named = named_table(list(lists), source, "layer") if len(lists) > 1 else None
    return lists[named or choose_table(fields, source, "layer")].grid(crs)


def _walk(scanner: Scanner, name: str) -> Iterator[str]:
    """Stops at each value within the objects that wrap the records, and names it."""
    if scanner.peek() != "{" or name in CRS_KEYS:
        yield name
        return
    for _ in scanner.members():
        key = scanner.value()
        scanner.expect(":")
        yield from _walk(scanner, str(key).encode().decode())


def _read_list(scanner: Scanner, source: Source, *, required: bool) -> _Records:
    records = _Records(source)
    for count, _ in enumerate(scanner.members()):
        if required or records.lines or scanner.peek() == "{":
            line = scanner.line
            records.add(scanner.value(), line)
        else:
            source.check_shape(rows=count)
            scanner.value()
    return records


def _read_sequence(scanner: Scanner, source: Source) -> Grid:
    records = _Records(source)
    while scanner.peek():
        line = scanner.line
        records.add(scanner.value(), line)
    return records.grid(None)


def _crs_name(member: Any) -> str | None:
    """Only a code is taken from the file, never a link or a definition."""
    if isinstance(member, dict) and "wkid" in member:
        member = f"EPSG:{member.get('latestWkid', member['wkid'])}"
    code = re.search(r"(EPSG|ESRI)(?:[:/][\d.]*)?[:/](\d{4,6})\b", _text(member).upper())
    return f"{code[1]}:{code[2]}" if code else None
