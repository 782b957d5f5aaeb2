"""When each pipe was laid and retired, and what its status says of that."""

from datetime import date

import polars as pl

from app.intake.columns.headers import find_header
from app.intake.columns.notions import read_header
from app.intake.registers.assets import add_dates
from app.intake.registers.ledger import Ledger
from app.intake.values.dates import DateReader
from app.intake.values.words import answers, statuses
from app.wording import counted, listed, quoted

FAVOURITE_PLACEHOLDER = date(1900, 1, 1)
# What databases and clerks write for an unknown date laid.
PLACEHOLDERS = [date(year, 1, 1) for year in (1753, 1800, 1899, 1900, 1901)]
# Databases write "not yet" as a day far ahead.
NEVER = date(2099, 1, 1)
INSTALLED, RETIRED = pl.col("installed"), pl.col("retired")
MANY_PIPES = 200
GIVE_THE_DATE = " Give the date on which it was retired."


def add_life(ledger: Ledger, reader: DateReader, *, estimate_missing: bool) -> None:
    """Adds `installed`, `retired` and perhaps `retiring`."""
    header = ledger.table.chosen.get("installed")
    add_dates(ledger, reader, "installed", header)
    _add_retirement(ledger, reader)
    _apply_status(ledger)
    if header is None:
        return
    ledger.reject("not_built", date.today() < INSTALLED, ledger.cell(header) + " That is in the future.")
    ledger.reject(
        "retired_before_installed",
        RETIRED < INSTALLED,
        pl.format("Laid {} but retired {}.", INSTALLED, RETIRED),
    )
    if not estimate_missing and ledger.rows["installed"].count():
        ledger.reject("no_installation_date", INSTALLED.is_null(), ledger.cell(header))


def _add_retirement(ledger: Ledger, reader: DateReader) -> None:
    """A column such as "Abandoned" may say whether, and not when."""
    table = ledger.table
    header = table.chosen.get("retired")
    flags = {
        name: said
        for name in table.candidates("retired")
        if (said := answers(table.values(name))) is not None
    }
    add_dates(ledger, reader, "retired", None if header in flags else header)
    if header and header not in flags:
        _settle_retirements(ledger, header)
    for name, said in flags.items():
        ledger.add(gone=said)
        ledger.reject(
            "retired_without_date", pl.col("gone") & RETIRED.is_null(), ledger.cell(name) + GIVE_THE_DATE
        )


def _settle_retirements(ledger: Ledger, header: str) -> None:
    # Among epoch times 0 is a day in 1970, but here it stands for "not yet".
    ledger.add(never=(ledger.table.values(header) == "0").fill_null(False))
    # A pipe retired in a bare year may have broken at any time in that year.
    last_day = pl.when("retired_year_only").then(pl.date(RETIRED.dt.year(), 12, 31)).otherwise(RETIRED)
    real = ~RETIRED.is_between(date(1899, 12, 30), FAVOURITE_PLACEHOLDER) & (RETIRED < NEVER)
    ledger.rows = ledger.rows.with_columns(retired=pl.when(real & ~pl.col("never")).then(last_day))
    _drop_book_lives(ledger, header)
    gone = int((ledger.rows["retired"] <= date.today()).sum())
    if gone > max(0.9 * ledger.rows.height, 10):
        ledger.table.source.warn(
            f"has {gone:,} of its {ledger.rows.height:,} pipes retired, by the dates in {quoted(header)}. If "
            "those are not dates of retirement, rename the column."
        )


def _drop_book_lives(ledger: Ledger, header: str) -> None:
    """No utility has decided to retire most of its mains: such dates are the ends of accounting lives."""
    ahead = int((ledger.rows["retired"] > date.today()).sum())
    if ahead > max(ledger.rows.height / 2, 10):
        ledger.rows = ledger.rows.with_columns(retired=pl.when(date.today() >= RETIRED).then(RETIRED))
        ledger.table.source.warn(
            f"has a date still to come in {quoted(header)} for {ahead:,} pipes, too many to be planned "
            "retirements, so those dates were left out. If its past dates are also only the ends of "
            "expected lives, remove the column."
        )


def _apply_status(ledger: Ledger) -> None:
    table = ledger.table
    header = table.chosen.get("status")
    if header is None:
        return
    ledger.add(spelled=table.values(header), status=statuses(table.values(header)))
    status = pl.col("status")
    if (ledger.rows["status"] == "retiring").any():
        ledger.rows = ledger.rows.with_columns(
            retiring=status.eq_missing("retiring") & ~(date.today() >= RETIRED).fill_null(False)
        )
    if header in (find_header(name, table.cells.columns) for name in table.source.options.keep):
        return
    before = ledger.rows
    ledger.reject("not_built", status == "not_built", ledger.cell(header))
    ledger.reject(
        "retired_without_date", (status == "gone") & RETIRED.is_null(), ledger.cell(header) + GIVE_THE_DATE
    )
    if ledger.rows.height < before.height:
        left = before.filter(~pl.col("row").is_in(ledger.rows["row"].implode()))["spelled"]
        table.source.warn(
            f"has {counted(len(left), 'pipe')} set aside as not in service, because {quoted(header)} is "
            f"{listed(left.unique().sort().to_list(), 10)}. To choose for yourself, list the statuses to "
            f"use in {table.source.option('keep')}."
        )
    _warn_of_strange_statuses(ledger, header)


def _warn_of_strange_statuses(ledger: Ledger, header: str) -> None:
    """The commonest status means in service, whatever its spelling."""
    counts = ledger.rows.filter(RETIRED.is_null()).drop_nulls("spelled").group_by("spelled", "status").len()
    strange = counts.sort("len", "spelled", descending=True).slice(1).filter(pl.col("status").is_null())
    if strange.height:
        values, source = strange["spelled"].head(10).to_list(), ledger.table.source
        ledger.table.suggest(
            f"has statuses that are not recognised: {quoted(header)} is {listed(values)} in "
            f"{counted(int(strange['len'].head(10).sum()), 'row')}. They were taken as in service. If they "
            f"are not, list them in {source.option('drop')}.",
            f"Leave out the pipes that are {listed(values)}.",
            {"drop": {header: values}},
        )


def review_dates_laid(ledger: Ledger) -> None:
    """Warns of a register with no dates, or with a date that stands for none."""
    table, source, installed = ledger.table, ledger.table.source, ledger.rows["installed"]
    if not installed.count():
        header = table.chosen.pop("installed", None)
        lack = f"no date in {quoted(header)}" if header else "no column that says when each pipe was laid"
        source.warn(
            f"has {lack}. Forecasts and plans will do without age: they cannot tell old pipes from new or "
            "show ageing, and a break on a pipe since replaced counts against its replacement. If you have "
            f"the dates laid, set {source.option('columns.installed')}. The date on which a record was "
            "made, edited or surveyed will not do."
        )
        return
    header = table.chosen["installed"]
    mentions = read_header(header).mentions
    if mentions & {"record", "created"} and not mentions & {"laid", "built"}:
        source.warn(
            f"has the date laid read from {quoted(header)}, which sounds like the date of the record. "
            f"If so, every age is wrong: leave {source.option('columns.installed')} out."
        )
    _warn_of_placeholders(ledger, header)


def _warn_of_placeholders(ledger: Ledger, header: str) -> None:
    """A day on which far more pipes were laid than in the years around it."""
    table, installed = ledger.table, ledger.rows["installed"]
    counts = installed.drop_nulls().value_counts()
    laid = pl.col("count")
    towers = (laid > len(installed) / 10) & (laid > 5 * laid.top_k(2).min())
    suspects = counts.filter(INSTALLED.is_in(PLACEHOLDERS) | (laid > len(installed) / 2) | towers, laid >= 5)
    for day, count in suspects.sort("installed").rows():
        soon_after = counts.filter(INSTALLED.dt.year().is_between(day.year + 1, day.year + 15))["count"].sum()
        # Most of a town is not laid in a day, but its records may be loaded in one.
        loaded = count >= MANY_PIPES and (day.timetuple().tm_yday > 1 or day.year == 1970)
        if count > 2 * soon_after if day in PLACEHOLDERS else loaded:
            rows = ledger.rows.filter(day == INSTALLED)["row"]
            spellings = table.cells[header].gather(rows).drop_nulls().unique().sort().head(10).to_list()
            table.suggest(
                f"has {count:,} pipes laid on {day.day} {day:%B %Y}, which may stand for an unknown date. "
                f"If so, add it to {table.source.option('missing_values')}, spelled as in the file.",
                f"Take {listed(spellings)} as an unknown date.",
                {"missing_values": spellings},
            )
