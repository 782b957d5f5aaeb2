"""The things the service keeps, as the API returns them and the client reads them."""

from datetime import datetime
from typing import Any, Literal

from mainsplan_client.account import Account, FileAccount
from mainsplan_client.changes import Changes
from mainsplan_client.output import Output

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ENDED: tuple[JobStatus, ...] = ("succeeded", "failed", "cancelled")


class Job(Output):
    id: str
    kind: str
    label: str | None = None
    """Your own name for the job."""
    status: JobStatus
    progress: float
    """From 0 to 1."""
    error: str | None
    """Why the job failed."""
    seed: int
    version: str
    """The release of Mainsplan that computed the result, or that accepted the job until there is one."""
    network_id: str | None
    network_version: int | None
    network_fingerprint: str | None
    """SHA-256 of the exact tables that the job uses."""
    schedule_id: str | None
    due_at: datetime | None
    """The scheduled time that the job answers."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def ended(self) -> bool:
        return self.status in ENDED


class JobWithInput(Job):
    input: dict[str, Any]


class Page(Output):
    next: str | None
    """Pass it as `cursor` for the next page. Null on the last."""


class JobPage(Page):
    items: list[Job]


class TableSummary(Output):
    name: str
    rows: int


class TableList(Output):
    items: list[TableSummary]


class NetworkPreview(Account):
    """What a dry run returns."""

    id: None = None


class StoredNetwork(Account):
    id: str
    name: str | None
    version: int
    """Rises by one with each change to the data."""
    fingerprint: str
    options: dict[str, Any]
    created_at: datetime
    updated_at: datetime


class AppendedNetwork(StoredNetwork):
    appended: FileAccount
    """The account of the appended file alone."""


class SetAsideRow(Output):
    file: str
    line: int | None
    reason: str
    detail: str | None
    row: str | None
    """As a line of CSV, cut short after 1,000 characters."""


class UploadPreview(NetworkPreview):
    """What a dry run returns."""

    set_aside_rows: list[SetAsideRow] = []


class UpdatedNetwork(StoredNetwork):
    """After a dry run the accounts are those that it would have; the version is still the stored one."""

    changes: Changes
    set_aside_rows: list[SetAsideRow] = []


class NetworkPage(Page):
    items: list[StoredNetwork]


class NetworkVersion(Account):
    version: int
    fingerprint: str
    options: dict[str, Any] | None
    """How this version's files were read. Null for an append that release 1.0.0 stored."""
    changes: dict[str, Any]
    """What sets it apart from the version before. Empty for the first."""
    created_at: datetime


class NetworkVersionPage(Page):
    items: list[NetworkVersion]


class NetworkDeletion(Output):
    """What a dry run of a deletion returns."""

    stranded_schedules: list[str]
    """The ids of the schedules whose jobs would fail from then on."""


class ScheduledJob(Output):
    kind: str
    input: dict[str, Any]
    label: str | None = None


class Schedule(Output):
    id: str
    cron: str
    timezone: str
    job: ScheduledJob
    paused: bool
    stranded: bool = False
    """Its network has been deleted, so its jobs fail until it is given another."""
    next_run_at: datetime | None
    created_at: datetime


class SchedulePage(Page):
    items: list[Schedule]


class Webhook(Output):
    id: str
    url: str
    disabled_at: datetime | None = None
    """When the receiver answered 410. Nothing is sent to it until it is enabled again."""
    created_at: datetime


class NewWebhook(Webhook):
    secret: str
    """Verifies signatures. Shown only here."""


class WebhookPage(Page):
    items: list[Webhook]


class DeliveryAttempt(Output):
    at: datetime
    status_code: int | None
    error: str | None


class Delivery(Output):
    id: str
    """Sent as `webhook-id`, the same on every attempt."""
    job_id: str
    status: Literal["pending", "delivered", "failed"]
    attempts: list[DeliveryAttempt]
    next_attempt_at: datetime | None
    created_at: datetime


class DeliveryPage(Page):
    items: list[Delivery]


class Health(Output):
    status: Literal["ok"] = "ok"
    version: str


class ProblemPlace(Output):
    pointer: str
    """A JSON pointer into the request body, or /query/NAME, /path/NAME or /header/NAME."""
    detail: str


class Problem(Output):
    """An RFC 9457 problem body."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[ProblemPlace]
    request_id: str | None = None
