"""What differs when a break log is appended: the options it inherits, and the rows it sends again."""

from dataclasses import replace

import polars as pl

from app.errors import InputError
from app.intake.account import FileAccount, Link
from app.intake.columns.copies import copy_of
from app.intake.columns.headers import find_header
from app.intake.columns.notions import read_header
from app.intake.columns.table import Table
from app.intake.options import BreakFileColumns
from app.intake.registers.suspicions import OF_THE_WHOLE_LOG
from app.wording import quoted

APPENDED = "An appended break log "
MOST_APPENDED_WARNINGS = 20


def with_fitting_options(log: Table, first: FileAccount | None) -> Table:
    """The options were written for the first log, and this one may be headed differently."""
    headers, columns = log.cells.columns, log.source.named_columns
    earlier = first.columns | (first.link.described_by if first.link else {}) if first else {}
    # Another of the log's dates would make a known break look new.
    header = find_header(earlier["date"], headers) if "date" in earlier else None
    if header and "date" not in columns and (natural := _natural_date(log)) != header:
        columns["date"] = header
        # The first file had its gaps filled, and this one's gaps are why it would be read otherwise.
        if natural and "created" not in read_header(natural).mentions:
            log.stand_ins["date"] = [natural] if natural in headers else []
    plain = len(headers) == 2 and all(find_header(field, headers) for field in ("pipe_id", "date"))
    for field, name in list(columns.items()):
        inherited = field in earlier and find_header(name, [earlier[field]])
        if (plain or inherited) and not find_header(name, headers):
            del columns[field]
    filters = {kind: _fitting_filter(log, kind) for kind in ("keep", "drop")}
    options = log.source.options.model_copy(update={"columns": BreakFileColumns(**columns), **filters})
    return replace(log, source=replace(log.source, options=options))


def _natural_date(log: Table) -> str | None:
    try:
        return copy_of(log).choose("date")
    except InputError:
        return None


def _fitting_filter(log: Table, kind: str) -> dict[str, list[str | int]]:
    """A file of just ids and dates has been filtered already. An empty list lifts a filter."""
    fitting = {}
    for name, values in getattr(log.source.options, kind).items():
        if values and find_header(name, log.cells.columns):
            fitting[name] = values
        elif values and log.cells.width > 2:
            raise log.source.error(
                f"has no column {quoted(name)}, which {log.source.option(kind)} names. Add the column, or "
                f"lift that filter by setting it to {{{quoted(name)}: []}}.",
                kind,
            )
    return fitting


def merged_set_aside(held: pl.DataFrame, latest: pl.DataFrame) -> pl.DataFrame:
    """A row that is sent again is listed once, and only the latest file's known breaks are listed."""
    same = ["file", "reason", "row"]
    copy = pl.int_range(pl.len()).over(same)
    kept = (
        held.filter(pl.col("reason") != "already_recorded")
        .with_columns(copy=copy)
        .join(latest.with_columns(copy=copy), on=[*same, "copy"], how="anti", maintain_order="left")
    )
    return pl.concat([kept.drop("copy"), latest])


def merged_warnings(held: list[str], latest: list[str]) -> list[str]:
    """Those of the first upload, then the most recent about appended files."""
    latest = [warning.replace("The break log ", APPENDED, 1) for warning in latest]
    # What was said of the log as a whole has been said again if it is still so.
    held = [warning for warning in held if not any(words in warning for words in OF_THE_WHOLE_LOG)]
    warnings = [warning for warning in held if warning not in latest] + list(dict.fromkeys(latest))
    appended = [warning for warning in warnings if warning.startswith(APPENDED)]
    return [warning for warning in warnings if warning not in appended] + appended[-MOST_APPENDED_WARNINGS:]


def merged_account(earlier: FileAccount, latest: FileAccount, set_aside: pl.DataFrame) -> FileAccount:
    reasons = set_aside.filter(file="breaks").group_by("reason", maintain_order=True).len()
    used = earlier.used + latest.used
    totals = {
        "read": used + int(reasons["len"].sum()),
        "used": used,
        "set_aside": dict(reasons.rows()),
        "date_order": latest.date_order,
        "link": _merged_link(earlier, latest),
    }
    return earlier.model_copy(update=totals)


def _merged_link(earlier: FileAccount, latest: FileAccount) -> Link | None:
    if latest.link is None:
        return None
    first = earlier.link or latest.link.model_copy(update={"by_id": earlier.used, "by_position": 0})
    totals = {
        "by_id": first.by_id + latest.link.by_id,
        "by_position": first.by_position + latest.link.by_position,
        "position": first.position or latest.link.position,
        "warnings": merged_warnings(first.warnings, latest.link.warnings),
    }
    return first.model_copy(update=totals)
