"""Signing in, and a refusal as a page for whoever came by a link."""

import re
from urllib.parse import quote, urlencode

from fastapi import Request, Response
from fastapi.responses import RedirectResponse
from starlette.types import Message, Scope, Send

from app.api.problems import MEDIA_TYPE
from app.api.sessions import COOKIE
from app.pages.shell import make_router, render
from app.pages.urls import PAGES, url
from app.resources import Problem

router = make_router()

# One of the service's own paths. To a browser, //host and /\host are another site.
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


@router.get(PAGES["sign_in"])
def show_sign_in(request: Request, next: str = "/", ended: bool = False) -> Response:
    then = url(request.scope, "home") + (next[1:] if _OWN_PATH.fullmatch(next) else "")
    return render(request, "sign_in.html", then=then, ended=ended)


def _is_for_a_person(scope: Scope) -> bool:
    """Programs ask the API for HTML too, so there only a browser's own headers count."""
    if scope["method"] != "GET":
        return False
    headers = dict(scope["headers"])
    if headers.get(b"sec-fetch-mode") == b"navigate" or b"upgrade-insecure-requests" in headers:
        return True
    is_api = scope["path"].startswith(("/v1/", "/metrics", "/healthz", "/readyz", "/openapi.json"))
    return not is_api and b"text/html" in headers.get(b"accept", b"")


def refusals_as_pages(scope: Scope, send: Send) -> Send:
    # Anyone who asks for the bare address is sent on to sign in, so that it is never a failure.
    is_person = _is_for_a_person(scope)
    if not is_person and scope["path"] != PAGES["home"]:
        return send
    is_refusal = False

    async def send_page(message: Message) -> None:
        nonlocal is_refusal
        if message["type"] == "http.response.start":
            is_problem = (b"content-type", MEDIA_TYPE.encode()) in message["headers"]
            is_refusal = is_problem and (is_person or message["status"] == 401)
        if not is_refusal:
            await send(message)
        elif message["type"] == "http.response.body":
            request = Request(scope)
            await _page(request, Problem.model_validate_json(message["body"]))(scope, request.receive, send)

    return send_page


def _page(request: Request, problem: Problem) -> Response:
    if problem.status != 401:
        return render(request, "refusal.html", problem.status, problem=problem)
    query = request.scope["query_string"].decode("latin-1")
    wanted = {"next": quote(request.scope["path"]) + (query and f"?{query}")}
    if COOKIE in request.cookies:
        wanted["ended"] = "true"
    return RedirectResponse(f"{PAGES['sign_in']}?{urlencode(wanted)}", 303)
