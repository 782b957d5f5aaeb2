"""What the gate says about a request in the headers of its answer."""

from urllib.parse import parse_qsl, quote

from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from fastapi.routing import APIRoute
from starlette.types import Scope

from app.api.urls import public_path

# A script on another origin can read only the headers that are named to it.
EXPOSED = (
    "Content-Disposition",
    "Idempotent-Replayed",
    "Ignored-Parameters",
    "Location",
    "Retry-After",
    "Stranded-Schedules",
    "X-Request-Id",
)
_MOST_NAMED = 10
_LONGEST_NAME = 100

Headers = list[tuple[bytes, bytes]]


def marked(headers: Headers, scope: Scope, status: int, request_id: bytes) -> Headers:
    marks = [(b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")]
    # A route that refuses unknown parameters names them in its 422.
    if scope["query_string"] and status != 422 and (ignored := _ignored_parameters(scope)):
        marks.append((b"ignored-parameters", ", ".join(ignored).encode()))
    if scope["prefix"]:
        headers = [
            (name, public_path(scope, "").encode() + value)
            if name == b"location" and value.startswith(b"/")
            else (name, value)
            for name, value in headers
        ]
    return [*headers, *marks]


def _ignored_parameters(scope: Scope) -> list[str]:
    route = scope.get("route")
    if not isinstance(route, APIRoute):
        return []
    known = {field.alias for field in get_flat_params(route.dependant) if _in_query(field.field_info)}
    given = parse_qsl(scope["query_string"].decode(errors="replace"), keep_blank_values=True)
    ignored = [name for name in dict(given) if name and name not in known]
    return [quote(name, safe="")[:_LONGEST_NAME] for name in ignored[:_MOST_NAMED]]


def _in_query(parameter: object) -> bool:
    """The fields of a model of parameters are not marked with their place."""
    return isinstance(parameter, Query) or not hasattr(parameter, "in_")
