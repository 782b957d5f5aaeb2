"""Which headers may hold a field, by their names alone."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from app.intake.columns.fields import VOCABULARY, Rule
from app.intake.columns.notions import SHAPEFILE_NAME_LENGTH, UNITS, header_words, read_header
from app.intake.source import Source

__all__ = ["UNITS", "VOCABULARY"]

LONGEST_HEADER = 256
# Between the headers of a year, a month and a day that are read as one date.
JOINED_BY = " + "


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str | None]:
    """A header as bare lower-case letters and digits, and the unit that it names."""
    words, unit = header_words(header)
    return "".join(words), unit


def surest_rule(header: str, rules: Sequence[Rule]) -> Rule | None:
    read = read_header(header[:LONGEST_HEADER])
    return next((rule for rule in rules if rule.fits(read)), None) if read.mentions or read.readings else None


def rank(header: str, rules: Sequence[Rule]) -> int | None:
    """How surely a header names a field: 0 is the surest, and None is not without a look at its values."""
    rule = surest_rule(header, rules)
    return None if rule is None or rule.doubtful else rule.rank


@lru_cache(maxsize=8192)
def _squashed(header: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def squashed(header: str) -> str:
    return _squashed(header[:LONGEST_HEADER])


def find_header(name: str, headers: Sequence[str]) -> str | None:
    """The header that a user means, allowing for case, spacing and a shapefile's short names."""
    if name in headers:
        return name
    cut = name if JOINED_BY in name else name[:SHAPEFILE_NAME_LENGTH]
    for wanted in (squashed(name), squashed(cut)):
        for header in headers:
            if wanted and squashed(header) == wanted:
                return header
    return None


@lru_cache(maxsize=8192)
def _fields_named(cell: str, role: str) -> frozenset[str]:
    if not re.search(r"[^\W\d_]", cell):
        return frozenset()
    return frozenset(field for field, rules in VOCABULARY[role].items() if rank(cell, rules) is not None)


def count_fields(cells: Iterable[str | None], source: Source) -> int:
    """How many of the file's fields a row names: the mark of a header."""
    headers = [cell.strip()[:LONGEST_HEADER] for cell in cells if cell][: source.limits.columns]
    named = source.named_columns
    found = {field for header in headers for field in _fields_named(header, source.role)} - set(named)
    found |= {field for field, name in named.items() if find_header(name, headers)}
    # A register describes its pipes too; only a date makes it a log.
    return len(found if source.role != "breaks" or "date" in found else found & {"pipe_id"})
