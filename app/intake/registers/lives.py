"""When each pipe was laid and retired, and what its status says of that."""

from datetime import date

import polars as pl

from app.intake.columns.headers import find_header
from app.intake.registers.assets import add_dates
from app.intake.registers.ledger import Ledger
from app.intake.values.dates import DateReader
from app.wording import quoted

GONE = (
    r"(?i)^(abandon|aband?$|abnd?$|retired|removed|decommission|replaced|demolished"
    r"|stillgelegt|au(ß|ss)er betrieb|d[eé]pos[eé]|d[eé]saffect)"
)
NOT_BUILT = (
    r"(?i)^(proposed|planned|future|design|under construction|geplant|(im|in) (bau|planung)|(en )?projet)"
)
RETIRING = r"(?i)^(to be|pending|proposed|planned)( for)? (aband|retire|remov|decommission|replace)"
YES, NO = ("yes", "y", "true", "t", "1"), ("no", "n", "false", "f", "0")
FAVOURITE_PLACEHOLDER = date(1900, 1, 1)
# Databases write "not yet" as a day far ahead.
NEVER = date(2099, 1, 1)
INSTALLED, RETIRED = pl.col("installed"), pl.col("retired")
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
    header = ledger.table.chosen.get("retired")
    if header is None:
        add_dates(ledger, reader, "retired", None)
        return
    words = ledger.table.values(header).str.to_lowercase()
    if words.drop_nulls().is_in([*YES, *NO]).all():
        ledger.reject("retired_without_date", words.is_in(YES), ledger.cell(header) + GIVE_THE_DATE)
        add_dates(ledger, reader, "retired", None)
        return
    add_dates(ledger, reader, "retired", header)
    # Among epoch times 0 is a day in 1970, but here it stands for "not yet".
    ledger.add(never=(words == "0").fill_null(False))
    # A pipe retired in a bare year may have broken at any time in that year.
    last_day = pl.when("retired_year_only").then(pl.date(RETIRED.dt.year(), 12, 31)).otherwise(RETIRED)
    real = ~RETIRED.is_between(date(1899, 12, 30), FAVOURITE_PLACEHOLDER) & (RETIRED < NEVER)
    ledger.rows = ledger.rows.with_columns(retired=pl.when(real & ~pl.col("never")).then(last_day))
    _drop_book_lives(ledger, header)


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
    ledger.add(status=table.cells[header])
    status = pl.col("status")
    retiring = status.str.contains(RETIRING).fill_null(False)
    if ledger.rows.select(retiring.any()).item():
        ledger.rows = ledger.rows.with_columns(retiring=retiring)
    if header in (find_header(name, table.cells.columns) for name in table.source.options.keep):
        return
    ledger.reject("not_built", status.str.contains(NOT_BUILT) & ~retiring, ledger.cell(header))
    undated = status.str.contains(GONE) & RETIRED.is_null()
    ledger.reject("retired_without_date", undated, ledger.cell(header) + GIVE_THE_DATE)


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
    count = int((installed == FAVOURITE_PLACEHOLDER).sum())
    if count >= 5 and count > 2 * installed.dt.year().is_between(1901, 1915).sum():
        source.warn(
            f"has {count:,} pipes laid on 1 January 1900, which may stand for an unknown date. "
            f"If so, add it to {source.option('missing_values')}, spelled as in the file."
        )
