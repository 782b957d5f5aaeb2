"""Well-known binary geometry as GeoJSON text."""

import struct
from collections.abc import Iterable

import numpy as np
import polars as pl

from app.intake.formats.arcs import Point, arc_through

LINE, MULTI_LINE, CIRCULAR, COMPOUND, MULTI_CURVE = 2, 5, 8, 9, 11
# How each curved type starts, in either byte order, with or without heights and measures.
CURVED_MARKS = {
    order + (kind + extra).to_bytes(4, "little" if order == b"\1" else "big")
    for order in (b"\0", b"\1")
    for kind in (CIRCULAR, COMPOUND, MULTI_CURVE)
    for extra in (0, 1000, 2000, 3000)
}


def geojson_of(well_known_binary: Iterable[bytes | None]) -> pl.Series:
    """A geometry that cannot be converted becomes text that is reported as unreadable."""
    import shapely

    def convert(blobs: list[bytes | None]) -> list[str | None]:
        try:
            with np.errstate(invalid="ignore"):
                shapes = shapely.from_wkb(np.array(blobs, dtype=object))
                return list(shapely.to_geojson(shapes))
        except (shapely.errors.ShapelyError, NotImplementedError, ValueError):
            half = len(blobs) // 2
            return convert(blobs[:half]) + convert(blobs[half:]) if half else ["a damaged or unusual shape"]

    plain = [_straightened(blob) if blob and blob[:5] in CURVED_MARKS else blob for blob in well_known_binary]
    return pl.Series(convert(plain), dtype=pl.String)


def _straightened(blob: bytes) -> bytes:
    """Curves as lines of short steps, in plan."""
    try:
        lines, _ = _lines_at(blob, 0)
    except (struct.error, ValueError, IndexError, ArithmeticError, RecursionError):
        return blob[:5]
    parts = [struct.pack("<BII", 1, LINE, len(line)) + np.array(line, "<f8").tobytes() for line in lines]
    return parts[0] if len(parts) == 1 else struct.pack("<BII", 1, MULTI_LINE, len(parts)) + b"".join(parts)


def _lines_at(blob: bytes, start: int) -> tuple[list[list[Point]], int]:
    """The lines of the geometry that starts here, and where it ends."""
    order = "<" if blob[start] else ">"
    code, count = struct.unpack_from(f"{order}II", blob, start + 1)
    extra, kind = divmod(code, 1000)
    at = start + 9
    if kind in (LINE, CIRCULAR):
        size = (2, 3, 3, 4)[extra]
        numbers = struct.unpack_from(f"{order}{count * size}d", blob, at)
        points = list(zip(numbers[::size], numbers[1::size], strict=True))
        if kind == CIRCULAR:
            arcs = (arc_through(*points[first : first + 3]) for first in range(0, count - 2, 2))
            points = [*points[:1], *(point for arc in arcs for point in arc)]
        return [points], at + 8 * count * size
    if kind not in (COMPOUND, MULTI_CURVE):
        raise ValueError(kind)
    lines = []
    for _ in range(count):
        found, at = _lines_at(blob, at)
        lines += found
    if kind == COMPOUND and lines:
        # Each stretch starts where the last one ended.
        lines = [lines[0] + [point for line in lines[1:] for point in line[1:]]]
    return lines, at
