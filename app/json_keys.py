"""JSON lets a key be given twice, and parsers keep the last. Here that is refused unless the two agree."""

import json
from typing import Any


class KeyGivenTwice(Exception):
    def __init__(self, key: str, *values: Any) -> None:
        super().__init__(key)
        self.key, self.values = key, values


def without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook`."""
    members = dict(pairs)
    if len(members) < len(pairs):
        for key, value in pairs:
            # To Python, true equals 1.
            if value != members[key] or isinstance(value, bool) != isinstance(members[key], bool):
                raise KeyGivenTwice(key, value, members[key])
    return members


def path_to_conflict(content: bytes | str) -> list[str | int]:
    """The keys and places that lead to the object which `without_conflicts` refuses first."""

    def marking(pairs: list[tuple[str, Any]]) -> Any:
        try:
            return without_conflicts(pairs)
        except KeyGivenTwice as conflict:
            return conflict

    def search(node: Any) -> list[str | int] | None:
        if isinstance(node, KeyGivenTwice):
            return []
        members = node.items() if isinstance(node, dict) else enumerate(node) if type(node) is list else ()
        return next(([key, *path] for key, child in members if (path := search(child)) is not None), None)

    return search(json.loads(content, object_pairs_hook=marking)) or []
