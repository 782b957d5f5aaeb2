"""Chooses a field's column by its name and its values."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from app.intake.columns.content import DATES, DAY, NUMBERS, YEAR, Content, assess, interpret, spread
from app.intake.columns.date_parts import join_date_parts
from app.intake.columns.fields import BARE_YEAR_RANK, NOT_A_BREAK, REPAIR_RANK, VOCABULARY, Rule
from app.intake.columns.headers import rank, surest_rule
from app.intake.columns.notions import read_header
from app.intake.columns.rivals import Candidate, Sample, explain, noun, warn_of_unfit
from app.intake.values.words import answers
from app.wording import quoted

if TYPE_CHECKING:
    from app.intake.columns.table import Table

# Fewer of its values than this, and a column holds something else.
LEAST_FITTING = 0.1
# A pipe with no length is lost, so a few gaps count against a column. Other gaps can be estimated or filled.
FULL_ENOUGH = {"length": 0.9}
FIRST_GIS_YEAR = 1990
FEWEST_TO_VARY = 10
SPELLED_DATE = r"^[0-9]{1,4}[-/.][0-9A-Za-z]{1,3}[-/.][0-9]{2}"


def choose_column(table: Table, field: str) -> str | None:
    rules = VOCABULARY[table.source.role][field]
    ruled = {header: rule for header in table.unclaimed(field) if (rule := surest_rule(header, rules))}
    if field == "installed":
        ruled = {header: rule for header, rule in ruled.items() if _can_be_laid(table, header, ruled)}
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
    unfit = [header for header in unfit if not any(header in parts for parts in table.parts.values())]
    if not candidates:
        for header in unfit:
            warn_of_unfit(table, field, header)
        return _by_content_alone(table, field)
    sample = Sample(table, field)
    if field == "date" and all(each.content.precision > DAY for each in candidates):
        candidates += _unnamed_days(table, candidates, sample)
    best, *others = sorted(_with_flaws(table, field, candidates, sample), key=_merit)
    if field == "date":
        best, others = _earliest(best, others, sample)
    if best.header not in ruled and best.header not in table.parts:
        _warn_of_unnamed(table, field, best.header)
    explain(table, field, best, others, unfit, sample)
    return best.header


def _can_be_laid(table: Table, header: str, rivals: dict[str, Rule]) -> bool:
    """A column headed only "year" may be a survey's or an export's, unless it goes back before those."""
    if rivals[header].rank < BARE_YEAR_RANK:
        return True
    days = interpret(spread(table.cells[header]), "installed", table.source)["value"]
    return len(rivals) == 1 and bool((days.dt.year() < FIRST_GIS_YEAR).any())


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
        each.content.precision == DAY
        and each.content.filled * each.content.fitting > 0.9
        and each.rank <= 2
        and not each.loose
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


def _with_flaws(table: Table, field: str, candidates: list[Candidate], sample: Sample) -> list[Candidate]:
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


def _earliest(best: Candidate, others: list[Candidate], sample: Sample) -> tuple[Candidate, list[Candidate]]:
    """Where the names do not tell, a break is found before it is mended."""
    for other in others:
        # A record that is made before the repair is the report of the break, unless they come in batches.
        is_report = "created" in read_header(other.header).mentions and best.rank >= REPAIR_RANK
        is_report = is_report and sample[other].n_unique() > 0.7 * sample[best].n_unique()
        is_alike = (other.flaw, other.content.precision) == (best.flaw, best.content.precision)
        if is_alike and (other.rank == best.rank or is_report):
            earlier, later = (sample[other] < sample[best]).sum(), (sample[other] > sample[best]).sum()
            if earlier > 2 * later and sample.same_years(best, other):
                return _earliest(other, [best, *(each for each in others if each is not other)], sample)
    return best, others


def _unnamed_days(table: Table, rough: list[Candidate], sample: Sample) -> list[Candidate]:
    """Full dates under any header, if they fall in the years that the log gives."""
    found = []
    for header, content in _fitting_by_content(table, "date").items():
        other = Candidate(header, max(each.rank for each in rough), True, content)
        if content.precision == DAY and sample.disagreeing(rough[0], other) <= 0.1:
            found.append(other)
    return found


def _fitting_by_content(table: Table, field: str) -> dict[str, Content]:
    found = {}
    barred = NOT_A_BREAK if field == "date" else {"lined", "rehabilitated", "aside", "id"}
    for header in table.unclaimed(field):
        first = table.cells[header].drop_nulls().head(50)
        likely = first.str.contains(SPELLED_DATE if field == "date" else "^[^0-9]").sum() > len(first) / 2
        if likely and not read_header(header).mentions & barred:
            content = assess(table.cells[header], field, table.source, loosely_named=True)
            if content.fitting >= 0.8 and content.filled >= 0.5 and content.varied:
                found[header] = content
    return found


def _by_content_alone(table: Table, field: str) -> str | None:
    """The one column whose values can be nothing else. A date laid is never taken so."""
    role = table.source.role
    if (role, field) not in (("breaks", "date"), ("pipes", "material")):
        return None
    found = list(_fitting_by_content(table, field))
    if len(found) != 1:
        return None
    _warn_of_unnamed(table, field, found[0])
    return found[0]


def _warn_of_unnamed(table: Table, field: str, header: str) -> None:
    table.source.warn(
        f"has no column headed as {noun(field)}, so it was read from {quoted(header)}, whose values fit. "
        f"If that is wrong, set {table.source.option(f'columns.{field}')}."
    )
