"""JSON lets a key be given twice, and parsers keep the last. Here that is refused unless the two agree."""

import json
import re
from contextlib import suppress
from typing import Any

Pairs = list[tuple[str, Any]]

_LEAST_BATCH_BYTES = 10_000
_BETWEEN_ROWS = b"},{"
_NUMBERS_AND_SPACE = b"0123456789.+- \t\r\n"
_LOST_NUMBER = re.compile(rb"(?<=[:,\[])[eE]?(?=[,\]}])")


class KeyGivenTwice(Exception):
    def __init__(self, key: str, *values: Any) -> None:
        super().__init__(key)
        self.key, self.values = key, values


def without_conflicts(pairs: Pairs) -> dict[str, Any]:
    """An `object_pairs_hook`."""
    members = dict(pairs)
    if len(members) < len(pairs):
        for key, value in pairs:
            # To Python, true equals 1.
            if value != members[key] or isinstance(value, bool) != isinstance(members[key], bool):
                raise KeyGivenTwice(key, value, members[key])
    return members


_DECODER = json.JSONDecoder(object_pairs_hook=without_conflicts)


def find_conflict(content: bytes) -> tuple[list[str | int], KeyGivenTwice] | None:
    """A key with two values, and the path to its object. Text that is not JSON has none."""
    if len(content) > _LEAST_BATCH_BYTES and _is_clean_batch(content):
        return None
    try:
        _DECODER.decode(content.decode())
    except KeyGivenTwice:
        with suppress(ValueError, RecursionError):
            return _search(json.loads(content, object_pairs_hook=_marking))
    except (ValueError, RecursionError):
        pass
    return None


def _is_clean_batch(content: bytes) -> bool:
    """Without their numbers the rows of a batch are mostly alike, so one of each shape is enough."""
    if b"\\" in content:
        return False
    first, *rows = content.translate(None, _NUMBERS_AND_SPACE).split(_BETWEEN_ROWS)
    shapes = dict.fromkeys(rows[:-1])
    # With no list in it, and no text cut in two, each piece is a whole row.
    if len(shapes) >= len(rows) / 4 or any(b"[" in shape or b"]" in shape for shape in shapes):
        return False
    pieces = [first, *shapes, rows[-1]]
    if any(piece.count(b'"') % 2 for piece in pieces):
        return False
    try:
        json.loads(_LOST_NUMBER.sub(b"0", _BETWEEN_ROWS.join(pieces)), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError):
        return False
    return True


def _without_repeats(pairs: Pairs) -> None:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("A key is repeated.")


def _marking(pairs: Pairs) -> dict[str, Any] | KeyGivenTwice:
    try:
        return without_conflicts(pairs)
    except KeyGivenTwice as conflict:
        # A conflict further in comes first, so that no value to be shown holds one.
        inner = next((pair for pair in pairs if _search(pair[1])), None)
        return dict([inner]) if inner else conflict


def _search(node: Any) -> tuple[list[str | int], KeyGivenTwice] | None:
    if isinstance(node, KeyGivenTwice):
        return [], node
    members = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in members:
        if found := _search(child):
            return [key, *found[0]], found[1]
    return None
