"""The map's index and tiles on a synthetic town of a million pipes, against one a tenth the size."""

import math
from collections.abc import Iterator

import numpy as np

from app.intake.options import NetworkOptions
from app.intake.synthetic import synthetic_town
from app.intake.upload import read_network
from app.reports.tiles.atlas import PIPE, build_atlas
from app.reports.tiles.colouring import by_column
from app.reports.tiles.painting import Tile, paint_network
from app.wording import figure
from benchmarks.harness import Row, best_time

SMALL, LARGE = 100_000, 1_000_000


def _times(pipes: int) -> dict[str, float]:
    town = synthetic_town(pipes, seed=1)
    network = read_network(town["pipes"], None, town["valves"], NetworkOptions())
    building, atlas = best_time(lambda: build_atlas(network.geometry, network.crs), 2)
    colouring = by_column(atlas, network.pipes, "installed")
    left, top, right, bottom = atlas.bounds or (0, 0, 1, 1)
    x, y = (left + right) / 2, (top + bottom) / 2
    zooms = range(math.floor(-math.log2(right - left)), 18)
    tiles = [Tile(z, int(x * 2**z), int(y * 2**z)) for z in zooms]
    painting = [best_time(lambda tile=tile: paint_network(atlas, colouring, tile))[0] for tile in tiles]  # type: ignore[misc]
    return {
        "Index for the map": building,
        "Slowest tile, at any zoom": max(painting),
        "Tile of a few streets": float(np.median(painting[-3:])),
        "Pipe under a click": best_time(lambda: atlas.nearest(x, y, 1e-6, PIPE), 20)[0],
    }


def measure() -> Iterator[Row]:
    small, large = _times(SMALL), _times(LARGE)
    for (work, seconds), most in zip(large.items(), (20, 10, 2, 4), strict=True):
        detail = f"{figure(1000 * seconds)} ms and {figure(1000 * small[work])} ms"
        yield Row(f"{work}, {LARGE:,} pipes", f"{SMALL:,} pipes", seconds / small[work], detail, at_most=most)
