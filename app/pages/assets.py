"""Scripts and styles: the pages' own, the reports' style sheet, and Leaflet from its package."""

import hashlib
from pathlib import Path

from fastapi import Request, Response
from xstatic.pkg import leaflet  # type: ignore[import-untyped]

from app import reports
from app.errors import NotFoundError
from app.pages.shell import make_router
from app.parsing import shown

router = make_router()

# Named here because Windows takes media types from its registry, where .js is often plain text.
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".map": "application/json",
}


def _files_in(folder: Path, prefix: str = "") -> dict[str, Path]:
    found = (path for path in folder.rglob("*") if path.suffix in _TYPES)
    return {prefix + path.relative_to(folder).as_posix(): path for path in found}


_FILES = {
    **_files_in(Path(__file__).with_name("static")),
    **_files_in(Path(reports.__file__).with_name("templates")),
    **_files_in(Path(leaflet.BASE_DIR), "leaflet/"),
}


@router.get("/static/{name:path}")
def get_asset(request: Request, name: str) -> Response:
    if name not in _FILES:
        raise NotFoundError(f"There is no script or style named {shown(name)}.")
    content = _FILES[name].read_bytes()
    # Asked about on every use, so that no page runs the scripts of the release before.
    headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:20]}"', "Cache-Control": "no-cache"}
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(None, 304, headers)
    return Response(content, 200, headers, _TYPES[_FILES[name].suffix])
