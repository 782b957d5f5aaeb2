"""Warns when a file seems to hold more than mains and their real breaks."""

import json

import polars as pl

from app.intake.registers.ledger import Ledger
from app.wording import counted, listed, quoted

MOST_CATEGORIES = 100
SERVICE_LINES = (
    r"^((water|domestic|private|customer|fire) )?(services?|svc|laterals?|service ?lines?)"
    r"( (lines?|pipes?|connections?|laterals?|leaks?|breaks?|repairs?))*$"
    r"|^(hydrant (lead|lateral)|(communication|supply) pipe|house connection)"
)
CANCELLED = r"\b(cancell?ed|void(ed)?|false alarm|no (leak|break|fault)|duplicate|rejected)\b|^(cancel|canc)$"
SUSPECTS = {
    "pipes": {"service lines": SERVICE_LINES},
    "breaks": {"service lines": SERVICE_LINES, "cancelled orders": CANCELLED},
}


def warn_of_mixtures(ledger: Ledger) -> None:
    table, source = ledger.table, ledger.table.source
    for column in table.cells:
        if column.name in table.chosen.values() or column.head(5000).n_unique() > MOST_CATEGORIES:
            continue
        counts = column.gather(ledger.rows["row"]).alias("value").value_counts().sort("value")
        words = pl.col("value").str.to_lowercase().str.replace_all(r"[\W_]+", " ").str.strip_chars()
        for what, pattern in SUSPECTS[source.role].items():
            found = counts.filter(words.str.contains(pattern), words.str.len_chars() <= 40)
            if found.height:
                values = found["value"].head(10).to_list()
                source.warn(
                    f"seems to include {what}: {quoted(column.name)} is {listed(values)} in "
                    f"{counted(int(found['count'].sum()), 'row')}. To leave them out, set "
                    f"{source.option('drop')} to {json.dumps({column.name: values}, ensure_ascii=False)}."
                )
