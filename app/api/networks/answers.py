"""What uploads and updates take in their query, and what they answer beyond the network itself."""

import polars as pl
from pydantic import Field

from app.intake.updates.changes import Changes
from app.resources import NetworkPreview, StoredNetwork
from app.schema import Input, Output

FILES = ("pipes", "breaks", "valves", "sources", "customers", "model")
_LONGEST_ROW = 1000


class UploadQuery(Input):
    dry_run: bool = False
    """Return the account and store nothing."""


class PreviewQuery(UploadQuery):
    set_aside_rows: int = Field(0, ge=0, le=100)
    """In a dry run, list this many of the set-aside rows for each file and reason."""


class SetAsideRow(Output):
    file: str
    line: int | None
    reason: str
    detail: str | None
    row: str | None
    """As a line of CSV, cut short after 1,000 characters."""


class UploadPreview(NetworkPreview):
    """What a dry run returns."""

    set_aside_rows: list[SetAsideRow] = []


class UpdatedNetwork(StoredNetwork):
    """After a dry run the accounts are those that it would have; the version is still the stored one."""

    changes: Changes
    set_aside_rows: list[SetAsideRow] = []


def first_rows(set_aside: pl.DataFrame, count: int) -> list[SetAsideRow]:
    first = set_aside.filter(pl.int_range(pl.len()).over("file", "reason") < count)
    return [SetAsideRow(**row) for row in first.with_columns(pl.col("row").str.head(_LONGEST_ROW)).to_dicts()]
