"""What was done to a pipe after it was laid: lining and cathodic protection."""

import polars as pl

from app.intake.columns.content import assess
from app.intake.columns.table import Table
from app.intake.registers.ledger import Ledger
from app.intake.registers.lives import NEVER
from app.intake.values.dates import DateReader
from app.intake.values.words import answers, meanings
from app.wording import counted, listed, quoted

EVENTS = {"lined": "lined", "protected": "cathodically protected"}
# A lining dated this soon after laying came with the pipe.
SAME_JOB = pl.duration(days=366)
LINED_AT_THE_WORKS = ("ductile_iron", "steel", "concrete")
INSTALLED = pl.col("installed")


def choose_event_columns(table: Table) -> None:
    """The column of dates, among those that say whether, when and with what."""
    for field in EVENTS:
        ranks = table.candidates(field)
        contents = {
            name: assess(table.cells[name], field, table.source, loosely_named=False) for name in ranks
        }
        dated = [name for name, each in contents.items() if each.filled and each.fitting >= 0.5]
        if field in table.source.named_columns:
            table.choose(field)
        elif dated:
            table.chosen[field] = min(dated, key=lambda name: (ranks[name], -contents[name].filled))


def add_events(ledger: Ledger, reader: DateReader) -> None:
    """Adds `lined` and `protected`. An event with no date is none, since its effect has no start."""
    for field in EVENTS:
        day = _dates(ledger, reader, field)
        said = _said(ledger, field)
        rows = ledger.rows.select("installed", "material", day=day, **said.to_dict())
        real = (pl.col("day") < NEVER) & ~pl.col("denied") & ~pl.col("factory")
        undated = pl.col("affirmed") & pl.col("day").is_null() & ~pl.col("factory")
        if field == "lined":
            real &= (pl.col("day") > INSTALLED + SAME_JOB).fill_null(True)
            undated &= pl.col("later") | ~pl.col("material").is_in(LINED_AT_THE_WORKS)
        dates = rows.select(pl.when(real).then(pl.max_horizontal("day", INSTALLED))).to_series()
        ledger.rows = ledger.rows.with_columns(dates.alias(field))
        _report(ledger.table, field, dates.count(), rows.select(undated.sum()).item())


def _dates(ledger: Ledger, reader: DateReader, field: str) -> pl.Series:
    table, rows = ledger.table, ledger.rows["row"]
    header = table.chosen.get(field)
    if header is None or answers(table.values(header)) is not None:
        return pl.repeat(None, len(rows), dtype=pl.Date, eager=True)
    in_use = ledger.in_use() & (table.values(header) != "0").fill_null(False)
    dates = reader.read(header, in_use, vital=False)
    unreadable = dates["unreadable"] & meanings(table.values(header), "linings").ne_missing("none")
    if unreadable.any():
        table.source.warn(
            f"has {counted(int(unreadable.sum()), 'date')} that cannot be read, such as "
            f"{table.example(header, unreadable)}. Those pipes are taken as not {EVENTS[field]}."
        )
    return dates["date"].gather(rows)


def _said(ledger: Ledger, field: str) -> pl.DataFrame:
    """What the columns of words say: `affirmed`, `denied`, and done at the `factory` or `later`."""
    table, rows = ledger.table, ledger.rows["row"]
    said = dict.fromkeys(("affirmed", "denied", "factory", "later"), pl.repeat(False, len(rows), eager=True))

    def note(name: str, marks: pl.Series) -> None:
        said[name] = said[name] | marks.fill_null(False)

    for header in table.candidates(field):
        values = table.values(header).gather(rows)
        if (flags := answers(values)) is not None:
            note("affirmed", flags)
            note("denied", ~flags)
        elif header != table.chosen.get(field) and field == "lined":
            kinds = meanings(values, "linings")
            note("affirmed", values.str.contains(r"\p{L}") & kinds.ne_missing("none"))
            note("factory", kinds == "factory")
            note("later", kinds == "later")
    if field == "lined" and (material := table.chosen.get("material")):
        later = meanings(table.values(material).gather(rows), "linings") == "later"
        note("affirmed", later)
        note("later", later)
        if later.any():
            spellings = table.values(material).gather(rows).filter(later).unique().sort().to_list()
            table.source.warn(
                f"gives a lining as the material of {counted(int(later.sum()), 'pipe')}: "
                f"{listed(spellings, 10)}. Where the host pipe is named too, that is its material; otherwise "
                "the lining is a material of its own. Check whether their date laid is the lining's."
            )
    # One column may say "not lined" while another names a different treatment.
    said["denied"] = said["denied"] & ~said["later"]
    return pl.DataFrame(said)


def _report(table: Table, field: str, dated: int, undated: int) -> None:
    source, done = table.source, EVENTS[field]
    if dated:
        source.notes.append(
            f"Took {counted(dated, 'pipe')} as {done} on the date in {quoted(table.chosen[field])}."
        )
    if undated:
        source.warn(
            f"has {counted(undated, 'pipe')} marked as {done}, but not when. Each is taken as not {done}, "
            "so its breaks may be overstated and a plan may renew it. Give the dates, even as years, in "
            f"a column headed {quoted(f'{field}_date')} or named in {source.option(f'columns.{field}')}."
        )
