"""The service under a proxy's sub-path.

The gate takes the prefix off each request and puts it on each `Location`, so routes and redirects use the
service's own paths. Only a link inside a page needs `public_path`.
"""

from collections.abc import Mapping

from starlette.types import Scope

from app.settings import ROOT_PATH

# FastAPI builds the links of these itself, from `root_path`.
_FRAMEWORK_PAGES = ("/docs", "/openapi.json")


def public_path(scope: Scope, path: str) -> str:
    """What a browser must ask for to reach `path`, which starts with a slash."""
    return f"{scope['prefix']}{path}"


def without_prefix(scope: Scope, headers: Mapping[bytes, bytes], configured: str) -> Scope:
    """The request as if the service stood at the root, whether or not the proxy stripped the prefix."""
    forwarded = headers.get(b"x-forwarded-prefix", b"").decode("latin-1").rstrip("/")
    prefix = configured or (forwarded if forwarded and ROOT_PATH.fullmatch(forwarded) else "")
    path = scope["path"]
    if prefix and f"{path}/".startswith(f"{prefix}/"):
        path = path.removeprefix(prefix) or "/"
    return {**scope, "prefix": prefix, "path": path, "root_path": prefix if path in _FRAMEWORK_PAGES else ""}
