"""A route for each analysis that answers at once."""

from collections.abc import Awaitable, Callable
from typing import Any

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Request, Response

from app.analyses.base import Analysis, Context
from app.analyses.direct import run_directly
from app.analyses.registry import ANALYSES
from app.api.exchange import checked_json, make_router
from app.api.openapi import returns, schema_of, takes
from app.errors import InputError
from app.parsing import parse
from app.schema import Input
from app.settings import Settings, usable_cores

INLINE = {analysis.route: analysis for analysis in ANALYSES.values() if analysis.route}

_SMALL_BODY_BYTES = 8192
_QUICK_SECONDS = 0.25


def make_inline_router(settings: Settings) -> APIRouter:
    router = make_router("Inline analyses")
    # Slow answers queue apart from quick ones, and neither takes the threads that serve jobs.
    quick, slow = CapacityLimiter(8), CapacityLimiter(usable_cores())
    for route, analysis in INLINE.items():
        router.add_api_route(
            route,
            _handler(analysis, settings, quick, slow),
            methods=["POST"],
            operation_id=analysis.kind.replace("-", "_"),
            summary=analysis.title,
            description=f"{analysis.description}\n\nAs a job, its kind is `{analysis.kind}`.",
            responses=returns(analysis.result_model),
            openapi_extra=takes(schema_of(analysis.input_model, "validation"), {"example": analysis.example}),
        )
    return router


def check_inline(seconds: float, limit: float, remedy: str) -> None:
    if not seconds <= limit:
        raise InputError(
            f"This request needs about {seconds:,.3g} seconds, past the inline limit of {limit:g} "
            f"(MAINSPLAN_MAX_INLINE_SECONDS). {remedy}"
        )


def _handler(
    analysis: Analysis[Any, Any], settings: Settings, quick: CapacityLimiter, slow: CapacityLimiter
) -> Callable[[Request], Awaitable[Response]]:
    context = Context()
    as_a_job = f'Send it as a job: POST /v1/jobs with {{"kind": "{analysis.kind}", "input": ...}}.'

    def read(body: bytes) -> Input:
        request: Input = parse(analysis.input_model, checked_json(body, settings))
        return request

    def compute(request: Input) -> Response:
        result = run_directly(analysis, request).result
        return Response(result.__pydantic_serializer__.to_json(result), media_type="application/json")

    async def answer(http: Request) -> Response:
        body = await http.body()
        if len(body) <= _SMALL_BODY_BYTES:
            request = read(body)
            seconds = analysis.estimate_seconds(request, context)
        else:
            request = await to_thread.run_sync(read, body, limiter=slow)
            seconds = await to_thread.run_sync(analysis.estimate_seconds, request, context, limiter=slow)
        if seconds == 0:
            return compute(request)
        check_inline(seconds, settings.max_inline_seconds, as_a_job)
        return await to_thread.run_sync(compute, request, limiter=quick if seconds < _QUICK_SECONDS else slow)

    return answer
