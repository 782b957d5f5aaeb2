"""A first look at one file."""

from typing import Annotated

from fastapi import Depends, Query, Response

from app.api import multipart
from app.api.exchange import Calling, json_response, make_router
from app.api.openapi import returns
from app.errors import InputError
from app.intake.isolation import isolated
from app.intake.outline import Outline, outline
from app.intake.source import Role
from app.jobs.service import intake_limits

router = make_router("Networks")

_EXAMPLE = {"file": "pipe_id,date\nA1,2021-02-03\n"}


@router.post(
    "/v1/files/outline",
    responses=returns(Outline),
    openapi_extra=multipart.describe(_EXAMPLE, ["file"], "options"),
)
def outline_file(
    call: Calling,
    parts: Annotated[multipart.Parts, Depends(multipart.reader(["file"], "options"))],
    part: Annotated[Role | None, Query(description="Read it as this part, with that part's options.")] = None,
) -> Response:
    """What a file seems to be, and the sheets, layers and headers that options can name. Stores nothing."""
    if "file" not in parts.files:
        raise InputError("The part `file` is missing. Send one file in it, or a shapefile's pieces.", "/file")
    options, _ = parts.read_options(call.service.settings)
    limits = intake_limits(call.service.settings)
    return json_response(isolated(outline, parts.files["file"], part, options, limits, limits=limits))
