"""What a sheet, layer or file is about, by its name and by what it holds."""

import re
import unicodedata
from datetime import date
from functools import cache

import polars as pl

from app.intake.columns.table import Table
from app.intake.formats.subject_words import LANGUAGES

# What must not pass for live water mains, as a message names it.
FOREIGN = {
    "sewer": "sewers or drains",
    "gas": "gas mains",
    "untreated": "something other than drinking water",
    "services": "service lines",
    "abandoned": "abandoned assets",
    "planned": "planned assets",
    "superseded": "an earlier version",
    "other": "records of another kind",
}
OTHER_NETWORKS = {"sewer", "gas", "untreated"}
# Subjects that are no fault in this kind of file. A log's archive is part of the log.
HARMLESS = {"breaks": {"superseded"}, "customers": {"services"}}
# Names that suggest these are often innocent.
DOUBTFUL = {"superseded", "other"}
SAMPLE_ROWS = 300
MOST_CATEGORIES = 30
NEARLY_ALL = 0.8
# The share of a column's values that shows each subject, by the list of words that they are matched with.
_SHOWN_BY = {
    "sewer": ("sewer", NEARLY_ALL),
    "clay": ("sewer", 0.3),
    "gas": ("gas", NEARLY_ALL),
    "services": ("services", NEARLY_ALL),
    "abandoned": ("abandoned", NEARLY_ALL),
    "planned": ("planned", NEARLY_ALL),
    "water": ("water", NEARLY_ALL),
}
_LONGEST_CATEGORY = 40


def described(subjects: frozenset[str]) -> str:
    return next(meaning for subject, meaning in FOREIGN.items() if subject in subjects)


@cache
def _pattern(subject: str) -> re.Pattern[str]:
    return re.compile("|".join(words[subject] for words in LANGUAGES.values() if subject in words))


def _plain(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text[:200])
    folded = unicodedata.normalize("NFKD", spaced.casefold().replace("ł", "l")).encode("ascii", "ignore")
    return " ".join(re.findall("[a-z]+", folded.decode()))


def _subjects_among(text: str, subjects: tuple[str, ...]) -> set[str]:
    plain = _plain(text)
    # "In service" and "out of service" say nothing of service lines, nor "waste water" of water.
    without_idioms = _pattern("idioms").sub(" ", plain)
    found = {
        name for name in subjects if _pattern(name).search(without_idioms if name == "services" else plain)
    }
    return found - {"water"} if found & {"sewer", "untreated"} else found


def named_subjects(name: str) -> set[str]:
    return _subjects_among(name, (*FOREIGN, "water", "pipes", "breaks", "valves", "sources", "customers"))


def subjects_of_path(path: str) -> set[str]:
    """The last name decides. Those of the folders and files around it fill in what it leaves open."""
    *around, own = path.split("/")
    subjects = named_subjects(own)
    for name in around:
        found = named_subjects(name) & {*FOREIGN, "water"}
        networks = (_pattern(subject) for subject in sorted(OTHER_NETWORKS))
        rest = re.sub("|".join(rf"\w*(?:{each.pattern})\w*" for each in networks), " ", _plain(name))
        # A folder for "water and sewer" says nothing of any one file in it.
        if "water" in subjects or _pattern("water").search(rest):
            found -= OTHER_NETWORKS
        subjects |= found
    return subjects


def shown_subjects(table: Table) -> set[str]:
    """What nearly every row says of itself, and what the headers give away."""
    sample = table.cells.gather_every(1 + table.cells.height // SAMPLE_ROWS)
    found = {subject for column in sample for subject in _column_subjects(column)}
    if table.source.role == "breaks":
        # A break's cause may be a gas works or a storm, and its order may be planned.
        found &= {"sewer", "services", "water"}
    elif sum(_is_of_sewers(column) for column in sample) >= 2:
        found.add("sewer")
    if table.source.role == "pipes" and sample.height and _is_all_retired(table):
        found.add("abandoned")
    return found - {"water"} if found & {"sewer", "gas"} else found


def _is_of_sewers(column: pl.Series) -> bool:
    """Layers may share their columns, so these count only where they are filled."""
    return (
        bool(_pattern("sewer_headers").search(_plain(column.name)))
        and (~column.is_in(["0", "0.0"])).sum() > len(column) / 2
    )


def _column_subjects(column: pl.Series) -> set[str]:
    values = column.drop_nulls()
    if values.n_unique() > MOST_CATEGORIES or _pattern("remarks").search(_plain(column.name)):
        return set()
    shares = dict.fromkeys(_SHOWN_BY, 0.0)
    for value, count in values.alias("value").value_counts().iter_rows():
        # "Water Services" is a department.
        if len(value) <= _LONGEST_CATEGORY and not re.search(r"(?i)\d|services$", value):
            for words in _subjects_among(value, tuple(_SHOWN_BY)):
                shares[words] += count / len(column)
    return {subject for words, (subject, least) in _SHOWN_BY.items() if shares[words] >= least}


def _is_all_retired(table: Table) -> bool:
    """A placeholder such as 9999-12-31, or a day still to come, is no retirement."""
    for header in headers_for(table, "retired"):
        years = table.cells[header].str.extract(r"(19[1-9]\d|20\d\d)").cast(pl.Int32, strict=False)
        if (years <= date.today().year).sum() == table.cells.height:
            return True
    return False


def headers_for(table: Table, field: str) -> list[str]:
    try:
        return list(table.candidates(field))
    except ValueError:
        return []  # The options name a column that this table lacks.


def shape_of(table: Table) -> str | None:
    """The commonest kind of geometry: "point", "line" or "polygon"."""
    columns = table.cells.iter_columns() if table.geometry is None else [table.geometry]
    pattern = r'(?i)^(?:srid=\d+;|\{"type":\s*")?(?:multi)?(point|line|polygon)(?:string)?[ zm]*[("]'
    for column in columns:
        kinds = column.head(SAMPLE_ROWS).str.extract(pattern).drop_nulls().str.to_lowercase()
        if len(kinds):
            return str(kinds.mode().sort()[0])
    return None
