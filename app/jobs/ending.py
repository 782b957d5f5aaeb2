"""The one way a job ends, so that it ends once."""

from typing import Any

from sqlalchemy import Connection, RowMapping, delete, select, update

from app.errors import ConflictError
from app.jobs import webhooks
from app.resources import ENDED, Job, JobStatus
from app.store import rows
from app.store.database import Now
from app.store.tables import jobs, parts, steps


def end_job(
    connection: Connection, number: int, status: JobStatus, error: str | None = None, **values: Any
) -> RowMapping | None:
    """None if it had ended already. Deleting its steps is what tells their workers to stop."""
    # Postgres text cannot hold NUL, and an error may quote a user's value.
    error = error and error.replace("\0", "\\0")
    statement = update(jobs).where(jobs.c.number == number, jobs.c.status.not_in(ENDED))
    if not connection.execute(
        statement.values(status=status, error=error, finished_at=Now(), **values)
    ).rowcount:
        return None
    job = connection.execute(select(jobs).where(jobs.c.number == number)).mappings().one()
    connection.execute(delete(steps).where(steps.c.job == number))
    connection.execute(delete(parts).where(parts.c.job == number))
    webhooks.enqueue(connection, job["workspace"], Job.model_validate(job))
    return job


def cancel(connection: Connection, workspace: str, job_id: str) -> RowMapping:
    job = rows.find(connection, jobs, workspace, job_id, lock=True)
    if job["status"] in ("succeeded", "failed"):
        raise ConflictError(f"Job {job_id} has already {job['status']}, so there is nothing to cancel.")
    return end_job(connection, job["number"], "cancelled") or job


def remove(connection: Connection, workspace: str, job_id: str) -> None:
    job = rows.find(connection, jobs, workspace, job_id, lock=True)
    if job["status"] not in ENDED:
        raise ConflictError(
            f"Job {job_id} is {job['status']}. Cancel it first: POST /v1/jobs/{job_id}/cancel."
        )
    rows.remove(connection, jobs, workspace, job_id)
