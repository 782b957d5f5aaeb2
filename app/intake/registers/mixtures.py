"""Warns when a file seems to hold more than water mains and their real breaks."""

import json

import polars as pl

from app.intake.registers.ledger import Ledger
from app.intake.values.words import NO, YES, meanings
from app.wording import counted, listed, quoted

MOST_CATEGORIES = 100
LONGEST_CATEGORY = 40
SUSPECTS = {
    "pipes": {
        "service": "service lines",
        "sewer": "sewers",
        "untreated": "mains that carry no drinking water",
    },
    "breaks": {"service": "service lines", "cancelled": "cancelled orders"},
}


def warn_of_mixtures(ledger: Ledger) -> None:
    table, source = ledger.table, ledger.table.source
    counts = [
        column.gather(ledger.rows["row"])
        .alias("value")
        .value_counts()
        .with_columns(header=pl.lit(column.name))
        for column in table.cells
        if column.name not in table.chosen.values() and column.head(5000).n_unique() <= MOST_CATEGORIES
    ]
    if not counts:
        return
    found = pl.concat(counts).filter(pl.col("value").str.len_chars() <= LONGEST_CATEGORY)
    # A column headed "Is service" or "Cancelled" says yes or no. Where most say yes, it means in service.
    is_flag = pl.col("value").str.to_lowercase().is_in([*YES, *NO]).all().over("header")
    headed = meanings(found["header"].str.replace(r"^(?i:is[ _]|is)", ""), "strangers")
    is_rare = pl.col("count") <= ledger.rows.height / 2
    flagged = pl.when(is_flag & is_rare & pl.col("value").str.to_lowercase().is_in(YES)).then(headed)
    found = found.with_columns(kind=flagged.fill_null(meanings(found["value"], "strangers")))
    found = found.filter(pl.col("kind").is_in(list(SUSPECTS[source.role])))
    for (header, kind), group in found.group_by("header", "kind", maintain_order=True):
        what, values = SUSPECTS[source.role][kind], group["value"].sort().head(10).to_list()
        table.suggest(
            f"seems to include {what}: {quoted(header)} is {listed(values)} in "
            f"{counted(int(group['count'].sum()), 'row')}. To leave them out, set "
            f"{source.option('drop')} to {json.dumps({header: values}, ensure_ascii=False)}.",
            f"Leave out the {what}.",
            {"drop": {header: values}},
        )
