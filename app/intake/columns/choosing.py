"""Chooses a field's column by its name and its values, and says so when another could have been meant."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import polars as pl

from app.intake.columns.content import DATES, DAY, NUMBERS, YEAR, Content, assess, interpret, spread
from app.intake.columns.date_parts import join_date_parts
from app.intake.columns.fields import NOT_A_BREAK, VOCABULARY
from app.intake.columns.headers import rank, surest_rule
from app.intake.columns.notions import read_header
from app.intake.values.words import answers
from app.wording import listed, quoted

if TYPE_CHECKING:
    from app.intake.columns.table import Table

NOUNS = {"date": "each break's date", "installed": "the date laid", "retired": "the date retired"}
# Fewer of its values than this, and a column holds something else.
LEAST_FITTING = 0.1
# A pipe with no length is lost, so a few gaps count against a column. Other gaps can be estimated or filled.
FULL_ENOUGH = {"length": 0.9}
FEWEST_TO_VARY = 10
MOST_DISAGREEING = 0.05
SPELLED_DATE = r"^[0-9]{1,4}[-/.][0-9A-Za-z]{1,3}[-/.][0-9]{2}"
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


def choose_column(table: Table, field: str) -> str | None:
    rules = VOCABULARY[table.source.role][field]
    ruled = {header: rule for header in table.unclaimed(field) if (rule := surest_rule(header, rules))}
    if (table.source.role, field) == ("valves", "status"):
        ruled = {header: rule for header, rule in ruled.items() if not _holds_lives(table, header)}
    if (
        len(ruled) == 1
        and field not in (*DATES, *NUMBERS)
        and not any(rule.doubtful for rule in ruled.values())
    ):
        return next(iter(ruled))
    candidates, unfit = [], []
    for header, rule in ruled.items():
        if field == "length" and _is_longitude(table, header):
            continue
        loosely = rule.loose or rule.doubtful or (field == "date" and len(ruled) > 1)
        content = assess(table.cells[header], field, table.source, loosely_named=loosely)
        if rule.doubtful and (content.fitting < 0.5 or not content.filled):
            continue
        # Under its plain name a column is the field, and its rows are refused one by one.
        plain = read_header(header).key == field
        plain |= field == "retired" and answers(table.values(header)) is not None
        if field in (*DATES, *NUMBERS) and content.fitting < LEAST_FITTING and not plain:
            unfit += [header] * (not rule.loose)
        else:
            candidates.append(Candidate(header, rule.rank, rule.loose, content))
    candidates = _with_joined_date(table, field, candidates)
    if not candidates:
        for header in unfit:
            _say(table, field, f"has {_holds(table, header)}, so it was not read as {_noun(field)}.", header)
        return _by_content_alone(table, field)
    sample = _Sample(table, field)
    best, *others = sorted(_with_flaws(table, field, candidates, sample), key=_merit)
    if field == "date":
        best, others = _earliest(best, others, sample)
    _explain(table, field, best, others, unfit, sample)
    return best.header


class _Sample:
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


def _holds_lives(table: Table, header: str) -> bool:
    """A valve's "status" may say that it is in service, and not that it is open."""
    content = assess(table.cells[header], "life_status", table.source, loosely_named=False)
    return content.filled > 0 and content.fitting > 0.5


def _is_longitude(table: Table, header: str) -> bool:
    """LONG and LONGITUD are lengths, except beside a latitude."""
    point = VOCABULARY["valves"]
    return rank(header, point["x"]) is not None and any(
        rank(other, point["y"]) == 0 for other in table.cells.columns
    )


def _with_joined_date(table: Table, field: str, candidates: list[Candidate]) -> list[Candidate]:
    """A year's column gives way to the year, month and day together."""
    if field not in ("date", "installed") or any(
        each.content.precision == DAY and each.content.filled > 0.9 and each.rank <= 2 and not each.loose
        for each in candidates
    ):
        return candidates
    for year in candidates:
        if year.content.precision == YEAR and (header := join_date_parts(table, year.header)):
            content = assess(table.cells[header], field, table.source, loosely_named=False)
            # With a day it is as good as a column headed "date".
            place = min(year.rank, 1) if field == "date" and content.precision == DAY else year.rank
            rest = [each for each in candidates if each.header not in table.parts[header]]
            return [Candidate(header, place, year.loose, content), *rest]
    return candidates


def _with_flaws(table: Table, field: str, candidates: list[Candidate], sample: _Sample) -> list[Candidate]:
    enough = FULL_ENOUGH.get(field, 0.5) if table.geometry is None else 0.5
    fitting = [each for each in candidates if each.content.fitting >= 0.5] or candidates
    fullest = max(each.content.filled for each in fitting)
    full = [each for each in fitting if each.content.filled >= enough * fullest]

    def flaw(each: Candidate) -> str:
        content = each.content
        if each not in fitting:
            return "unfit"
        if each not in full:
            return "sparse"
        can_vary = field in (*DATES, "length") and table.cells.height >= FEWEST_TO_VARY
        if can_vary and not content.varied and any(other.content.varied for other in full):
            return "constant"
        finer = (other for other in full if other.content.precision < content.precision)
        return "coarse" if any(sample.same_years(each, other) for other in finer) else ""

    return [replace(each, flaw=flaw(each)) for each in candidates]


def _merit(each: Candidate) -> tuple[object, ...]:
    flaws = ("", "coarse", "constant", "sparse", "unfit")
    content = each.content
    return flaws.index(each.flaw), each.rank, content.precision, -round(content.fitting * content.filled, 1)


def _earliest(best: Candidate, others: list[Candidate], sample: _Sample) -> tuple[Candidate, list[Candidate]]:
    """Where the names do not tell, a break is found before it is mended."""
    for other in others:
        if (other.rank, other.flaw, other.content.precision) == (
            best.rank,
            best.flaw,
            best.content.precision,
        ):
            earlier, later = (sample[other] < sample[best]).sum(), (sample[other] > sample[best]).sum()
            if earlier > 2 * later and sample.same_years(best, other):
                return _earliest(other, [best, *(each for each in others if each is not other)], sample)
    return best, others


def _explain(
    table: Table, field: str, best: Candidate, others: list[Candidate], unfit: list[str], sample: _Sample
) -> None:
    if passed := [*(other.header for other in others), *unfit]:
        table.source.notes.append(f"Took {field} from {quoted(best.header)} rather than {listed(passed)}.")
    taken = f"gives {_noun(field)} in more than one column. It was read from {quoted(best.header)}"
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
    elif field == "installed" and not mentions & {"laid", "built", "started"} and best.rank > 2:
        doubt = "whose name does not say that it is"
    else:
        return
    source.warn(
        f"has {_noun(field)} read from {quoted(best.header)}, {doubt}. If that is wrong, set "
        f"{source.option(f'columns.{field}')} or remove the column."
    )


def _by_content_alone(table: Table, field: str) -> str | None:
    """The one column whose values can be nothing else. A date laid is never taken so."""
    role = table.source.role
    if (role, field) not in (("breaks", "date"), ("pipes", "material")):
        return None
    found = []
    barred = NOT_A_BREAK if field == "date" else {"lined", "rehabilitated", "aside", "id"}
    for header in table.unclaimed(field):
        first = table.cells[header].drop_nulls().head(50)
        likely = first.str.contains(SPELLED_DATE if field == "date" else "^[^0-9]").sum() > len(first) / 2
        if likely and not read_header(header).mentions & barred:
            content = assess(table.cells[header], field, table.source, loosely_named=True)
            found += [header] * (content.fitting >= 0.8 and content.filled >= 0.5 and content.varied)
    if len(found) != 1:
        return None
    table.source.warn(
        f"has no column headed as {_noun(field)}, so it was read from {quoted(found[0])}, whose values fit. "
        f"If that is wrong, set {table.source.option(f'columns.{field}')}."
    )
    return found[0]


def _say(table: Table, field: str, predicate: str, other: str) -> None:
    source = table.source
    if source.role == "breaks" and field in HINTS:
        return
    table.suggest(
        f"{predicate} To read {quoted(other)}, set {source.option(f'columns.{field}')}.",
        f"Read {_noun(field)} from {quoted(other)}.",
        {"columns": {field: other}},
    )


def _noun(field: str) -> str:
    return NOUNS.get(field, f"the {field.replace('_', ' ')}")


def _holds(table: Table, header: str) -> str:
    values = table.cells[header].drop_nulls().head(200).unique(maintain_order=True).head(3).to_list()
    return f"values such as {listed(values)} in {quoted(header)}"
