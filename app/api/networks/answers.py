"""What uploads and updates take in their query, and what they answer beyond the network itself."""

import polars as pl
from pydantic import Field

from app.intake.source import TITLES
from app.resources import SetAsideRow
from app.schema import Input

FILES = tuple(TITLES)
_LONGEST_ROW = 1000


class UploadQuery(Input):
    dry_run: bool = False
    """Return the account and store nothing."""


class PreviewQuery(UploadQuery):
    set_aside_rows: int = Field(0, ge=0, le=100)
    """In a dry run, list this many of the set-aside rows for each file and reason."""


def first_rows(set_aside: pl.DataFrame, count: int) -> list[SetAsideRow]:
    first = set_aside.filter(pl.int_range(pl.len()).over("file", "reason") < count)
    return [SetAsideRow(**row) for row in first.with_columns(pl.col("row").str.head(_LONGEST_ROW)).to_dicts()]
