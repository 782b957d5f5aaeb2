"""A key in exchange for a cookie, so that a browser need not keep the key."""

import math
from collections.abc import Mapping
from typing import Any

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Request, Response
from starlette.requests import cookie_parser

from app.api.access import Caller
from app.api.cross_site import token_for
from app.api.exchange import Calling
from app.api.urls import public_path
from app.errors import ConflictError, UnauthorisedError
from app.store import keys, sessions
from app.store.database import Database

ROUTE = "/session"
COOKIE = "mainsplan_session"

router = APIRouter(include_in_schema=False)

# Their own threads, so that no amount of other work holds up the door.
_lookups = CapacityLimiter(4)


def secret_in(headers: Mapping[bytes, bytes]) -> str | None:
    return cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE)


async def caller(database: Database, secret: str) -> Caller:
    def look_up() -> Caller:
        with database.read() as connection:
            if key := sessions.key_of(connection, secret):
                return Caller(key["workspace"], key["read_only"], token_for(secret))
        raise UnauthorisedError("The session has expired, or its key has been revoked. Sign in again.")

    return await to_thread.run_sync(look_up, limiter=_lookups)


def _attributes(request: Request) -> dict[str, Any]:
    # Behind a proxy that ends TLS, only the browser's Origin is sure to tell.
    is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    # Lax, so that a link in a message opens its report. Changes rest on the token, not on this.
    return {
        "path": public_path(request.scope, "") or "/",
        "httponly": True,
        "samesite": "lax",
        "secure": is_secure,
    }


@router.post(ROUTE)
def sign_in(request: Request, call: Calling) -> Response:
    """The key comes as a header, which no other site's form can send. A session cannot renew itself."""
    if request.scope["caller"].token:
        raise UnauthorisedError("Send a key as `Authorization: Bearer KEY` to sign in.")
    key = request.headers.get("authorization", "").partition(" ")[2].strip()
    seconds = call.service.settings.session_hours * 3600
    with call.database.write() as connection:
        if not keys.every_key(connection):
            raise ConflictError("No key has been made, so there is no need to sign in.")
        if earlier := request.cookies.get(COOKIE):
            sessions.end(connection, earlier)
        secret = sessions.begin(connection, key, seconds)
    response = Response(status_code=204, headers={"Cache-Control": "no-store"})
    response.set_cookie(COOKIE, secret, max_age=math.ceil(seconds), **_attributes(request))
    return response


@router.delete(ROUTE)
def sign_out(request: Request, call: Calling) -> Response:
    with call.database.write() as connection:
        sessions.end(connection, request.cookies.get(COOKIE, ""))
    response = Response(status_code=204)
    response.delete_cookie(COOKIE, **_attributes(request))
    return response
