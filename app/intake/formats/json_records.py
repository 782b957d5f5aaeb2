"""Lists of records in JSON, JSON Lines, GeoJSON and Esri JSON."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from app.intake.formats.esri import crs_named, curved_paths
from app.intake.formats.grid import BATCH_ROWS, Grid, frame_of, numbered, stacked
from app.intake.formats.json_scanner import Scanner, check_depth
from app.intake.formats.layers import Layer
from app.intake.source import Source
from app.wording import quoted

Keys = tuple[str, ...]

MOST_WRAPPER_KEYS = 1000
CRS_KEYS = ("crs", "spatialReference")
ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False)


class _Records:
    """One list of records, gathered into columns a batch at a time."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.places: dict[str, int] = {}
        self.lines: list[int] = []
        self.crs: str | None = None
        """The system that the features themselves state."""
        self._filled = 0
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
        if isinstance(shape := record.get("geometry"), dict) and "spatialReference" in shape:
            self._note_crs(crs_named(shape["spatialReference"]), line)
        cells, geometry = _flatten(record)
        self._filled += len(cells)
        if not cells.keys() <= self.places.keys():
            for key in cells:
                self.places.setdefault(key.encode().decode(), len(self.places))
        self.lines.append(line)
        self.source.check_shape(len(self.lines), len(self.places))
        values = map(cells.get, self.places)
        self._rows.append([cell if cell is None or type(cell) is str else _text(cell) for cell in values])
        self._geometry.append(geometry)
        if len(self._rows) == BATCH_ROWS:
            self.flush()

    def _note_crs(self, crs: str | None, line: int) -> None:
        if crs and self.crs and crs != self.crs:
            raise self.source.error(
                f"changes from {quoted(self.crs)} to {quoted(crs)} on line {line}. Export it in one system."
            )
        self.crs = crs or self.crs

    def flush(self) -> None:
        self.source.check_spread(len(self.lines), len(self.places), self._filled)
        self._batches.append(frame_of(self._rows))
        self._shapes.append(pl.Series(self._geometry, dtype=pl.String))
        self._rows, self._geometry = [], []

    def grid(self, crs: str | None, source: Source) -> Grid:
        lines, shapes = pl.Series(self.lines, dtype=pl.Int64), pl.concat(self._shapes)
        if lines.n_unique() < len(lines):
            lines = numbered(len(lines))
            source.notes.append("Records share lines, so each line number given is a record's number.")
        geometry = shapes if shapes.count() else None
        source.notes.append(f"Format: {'JSON' if geometry is None else 'GeoJSON'}.")
        headers = list(self.places) or [""]
        return Grid(stacked(self._batches), lines, headers, geometry=geometry, crs=self.crs or crs)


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
    paths = curved_paths(geometry["curvePaths"]) if "curvePaths" in geometry else geometry.get("paths")
    if isinstance(paths, list):
        single = len(paths) == 1
        return {
            "type": "LineString" if single else "MultiLineString",
            "coordinates": paths[0] if single else paths,
        }
    if "rings" in geometry:
        return {"type": "Polygon", "coordinates": geometry["rings"]}
    if "x" in geometry:
        return {"type": "Point", "coordinates": [geometry["x"], geometry.get("y")]}
    return {"type": geometry.get("type"), "coordinates": geometry.get("coordinates")}


def json_layers(text: bytes, source: Source) -> list[Layer]:
    check_depth(text, source)
    try:
        lists, systems = _read(text, source)
        for records in lists.values():
            records.flush()
    except UnicodeEncodeError:
        raise source.error("holds a \\u escape that is only half a character. Export it again.") from None
    if any(path[-1] == "features" for path in lists):
        # Esri lists its columns beside its features.
        lists = {path: records for path, records in lists.items() if path[-1] != "fields"}
    names = [path[-1] for path in lists]
    layers = []
    for path, records in lists.items():
        name = path[-1] if names.count(path[-1]) == 1 else "/".join(path).removesuffix("/features")
        around = (path[:depth] for depth in reversed(range(len(path))))
        crs = next((systems[wrapper] for wrapper in around if wrapper in systems), None)
        # A lone list is the file itself, which no option names.
        layers.append(Layer("layer" if len(lists) > 1 else "file", name, partial(records.grid, crs)))
    return layers if len(layers) > 1 else [replace(layers[0], name="")]


def _read(text: bytes, source: Source) -> tuple[dict[Keys, _Records], dict[Keys, str]]:
    """Each list of records, and each coordinate system that a wrapper states, by the keys that lead to it."""
    scanner = Scanner(text, source)
    lists: dict[Keys, _Records] = {}
    values: dict[Keys, Any] = {}
    for count, path in enumerate(_walk(scanner, ())):
        name = path[-1] if path else "records"
        if count > MOST_WRAPPER_KEYS:
            raise source.error("holds no list of records. Give a list of objects, one for each row.")
        if scanner.peek() == "[" and name not in CRS_KEYS:
            records = _read_list(scanner, source, required=name in ("records", "features"))
            if records.lines or name in ("records", "features"):
                lists[path or (name,)] = records
            source.check_cells(sum(len(each.lines) * len(each.places) for each in lists.values()))
        elif (value := scanner.value()) != values.setdefault(path, value):
            raise scanner.given_twice(name, values[path], value)
    if scanner.peek() == "{" or not lists:
        return {("records",): _read_sequence(Scanner(text, source), source)}, {}
    if scanner.peek():
        raise scanner.invalid()
    if any(path[-1] == "exceededTransferLimit" and value is True for path, value in values.items()):
        source.warn(
            "is only one page of an ArcGIS query: it says exceededTransferLimit, so rows are "
            "missing unless every page was sent. Export the whole layer, or send every page as the same part."
        )
    stated = {path[:-1]: crs_named(value) for path, value in values.items() if path[-1] in CRS_KEYS}
    systems = {wrapper: crs for wrapper, crs in stated.items() if crs}
    # A system that is stated anywhere else, such as in an extent, is the last resort.
    return lists, {(): next(iter(systems.values()))} | systems if systems else {}


def _walk(scanner: Scanner, path: Keys) -> Iterator[Keys]:
    """Stops at each value within the objects that wrap the records."""
    if scanner.peek() != "{" or (path and path[-1] in CRS_KEYS):
        yield path
        return
    is_large: dict[str, bool] = {}
    for _ in scanner.members():
        key = str(scanner.value()).encode().decode()
        scanner.expect(":")
        # Lists and objects are not held whole, so two of them cannot be compared.
        large = scanner.peek() in ("[", "{") and key not in CRS_KEYS
        if key in is_large and (large or is_large[key]):
            raise scanner.given_twice(key)
        is_large[key] = large
        yield from _walk(scanner, (*path, key))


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


def _read_sequence(scanner: Scanner, source: Source) -> _Records:
    records = _Records(source)
    while scanner.peek():
        line = scanner.line
        records.add(scanner.value(), line)
    return records
