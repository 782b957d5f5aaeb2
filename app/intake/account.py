"""The account of an upload: what became of every row, and every choice made on the user's behalf."""

from datetime import date

from app.intake.options import DateOrder
from app.schema import Output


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
