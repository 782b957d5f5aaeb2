"""What every page shares: its router, its frame and its content security policy."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse
from markupsafe import Markup

from app import __version__
from app.pages.urls import url
from app.reports import formats
from app.reports.templating import make_environment
from app.settings import TILE_ORIGIN, Settings


def _with_code(text: str) -> Markup:
    """A description, with what it has between backticks as code."""
    pieces = enumerate(text.split("`"))
    return Markup().join(Markup("<code>%s</code>") % piece if at % 2 else piece for at, piece in pieces)


_environment = make_environment("app.pages", with_code=_with_code, moment=formats.moment)
# A form shows its fields in the model's order.
_environment.policies["json.dumps_kwargs"] = {"sort_keys": False}


def make_router() -> APIRouter:
    return APIRouter(include_in_schema=False, default_response_class=HTMLResponse)


def render(request: Request, template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
    settings = request.app.state.service.settings
    caller = request.scope.get("caller")
    page = _environment.get_template(template).render(
        url=partial(url, request.scope),
        caller_=caller,
        read_only=caller is not None and caller.read_only,
        settings=settings,
        release=__version__,
        **values,
    )
    headers = {
        "Content-Security-Policy": content_policy(settings),
        "Cache-Control": "no-store",
        # Tile servers ask who is calling; no path, and so no id, leaves the service.
        "Referrer-Policy": "strict-origin-when-cross-origin",
    }
    return HTMLResponse(formats.printable(page), status, headers)


def content_policy(settings: Settings) -> str:
    """Nothing inline and nothing from elsewhere, but for the tiles of the operator's base map."""
    origin = TILE_ORIGIN.match(settings.base_map_url or "")
    tiles = f" {origin[0].replace('{s}', '*')}" if origin else ""
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:{tiles}; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )
