"""Keep a claim alive while its step is computed, and stop the computation when the claim is gone."""

import os
import threading
import time
from types import TracebackType
from typing import Self

from app import logs
from app.errors import UnavailableError
from app.jobs import claims
from app.settings import Settings
from app.store.database import Database

_BEAT_SECONDS = 0.5
_GRACE_SECONDS = 2.0


class ClaimGone(BaseException):
    """The job was cancelled or handed on. Not an Exception, so that no analysis swallows it."""


class Lease:
    def __init__(self, settings: Settings, database: Database, claim: claims.Claim) -> None:
        self._settings = settings
        self._database = database
        self._claim = claim
        self._progress = 0.0
        self._gone = False
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="heartbeat", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._finished.set()

    def report(self, fraction: float) -> None:
        if self._gone:
            raise ClaimGone
        if fraction > self._progress:
            self._progress = min(float(fraction), 1.0)

    def _keep(self) -> None:
        started = time.monotonic()
        while not self._finished.wait(_BEAT_SECONDS):
            try:
                if not self._beat(time.monotonic() - started):
                    break
            except UnavailableError:
                continue  # Keep computing: the claim stands until a sweep says otherwise.
        self._gone = True
        if not self._finished.wait(_GRACE_SECONDS):
            # Compiled code and solvers cannot be interrupted. The runner or Celery starts a new process.
            logs.warning("stopping a computation that is no longer wanted")
            os._exit(1)

    def _beat(self, elapsed: float) -> bool:
        limit = self._settings.max_job_seconds
        with self._database.write() as connection:
            if elapsed <= limit:
                return claims.heartbeat(connection, self._claim, self._settings.lease_seconds, self._progress)
            reason = (
                f"The job ran past the limit of {limit:,g} seconds (MAINSPLAN_MAX_JOB_SECONDS). "
                "Ask for less work, or raise the limit."
            )
            claims.fail(connection, self._claim, reason)
            return False
