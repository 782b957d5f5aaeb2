"""Jobs on a timetable: one job for each due time, however many processes look."""

import json
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, exists, select, update

from app import logs
from app.analyses.base import EXAMPLE_NETWORK_ID
from app.errors import BusyError, MainsplanError, NotFoundError, UnavailableError
from app.jobs import cron, submit
from app.jobs.ending import end_job
from app.jobs.service import Service
from app.resources import Schedule, SchedulePage
from app.store import networks, rows, tables
from app.store.database import Now, current_time
from app.store.tables import schedules

# The example town comes back when it is next named.
STRANDED = (
    schedules.c.network_id.is_not(None)
    & (schedules.c.network_id != EXAMPLE_NETWORK_ID)
    & ~exists().where(
        tables.networks.c.workspace == schedules.c.workspace, tables.networks.c.id == schedules.c.network_id
    )
)
_DESCRIBED = select(schedules, STRANDED.label("stranded"))


def describe(connection: Connection, workspace: str, schedule_id: str) -> Schedule:
    own = schedules.c.number == rows.find(connection, schedules, workspace, schedule_id)["number"]
    if found := list_page(connection, workspace, rows.Paging(1), own).items:
        return found[0]
    raise NotFoundError(f"Schedule {schedule_id} has just been deleted.")


def list_page(
    connection: Connection, workspace: str, paging: rows.Paging, *conditions: ColumnElement[bool]
) -> SchedulePage:
    found, cursor = rows.page(connection, schedules, workspace, paging, *conditions, query=_DESCRIBED)
    items = [
        Schedule.model_validate({**row, "job": {**row, "input": json.loads(row["input"])}}) for row in found
    ]
    return SchedulePage(items=items, next=cursor)


def stranded_without(connection: Connection, workspace: str, network_id: str) -> list[str]:
    if network_id == EXAMPLE_NETWORK_ID:
        return []
    using = (schedules.c.workspace == workspace, schedules.c.network_id == network_id)
    return list(connection.scalars(select(schedules.c.id).where(*using).order_by(schedules.c.number)))


def create(connection: Connection, draft: submit.Draft, expression: str, timezone: str) -> Schedule:
    timetable = _timetable(connection, expression, timezone, paused=False)
    row = rows.add(connection, schedules, draft.workspace, "sch", **timetable, **_job(connection, draft))
    return describe(connection, draft.workspace, row["id"])


def change(
    connection: Connection,
    workspace: str,
    schedule_id: str,
    *,
    expression: str | None = None,
    timezone: str | None = None,
    paused: bool | None = None,
    draft: submit.Draft | None = None,
) -> Schedule:
    """What is not given stays. A new timetable starts from now, so a pause skips its times."""
    row = rows.find(connection, schedules, workspace, schedule_id, lock=True)
    expression = row["cron"] if expression is None else expression
    timezone = row["timezone"] if timezone is None else timezone
    paused = row["paused"] if paused is None else paused
    values = _job(connection, draft) if draft else {}
    if (expression, timezone, paused) != (row["cron"], row["timezone"], row["paused"]):
        cron.check(expression, timezone, current_time(connection))
        values |= _timetable(connection, expression, timezone, paused=paused)
    rows.change(connection, schedules, workspace, schedule_id, **values)
    return describe(connection, workspace, schedule_id)


def _timetable(connection: Connection, expression: str, timezone: str, *, paused: bool) -> dict[str, Any]:
    coming = None if paused else next(cron.times_after(expression, timezone, current_time(connection)), None)
    return {"cron": expression, "timezone": timezone, "paused": paused, "next_run_at": coming}


def _job(connection: Connection, draft: submit.Draft) -> dict[str, Any]:
    if draft.network:
        networks.hold(connection, draft.network["number"])
    network_id = draft.network["id"] if draft.network else None
    return {"kind": draft.kind, "input": draft.input, "label": draft.label, "network_id": network_id}


def fire_due(service: Service) -> None:
    with service.database.read() as connection:
        due = connection.execute(select(schedules).where(schedules.c.next_run_at <= Now())).mappings().all()
        now = current_time(connection)
    for row in due:
        _fire(service, row, now)


def _fire(service: Service, row: RowMapping, now: float) -> None:
    due_at, following = _latest_and_next(row, now)
    draft, refusal = _check(service, row)
    with service.database.write() as connection:
        # Neither fired nor edited since it was read.
        same = ("number", "next_run_at", "cron", "timezone", "kind", "input", "label")
        unfired = (schedules.c[name] == row[name] for name in same)
        if not connection.execute(update(schedules).where(*unfired).values(next_run_at=following)).rowcount:
            return
        try:
            submit.check_room(connection, row["workspace"], service.settings.max_queued_jobs)
        except BusyError as full:
            refusal = refusal or full.detail
        job = submit.enqueue(connection, draft, schedule_id=row["id"], due_at=due_at)
        if refusal:
            # Nobody is there to be refused, so the due time leaves a failed job and its webhook.
            end_job(connection, job["number"], "failed", refusal)
    submit.announce(service, job)


def _latest_and_next(row: RowMapping, now: float) -> tuple[float, float | None]:
    """Times missed while the service was down give one job, for the latest of them."""
    latest: float = row["next_run_at"]
    for time in cron.times_after(row["cron"], row["timezone"], latest):
        if time > now:
            return latest, time
        latest = time
    return latest, None


def _check(service: Service, row: RowMapping) -> tuple[submit.Draft, str | None]:
    try:
        return submit.check(service, row["workspace"], row["kind"], row["input"], row["label"]), None
    except UnavailableError:
        raise
    except MainsplanError as refusal:
        reason = refusal.detail
    except Exception:
        logs.exception("schedule crashed", schedule_id=row["id"])
        reason = "Mainsplan failed while checking this input. The log has the traceback."
    return submit.Draft(row["workspace"], row["kind"], row["input"], label=row["label"]), reason
