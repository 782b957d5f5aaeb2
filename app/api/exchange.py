"""What handlers share: the caller's scope, reading a body, paging, and creating at most once."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import from_json
from sqlalchemy import Connection, RowMapping
from starlette.concurrency import run_in_threadpool

from app.api.openapi import REFUSALS
from app.jobs.service import Service
from app.parsing import as_utf8, check_json_size
from app.schema import Input
from app.settings import Settings
from app.store import networks, results
from app.store.database import Database
from app.store.idempotency import Answer, IdempotencyKey
from app.store.rows import Paging

Prepared = TypeVar("Prepared")


def make_router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], responses={**REFUSALS}, default_response_class=Response)


@dataclass(frozen=True)
class Call:
    service: Service
    workspace: str
    path: str

    @property
    def database(self) -> Database:
        return self.service.database

    def network(self, network_id: str, version: int | None = None) -> RowMapping:
        """At its latest version, unless another is named."""
        with self.database.read() as connection:
            latest = networks.latest(connection, self.workspace, network_id)
            return networks.at_version(connection, latest, version)

    def succeeded_job(self, job_id: str) -> RowMapping:
        with self.database.read() as connection:
            return results.succeeded_job(connection, self.workspace, job_id)


async def _call(request: Request) -> Call:
    return Call(request.app.state.service, request.scope["caller"].workspace, request.scope["path"])


def checked_json(content: bytes, settings: Settings) -> bytes:
    content = as_utf8(content)
    check_json_size(content, settings.max_json_depth, settings.max_json_values)
    return content


async def _json_body(request: Request) -> bytes:
    return await run_in_threadpool(checked_json, await request.body(), request.app.state.service.settings)


Calling = Annotated[Call, Depends(_call)]
JsonBody = Annotated[bytes, Depends(_json_body)]
Once = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A repeat with the same key and request returns the first answer and creates nothing.",
    ),
]


class PageQuery(Input):
    limit: int = Field(50, ge=1, le=1000)
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$")
    """The `next` of the page before."""

    @property
    def paging(self) -> Paging:
        return Paging(self.limit, int(self.cursor) if self.cursor else None)


Paged = Annotated[PageQuery, Query()]


def json_response(model: BaseModel) -> Response:
    return Response(model.model_dump_json(), media_type="application/json")


def canonical(content: bytes) -> bytes:
    """JSON without its spacing and key order, which a retrying client may not keep."""
    try:
        return json.dumps(from_json(content), sort_keys=True).encode()
    except ValueError:
        return content


def create_once(
    call: Call,
    key: str | None,
    request: Callable[[], Iterable[bytes]],
    prepare: Callable[[], Prepared],
    store: Callable[[Connection, Prepared], Answer],
) -> Response:
    """`prepare` does the slow checks outside the transaction; `store` runs in it, at most once per key."""
    once = None
    if key is not None:
        pieces = (hashlib.sha256(piece).hexdigest() for piece in (call.path.encode(), *request()))
        once = IdempotencyKey(call.workspace, key, hashlib.sha256("".join(pieces).encode()).hexdigest())
        with call.database.read() as connection:
            if earlier := once.earlier_answer(connection):
                return _answer(earlier, replayed=True)
    prepared = prepare()
    with call.database.write() as connection:
        if once and not once.reserve(connection) and (earlier := once.earlier_answer(connection)):
            return _answer(earlier, replayed=True)
        answer = store(connection, prepared)
        if once:
            once.remember(connection, answer)
    return _answer(answer)


def _answer(answer: Answer, *, replayed: bool = False) -> Response:
    headers = {"Location": answer.location, **({"Idempotent-Replayed": "true"} if replayed else {})}
    return Response(answer.body, answer.status, headers, "application/json")
