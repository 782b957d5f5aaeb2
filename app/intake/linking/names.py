"""What a header says about whether its column holds a pipe's id."""

import re
from enum import Enum

from app.intake.columns.headers import VOCABULARY, rank
from app.intake.columns.notions import read_header
from app.intake.columns.table import Table
from app.intake.values.cells import as_ids

NEARLY_UNIQUE = 0.8
# With fewer, a column headed "Asset" or "Pipe" says what kind each row is.
FEWEST_DISTINCT = 0.2
SAMPLE_ROWS = 5000
_ID = "(id|no|nr|num|number|ref|code|key|tag|fk|guid|oid|fid|objectid)"
# Words that a key to another table adds to that table's name.
OF_A_KEY = (
    r"(?i)(?<![a-z])(fk|parent|related|rel|linked|broken|failed|affected|gis|guid|oid|fid|objectid)(?![a-z])"
)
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
    read = read_header(header)
    key, rules = read.key[:60], VOCABULARY["breaks"]["pipe_id"]
    place, bare = rank(header, rules), read_header(re.sub(OF_A_KEY, " id ", header))
    if place == 0:
        return Name.PIPE_ID
    if re.fullmatch(ROW_NUMBER, key):
        return Name.ROW_NUMBER
    for notions in (*read.readings, *bare.readings):
        if {"pipe", "id"} <= notions <= {"pipe", "id", "water", "asset", "segment", "feature"}:
            return Name.PIPES_OWN
    if place in (1, 2):
        # In English a segment may as well be of a road.
        names_pipe = place == 1 or read.languages or read.mentions & {"pipe", "asset"}
        return Name.ASSET if names_pipe else Name.LOOSE
    if re.fullmatch(f"(parent|related|fk){_ID}", key):
        return Name.ASSET
    if place is not None:
        return Name.BARE
    is_others_id = "id" in read.mentions and read.mentions & {
        "break",
        "breaks",
        "valve",
        "node",
        "customer",
        "repaired",
    }
    is_period = any(notions & {"year", "month", "day"} for notions in read.readings)
    if is_others_id or is_period or re.fullmatch(OTHER_THINGS, key):
        return Name.OTHER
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
        if (is_named and share > (0 if name.is_plain else FEWEST_DISTINCT)) or (
            name.weight >= Name.BARE.weight and share > 0.5
        ):
            fallback = fallback or header
    return fallback
