"""What every format is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import polars as pl

BATCH_ROWS = 20_000
HEADER_SEARCH_ROWS = 60
MOST_LINES_ABOVE_HEADER = 1000
SAMPLE_ROWS = 500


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
    """A code such as "EPSG:26917" or "ESRI:102718", or WKT."""
    as_text: Mapping[str, pl.Series] = field(default_factory=dict)
    """For a workbook's column that holds numbers typed as text, which of its cells are text."""
    merged: Mapping[str, pl.Series] = field(default_factory=dict)
    """For a workbook's column that has merged cells, which of its cells were copied from above."""

    def thinned(self) -> "Grid":
        """Every row that could be the header, and an even sample of the others."""
        row = pl.int_range(self.cells.height, eager=True)
        kept = (row <= MOST_LINES_ABOVE_HEADER) | (row % sample_step(self.cells.height) == 0)
        geometry = None if self.geometry is None else self.geometry.filter(kept)
        return replace(
            self,
            cells=self.cells.filter(kept),
            lines=self.lines.filter(kept),
            geometry=geometry,
            as_text={},
            merged={},
        )


def sample_step(rows: int) -> int:
    return 1 + rows // SAMPLE_ROWS


def frame_of(rows: Sequence[Sequence[str | None]]) -> pl.DataFrame:
    columns = list(zip_longest(*rows)) or [(None,) * len(rows)]
    return pl.DataFrame([pl.Series(str(index), cells, pl.String) for index, cells in enumerate(columns)])


def stacked(batches: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(batches, how="diagonal")


def numbered(count: int) -> pl.Series:
    return pl.int_range(1, count + 1, eager=True)
