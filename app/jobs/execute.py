"""Claim a step and compute it. Celery and the embedded runner both call `Executor.run_next`."""

import contextlib
import os
import time
from collections.abc import Callable

from sqlalchemy import Connection, RowMapping, select

from app import logs
from app.analyses.registry import ANALYSES
from app.errors import MainsplanError, UnavailableError
from app.jobs import claims
from app.jobs.lease import ClaimGone, Lease
from app.jobs.memory import give_back_memory
from app.jobs.processes import this_worker
from app.jobs.step import Step
from app.runtime import settle_process
from app.settings import Settings
from app.store.database import Database
from app.store.tables import job_inputs, jobs

Write = Callable[[Connection], bool]
_LARGE_STEP_SECONDS = 4.0


def prepare_process(settings: Settings) -> None:
    """Make this process a worker: kernels loaded, and second to the API for the processor."""
    for analysis in ANALYSES.values():
        analysis.warm_up()
    settle_process()
    if hasattr(os, "nice"):
        os.nice(settings.worker_niceness)


class Executor:
    def __init__(
        self, settings: Settings, database: Database, on_ended: Callable[[str], object] | None = None
    ) -> None:
        self._on_ended = on_ended
        self._settings = settings
        self._database = database
        self._claim: claims.Claim | None = None
        self._stopping = False

    def run_next(self) -> bool:
        """Run the step whose turn it is. False if there was none."""
        claim = self._claim_next()
        if claim is not None:
            started = time.monotonic()
            self._run(claim)
            if time.monotonic() - started > _LARGE_STEP_SECONDS:
                give_back_memory()
        return claim is not None

    def result_is_next(self) -> bool:
        """Whether the job just worked on has only its final step left."""
        with contextlib.suppress(UnavailableError), self._database.read() as connection:
            return self._claim is not None and claims.final_step_waits(connection, self._claim.job)
        return False

    def stop(self) -> None:
        """Hand the present step back at no cost to its job. The caller then ends the process."""
        self._stopping = True
        with contextlib.suppress(UnavailableError), self._database.write() as connection:
            if claim := self._claim:
                claims.release(connection, claim)

    def _claim_next(self) -> claims.Claim | None:
        try:
            with self._database.write() as connection:
                if self._stopping:
                    return None
                self._claim = claims.claim_next(connection, this_worker(), self._settings.lease_seconds)
        except UnavailableError:
            return None
        return self._claim

    def _run(self, claim: claims.Claim) -> None:
        try:
            job = self._start(claim)
        except UnavailableError:
            self._commit(lambda connection: claims.release(connection, claim))
            return
        if job is None:
            return
        logs.job_id.set(job["id"])
        logs.request_id.set(job["request_id"])
        started = time.monotonic()
        with Lease(self._settings, self._database, claim) as lease:
            event, write = self._attempt(claim, job, lease)
            written = self._commit(write)
        if written:
            if self._on_ended and event in ("job succeeded", "job failed"):
                self._on_ended(job["id"])
            logs.info(event, step=claim.position, attempt=claim.attempt, seconds=time.monotonic() - started)
        logs.job_id.set(None)
        logs.request_id.set(None)

    def _start(self, claim: claims.Claim) -> RowMapping | None:
        query = select(jobs, job_inputs.c.input).join(job_inputs).where(jobs.c.number == claim.job)
        with self._database.read() as connection:
            job = connection.execute(query).mappings().first()
        if job is not None and job["status"] == "queued":
            with self._database.write() as connection:
                claims.mark_started(connection, claim)
        return job

    def _attempt(self, claim: claims.Claim, job: RowMapping, lease: Lease) -> tuple[str, Write]:
        """What happened, and the write that records it."""
        try:
            return self._compute(claim, job, lease)
        except (ClaimGone, UnavailableError):
            return "step handed back", lambda connection: claims.release(connection, claim)
        except MainsplanError as refusal:
            reason = refusal.detail
        except MemoryError:
            reason = "The worker ran out of memory. Ask for less work, or give it more."
        except Exception as defect:
            logs.exception("job crashed")
            reason = f"Mainsplan failed on this input ({type(defect).__name__}). The log has the traceback."
        return "job failed", lambda connection: claims.fail(connection, claim, reason)

    def _compute(self, claim: claims.Claim, job: RowMapping, lease: Lease) -> tuple[str, Write]:
        step = Step(self._settings, self._database, job, lease.report)
        if claim.position < job["parts"]:
            arrays = step.part(claim.position)
            return "part finished", lambda connection: claims.save_part(connection, claim, arrays)
        result = step.result()
        return "job succeeded", lambda connection: claims.succeed(connection, claim, result)

    def _commit(self, write: Write) -> bool:
        """Outlast a database restart: finished work is worth keeping, and the write is safe to repeat."""
        deadline = time.monotonic() + max(2 * self._settings.lease_seconds, 60)
        while time.monotonic() < deadline:
            try:
                with self._database.write() as connection:
                    return write(connection)
            except UnavailableError:
                time.sleep(0.25)
        return False
