"""Jobs on a timetable."""

import time

from fastapi import Response
from pydantic import Field
from sqlalchemy import Connection

from app.analyses.base import EXAMPLE_NETWORK_ID
from app.api.exchange import (
    Call,
    Calling,
    JsonBody,
    Once,
    Paged,
    canonical,
    create_once,
    json_response,
    make_router,
)
from app.api.jobs import SUBMISSION_SCHEMA, Submission, queue_once
from app.api.openapi import returns, takes
from app.errors import MainsplanError
from app.jobs import cron, schedules, submit
from app.parsing import parse
from app.resources import Job, Schedule, SchedulePage
from app.schema import Input
from app.store import rows, tables
from app.store.idempotency import Answer

router = make_router("Schedules")

_EXAMPLE = {
    "cron": "30 2 * * MON",
    "timezone": "Europe/London",
    "job": {"kind": "break-forecast", "input": {"network_id": EXAMPLE_NETWORK_ID, "years": 5}},
}


class NewSchedule(Input):
    cron: str = Field(max_length=200)
    """Minute, hour, day, month and weekday."""
    timezone: str = Field("UTC", max_length=100)
    """A name from the IANA database."""
    job: Submission


def _schema() -> dict[str, object]:
    schema = NewSchedule.model_json_schema()
    del schema["$defs"]
    schema["properties"]["job"] = SUBMISSION_SCHEMA
    return schema


@router.post(
    "/v1/schedules",
    status_code=201,
    responses=returns(Schedule, 201),
    openapi_extra=takes(_schema(), {"example": _EXAMPLE}),
)
def create_schedule(call: Calling, body: JsonBody, key: Once = None) -> Response:
    """Each due time gives one job, on the network's newest data. Times missed while down give one in all."""

    def check() -> tuple[NewSchedule, submit.Draft]:
        wanted = parse(NewSchedule, body)
        cron.check(wanted.cron, wanted.timezone, time.time())
        try:
            return wanted, wanted.job.check(call)
        except MainsplanError as refusal:
            raise refusal.under("/job") from None

    def store(connection: Connection, checked: tuple[NewSchedule, submit.Draft]) -> Answer:
        wanted, draft = checked
        row = schedules.create(connection, draft, wanted.cron, wanted.timezone)
        return Answer(201, f"/v1/schedules/{row['id']}", schedules.describe(row).model_dump_json())

    return create_once(call, key, lambda: [canonical(body)], check, store)


@router.get("/v1/schedules", responses=returns(SchedulePage))
def list_schedules(call: Calling, query: Paged) -> Response:
    with call.database.read() as connection:
        found, cursor = rows.page(connection, tables.schedules, call.workspace, query.paging)
    return json_response(SchedulePage(items=[schedules.describe(row) for row in found], next=cursor))


@router.get("/v1/schedules/{id}", responses=returns(Schedule))
def get_schedule(call: Calling, id: str) -> Response:
    with call.database.read() as connection:
        return json_response(schedules.describe(rows.find(connection, tables.schedules, call.workspace, id)))


@router.post("/v1/schedules/{id}/pause", responses=returns(Schedule))
def pause_schedule(call: Calling, id: str) -> Response:
    return _set_paused(call, id, paused=True)


@router.post("/v1/schedules/{id}/resume", responses=returns(Schedule))
def resume_schedule(call: Calling, id: str) -> Response:
    """Times that passed during the pause are skipped."""
    return _set_paused(call, id, paused=False)


def _set_paused(call: Call, schedule_id: str, *, paused: bool) -> Response:
    with call.database.write() as connection:
        row = schedules.set_paused(connection, call.workspace, schedule_id, paused=paused)
    return json_response(schedules.describe(row))


@router.post("/v1/schedules/{id}/run", status_code=202, responses=returns(Job, 202))
def run_schedule_now(call: Calling, id: str, key: Once = None) -> Response:
    """One more job, whether or not the schedule is paused. Its next due time stays as it is."""

    def check() -> submit.Draft:
        with call.database.read() as connection:
            row = rows.find(connection, tables.schedules, call.workspace, id)
        return submit.check(call.service, call.workspace, row["kind"], row["input"])

    return queue_once(call, key, list, check, schedule_id=id)


@router.delete("/v1/schedules/{id}", status_code=204)
def delete_schedule(call: Calling, id: str) -> None:
    """Its jobs stay."""
    with call.database.write() as connection:
        rows.remove(connection, tables.schedules, call.workspace, id)
