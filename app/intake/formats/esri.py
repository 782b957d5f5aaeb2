"""What Esri JSON spells in its own way: coordinate systems and true curves."""

import re
from typing import Any

from app.intake.formats.arcs import Point, arc_about, arc_through, bezier

ESRI_CODES = range(32_768, 900_000)
WKT = r"\s*(PROJCS|GEOGCS|COMPD_CS|PROJCRS|GEOGCRS|GEODCRS|COMPOUNDCRS|BOUNDCRS)\s*\["


def crs_named(member: Any) -> str | None:
    """From Esri's `spatialReference` or GeoJSON's `crs`. A link is never followed."""
    if isinstance(member, dict):
        for key in ("latestWkid", "wkid"):
            if code := re.fullmatch(r"\s*([1-9][0-9]{3,5})(\.0*)?\s*", str(member.get(key))):
                return f"{'ESRI' if int(code[1]) in ESRI_CODES else 'EPSG'}:{code[1]}"
        for key in ("wkt", "wkt2"):
            if re.match(WKT, definition := str(member.get(key)), re.IGNORECASE):
                return definition.strip().encode(errors="replace").decode()
    named = re.search(r"(EPSG|ESRI)(?:[:/][\d.]*)?[:/](\d{4,6})\b", str(member).upper())
    return f"{named[1]}:{named[2]}" if named else None


def curved_paths(paths: Any) -> Any:
    """Paths of plain vertices. Damaged ones come back as they were, to be reported as unreadable."""
    try:
        return [_straightened(path) for path in paths]
    except (TypeError, ValueError, LookupError, ArithmeticError):
        return paths


def _straightened(path: list[Any]) -> list[Point]:
    points: list[Point] = []
    for step in path:
        if not isinstance(step, dict):
            points.append(_point(step))
        elif "c" in step:
            end, middle = map(_point, step["c"])
            points += arc_through(points[-1], middle, end)
        elif "b" in step:
            end, first, second = map(_point, step["b"])
            points += bezier(points[-1], first, second, end)
        else:
            end, centre, _, clockwise, *ellipse = step["a"]
            rotation, _, ratio = map(float, ellipse or (0, 0, 1))
            points += arc_about(
                points[-1],
                _point(centre),
                _point(end),
                clockwise=bool(float(clockwise)),
                rotation=rotation,
                ratio=ratio,
            )
    return points


def _point(vertex: list[Any]) -> Point:
    return float(vertex[0]), float(vertex[1])
