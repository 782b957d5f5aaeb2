"""What a cell's words mean, in any of the languages."""

from collections.abc import Iterable
from functools import cache

import polars as pl

from app.intake.columns.notions import read_header
from app.intake.languages.tables import TABLES, entries, everywhere, keys
from app.intake.values.cells import by_distinct

YES, NO = everywhere("cells", "yes"), everywhere("cells", "no")
_ANYWHERE = r"(?-u:\b)(?:{})(?-u:\b)"
# A list of values often numbers them, as in "2 - Abandoned".
_AT_THE_START = r"^(?:[0-9]+ )?(?:{})(?-u:\b)"
_PLACES = {"statuses": _AT_THE_START, "valve_positions": _AT_THE_START, "strangers": "^(?:{})$"}
# SV is a service valve where there are a few, and a sluice valve where it is the commonest kind.
_USUAL = {"valve_kinds": "main"}


def plain_words(texts: pl.Series) -> pl.Series:
    """In lower case and without accents, with one space for each run of punctuation."""
    bare = texts.str.slice(0, 100).str.to_lowercase()
    if bare.str.contains("[^ -~]").any():
        bare = bare.str.replace_many({"ł": "l", "ß": "ss", "œ": "oe"}).str.normalize("NFKD")
        bare = bare.str.replace_all(r"[\u0300-\u036f]", "").str.normalize("NFC").str.to_lowercase()
    return bare.str.replace(r"^([0-9]+)\.0+$", "$1").str.replace_all(r"[\W_]+", " ").str.strip_chars()


def alternatives(section: str, meaning: str, languages: Iterable[str] = TABLES) -> str:
    """One regular expression over plain words. Unicode classes would take ten times as long to compile."""
    spellings = (entry for language in languages for entry in entries(language, section, meaning))
    return "|".join(filter(str.isascii, spellings)).replace(r"\w", "[a-z0-9]")


@cache
def pattern(topic: str, meaning: str) -> str:
    return _PLACES.get(topic, _ANYWHERE).format(alternatives(topic, meaning))


def meanings(column: pl.Series, topic: str) -> pl.Series:
    """For each cell, a key of that section of the languages' tables, or null if its words are not there."""

    def translate(texts: pl.Series) -> pl.DataFrame:
        words = pl.col("words")
        tests = [(words.str.contains(pattern(topic, meaning)), meaning) for meaning in keys(topic)]
        if topic in _USUAL and len(texts):
            usual, commonest = _USUAL[topic], plain_words(column.drop_nulls().mode().sort())[0]
            tests.insert(
                0, ((words == commonest) & words.str.contains(f"^(?:{alternatives(topic, usual)})$"), usual)
            )
        found = pl.coalesce(pl.when(test).then(pl.lit(meaning)) for test, meaning in tests)
        return plain_words(texts).to_frame("words").select(meaning=found)

    return by_distinct(column, translate)["meaning"]


def answers(column: pl.Series) -> pl.Series | None:
    """True, false or null for each cell, if the column holds nothing but yes and no."""
    words = column.str.to_lowercase()
    return words.is_in(YES) if words.drop_nulls().is_in([*YES, *NO]).all() else None


def valve_positions(column: pl.Series) -> pl.Series:
    """Open, closed or null. Under a header such as NORMALLYOPEN the cells say yes or no."""
    asked = read_header(column.name).mentions & {"open", "closed"}
    said = answers(column) if len(asked) == 1 else None
    if said is None:
        return meanings(column, "valve_positions")
    return (said == ("open" in asked)).replace_strict(
        {True: "open", False: "closed"}, default=None, return_dtype=pl.String
    )


def statuses(column: pl.Series) -> pl.Series:
    """Under a header such as IN_SERVICE the cells say yes or no. A flag that is mostly no is not kept up."""
    said = answers(column) if "active" in read_header(column.name).mentions else None
    if said is None or said.sum() < said.count() / 2:
        return meanings(column, "statuses")
    return said.replace_strict({True: "in_service", False: "gone"}, default=None, return_dtype=pl.String)
