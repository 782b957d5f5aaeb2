"""Jobs on a timetable."""

import time
from typing import Annotated

from fastapi import Query, Response
from pydantic import Field
from sqlalchemy import Connection

from app.analyses.base import EXAMPLE_NETWORK_ID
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
from app.api.jobs import SUBMISSION_SCHEMA, Submission, queue_once
from app.api.labels import Id, Label
from app.api.openapi import returns, takes
from app.errors import refusing_under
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


class ScheduleChange(Input):
    """What is left out stays as it is."""

    cron: str | None = Field(None, max_length=200)
    timezone: str | None = Field(None, max_length=100)
    paused: bool | None = None
    job: Submission | None = None
    """Replaces the job whole."""


class ScheduleQuery(PageQuery):
    network_id: Id | None = None
    label: Label | None = None
    """Exactly this label on its job."""
    stranded: bool | None = None


def _check_job(call: Call, job: Submission) -> submit.Draft:
    with refusing_under("/job"):
        return job.check(call)


def _schema(model: type[Input]) -> dict[str, object]:
    schema = model.model_json_schema()
    del schema["$defs"]
    schema["properties"]["job"] = SUBMISSION_SCHEMA
    return schema


@router.post(
    "/v1/schedules",
    status_code=201,
    responses=returns(Schedule, 201),
    openapi_extra=takes(_schema(NewSchedule), {"example": _EXAMPLE}),
)
def create_schedule(call: Calling, body: JsonBody, key: Once = None) -> Response:
    """Each due time gives one job, on the network's newest data. Times missed while down give one in all."""

    def check() -> tuple[NewSchedule, submit.Draft]:
        wanted = parse(NewSchedule, body)
        cron.check(wanted.cron, wanted.timezone, time.time())
        return wanted, _check_job(call, wanted.job)

    def store(connection: Connection, checked: tuple[NewSchedule, submit.Draft]) -> Answer:
        wanted, draft = checked
        schedule = schedules.create(connection, draft, wanted.cron, wanted.timezone)
        return Answer(201, f"/v1/schedules/{schedule.id}", schedule.model_dump_json())

    return create_once(call, key, lambda: [canonical(body)], check, store)


@router.get("/v1/schedules", responses=returns(SchedulePage))
def list_schedules(call: Calling, query: Annotated[ScheduleQuery, Query()]) -> Response:
    conditions = rows.matching(tables.schedules, {"network_id": query.network_id, "label": query.label})
    if query.stranded is not None:
        conditions.append(schedules.STRANDED if query.stranded else ~schedules.STRANDED)
    with call.database.read() as connection:
        return json_response(schedules.list_page(connection, call.workspace, query.paging, *conditions))


@router.get("/v1/schedules/{id}", responses=returns(Schedule))
def get_schedule(call: Calling, id: str) -> Response:
    with call.database.read() as connection:
        return json_response(schedules.describe(connection, call.workspace, id))


@router.patch(
    "/v1/schedules/{id}",
    responses=returns(Schedule),
    openapi_extra=takes(_schema(ScheduleChange), {"example": {"cron": "0 3 1 * *"}}),
)
def edit_schedule(call: Calling, id: str, body: JsonBody) -> Response:
    """It keeps its id and its past jobs. A new timetable starts from now."""
    return _change(call, id, parse(ScheduleChange, body))


@router.put(
    "/v1/schedules/{id}",
    responses=returns(Schedule),
    openapi_extra=takes(_schema(NewSchedule), {"example": _EXAMPLE}),
)
def replace_schedule(call: Calling, id: str, body: JsonBody) -> Response:
    """Takes the body that creates one. It keeps its id and its past jobs, and stays paused if it was."""
    return _change(call, id, ScheduleChange(**dict(parse(NewSchedule, body))))


@router.post("/v1/schedules/{id}/pause", responses=returns(Schedule))
def pause_schedule(call: Calling, id: str) -> Response:
    return _change(call, id, ScheduleChange(paused=True))


@router.post("/v1/schedules/{id}/resume", responses=returns(Schedule))
def resume_schedule(call: Calling, id: str) -> Response:
    """Times that passed during the pause are skipped."""
    return _change(call, id, ScheduleChange(paused=False))


def _change(call: Call, schedule_id: str, wanted: ScheduleChange) -> Response:
    draft = _check_job(call, wanted.job) if wanted.job else None
    with call.database.write() as connection:
        schedule = schedules.change(
            connection,
            call.workspace,
            schedule_id,
            expression=wanted.cron,
            timezone=wanted.timezone,
            paused=wanted.paused,
            draft=draft,
        )
    return json_response(schedule)


@router.post("/v1/schedules/{id}/run", status_code=202, responses=returns(Job, 202))
def run_schedule_now(call: Calling, id: str, key: Once = None) -> Response:
    """One more job, whether or not the schedule is paused. Its next due time stays as it is."""

    def check() -> submit.Draft:
        with call.database.read() as connection:
            row = rows.find(connection, tables.schedules, call.workspace, id)
        return submit.check(call.service, call.workspace, row["kind"], row["input"], row["label"])

    return queue_once(call, key, list, check, schedule_id=id)


@router.delete("/v1/schedules/{id}", status_code=204)
def delete_schedule(call: Calling, id: str) -> None:
    """Its jobs stay."""
    with call.database.write() as connection:
        rows.remove(connection, tables.schedules, call.workspace, id)
