"""Every page's address. Routes are declared with these patterns, and templates link by their names."""

from urllib.parse import quote, urlencode

from starlette.types import Scope

from app.api.urls import public_path

PAGES = {
    "home": "/",
    "sign_in": "/sign-in",
    "files": "/files",
    "network": "/networks/{id}",
    "network_files": "/networks/{id}/files",
    "new_plan": "/networks/{id}/plan",
    "plan": "/plans/{id}",
    "methods": "/methods",
    "method": "/methods/{kind}",
    "jobs": "/jobs",
    "job": "/jobs/{id}",
    "schedules": "/schedules",
    "static": "/static/{name}",
}


def url(scope: Scope, target: str, /, **values: object) -> str:
    """`target` is a page's name or a path. Values fill its braces, and the rest make the query."""
    path = PAGES.get(target, target)
    query = {}
    for name, value in values.items():
        if f"{{{name}}}" in path:
            path = path.replace(f"{{{name}}}", quote(str(value), safe="/" if target == "static" else ""))
        elif value is not None:
            query[name] = value
    return public_path(scope, path) + (f"?{urlencode(query)}" if query else "")
