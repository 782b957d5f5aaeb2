"""What every format is read into."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import polars as pl

BATCH_ROWS = 20_000
HEADER_SEARCH_ROWS = 60
MOST_LINES_ABOVE_HEADER = 1000


@dataclass(frozen=True)
class Grid:
    cells: pl.DataFrame
    """Text columns named by position: "0", "1" and so on."""
    lines: pl.Series
    """The line on which each row starts, or its number in a format that has no lines."""
    headers: Sequence[str] | None = None
    """None when the header is one of the rows."""
    separator: str | None = None
    """Set for delimited text, whose numbers follow the writer's locale."""
    geometry: pl.Series | None = None
    """GeoJSON text, row for row."""
    crs: str | None = None


def frame_of(rows: Sequence[Sequence[str | None]]) -> pl.DataFrame:
    columns = list(zip_longest(*rows)) or [(None,) * len(rows)]
    return pl.DataFrame([pl.Series(str(index), cells, pl.String) for index, cells in enumerate(columns)])


def stacked(batches: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(batches, how="diagonal")


def numbered(count: int) -> pl.Series:
    return pl.int_range(1, count + 1, eager=True)
