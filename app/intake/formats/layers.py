"""Which sheet, layer or zipped file holds the table."""

import re
from collections.abc import Sequence

from app.intake.source import Source
from app.wording import listed, quoted

_ROLE_WORDS = {
    "pipes": "^(?!.*(break|burst|fail|leak|valve)).*(pipe|main|register)",
    "breaks": "break|burst|fail|leak|incident|repair",
    "valves": "valve",
    "sources": "source|tank|reservoir",
    "customers": "customer|meter|connection",
}


def named_table(names: Sequence[str], source: Source, option: str) -> str | None:
    """The sheet or layer that the options ask for, if they do."""
    wanted = getattr(source.options, option)
    if wanted is None:
        return None
    for name in names:
        if wanted.casefold() in (name.casefold(), name.casefold().rsplit("/")[-1], _stem(name.casefold())):
            return name
    raise source.error(f"has no {option} {quoted(wanted)}. Choose one of {listed(list(names))}.", option)


def _stem(path: str) -> str:
    return path.rsplit("/")[-1].rsplit(".", 1)[0]


def choose_table(fields_by_name: dict[str, int], source: Source, option: str) -> str:
    """The sheet or layer that holds this file's kind of table, judged by its name and its headers."""

    def merit(name: str) -> tuple[bool, int]:
        fields = fields_by_name[name]
        return fields >= 2 and bool(re.search(_ROLE_WORDS[source.role], _stem(name.lower())[:100])), fields

    if not fields_by_name:
        raise source.error("holds no table. Export it again, with a header and its rows.")
    best = max(map(merit, fields_by_name))
    leaders = [name for name in fields_by_name if merit(name) == best]
    if len(leaders) > 1:
        raise source.error(
            f"could be any of {listed(leaders)}. Name the right one in {source.option(option)}.", option
        )
    if len(fields_by_name) > 1:
        source.notes.append(f"Chose the {option} {quoted(leaders[0])} from {len(fields_by_name)}.")
    return leaders[0]
