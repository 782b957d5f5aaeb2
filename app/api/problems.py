"""Every refusal as an RFC 9457 problem body."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import compile_path

from app import logs
from app.errors import BusyError, Fault, InputError, MainsplanError
from app.parsing import shown
from app.resources import Problem, ProblemPlace

MEDIA_TYPE = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "3"}}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    return _respond(status, HTTPStatus(status).phrase, detail, [Fault("", detail)], headers)


def refusal(error: MainsplanError) -> Response:
    busy = {"Retry-After": str(error.retry_seconds)} if isinstance(error, BusyError) else None
    return _respond(error.status, error.title, error.detail, error.faults, _HEADERS.get(error.status, busy))


def _respond(
    status: int, title: str, detail: str, faults: list[Fault], headers: Mapping[str, str] | None
) -> Response:
    places = [ProblemPlace(pointer=_encodable(place), detail=_encodable(text)) for place, text in faults]
    body = Problem(
        title=title, status=status, detail=_encodable(detail), errors=places, request_id=logs.request_id.get()
    )
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


def install(api: FastAPI) -> None:
    @api.exception_handler(MainsplanError)
    async def refuse(request: Request, error: MainsplanError) -> Response:
        return refusal(error)

    @api.exception_handler(RequestValidationError)
    async def refuse_parameters(request: Request, error: RequestValidationError) -> Response:
        first, *others = (
            Fault(
                "".join(f"/{key}" for key in fault["loc"][:2]),
                f"{fault['loc'][1]} is {shown(fault['input'])}. {fault['msg']}; /docs lists the parameters.",
            )
            for fault in error.errors()
        )
        return refusal(InputError(first.detail, first.pointer, others=others))

    @api.exception_handler(HTTPException)
    async def refuse_route(request: Request, error: HTTPException) -> Response:
        path = request.scope["path"]
        if error.status_code == 405:
            allowed = _methods_at(api, path) or "GET"
            return problem(405, f"{shown(path)} takes {allowed}, not {request.method}.", {"Allow": allowed})
        if error.status_code == 404:
            return problem(404, f"There is nothing at {shown(path)}. /docs lists the routes.")
        return problem(error.status_code, error.detail)

    @api.exception_handler(ClientDisconnect)
    async def note_disconnect(request: Request, error: ClientDisconnect) -> Response:
        return problem(400, "The connection closed before the body was complete. Nothing was stored.")


def _methods_at(api: FastAPI, path: str) -> str:
    # The router itself names only the methods of the first route that matches.
    routes = api.openapi()["paths"].items()
    methods = {method for pattern, item in routes if compile_path(pattern)[0].match(path) for method in item}
    return ", ".join(sorted(methods)).upper()
