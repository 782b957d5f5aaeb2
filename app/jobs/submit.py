"""Check a job fully, then queue it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, RowMapping, func, insert, select

from app import __version__, logs
from app.analyses.base import EXAMPLE_NETWORK_ID, Context, NetworkInput
from app.analyses.cache import Work
from app.analyses.direct import check_work, choose_seed
from app.analyses.registry import ANALYSES
from app.errors import BusyError, InputError, MainsplanError, NotFoundError
from app.intake.synthetic import example_network
from app.jobs.service import Service
from app.parsing import parse, shown
from app.store import blobs, networks, rows
from app.store.blobs import Blob
from app.store.database import Database, take_turns
from app.store.groundwork import StoredCache
from app.store.tables import job_inputs, jobs, steps

# Shorter work would lose more to being a step of its own than it could gain.
_LONG_SECONDS = 0.15


@dataclass(frozen=True)
class Draft:
    """A job that has been checked and not yet stored."""

    workspace: str
    kind: str
    input: str
    seed: int = 0
    parts: int = 0
    seconds: float = 0.0
    network: RowMapping | None = None
    label: str | None = None
    groundwork: tuple[str, ...] = ()
    """The labels of the last of the parts."""


def check(service: Service, workspace: str, kind: str, content: str, label: str | None = None) -> Draft:
    if kind not in ANALYSES:
        raise InputError(f"kind is {shown(kind)}. Use one of: {', '.join(sorted(ANALYSES))}.", "/kind")
    analysis = ANALYSES[kind]
    stored, network = None, None
    try:
        request = parse(analysis.input_model, content)
        if isinstance(request, NetworkInput):
            stored = _named_network(service.database, workspace, request)
            network = networks.load_on_demand(service.database, stored["number"], stored["version"])
        seed = choose_seed(request)
        context = Context(seed, network)
        seconds = analysis.estimate_seconds(request, context)
        check_work(seconds, service.settings.max_job_seconds)
        parts = analysis.split.count(request) if analysis.split else 0
        groundwork = _worth_sharing(service, stored, analysis.groundwork(request, context)) if stored else ()
    except MainsplanError as refusal:
        raise refusal.under("/input") from refusal.__cause__
    return Draft(workspace, kind, content, seed, parts + len(groundwork), seconds, stored, label, groundwork)


def _worth_sharing(service: Service, network: RowMapping, works: Sequence[Work[Any]]) -> tuple[str, ...]:
    """The labels of the long work that is not kept yet, longest first. The final step does the rest."""
    ranked = sorted(works, key=lambda work: -work.seconds)
    long = [work.key for work in ranked if work.seconds >= _LONG_SECONDS and not work.alone]
    cache = StoredCache(service.database, network["number"], network["version"], service.settings.cache_bytes)
    lacking = cache.lacking(long) if long else []
    return tuple(map(cache.label, lacking)) if len(lacking) > 1 else ()


def _named_network(database: Database, workspace: str, request: NetworkInput) -> RowMapping:
    try:
        latest = find_network(database, workspace, request.network_id)
    except NotFoundError as missing:
        raise InputError(missing.detail, "/network_id") from None
    try:
        with database.read() as connection:
            return networks.at_version(connection, latest, request.network_version)
    except NotFoundError as missing:
        raise InputError(missing.detail, "/network_version") from None


def find_network(database: Database, workspace: str, network_id: str) -> RowMapping:
    """The example town is stored in a workspace when first named, so that the examples in /docs run."""
    try:
        with database.read() as connection:
            return networks.latest(connection, workspace, network_id)
    except NotFoundError:
        if network_id != EXAMPLE_NETWORK_ID:
            raise
    packed = networks.pack(example_network())
    with database.write() as connection:
        networks.create(connection, workspace, packed, "{}", "Example town (synthetic)", network_id)
        return networks.latest(connection, workspace, network_id)


def check_room(connection: Connection, workspace: str, limit: int) -> None:
    take_turns(connection, f"queue {workspace}")
    queued = select(func.count()).where(jobs.c.status == "queued", jobs.c.workspace == workspace)
    if connection.execute(queued).scalar_one() >= limit:
        raise BusyError(
            f"This workspace has reached the limit of {limit:,} queued jobs (MAINSPLAN_MAX_QUEUED_JOBS). "
            "Wait for some to start, or cancel some."
        )


def enqueue(connection: Connection, draft: Draft, **origin: Any) -> RowMapping:
    """`origin` holds `schedule_id` and `due_at` for a scheduled job. Call `announce` after the commit."""
    pinned = ("number", "id", "version", "fingerprint")
    if draft.network:
        networks.hold(connection, draft.network["number"])
    job = rows.add(
        connection,
        jobs,
        draft.workspace,
        "job",
        kind=draft.kind,
        label=draft.label,
        status="queued",
        progress=0.0,
        seed=draft.seed,
        version=__version__,
        parts=draft.parts,
        request_id=logs.request_id.get(),
        **({f"network_{name}": draft.network[name] for name in pinned} if draft.network else {}),
        **origin,
    )
    blobs.put(connection, content := Blob(draft.input))
    connection.execute(insert(job_inputs), {"job": job["number"], "input": content.digest})
    connection.execute(insert(steps), [_step(job, draft, position) for position in range(draft.parts + 1)])
    return job


def _step(job: RowMapping, draft: Draft, position: int) -> dict[str, Any]:
    is_part = position < draft.parts
    # A part's turn is when it would start if its job ran alone on one core. Short jobs therefore
    # slip between the parts of a long one, and no job waits for ever.
    delay = draft.seconds * position / draft.parts if is_part else 0.0
    labels = dict(enumerate(draft.groundwork, draft.parts - len(draft.groundwork)))
    return {
        "job": job["number"],
        "position": position,
        "status": "waiting" if is_part or not draft.parts else "blocked",
        "turn": job["created_at"] + delay,
        "attempt": 0,
        "losses": 0,
        "progress": 0.0,
        "groundwork": labels.get(position),
    }


def announce(service: Service, job: RowMapping) -> None:
    service.dispatcher.nudge(job["id"], max(job["parts"], 1))
    logs.info("job queued", job_id=job["id"], kind=job["kind"], parts=job["parts"])


def submit(service: Service, workspace: str, kind: str, content: str) -> RowMapping:
    draft = check(service, workspace, kind, content)
    with service.database.write() as connection:
        check_room(connection, workspace, service.settings.max_queued_jobs)
        job = enqueue(connection, draft)
    announce(service, job)
    return job
