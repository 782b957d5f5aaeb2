"""Claiming a step, and the writes that are allowed only while the claim holds.

Whoever locks both a job and its steps locks the job first, so that Postgres meets no deadlock.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, func, insert, select, update

from app import __version__
from app.jobs.ending import end_job
from app.store import blobs, results
from app.store.blobs import Blob
from app.store.database import Now
from app.store.tables import jobs, parts, steps


@dataclass(frozen=True)
class Claim:
    job: int
    position: int
    attempt: int


_NEXT_STEP = (
    select(steps.c.job, steps.c.position, steps.c.attempt + 1)
    .where(steps.c.status == "waiting")
    .order_by(steps.c.turn, steps.c.job, steps.c.position)
    .limit(1)
    .with_for_update(skip_locked=True)
)


def claim_next(connection: Connection, worker: str, lease_seconds: float) -> Claim | None:
    row = connection.execute(_NEXT_STEP).first()
    if row is None:
        return None
    claim = Claim(*row)
    connection.execute(
        update(steps)
        .where(steps.c.job == claim.job, steps.c.position == claim.position)
        .values(status="running", attempt=claim.attempt, worker=worker, lease_until=Now() + lease_seconds)
    )
    return claim


def mark_started(connection: Connection, claim: Claim) -> None:
    queued = (jobs.c.number == claim.job, jobs.c.status == "queued")
    connection.execute(update(jobs).where(*queued).values(status="running", started_at=Now()))


def _change_step(connection: Connection, claim: Claim, **values: Any) -> bool:
    """False, and nothing written, once the job has ended or the step has passed to another attempt."""
    connection.execute(select(jobs.c.number).where(jobs.c.number == claim.job).with_for_update())
    held = update(steps).where(
        steps.c.job == claim.job,
        steps.c.position == claim.position,
        steps.c.attempt == claim.attempt,
        steps.c.status == "running",
    )
    return connection.execute(held.values(**values)).rowcount == 1


def _advance_job(connection: Connection, claim: Claim) -> None:
    # Progress never falls, though a lost step starts again, and reaches 1 only with the result.
    reached = select(func.avg(steps.c.progress) * 0.99).where(steps.c.job == claim.job).scalar_subquery()
    behind = (jobs.c.number == claim.job, jobs.c.progress < reached)
    connection.execute(update(jobs).where(*behind).values(progress=reached))


def heartbeat(connection: Connection, claim: Claim, lease_seconds: float, progress: float) -> bool:
    held = _change_step(connection, claim, lease_until=Now() + lease_seconds, progress=progress)
    if held:
        _advance_job(connection, claim)
    return held


def release(connection: Connection, claim: Claim, *, lost: bool = False) -> bool:
    return _change_step(
        connection, claim, status="waiting", worker=None, progress=0.0, losses=steps.c.losses + int(lost)
    )


def save_part(connection: Connection, claim: Claim, arrays: Blob) -> bool:
    """The last part to be saved leaves the job's final step waiting."""
    if not _change_step(connection, claim, status="done", progress=1.0):
        return False
    blobs.put(connection, arrays)
    connection.execute(
        insert(parts),
        {"job": claim.job, "position": claim.position, "version": __version__, "arrays": arrays.digest},
    )
    _advance_job(connection, claim)
    own = steps.c.job == claim.job
    unfinished = select(steps.c.job).where(own, steps.c.status.in_(("waiting", "running"))).limit(1)
    if connection.scalar(unfinished) is None:
        connection.execute(update(steps).where(own, steps.c.status == "blocked").values(status="waiting"))
    return True


def final_step_waits(connection: Connection, job: int) -> bool:
    final = select(steps.c.status).where(steps.c.job == job).order_by(steps.c.position.desc()).limit(1)
    return bool(connection.scalar(final) == "waiting")


def succeed(connection: Connection, claim: Claim, result: results.PackedResult) -> bool:
    held = _change_step(connection, claim, status="done")
    if held:
        results.save(connection, claim.job, result)
        end_job(connection, claim.job, "succeeded", progress=1.0, version=__version__)
    return held


def fail(connection: Connection, claim: Claim, reason: str) -> bool:
    held = _change_step(connection, claim, status="done")
    if held:
        end_job(connection, claim.job, "failed", reason)
    return held
