"""What a header says about whether its column holds a pipe's id."""

import re
from enum import Enum

from app.intake.columns.headers import VOCABULARY, rank, split_header
from app.intake.columns.table import Table
from app.intake.values.cells import as_ids

NEARLY_UNIQUE = 0.8
SAMPLE_ROWS = 5000
_ID = "(id|no|nr|num|number|ref|code|key|tag|fk|guid|oid|fid|objectid)"
_BESIDE_PIPE = f"({_ID}|parent|related|rel|linked|broken|failed|affected|water|wat|w|gis|asset|segment|seg)"
_PIPE = "(pipe|pipeline|main|leitung|rohr|troncon|conduite|tuberia|tubo|condotta|leiding|rura)"
ROW_NUMBER = r"(objectid|fid|column)\d*|oid|gid|ogcfid|row(id|no|num|number)?|index|seq(no|uence)?|lfdnr"
OTHER_THINGS = (
    r".*(break|burst|incident|failure|leak|event|order|ticket|job|repair|request|report|call|case|permit|invoice"
    rf"|customer|account|meter|valve|hydrant|node|crew|phone|record|project|contract|schaden|auftrag){_ID}"
    rf"|wo{_ID}?|workorder|.*(house|haus|civic|street|road|addr|ward|district|zone|zip|postal|postcode|parcel"
    r"|sector|borough|year|month|week|hour|quarter|cost|depth|count$|duration|priority|pressure|chainage).*"
    r"|day|yr|age|time|x|y|lat|lon|long"
)


class Name(Enum):
    """Each has the log of the odds that it lends, and how that is told."""

    PIPE_ID = 7.0, "its header names a pipe's id"
    PIPES_OWN = 6.0, "its header names a pipe's id"
    ASSET = 4.0, "its header names an asset or a pipe"
    LOOSE = 1.5, "its header could name a pipe, or something else"
    BARE = -1.0, "its header could as well name the log's own id"
    LIKE_ID = -2.0, "its header does not name a pipe"
    STRANGE = -4.0, "its header does not name a pipe"
    ROW_NUMBER = -5.0, "its header names a row number"
    OTHER = -8.0, "its header names something else"

    @property
    def weight(self) -> float:
        return self.value[0]

    @property
    def told(self) -> str:
        return self.value[1]

    @property
    def is_plain(self) -> bool:
        return self in (Name.PIPE_ID, Name.PIPES_OWN)


def name_of(header: str) -> Name:
    key, place = split_header(header)[0][:60], rank(header, VOCABULARY["breaks"]["pipe_id"])
    if place == 0:
        return Name.PIPE_ID
    if re.fullmatch(f"{_PIPE}|asset|(asset|facility){_ID}|(parent|related|fk){_ID}", key):
        return Name.ASSET
    if place == 1 or re.fullmatch(f"{_BESIDE_PIPE}{{0,3}}{_PIPE}s?{_BESIDE_PIPE}{{0,3}}", key):
        return Name.PIPES_OWN
    if place == 2:
        return Name.LOOSE if re.match("segment|link|section|feature|unit|gis|comp", key) else Name.ASSET
    for name, pattern in ((Name.ROW_NUMBER, ROW_NUMBER), (Name.BARE, _ID), (Name.OTHER, OTHER_THINGS)):
        if re.fullmatch(pattern, key):
            return name
    if place is not None:
        return Name.BARE
    return Name.LIKE_ID if re.fullmatch(f".*({_ID}|name|label)", key) else Name.STRANGE


def free_headers(table: Table) -> list[str]:
    """Those that hold no other field, the likeliest id first."""
    taken = {header for field, header in table.chosen.items() if field != "pipe_id"}
    taken.update(table.parts, *table.parts.values())
    return sorted(
        (header for header in table.cells.columns if header not in taken),
        key=lambda header: -name_of(header).weight,
    )


def distinct_share(table: Table, header: str) -> float:
    sample = (
        table.values(header)
        if table.cells.height <= SAMPLE_ROWS
        else table.cells[header].sample(SAMPLE_ROWS, seed=0)
    )
    if sample.drop_nulls().n_unique() < NEARLY_UNIQUE * len(sample):
        return sample.drop_nulls().n_unique() / len(sample)
    return as_ids(table.values(header)).drop_nulls().n_unique() / max(table.cells.height, 1)


def own_id(register: Table) -> str | None:
    """The register's id, where no log has a say. None if its rows must be numbered."""
    if "pipe_id" in register.source.named_columns:
        return next(iter(register.candidates("pipe_id")))
    fallback = None
    headers = free_headers(register)
    for header in headers:
        name = name_of(header)
        if name in (Name.STRANGE, Name.OTHER):
            continue
        share = distinct_share(register, header)
        is_named = name.weight >= Name.ASSET.weight
        if share >= NEARLY_UNIQUE and (name.weight >= Name.BARE.weight or not fallback):
            return header
        if is_named and (share > 0 or register.cells.is_empty()):
            fallback = fallback or header
    return fallback
