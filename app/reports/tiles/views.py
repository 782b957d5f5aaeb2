"""What the API says of a map. Its positions are in degrees, whatever the register's own system."""

import math
from typing import Any, Literal

import numpy as np
import polars as pl

from app.reports.tiles.atlas import FEATURES, PIPE, VALVE, Atlas, Box, box_of, from_degrees, to_degrees
from app.reports.tiles.colouring import Colouring, MapKey
from app.reports.tiles.painting import TILE_PIXELS, shows_valves
from app.schema import Output
from app.wording import counted

PIPE_REACH_PIXELS, VALVE_REACH_PIXELS = 14, 6
MOST_STROKES_GIVEN = 50_000


class MapView(Output):
    bounds: list[float] | None
    """West, south, east and north. Null when nothing has a place."""
    on_earth: bool
    """False for an unknown system. The map's degrees are then made up, and only its shapes are true."""
    pipes: int
    """Those that have a place."""
    valves: int
    sources: int
    legend: list[MapKey]
    notes: list[str]


class MapHit(Output):
    feature: Literal["pipe", "valve"]
    id: str
    along: float | None
    """For a pipe, the share of its line that lies before the nearest point."""


class MapHits(Output):
    items: list[MapHit]
    """The nearest valve and the nearest pipe, where each is within a few pixels."""


def in_degrees(box: Box | None) -> list[float] | None:
    return box and [
        round(float(angle), 8) for angle in (*to_degrees(box[0], box[3]), *to_degrees(box[2], box[1]))
    ]


def describe_map(atlas: Atlas, colouring: Colouring) -> MapView:
    notes = []
    if colouring.unplaced:
        notes.append(f"Not drawn, for want of geometry: {counted(colouring.unplaced, colouring.feature)}.")
    if atlas.strays:
        notes.append(
            f"Out of the first view, for lying far from the rest: {counted(atlas.strays, 'feature')}."
        )
    if atlas.bounds and not atlas.on_earth:
        notes.append("The coordinate system is not known, so the map has no scale.")
    return MapView(
        bounds=in_degrees(atlas.bounds),
        on_earth=atlas.on_earth,
        **{f"{feature}s": atlas.count(feature) for feature in FEATURES},
        legend=colouring.legend,
        notes=notes,
    )


def hits_at(atlas: Atlas, longitude: float, latitude: float, zoom: float, every_valve: bool) -> MapHits:
    x, y = from_degrees(longitude, latitude)
    x, pixel = x % 1 + atlas.turns(x % 1), 0.5**zoom / TILE_PIXELS
    valve = None
    if every_valve or not atlas.count("pipe"):
        valve = atlas.nearest(x, y, PIPE_REACH_PIXELS * pixel, VALVE)
    elif shows_valves(atlas, 0.5 ** math.floor(zoom + 0.5) / TILE_PIXELS):
        valve = atlas.nearest(x, y, VALVE_REACH_PIXELS * pixel, VALVE)
    items = [MapHit(feature="valve", id=atlas.ids[valve[0]], along=None)] if valve else []
    if pipe := atlas.nearest(x, y, PIPE_REACH_PIXELS * pixel, PIPE):
        items.append(MapHit(feature="pipe", id=atlas.ids[pipe[0]], along=round(pipe[1], 4)))
    return MapHits(items=items)


def features_of(atlas: Atlas, wanted: dict[str, pl.Series]) -> dict[str, Any]:
    """GeoJSON for the ids of each kind of feature. Those with no place are left out."""
    rows = np.concatenate(
        [atlas.rows_of(feature, ids) for feature, ids in wanted.items() if len(ids)] or [np.array([-1])]
    )
    found = atlas.of_rows(rows)
    strokes = found.take(np.lexsort((found.shares[0], found.row))[:MOST_STROKES_GIVEN])
    longitude, latitude = to_degrees(strokes.ends[::2], strokes.ends[1::2])
    lines: dict[int, list[list[list[float]]]] = {}
    positions = np.stack([longitude.T, latitude.T], 2).round(8).tolist()
    for row, (start, end) in zip(strokes.row.tolist(), positions, strict=True):
        parts = lines.setdefault(row, [])
        if not parts or parts[-1][-1] != start:
            parts.append([start])
        parts[-1].append(end)
    features = [
        {
            "type": "Feature",
            "properties": {"feature": FEATURES[atlas.kinds[row]], "id": atlas.ids[row]},
            "geometry": {"type": "MultiLineString", "coordinates": parts}
            if atlas.kinds[row] == PIPE
            else {"type": "Point", "coordinates": parts[0][0]},
        }
        for row, parts in lines.items()
    ]
    box = in_degrees(box_of(found))
    return {"type": "FeatureCollection", **({"bbox": box} if box else {}), "features": features}
