"""Jobs on a timetable: one job for each due time, however many processes look."""

import json

from sqlalchemy import Connection, RowMapping, select, update

from app import logs
from app.errors import BusyError, MainsplanError, UnavailableError
from app.jobs import cron, submit
from app.jobs.ending import end_job
from app.jobs.service import Service
from app.resources import Schedule
from app.store import rows
from app.store.database import Now, current_time
from app.store.tables import schedules


def describe(row: RowMapping) -> Schedule:
    return Schedule.model_validate({**row, "job": {"kind": row["kind"], "input": json.loads(row["input"])}})


def create(connection: Connection, draft: submit.Draft, expression: str, timezone: str) -> RowMapping:
    return rows.add(
        connection,
        schedules,
        draft.workspace,
        "sch",
        cron=expression,
        timezone=timezone,
        paused=False,
        next_run_at=next(cron.times_after(expression, timezone, current_time(connection)), None),
        kind=draft.kind,
        input=draft.input,
    )


def set_paused(connection: Connection, workspace: str, schedule_id: str, *, paused: bool) -> RowMapping:
    """Times that pass during a pause are skipped."""
    row = rows.find(connection, schedules, workspace, schedule_id, lock=True)
    if row["paused"] == paused:
        return row
    coming = cron.times_after(row["cron"], row["timezone"], current_time(connection))
    change = update(schedules).where(schedules.c.number == row["number"]).returning(schedules)
    changed = connection.execute(
        change.values(paused=paused, next_run_at=None if paused else next(coming, None))
    )
    return changed.mappings().one()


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
        unfired = (schedules.c.number == row["number"], schedules.c.next_run_at == row["next_run_at"])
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
        return submit.check(service, row["workspace"], row["kind"], row["input"]), None
    except UnavailableError:
        raise
    except MainsplanError as refusal:
        reason = refusal.detail
    except Exception:
        logs.exception("schedule crashed", schedule_id=row["id"])
        reason = "Mainsplan failed while checking this input. The log has the traceback."
    return submit.Draft(row["workspace"], row["kind"], row["input"]), reason
