"""Cleaning that every cell gets, whatever its column."""

from collections.abc import Callable

import polars as pl

from app.intake.languages.tables import everywhere

SPACE = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
MISSING = (
    "<null>", "(null)", "[null]", "null", "\\n", "#n/a", "<na>", "nan", "nat",
    "-", "--", "---", "\u2013", "\u2014", "?", "??",
    "#value!", "#ref!", "#div/0!", "#name?", "#num!", "#null!",
    *everywhere("cells", "missing"),
)  # fmt: skip
NOT_A_VALUE = tuple(everywhere("cells", "no_value"))
PLACEHOLDER_NUMBERS = (9999.0, 99999.0, 999999.0, -1.0, -99.0, -999.0, -9999.0, -99999.0)


def trimmed(column: pl.Series) -> pl.Series:
    """Without stray space, control characters or detached accents; an empty cell is null."""
    if column.str.contains(r"[^ -~]").any():
        column = column.str.replace_all(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f]", "")
        column = column.str.normalize("NFC").str.replace_all("\xa0", " ", literal=True)
        column = column.str.strip_chars(SPACE)
    elif (column.str.starts_with(" ") | column.str.ends_with(" ")).any():
        column = column.str.strip_chars(" ")
    return blanked(column, column == "")


def blanked(column: pl.Series, mask: pl.Series) -> pl.Series:
    return column.set(mask.fill_null(False), None) if mask.any() else column


def without_missing(column: pl.Series, also: list[str]) -> pl.Series:
    spellings = [*MISSING, *(spelling.strip().lower() for spelling in also)]
    if (column.str.len_chars() > max(map(len, spellings))).all():
        return column
    return blanked(column, column.str.to_lowercase().is_in(spellings))


def as_ids(column: pl.Series) -> pl.Series:
    """An id is text, so 007 stays 007. Only what a number format has added is taken off."""
    if not column.str.contains(r"[.,=]").any():
        return column
    column = column.str.replace(r'^="(.*)"$', "$1").str.replace(r"^(-?[0-9]+)(\.0+|,00?)$", "$1")
    scientific = column.str.extract(r"^([1-9]\.[0-9]+[eE]\+?[0-9]{1,2})$").cast(pl.Float64)
    whole = blanked(scientific, (scientific != scientific.floor()) | (scientific >= 2**53))
    return whole.cast(pl.Int64).cast(pl.String).fill_null(column).alias(column.name)


def by_distinct(column: pl.Series, convert: Callable[[pl.Series], pl.DataFrame]) -> pl.DataFrame:
    """Converts each distinct value once, which is most of the saving on a large file."""
    distinct = column.drop_nulls().unique(maintain_order=True).alias("text")
    converted = convert(distinct).with_columns(distinct)
    return column.to_frame("text").join(converted, on="text", how="left", maintain_order="left")
