"""The options `keep` and `drop`."""

from difflib import get_close_matches

import polars as pl

from app.intake.columns.table import Table
from app.intake.values.cells import as_ids, trimmed
from app.wording import listed, quoted

MOST_NAMED = 10
MOST_COMPARED = 200


def _comparable(texts: pl.Series) -> pl.Series:
    return as_ids(texts).str.to_lowercase().fill_null("")


def match_filter(
    table: Table, header: str, values: list[str | int], kind: str, *, appended: bool
) -> tuple[pl.Series, str]:
    """The rows that hold one of the values, and a sentence on those that no row holds, which is warned of."""
    given = pl.Series([str(value) for value in values], dtype=pl.String)
    wanted, cells = _comparable(trimmed(given)), _comparable(table.cells[header])
    held = cells.is_in(wanted.implode())
    unmatched = given.filter(~wanted.is_in(cells.filter(held).unique().implode())).to_list()
    if not unmatched or cells.is_empty():
        return held, ""
    counts = table.cells[header].filter(~held).drop_nulls().alias("text").value_counts()
    others = counts.sort("count", "text", descending=[True, False])["text"].head(MOST_COMPARED).to_list()
    spelled = {text[:100].lower(): text for text in others}
    near = [
        spelled[match]
        for value in unmatched[:MOST_NAMED]
        for match in get_close_matches(value.lower(), spelled, 1, 0.8)
    ]
    predicate = (
        f"has no row with {listed(unmatched, MOST_NAMED)} in {quoted(header)}, though "
        f"{table.source.option(kind)} names {'it' if len(unmatched) == 1 else 'them'}."
    )
    if near:
        predicate += f" Perhaps you meant {listed(near)}."
        table.suggest(predicate, f"{kind.capitalize()} the rows with {listed(near)}.", {kind: {header: near}})
    elif not appended:
        predicate += f" Its other values include {listed(others[:MOST_NAMED])}." if others else ""
        table.source.warn(predicate)
    return held, f" It {predicate}"
