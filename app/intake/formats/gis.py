"""What the readers of the `gis` extra share."""

from collections.abc import Iterable
from importlib.util import find_spec

import numpy as np
import polars as pl

from app.intake.source import Source


def has_gis() -> bool:
    return all(find_spec(name) for name in ("pyogrio", "pyproj", "shapely"))


def require_gis(what: str, source: Source) -> None:
    if not has_gis():
        raise source.error(
            f"is {what}, which needs the gis extra. Install mainsplan[gis], or export GeoJSON."
        )


def geojson_of(well_known_binary: Iterable[bytes | None]) -> pl.Series:
    """A geometry that cannot be converted, such as a curve, becomes text that is reported as unreadable."""
    import shapely

    def convert(blobs: list[bytes | None]) -> list[str | None]:
        try:
            with np.errstate(invalid="ignore"):
                shapes = shapely.from_wkb(np.array(blobs, dtype=object))
                return list(shapely.to_geojson(shapes))
        except (shapely.errors.ShapelyError, NotImplementedError, ValueError):
            half = len(blobs) // 2
            return convert(blobs[:half]) + convert(blobs[half:]) if half else ["a curved or damaged shape"]

    return pl.Series(convert(list(well_known_binary)), dtype=pl.String)
