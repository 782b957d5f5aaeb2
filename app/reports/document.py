"""Everything a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from app.analyses.presentation import Presentation
from app.intake.account import Account


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    request: Mapping[str, Any]
    result: Mapping[str, Any]
    """The result as JSON values; it has `recommendation` and `warnings`."""
    presentation: Presentation
    tables: Mapping[str, pl.DataFrame]
    finished_at: datetime
    provenance: Mapping[str, str]
    """What is needed to repeat the run, by label: job, seed, version, network and its fingerprint."""
    account: Account | None = None
    geometry: pl.DataFrame | None = None
    """As `Network.geometry`."""
    crs: str | None = None
