"""The report of an analysis that answers at once, with no job and nothing stored."""

from datetime import UTC, datetime

from anyio import CapacityLimiter, to_thread
from fastapi import Response
from pydantic_core import to_json

from app import __version__
from app.analyses.base import Context
from app.analyses.direct import choose_seed, run_directly
from app.api.exchange import Calling, JsonBody, make_router
from app.api.inline import INLINE, check_inline
from app.api.jobs import SUBMISSION_SCHEMA, Submission
from app.api.openapi import returns_content, takes
from app.errors import InputError, refusing_under
from app.jobs.provenance import provenance
from app.parsing import parse, shown
from app.reports.document import Document
from app.reports.html import render_html
from app.settings import usable_cores

ROUTE = "/v1/report.html"

router = make_router("Inline analyses")

_KINDS = {analysis.kind: analysis for analysis in INLINE.values()}
_SCHEMA = {"oneOf": [one for one in SUBMISSION_SCHEMA["oneOf"] if one["title"] in _KINDS]}
_EXAMPLES = {kind: {"kind": kind, "input": analysis.example} for kind, analysis in _KINDS.items()}
# Apart from the threads that serve jobs.
_turns = CapacityLimiter(usable_cores())


@router.post(
    ROUTE,
    responses=returns_content("text/html", "A self-contained page"),
    openapi_extra=takes(_SCHEMA, _EXAMPLES),
)
async def report_inline(call: Calling, body: JsonBody) -> Response:
    """Takes the body of a job, of a kind that also answers inline. A read-only key may call it."""
    limit = call.service.settings.max_inline_seconds
    page = await to_thread.run_sync(lambda: render_html(_document(body, limit)), limiter=_turns)
    return Response(page, media_type="text/html")


def _document(body: bytes, most_seconds: float) -> Document:
    wanted = parse(Submission, body)
    if wanted.kind not in _KINDS:
        raise InputError(
            f"kind is {shown(wanted.kind)}. Send it as a job, or use one of: {', '.join(_KINDS)}.", "/kind"
        )
    analysis = _KINDS[wanted.kind]
    with refusing_under("/input"):
        request = parse(analysis.input_model, to_json(wanted.input, inf_nan_mode="constants"))
        seed = choose_seed(request)
        check_inline(analysis.estimate_seconds(request, Context(seed)), most_seconds, "Run it as a job.")
        outcome = run_directly(analysis, request, seed=seed)
    return Document(
        title=analysis.title,
        request=wanted.input,
        result=outcome.result.model_dump(mode="json"),
        presentation=outcome.presentation(),
        tables=outcome.tables(),
        finished_at=datetime.now(UTC),
        provenance=provenance(seed, __version__, None, None),
    )
