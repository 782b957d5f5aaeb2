"""The column of a stored register that a request names."""

import re
import unicodedata

import polars as pl

from app.errors import InputError
from app.wording import listed, quoted


def folded(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip().rstrip(".")


def find_column(columns: pl.DataFrame, name: str, pointer: str, register: str = "register") -> pl.Series:
    """`columns` is a network's `pipe_columns` or `valve_columns`. Case and spacing may differ."""
    for fold in (str, lambda text: text.strip().casefold(), folded):
        for header in columns.columns:
            if fold(header) == fold(name):
                return columns[header]
    raise InputError(
        f"The {register} has no column {quoted(name)}. Choose from {listed(columns.columns, 60)}.", pointer
    )
