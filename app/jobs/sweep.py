"""Recovery and tidying. Any number of processes may sweep at once."""

from sqlalchemy import ColumnElement, Table, delete, func, select

from app import logs
from app.jobs import claims
from app.jobs.processes import known_dead
from app.jobs.service import Service
from app.store import idempotency
from app.store.database import Database, Now
from app.store.tables import deliveries, idempotency_keys, jobs, steps

MOST_LOST_ATTEMPTS = 3
_DAY = 86_400


def recover_lost_steps(database: Database) -> None:
    running = select(
        steps.c.job, steps.c.position, steps.c.attempt, steps.c.worker, steps.c.lease_until < Now()
    )
    with database.read() as connection:
        found = connection.execute(running.where(steps.c.status == "running")).all()
    for job, position, attempt, worker, expired in found:
        if expired or known_dead(worker):
            _recover(database, claims.Claim(job, position, attempt))


def _recover(database: Database, claim: claims.Claim) -> None:
    with database.write() as connection:
        # A locked job is being written by a live worker, or will be free at a later sweep.
        unlocked = select(jobs.c.id).where(jobs.c.number == claim.job).with_for_update(skip_locked=True)
        job_id = connection.scalar(unlocked)
        own = (steps.c.job == claim.job, steps.c.position == claim.position)
        losses = connection.scalar(select(steps.c.losses).where(*own))
        if job_id is None or losses is None:
            return
        if losses + 1 < MOST_LOST_ATTEMPTS:
            recovered = claims.release(connection, claim, lost=True)
        else:
            reason = (
                f"The worker died or stalled on the same step {MOST_LOST_ATTEMPTS} times. "
                "The usual cause is too little memory: check the worker's log, then submit the job again."
            )
            recovered = claims.fail(connection, claim, reason)
    if recovered:
        logs.warning("attempt lost", job_id=job_id, step=claim.position, losses=losses + 1)


def remind_workers(service: Service) -> None:
    waiting = steps.c.status == "waiting"
    with service.database.read() as connection:
        first = connection.scalar(
            select(jobs.c.id).join(steps).where(waiting).order_by(steps.c.turn).limit(1)
        )
        if first is None:
            return
        count = connection.execute(select(func.count()).where(waiting)).scalar_one()
    service.dispatcher.remind(first, count)


def apply_retention(service: Service) -> None:
    database, days = service.database, service.settings.retention_days
    with database.write() as connection:
        stale = idempotency_keys.c.created_at < Now() - idempotency.KEPT_DAYS * _DAY
        connection.execute(delete(idempotency_keys).where(stale))
    if days is not None:
        cutoff = Now() - days * _DAY
        _delete_in_batches(database, jobs, jobs.c.finished_at < cutoff)
        _delete_in_batches(
            database, deliveries, (deliveries.c.status != "pending") & (deliveries.c.created_at < cutoff)
        )


def _delete_in_batches(database: Database, table: Table, condition: ColumnElement[bool]) -> None:
    batch = select(table.c.number).where(condition).limit(100)
    deleted = True
    while deleted:
        with database.write() as connection:
            deleted = connection.execute(delete(table).where(table.c.number.in_(batch))).rowcount > 0
