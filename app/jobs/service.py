"""What every part of the job system needs to hand."""

from dataclasses import dataclass, field
from typing import Protocol

from app.intake.upload import IntakeLimits
from app.jobs.news import EndingNews
from app.settings import Settings
from app.store.database import Database


class Dispatcher(Protocol):
    """Wakes workers. The database is the truth, so a nudge may be lost, late or repeated."""

    def nudge(self, job_id: str, steps: int) -> None:
        """A job with so many claimable steps was committed. Never blocks and never raises."""

    def remind(self, job_id: str, steps: int) -> None:
        """So many steps are waiting in all, the first of them in this job. Make up for lost nudges."""


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    dispatcher: Dispatcher
    news: EndingNews = field(default_factory=EndingNews)


def intake_limits(settings: Settings) -> IntakeLimits:
    return IntakeLimits(
        unpacked_bytes=settings.max_unpacked_bytes,
        rows=settings.max_rows,
        json_depth=settings.max_json_depth,
        memory_bytes=settings.max_read_memory_bytes,
    )
