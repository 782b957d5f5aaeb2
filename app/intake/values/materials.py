"""One name for each material, however a register spells it."""

import re
from collections.abc import Sequence
from functools import cache

import polars as pl

from app.intake.languages.tables import ENGLISH, TABLES, keys
from app.intake.values.cells import by_distinct
from app.intake.values.words import alternatives, plain_words

UNKNOWN = "unknown"
MATERIALS = keys("materials")


@cache
def _spellings(languages: tuple[str, ...]) -> str:
    each = (alternatives("materials", material, languages) for material in MATERIALS)
    return rf"(?-u:\b)({'|'.join(filter(None, each))})(?-u:\b)"


@cache
def _phrases(kind: str) -> str:
    return alternatives("material_phrases", kind)


@cache
def _matcher(language: str) -> list[tuple[str, re.Pattern[str]]]:
    each = ((material, alternatives("materials", material, [language])) for material in MATERIALS)
    return [(material, re.compile(spellings)) for material, spellings in each if spellings]


def senses(spelling: str, languages: Sequence[str]) -> dict[str, str]:
    """Each material that a spelling stands for, with the first of these languages in which it does."""
    found: dict[str, str] = {}
    for language in languages:
        for material, matcher in _matcher(language):
            if matcher.fullmatch(spelling):
                found.setdefault(material, language)
    return found


def languages_of(texts: pl.Series) -> list[list[str]]:
    """For each of the texts that English does not explain, the languages that do."""
    words = plain_words(texts).str.replace(f"^(?:{_phrases('opening')}) ", "")
    words = words.filter(~words.str.contains("^" + _spellings((ENGLISH,))))
    spellings = words.str.extract(_spellings(tuple(TABLES))).drop_nulls() if len(words) else words
    return [[language for language in TABLES if senses(spelling, [language])] for spelling in spellings]


def fold_materials(
    column: pl.Series, own_spellings: dict[str, str], languages: Sequence[str] = ()
) -> pl.DataFrame:
    """`material` for every row, whether it is `recognised`, and the `spelling` that was, unless it is the
    user's own. Any other keeps its own tidied name. `languages` are the file's, and come before English."""
    own = dict(
        zip(plain_words(pl.Series(list(own_spellings), dtype=pl.String)), own_spellings.values(), strict=True)
    )
    spoken = (*languages, ENGLISH)

    def fold(texts: pl.Series) -> pl.DataFrame:
        words = plain_words(texts)
        meant = plain_words(words.replace(own)) if own else words
        unknown = meant.str.contains(f"^(?:{_phrases('unknown')}|)$")
        named = meant.str.replace(f"^(?:{_phrases('opening')}) ", "")
        first = named.str.extract("^" + _spellings(spoken))
        for place, among in (("^", tuple(TABLES)), ("", spoken), ("", tuple(TABLES))):
            if (first.is_null() & ~unknown).any():
                first = first.fill_null(named.str.extract(place + _spellings(among)))
        known = first.replace_strict(_settle(first, spoken), default=None, return_dtype=pl.String)
        frame = pl.DataFrame(
            {"words": words, "meant": meant, "first": first, "known": known, "unknown": unknown}
        )
        is_own = pl.col("words").is_in(list(own))
        material = pl.when("unknown").then(pl.lit(UNKNOWN)).otherwise("known")
        return frame.select(
            material=material.fill_null(pl.col("meant").str.replace_all(" ", "_")),
            recognised=material.is_not_null() | is_own,
            spelling=pl.when(~is_own & ~pl.col("unknown")).then("first"),
        )

    folded = by_distinct(column, fold)
    return folded.select(
        pl.col("material").fill_null(UNKNOWN), pl.col("recognised").fill_null(True), "spelling"
    )


def _settle(spellings: pl.Series, spoken: Sequence[str]) -> dict[str, str]:
    """A code with two meanings in one language is not the one that the file spells another way."""
    options = {}
    for spelling in spellings.drop_nulls().unique():
        found = senses(spelling, spoken) or senses(spelling, list(TABLES))
        leading = next(iter(found.values()))
        options[spelling] = [material for material, language in found.items() if language == leading]
    plain = {materials[0] for materials in options.values() if len(materials) == 1}
    return {spelling: min(materials, key=plain.__contains__) for spelling, materials in options.items()}
