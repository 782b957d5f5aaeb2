"""What an update changed, as its answer and its version's note say it."""

from datetime import date

from mainsplan_client.account import Records
from mainsplan_client.output import Output


class PipeChanges(Output):
    """Counts of pipes. The network's table `pipe-changes` lists each, with the reason."""

    added: int = 0
    retired: int = 0
    """In service until now, and either missing from the new register or retired by it."""
    replaced: int = 0
    """Their ids now name newer pipes, so each has become two."""
    corrected: int = 0
    """The same pipes, with another date, material, diameter or length."""
    returned: int = 0
    """Retired until now, and in service again."""
    kept: int = 0
    """Their rows in the new register could not be used, so they stay as they were."""
    renumbered: int = 0
    """The same pipes under other ids, or joined to others. Their breaks follow them."""
    split: int = 0
    """Now several pipes with other ids, which share their breaks."""
    unchanged: int = 0
    retired_on: date | None = None
    """The day given to missing pipes of which nothing better is known. Null if there were none."""


class BreakChanges(Output):
    before: int
    after: int
    records_before: Records | None


class ListChanges(Output):
    """Counts of ids."""

    added: int
    removed: int


class Changes(Output):
    summary: str
    replaced: list[str]
    """The parts that were sent."""
    pipes: PipeChanges | None = None
    breaks: BreakChanges | None = None
    """Null unless the log was replaced or linked again."""
    valves: ListChanges | None = None
    sources: ListChanges | None = None
    customers: ListChanges | None = None
    warnings: list[str] = []
    """What was assumed in comparing the files with the network."""
