"""The language of a file, and its materials as that language spells them."""

from collections import Counter

import polars as pl

from app.intake.columns.content import spread
from app.intake.columns.notions import read_header
from app.intake.columns.table import Table
from app.intake.languages.tables import ENGLISH, TABLES
from app.intake.values.materials import fold_materials, languages_of, senses
from app.wording import counted, joined, listed, quoted, spoken

# Of the headers and materials: less could be chance in an English file.
LEAST_FOREIGN = 0.25
MOST_SPELLINGS = 60
LONGEST_CODE = 3


def file_languages(table: Table, materials: pl.Series) -> list[str]:
    """The languages other than English that fit best. Codes alone may not tell two apart."""
    # Anyone may use the plain names, so they say nothing.
    headers = [
        read_header(name)
        for field, name in table.chosen.items()
        if read_header(name).key != field.replace("_", "")
    ]
    spellings = spread(materials.drop_nulls()).unique(maintain_order=True).head(MOST_SPELLINGS)
    clues = [clue for clue in (*(header.languages for header in headers), *languages_of(spellings)) if clue]
    if not clues or len(clues) < LEAST_FOREIGN * (len(headers) + len(spellings)):
        return []
    votes = Counter(language for clue in clues for language in clue)
    return [language for language in TABLES if votes[language] == max(votes.values()) and language != ENGLISH]


def read_materials(table: Table, header: str, own_spellings: dict[str, str]) -> pl.Series:
    """The folded material of every row, with no warning: for a file that is not the register."""
    spelled = table.values(header)
    return fold_materials(spelled, own_spellings, file_languages(table, spelled))["material"]


def review_materials(table: Table, spelled: pl.Series, own_spellings: dict[str, str]) -> pl.Series:
    """The folded materials, with an account of how each spelling was read."""
    source, languages = table.source, file_languages(table, spelled)
    if languages:
        source.notes.append(f"The words look {' or '.join(languages)}.")
    counts = spelled.alias("spelled").value_counts().drop_nulls()
    distinct = counts.hstack(fold_materials(counts["spelled"], own_spellings, languages)).sort(
        "material", "spelled"
    )
    for (material,), group in (
        distinct.filter("recognised").head(200).group_by("material", maintain_order=True)
    ):
        source.notes.append(f"Read as {material}: {listed(group['spelled'].to_list(), 10)}.")
    strange = distinct.filter(~pl.col("recognised"))["spelled"].head(11).to_list()
    if strange:
        source.warn(
            f"has materials that are not recognised, and each is kept as its own: {listed(strange, 10)}. "
            f"Say what they mean in {source.option('materials')}."
        )
    codes = distinct.filter(pl.col("spelling").str.len_chars() <= LONGEST_CODE).sort(
        "count", descending=True, maintain_order=True
    )
    for text, count, material, code in (
        codes.head(MOST_SPELLINGS).select("spelled", "count", "material", "spelling").rows()
    ):
        _warn_of_code(table, text, count, material, code, languages)
    return spelled.replace_strict(
        distinct["spelled"], distinct["material"], default="unknown", return_dtype=pl.String
    )


def _warn_of_code(
    table: Table, text: str, count: int, material: str, code: str, languages: list[str]
) -> None:
    """A code is in doubt if the file's language and English disagree on it, or if neither has it."""
    found = senses(code, [*languages, ENGLISH])
    if len(found) == 1:
        return
    found = found or senses(code, list(TABLES))
    others = {name: language for name, language in found.items() if name != material}
    if not others and len(code) == LONGEST_CODE:
        return
    rivals = joined([f"{spoken(name)} in {language}" for name, language in others.items()]) if others else ""
    predicate = (
        f"has the material {quoted(text)} in {counted(count, 'row')}, read as {spoken(material)}, which it "
        f"stands for in {found[material]}. {f'It can also be {rivals}. ' if rivals else ''}"
        f"Say what it means in {table.source.option('materials')}."
    )
    for name in (material, *others):
        table.suggest(predicate, f"Read {quoted(text)} as {spoken(name)}.", {"materials": {text: name}})
