"""What a result rests on, as the page and the workbook both give it: the data, the request, the warnings."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from app.intake.account import Account, FileAccount
from app.intake.source import TITLES
from app.reports.document import Document
from app.reports.formats import long_date, shorten
from app.wording import capitalised

LONGEST_PATH = 120


def warnings_of(document: Document) -> list[str]:
    """The result's warnings, then those about the data that it does not repeat."""
    about_data = document.account.warnings if document.account else []
    return list(dict.fromkeys([*document.result.get("warnings", []), *about_data]))


def files_of(account: Account | None) -> dict[str, FileAccount]:
    if account is None:
        return {}
    files = {capitalised(title): getattr(account, role) for role, title in TITLES.items()}
    return {name: file for name, file in files.items() if file is not None}


def records_of(account: Account | None) -> str:
    if account is None or account.records is None:
        return ""
    records = account.records
    source = "inferred from the log" if records.inferred else "as given"
    return f"The break log covers {long_date(records.start)} to {long_date(records.end)} ({source})."


def outline(document: Mapping[str, Any], most_rows: int, most_items: int) -> list[tuple[str, object]]:
    """JSON as paths and values, cut at `most_items` of each list and `most_rows` in all, and saying so."""
    leaves = (leaf for name, value in document.items() for leaf in _leaves(name, value, most_items))
    rows = [(shorten(path, LONGEST_PATH), value) for path, value in islice(leaves, most_rows + 1)]
    return rows if len(rows) <= most_rows else [*rows[:most_rows], ("…", "The rest is kept with the job.")]


def _leaves(path: str, value: object, most_items: int) -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping) and value:
        for name, inner in value.items():
            yield from _leaves(f"{path}.{name}", inner, most_items)
    elif isinstance(value, list | tuple) and value:
        first = value[:most_items]
        more = f"and {len(value) - len(first):,} more" if len(value) > len(first) else ""
        if any(isinstance(item, Mapping | list | tuple) for item in first):
            for index, item in enumerate(first):
                yield from _leaves(f"{path}[{index}]", item, most_items)
            yield from [(f"{path}[…]", more)] * bool(more)
        else:
            yield path, f"{', '.join(map(as_sent, first))} {more}".rstrip()
    else:
        yield path, "(empty)" if isinstance(value, Mapping | list | tuple) else value


def as_sent(value: object) -> str:
    """A JSON value with every digit kept."""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
