"""An upload's parts: files, options and a name."""

import json
from collections.abc import AsyncIterator, Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from anyio import Semaphore
from fastapi import Request
from python_multipart.exceptions import FormParserError
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.api.exchange import canonical, checked_json
from app.api.openapi import schema_of, takes
from app.errors import InputError, refusing_under
from app.intake.options import NetworkOptions
from app.intake.upload import Upload
from app.parsing import parse, shown
from app.settings import MIB, Settings

_LONGEST_NAME = 200
_MOST_FILES = 500


@dataclass(frozen=True)
class Parts:
    files: Mapping[str, Upload]
    options: bytes
    name: str | None

    def pieces(self) -> Iterator[bytes]:
        """The request apart from its boundary, which changes with every try."""
        yield from (canonical(self.options), (self.name or "").encode())
        for part, file in sorted(self.files.items()):
            yield from (part.encode(), file.content, *(more.content for more in file.more))

    def read_options(self, settings: Settings, over: str = "{}") -> tuple[NetworkOptions, str]:
        """The options laid over earlier ones, and their JSON."""
        with refusing_under("/options"):
            content = checked_json(self.options, settings)
            parse(NetworkOptions, content)
            merged = json.dumps(_overlay(json.loads(over), json.loads(content)))
            return parse(NetworkOptions, merged), merged


def _overlay(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Within each section, an option that is given replaces the earlier one whole."""
    sections = {
        name: {**earlier.get(name, {}), **one} for name, one in later.items() if isinstance(one, dict)
    }
    return {**earlier, **later, **sections}


def reader(file_parts: Collection[str], *other_parts: str) -> Callable[[Request], AsyncIterator[Parts]]:
    """A dependency that reads these parts. Files wait on disk for their turn in memory."""
    known = [*file_parts, *other_parts]

    async def read_parts(request: Request) -> AsyncIterator[Parts]:
        form = await _read_form(request, known)
        turns: Semaphore = request.app.state.upload_turns
        try:
            async with turns:
                given = await _contents(form, known, other_parts)
                options, name = given.pop("options", None), given.pop("name", None)
                yield Parts(
                    given, options.content if options else b"{}", _name(name.content) if name else None
                )
        finally:
            await form.close()

    return read_parts


async def _read_form(request: Request, known: list[str]) -> FormData:
    remedy = (
        f"Send multipart/form-data with the parts {', '.join(known)}, as `curl -F {known[0]}=@FILE` does."
    )
    media_type = request.headers.get("content-type", "")
    if not media_type.lower().startswith("multipart/form-data"):
        raise InputError(f"The body's type is {shown(media_type)}. {remedy}")
    parser = MultiPartParser(
        request.headers, request.stream(), max_files=_MOST_FILES, max_fields=10, max_part_size=MIB
    )
    try:
        return await parser.parse()
    except (MultiPartException, FormParserError) as failure:
        raise InputError(f"The body cannot be read: {failure} {remedy}") from None


async def _contents(form: FormData, known: list[str], single: Collection[str]) -> dict[str, Upload]:
    given: dict[str, list[Upload]] = {}
    for part, value in form.multi_items():
        if part not in known or (part in single and len(form.getlist(part)) > 1):
            fault = "is given twice" if part in known else "is unknown"
            raise InputError(
                f"The part {shown(part)} {fault}. Send {', '.join(known)}; only files may be repeated.",
                f"/{part}",
            )
        if isinstance(value, UploadFile):
            content = await value.read()
            # A browser sends an empty, nameless file for a field that was left blank.
            if content or value.filename:
                given.setdefault(part, []).append(Upload(value.filename or part, content))
        elif value:
            given.setdefault(part, []).append(Upload(part, value.encode(errors="replace")))
    return {part: replace(first, more=tuple(more)) for part, (first, *more) in given.items()}


def _name(content: bytes) -> str:
    name = content.decode(errors="replace").strip()
    if len(name) > _LONGEST_NAME or not name.isprintable():
        raise InputError(
            f"name is {shown(name)}. Give one line of at most {_LONGEST_NAME} characters.", "/name"
        )
    return name


def describe(example: Mapping[str, Any], file_parts: Collection[str], *other_parts: str) -> dict[str, Any]:
    others = {
        "options": schema_of(NetworkOptions, "validation"),
        "name": {"type": "string", "maxLength": _LONGEST_NAME},
    }
    properties = {part: {"type": "string", "format": "binary"} for part in file_parts}
    schema = {
        "type": "object",
        "properties": properties | {part: others[part] for part in other_parts},
        "additionalProperties": False,
    }
    operation = takes(schema, {"example": example}, "multipart/form-data")
    operation["requestBody"]["content"]["multipart/form-data"]["encoding"] = {
        "options": {"contentType": "application/json"}
    }
    return operation
