"""JSON bytes to a checked model, with refusals that name the place, the value and the remedy."""

import codecs
import difflib
import functools
import json
import re
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, from_json, to_json

from app.errors import Fault, InputError, TooLargeError
from app.json_keys import find_conflict

Model = TypeVar("Model", bound=BaseModel)

MOST_FAULTS = 50
_OPENING_BYTES = 100_000
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_DEPTH_CHANGE = {**dict.fromkeys(b"[{", 1), **dict.fromkeys(b"]}", -1)}
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in _DEPTH_CHANGE)


def as_utf8(content: bytes) -> bytes:
    """Windows editors and PowerShell save JSON with a byte-order mark, often as UTF-16."""
    if content.startswith((b"{\n", b'{"')) and b"\0" not in content[:4]:
        return content
    encoding = json.detect_encoding(content)
    if encoding.startswith("utf-8"):
        return content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode(encoding).encode()
    except UnicodeError:
        raise InputError("The JSON is not readable text. Save it as UTF-8.") from None


def check_json_size(content: bytes, max_depth: int, max_values: int) -> None:
    """Refuse before parsing, which takes many times the memory of the text."""
    containers = content.count(b"[") + content.count(b"{")
    if containers <= max_depth and len(content) <= max_values:
        return
    # Each pair of quotes is a key or a value; counting them first bounds the work of removing them.
    too_many = content.count(b'"') > 4 * max_values
    structure = b"" if too_many else _STRING.sub(b"", content)
    brackets = structure.translate(None, _NOT_BRACKETS)
    depths = accumulate(map(_DEPTH_CHANGE.__getitem__, brackets[: 2 * max_values]))
    if max(depths, default=0) > max_depth:
        raise InputError(
            f"The JSON is nested deeper than the limit of {max_depth} levels (MAINSPLAN_MAX_JSON_DEPTH). "
            "No request needs so many: compare yours with the example in /docs."
        )
    if too_many or structure.count(b",") + len(brackets) // 2 > max_values:
        raise TooLargeError(
            f"The JSON holds more than the limit of {max_values:,} values (MAINSPLAN_MAX_JSON_VALUES). "
            "Send it as several requests."
        )


def parse(model: type[Model], content: bytes | str) -> Model:
    """Strictly, so that `true` or "5" is never taken for a number. 20.0 is a whole number."""
    _check_keys(content.encode(errors="replace") if isinstance(content, str) else content)
    if len(content) > 4 * _OPENING_BYTES:
        _check_opening(model, content[:_OPENING_BYTES])
    try:
        return model.model_validate_json(content, strict=True)
    except ValidationError as refusal:
        errors = refusal.errors(include_url=False)
    if errors[0]["type"] == "json_invalid":
        raise InputError(
            f"This is not valid JSON: {errors[0]['ctx']['error']}. Send one JSON object in UTF-8."
        )
    document = from_json(content)
    if _make_whole(document, errors):
        return parse(model, to_json(document))
    raise _refusal(errors, document, model)


def _check_keys(content: bytes) -> None:
    if found := find_conflict(content):
        path, conflict = found
        # Half a character, which an escape can give, becomes a question mark.
        named = json.dumps([[*path, conflict.key], *conflict.values], ensure_ascii=False)
        path, first, second = json.loads(named.encode(errors="replace"))
        raise InputError(
            f"{shown(path[-1])[1:-1]} is given twice, as {shown(first)} and as {shown(second)}. "
            "Keep one, or merge the two.",
            _pointer(path),
        )


def _pointer(path: Iterable[int | str]) -> str:
    return "".join("/" + str(key).replace("~", "~0").replace("/", "~1") for key in path)


def _check_opening(model: type[BaseModel], opening: bytes | str) -> None:
    """Unknown fields in every row of a large batch would otherwise make gigabytes of errors."""
    try:
        document = from_json(opening, allow_partial=True)
        model.model_validate_json(to_json(document), strict=True)
    except ValidationError as refusal:
        unknown = [error for error in refusal.errors(include_url=False) if error["type"] == "extra_forbidden"]
        if len(unknown) >= MOST_FAULTS:
            raise _refusal(unknown, document, model) from None
    except ValueError:
        return  # The whole text gives the better message.


def _refusal(errors: list[ErrorDetails], document: Any, model: type[BaseModel]) -> InputError:
    details: dict[str, str] = {}
    for error in errors[:MOST_FAULTS]:
        pointer, detail = _describe(error, document, model)
        if (earlier := details.setdefault(pointer, detail)) != detail:
            # Each member of a union gives its own reason.
            _, should, wanted = detail.partition(". It should ")
            details[pointer] = f"{earlier[:-1]}, or {wanted}" if should else f"{earlier} {detail}"
    first, *others = (Fault(*fault) for fault in details.items())
    return InputError(first.detail, first.pointer, others=others)


def _make_whole(document: Any, errors: Iterable[ErrorDetails]) -> bool:
    changed = False
    for error in errors:
        value = error["input"]
        if error["type"] == "int_type" and isinstance(value, float) and value.is_integer():
            path, parent = _locate(document, error["loc"])
            if path and isinstance(parent[path[-1]], float):
                parent[path[-1]] = int(value)
                changed = True
    return changed


def _locate(document: Any, location: Iterable[int | str]) -> tuple[list[int | str], Any]:
    """The path in the document and its last container. Pydantic's own path also names union members."""
    path: list[int | str] = []
    parent, node = None, document
    for key in location:
        in_list = isinstance(node, list) and isinstance(key, int) and key < len(node)
        if in_list or (isinstance(node, dict) and key in node):
            path.append(key)
            parent, node = node, node[key]
    return path, parent


def _describe(error: ErrorDetails, document: Any, model: type[BaseModel]) -> Fault:
    path, _ = _locate(document, error["loc"])
    kind, message = error["type"], error["msg"]
    if kind == "missing":
        path, _ = _locate(document, error["loc"][:-1])
        path.append(error["loc"][-1])
    name = next((shown(key)[1:-1] for key in reversed(path) if isinstance(key, str)), "The request")
    if error["loc"][-1:] == ("[key]",):
        name = "A key"
    if kind == "missing":
        detail = f"{name} is missing. Add it."
    elif kind == "extra_forbidden":
        close = difflib.get_close_matches(name, _field_names(model) - {name}, n=1, cutoff=0.7)
        remedy = f"Did you mean {close[0]}?" if close else "Remove it; /docs lists the fields."
        detail = f"{name} (given as {shown(error['input'])}) is not a field here. {remedy}"
    elif kind == "union_tag_not_found":
        detail = f"{name} is {shown(error['input'])}. Add {error['ctx']['discriminator']} to say which kind."
    elif kind == "value_error":
        detail = message.removeprefix("Value error, ")
    else:
        detail = f"{name} is {shown(error['input'])}. {message.replace('Input should', 'It should')[:400]}."
    return Fault(_pointer(path), detail)


@functools.cache
def _field_names(model: type[BaseModel]) -> set[str]:
    schema = model.model_json_schema()
    parts = [schema, *schema.get("$defs", {}).values()]
    return {name for part in parts for name in part.get("properties", {})}


def shown(value: object) -> str:
    """A user's value as short JSON, for a message."""
    text = to_json(value, fallback=str, inf_nan_mode="constants").decode()
    return text if len(text) <= 80 else f"{text[:76]}...{text[-1]}"
