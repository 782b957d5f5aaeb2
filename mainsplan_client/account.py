"""The account of an upload: what became of every row, and every choice made on the user's behalf."""

from datetime import date
from typing import Any, Literal

from mainsplan_client.output import Output

DateOrder = Literal["day_first", "month_first", "year_first"]


class Suggestion(Output):
    """Options that would settle a warning."""

    warning: str
    """The warning's exact text."""
    sentence: str
    """What the options do."""
    options: dict[str, Any]
    """To be merged into the upload's options, with lists joined."""


class Agreement(Output):
    """How often something that the log says of a pipe is true of the pipe to which its row is linked."""

    field: Literal["material", "diameter", "installed", "position"]
    compared: int
    """Rows in which both the log and the register give it."""
    pipes: int
    """The different pipes of those rows."""
    share: float
    by_chance: float
    """The share that would agree if the same pipes were dealt to the rows at random."""


class IdCandidate(Output):
    """A column of the log, weighed as the id in a column of the register."""

    column: str
    register_column: str
    rows_with_value: int
    share_matched: float
    """Of the column's distinct values, the share that the register has."""
    share_by_chance: float
    """The share that would match if each were a slightly different number."""
    agreements: list[Agreement]
    reasons_for: list[str]
    reasons_against: list[str]
    accepted: bool


class PositionMatch(Output):
    max_distance_m: float
    median_distance_m: float | None
    """Of the breaks that were matched by position; null if none was."""
    distance_90_m: float | None
    """Nine in ten of them lie within this of their pipe."""
    median_by_chance_m: float | None
    """The distance to the nearest main when the points are moved a few streets at random."""
    close_calls: int
    """Breaks for which another pipe was at least half as likely."""
    agreements: list[Agreement]
    rows_with_both: int
    """Rows that have both a known id and a position."""
    share_agreeing: float | None
    """Of those, the share whose position alone gives the pipe that their id names."""


class Link(Output):
    """How a log's rows reached their pipes, and the evidence."""

    by_id: int
    """Breaks in use. With `by_position` it adds up to `used`."""
    by_position: int
    candidates: list[IdCandidate]
    """The columns that were weighed as the pipe's id, the likeliest first."""
    position: PositionMatch | None
    """Null unless both files give positions. After an append, this and `candidates` are the first file's."""
    described_by: dict[str, str] = {}
    """The log's header for the pipe's material, diameter and date laid."""
    warnings: list[str] = []
    """Those of the upload's warnings that depend on the register."""


class FileAccount(Output):
    """`read` always equals `used` plus the sum of `set_aside`."""

    read: int
    used: int
    set_aside: dict[str, int]
    """Rows by the reason they were not used."""
    columns: dict[str, str] = {}
    """The header that was read for each field."""
    units: dict[str, str] = {}
    estimated: dict[str, int] = {}
    """Rows in which a field was missing and was estimated, by field."""
    notes: list[str] = []
    """What was recognised or chosen: format, encoding, separator, date order."""
    headers: dict[str, list[str]] = {}
    """Every header of the file, with a few of its values."""
    date_order: DateOrder | None = None
    """The order of day and month that a break log showed. An appended file that shows none follows it."""
    suggestions: list[Suggestion] = []
    link: Link | None = None
    """Only for a break log that has a register."""


class Records(Output):
    """The days that the break log covers, both included."""

    start: date
    end: date
    inferred: bool


class Account(Output):
    pipes: FileAccount | None = None
    breaks: FileAccount | None = None
    valves: FileAccount | None = None
    sources: FileAccount | None = None
    customers: FileAccount | None = None
    model: FileAccount | None = None
    records: Records | None = None
    warnings: list[str] = []

    def noting(self, warnings: list[str], **fields: object) -> "Account":
        return self.model_copy(
            update={"warnings": list(dict.fromkeys([*self.warnings, *warnings])), **fields}
        )
