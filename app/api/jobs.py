"""Submit, follow, label, cancel and delete jobs."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from fastapi import Query, Request, Response
from pydantic import Field
from pydantic_core import to_json
from sqlalchemy import Connection, RowMapping
from starlette.concurrency import run_in_threadpool

from app.analyses.registry import ANALYSES
from app.api.exchange import (
    Call,
    Calling,
    JsonBody,
    Once,
    PageQuery,
    canonical,
    create_once,
    json_response,
    make_router,
)
from app.api.labels import Id, Label
from app.api.openapi import returns, schema_of, takes
from app.jobs import ending, submit
from app.jobs.documents import read_input
from app.parsing import parse
from app.resources import ENDED, Job, JobPage, JobStatus, JobWithInput
from app.schema import Input
from app.store import rows
from app.store.idempotency import Answer
from app.store.tables import jobs

router = make_router("Jobs")

LONGEST_WAIT_SECONDS = 60


class Submission(Input):
    kind: str
    input: dict[str, Any]
    label: Label | None = Field(None, description="Your own name for the job, to find it by.")

    def check(self, call: Call) -> submit.Draft:
        # NaN is written as it came, for the analysis's own model to refuse by name.
        content = to_json(self.input, inf_nan_mode="constants").decode()
        return submit.check(call.service, call.workspace, self.kind, content, self.label)


SUBMISSION_SCHEMA = {
    "oneOf": [
        {
            "title": kind,
            "description": analysis.description,
            "type": "object",
            "properties": {
                "kind": {"type": "string", "const": kind},
                "input": schema_of(analysis.input_model, "validation"),
                "label": Submission.model_json_schema()["properties"]["label"],
            },
            "required": ["kind", "input"],
            "additionalProperties": False,
        }
        for kind, analysis in ANALYSES.items()
    ]
}


class JobQuery(PageQuery):
    status: JobStatus | None = None
    kind: Id | None = None
    network_id: Id | None = None
    schedule_id: Id | None = None
    label: Label | None = None
    """Exactly this label."""


class JobChange(Input):
    label: Label | None = None
    """Null removes it."""


def queue_once(
    call: Call,
    key: str | None,
    request: Callable[[], Iterable[bytes]],
    check: Callable[[], submit.Draft],
    **origin: Any,
) -> Response:
    queued: list[RowMapping] = []

    def store(connection: Connection, draft: submit.Draft) -> Answer:
        submit.check_room(connection, call.workspace, call.service.settings.max_queued_jobs)
        queued.append(job := submit.enqueue(connection, draft, **origin))
        return Answer(202, f"/v1/jobs/{job['id']}", Job.model_validate(job).model_dump_json())

    response = create_once(call, key, request, check, store)
    for job in queued:
        submit.announce(call.service, job)
    return response


@router.post(
    "/v1/jobs",
    status_code=202,
    responses=returns(Job, 202),
    openapi_extra=takes(
        SUBMISSION_SCHEMA, {kind: {"kind": kind, "input": one.example} for kind, one in ANALYSES.items()}
    ),
)
def submit_job(call: Calling, body: JsonBody, key: Once = None) -> Response:
    """Check the input fully, then queue the job. `Location` is where to follow it."""
    return queue_once(call, key, lambda: [canonical(body)], lambda: parse(Submission, body).check(call))


@router.get("/v1/jobs", responses=returns(JobPage))
def list_jobs(call: Calling, query: Annotated[JobQuery, Query()]) -> Response:
    """Newest first."""
    conditions = rows.matching(jobs, query.model_dump(exclude={"limit", "cursor"}))
    with call.database.read() as connection:
        found, cursor = rows.page(connection, jobs, call.workspace, query.paging, *conditions)
    return json_response(JobPage(items=[Job.model_validate(row) for row in found], next=cursor))


@router.get("/v1/jobs/{id}", responses=returns(JobWithInput))
async def get_job(
    request: Request,
    call: Calling,
    id: str,
    wait: Annotated[
        float, Query(ge=0, le=LONGEST_WAIT_SECONDS, description="Seconds to wait for the job to end.")
    ] = 0,
) -> Response:
    """The job's status and progress, with the input that it was given."""

    def look(settle: bool) -> Response | None:
        with call.database.read() as connection:
            job = rows.find(connection, jobs, call.workspace, id)
            if settle or job["status"] in ENDED:
                return json_response(
                    JobWithInput.model_validate({**job, "input": read_input(connection, job)})
                )
        return None

    started = time.monotonic()
    with call.service.news.listening(id) as ended:
        while True:
            waited = time.monotonic() - started
            ended.clear()
            if response := await run_in_threadpool(look, waited >= wait or request.app.state.stopping):
                return response
            # Each look takes processor time from the job, so they thin out as the wait grows.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(max(waited / 4, 0.04), 0.25)):
                    await ended.wait()


@router.patch(
    "/v1/jobs/{id}",
    responses=returns(Job),
    openapi_extra=takes(schema_of(JobChange, "validation"), {"example": {"label": "Capital plan 2027"}}),
)
def label_job(call: Calling, id: str, body: JsonBody) -> Response:
    values = parse(JobChange, body).model_dump(exclude_unset=True)
    with call.database.write() as connection:
        return json_response(Job.model_validate(rows.change(connection, jobs, call.workspace, id, **values)))


@router.post("/v1/jobs/{id}/cancel", responses=returns(Job))
def cancel_job(call: Calling, id: str) -> Response:
    """Stop the computation. A job that has succeeded or failed gives 409."""
    with call.database.write() as connection:
        return json_response(Job.model_validate(ending.cancel(connection, call.workspace, id)))


@router.delete("/v1/jobs/{id}", status_code=204)
def delete_job(call: Calling, id: str) -> None:
    """Delete a job that has ended, with its result."""
    with call.database.write() as connection:
        ending.remove(connection, call.workspace, id)
