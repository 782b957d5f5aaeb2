"""A command's flags as fields of a request."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from app.errors import InputError


def json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def assignments(texts: Sequence[str] | None, flag: str = "--set") -> dict[str, Any]:
    """`costs.per_break=9000` as nested fields."""
    fields: dict[str, Any] = {}
    for text in texts or ():
        path, equals, written = text.partition("=")
        if not (path and equals):
            raise InputError(f"{flag} is {text!r}. Write it as NAME=VALUE.")
        *parents, name = path.split(".")
        within = fields
        for parent in parents:
            if not isinstance(within.get(parent), dict):
                within[parent] = {}
            within = within[parent]
        within[name] = json_or_text(written)
    return fields


def one_budget(level: float | None, by_year: str | None) -> float | list[Any] | None:
    if by_year is None:
        return level
    if level is not None:
        raise InputError("--budget and --budgets are both given. Keep one of them.")
    if re.search(r"(^|,)0\d", by_year):
        raise InputError(
            f"--budgets is {by_year!r}. Put commas between the years only, not between thousands."
        )
    return [json_or_text(amount) for amount in by_year.split(",")]


def overlaid(settings: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """Objects merge field by field, and a flag that is None was not given."""
    merged = dict(settings)
    for name, value in flags.items():
        earlier = merged.get(name)
        # A discount names its model, and replaces the earlier one whole.
        if isinstance(value, dict) and "model" not in value:
            if earlier is None or isinstance(earlier, dict):
                merged[name] = overlaid(earlier or {}, value)
        elif value is not None:
            merged[name] = value
    return merged
