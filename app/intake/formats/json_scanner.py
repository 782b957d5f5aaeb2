"""JSON read one value at a time, so that a file of a million features is never a million objects at once."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from app.errors import InputError
from app.intake.source import Source
from app.json_keys import KeyGivenTwice, without_conflicts
from app.wording import quoted

CHUNK_BYTES = 2**22
NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
SPACE = re.compile(r"[\s\x1e]*")
# Numbers stay as they were written: an id keeps every digit.
DECODER = json.JSONDecoder(
    object_pairs_hook=without_conflicts, parse_float=str, parse_int=str, parse_constant=str, strict=False
)


def check_depth(text: bytes, source: Source) -> None:
    marks = text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, NOT_STRUCTURE)
    depth, in_string = 0, False
    for start in range(0, len(marks), CHUNK_BYTES):
        chunk = np.frombuffer(marks[start : start + CHUNK_BYTES], np.uint8)
        is_quote = chunk == ord('"')
        inside = np.logical_xor.accumulate(is_quote) ^ in_string
        steps = np.where((chunk == ord("[")) | (chunk == ord("{")), 1, -1) * ~(inside | is_quote)
        depths = depth + np.cumsum(steps)
        if depths.max() > source.limits.json_depth:
            raise source.too_large(
                source.limits.json_depth,
                "levels of JSON nesting (MAINSPLAN_MAX_JSON_DEPTH)",
                "Send flat records.",
            )
        depth, in_string = int(depths[-1]), bool(inside[-1])


class Scanner:
    """Holds a window of the text, which also bounds the size of any one value."""

    def __init__(self, text: bytes, source: Source) -> None:
        self._text, self._source = text, source
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._window, self._place, self._bytes_read = "", 0, 0
        self._line, self._counted_to = 1, 0

    @property
    def line(self) -> int:
        self._line += self._window.count("\n", self._counted_to, self._place)
        self._counted_to = self._place
        return self._line

    def peek(self) -> str:
        """The next character that is not space; empty at the end."""
        reach = self._source.limits.record_bytes
        while True:
            space = SPACE.match(self._window, self._place)
            self._place = space.end() if space else self._place
            if self._bytes_read >= len(self._text) or len(self._window) - self._place >= reach:
                return self._window[self._place : self._place + 1]
            more = self._decoder.decode(self._text[self._bytes_read : self._bytes_read + reach])
            self._line, self._window = self.line, self._window[self._place :] + more
            self._place = self._counted_to = 0
            self._bytes_read += reach

    def value(self) -> Any:
        self.peek()
        try:
            value, end = DECODER.raw_decode(self._window, self._place)
        except json.JSONDecodeError as error:
            if error.pos > len(self._window) - 10 or error.msg.startswith("Unterminated"):
                self._source.check_record(len(self._window) - self._place + 1)
            self._place = error.pos
            raise self.invalid() from None
        except KeyGivenTwice as conflict:
            raise self.given_twice(conflict.key, *conflict.values) from None
        self._source.check_record(end - self._place)
        self._place = end
        return value

    def members(self) -> Iterator[None]:
        """Steps through the list or object that starts here. The caller reads each member."""
        closer = "]" if self.peek() == "[" else "}"
        self._place += 1
        while self.peek() != closer:
            yield
            if self.peek() != closer:
                self.expect(",")
        self._place += 1

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.invalid()
        self._place += 1

    def given_twice(self, key: str, *values: object) -> InputError:
        both = f", as {' and as '.join(map(quoted, values))}" if values else ""
        return self._source.error(
            f"gives the key {quoted(key)} twice in one object at line {self.line}{both}. "
            "Keep one, or rename one."
        )

    def invalid(self) -> InputError:
        rest = self._window[self._place : self._place + 30]
        where = f"at {quoted(rest)}" if rest.strip() else "where it stops short"
        return self._source.error(f"is not valid JSON on line {self.line}, {where}. Export it again.")
