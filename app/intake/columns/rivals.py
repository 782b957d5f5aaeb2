"""The columns that vie for one field: how they compare, and what the user is told of the choice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from app.intake.columns.content import DATES, DAY, NUMBERS, Content, interpret, spread
from app.intake.columns.fields import BARE_YEAR_RANK
from app.intake.columns.notions import read_header
from app.wording import listed, quoted

if TYPE_CHECKING:
    from app.intake.columns.table import Table

NOUNS = {"date": "each break's date", "installed": "the date laid", "retired": "the date retired"}
MOST_DISAGREEING = 0.05
# What a log says of the pipe only helps to find it.
HINTS = ("material", "diameter", "installed")


@dataclass(frozen=True)
class Candidate:
    header: str
    rank: int
    loose: bool
    content: Content
    flaw: str = ""
    """Why it is passed over if there is a column without one."""


class Sample:
    """The same rows of each column, as values of the field, to compare them."""

    def __init__(self, table: Table, field: str) -> None:
        self.table, self.field = table, field
        self._read: dict[str, pl.Series] = {}

    def __getitem__(self, candidate: Candidate) -> pl.Series:
        if candidate.header not in self._read:
            cells = spread(self.table.cells[candidate.header])
            self._read[candidate.header] = interpret(cells, self.field, self.table.source)["value"]
        return self._read[candidate.header]

    def same_years(self, one: Candidate, other: Candidate) -> bool:
        """Within a year, as a financial year is. Two columns that share no row do not disagree."""
        gaps = (self[one].dt.year() - self[other].dt.year()).drop_nulls().abs()
        return (gaps <= 1).sum() >= 0.8 * len(gaps)

    def disagreeing(self, one: Candidate, other: Candidate) -> float:
        """The share of rows with both in which it matters which is read. A different unit does not."""
        first, second = self[one], self[other]
        if self.field in NUMBERS:
            ratios = (first / second).drop_nulls()
            differs = (ratios / (ratios.median() or 1) - 1).abs() > 0.1
        elif self.field in DATES and max(one.content.precision, other.content.precision) > DAY:
            differs = first.dt.year() != second.dt.year()
        else:
            differs = first != second
        return int(differs.sum()) / max(differs.count(), 1)


def explain(
    table: Table, field: str, best: Candidate, others: list[Candidate], unfit: list[str], sample: Sample
) -> None:
    if passed := [*(other.header for other in others), *unfit]:
        table.source.notes.append(f"Took {field} from {quoted(best.header)} rather than {listed(passed)}.")
    taken = f"gives {noun(field)} in more than one column. It was read from {quoted(best.header)}"
    for other in others:
        name, content = quoted(other.header), other.content
        zeros = other.rank < best.rank and table.cells[other.header].count()
        if other.flaw == "sparse" and other.rank <= best.rank and (content.filled or zeros):
            reason = f"because {name} is empty or zero in about {1 - content.filled:.0%} of rows."
        elif other.rank < best.rank and other.flaw == "constant":
            reason = f"because {name} has one value throughout."
        elif other.rank < best.rank and other.flaw == "unfit":
            reason = f"because of {_holds(table, other.header)}."
        elif (
            other.flaw in ("", "coarse")
            and other.rank - best.rank <= (2 if field == "length" else 1)
            and other.loose <= best.loose
            and (share := sample.disagreeing(best, other)) > MOST_DISAGREEING
            and field in (*DATES, *NUMBERS, "material", "status")
        ):
            reason = f"and {name} differs from that in about {share:.0%} of rows."
        else:
            continue
        _say(table, field, f"{taken}, {reason}", other.header)
    if field in ("date", "installed"):
        table.stand_ins[field] = [
            other.header
            for other in others
            if other.flaw in ("", "coarse", "sparse")
            and other.content.filled
            and other.loose <= best.loose
            and not read_header(other.header).mentions & {"created"}
            and sample.same_years(best, other)
        ]
    _warn_of_weak_name(table, field, best)


def _warn_of_weak_name(table: Table, field: str, best: Candidate) -> None:
    source, mentions = table.source, read_header(table.parts.get(best.header, [best.header])[0]).mentions
    if field == "date" and "created" in mentions:
        doubt = "which may be when the record was made, and not when the main broke"
    elif field == "installed" and best.rank == BARE_YEAR_RANK:
        doubt = "whose name does not say that it is"
    else:
        return
    source.warn(
        f"has {noun(field)} read from {quoted(best.header)}, {doubt}. If that is wrong, set "
        f"{source.option(f'columns.{field}')} or remove the column."
    )


def _say(table: Table, field: str, predicate: str, other: str) -> None:
    source = table.source
    if source.role == "breaks" and field in HINTS:
        return
    table.suggest(
        f"{predicate} To read {quoted(other)}, set {source.option(f'columns.{field}')}.",
        f"Read {noun(field)} from {quoted(other)}.",
        {"columns": {field: other}},
    )


def noun(field: str) -> str:
    return NOUNS.get(field, f"the {field.replace('_', ' ')}")


def _holds(table: Table, header: str) -> str:
    values = table.cells[header].drop_nulls().head(200).unique(maintain_order=True).head(3).to_list()
    return f"values such as {listed(values)} in {quoted(header)}"


def warn_of_unfit(table: Table, field: str, header: str) -> None:
    _say(table, field, f"has {_holds(table, header)}, so it was not read as {noun(field)}.", header)
