"""Tell a workspace's receivers that a job has ended, at least once, signed as Standard Webhooks."""

import asyncio
import base64
import functools
import json
import secrets
import ssl
from collections.abc import Collection
from datetime import UTC, datetime

import httpx
from sqlalchemy import Connection, RowMapping, select, update
from standardwebhooks.webhooks import Webhook

from app import __version__, logs
from app.errors import InputError
from app.jobs.service import Service
from app.parsing import shown
from app.resources import Delivery, DeliveryAttempt, Job
from app.store import rows
from app.store.database import Now
from app.store.tables import deliveries, webhooks

MOST_ATTEMPTS = 10
_BACK_OFF = 3
_TIMEOUT_SECONDS = 10


def check_url(text: str, allowed_hosts: Collection[str]) -> httpx.URL:
    """Parsed by the library that sends, so that the host checked is the host called."""
    try:
        url = httpx.URL(text)
        host = url.raw_host.decode().lower()
    except (httpx.InvalidURL, ValueError):
        url, host = httpx.URL(), ""
    port = {"http": 80, "https": 443}.get(url.scheme) if url.port is None else url.port
    if url.scheme not in ("http", "https") or not host or url.userinfo or not 0 < (port or 0) < 2**16:
        raise InputError(f"url is {shown(text)}. Give an http or https URL with no user name in it.", "/url")
    host = f"[{host}]" if ":" in host else host
    if host not in allowed_hosts and f"{host}:{port}" not in allowed_hosts:
        raise InputError(
            f"Webhooks may not go to {shown(host)} on port {port}. "
            "Ask the operator to add it to MAINSPLAN_WEBHOOK_HOSTS.",
            "/url",
        )
    return url


def create(connection: Connection, workspace: str, url: str) -> RowMapping:
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    return rows.add(connection, webhooks, workspace, "hook", url=url, secret=secret)


def enqueue(connection: Connection, workspace: str, job: Job) -> None:
    """Called in the transaction that ends the job, so that neither happens without the other."""
    # The lock keeps a receiver from being deleted between this read and the insert.
    receivers = select(webhooks.c.number).where(webhooks.c.workspace == workspace).with_for_update(read=True)
    for number in connection.scalars(receivers).all():
        data = job.model_dump(mode="json")
        payload = json.dumps({"type": f"job.{job.status}", "timestamp": data["finished_at"], "data": data})
        pending = {"status": "pending", "next_attempt_at": Now(), "attempts": "[]"}
        rows.add(
            connection,
            deliveries,
            workspace,
            "msg",
            webhook=number,
            job_id=job.id,
            payload=payload,
            **pending,
        )


def describe_delivery(row: RowMapping) -> Delivery:
    return Delivery.model_validate({**row, "attempts": json.loads(row["attempts"])})


def deliver_due(service: Service) -> None:
    due = (
        select(deliveries, webhooks.c.url, webhooks.c.secret)
        .join(webhooks)
        .where(deliveries.c.next_attempt_at <= Now())
        .order_by(deliveries.c.next_attempt_at)
        .limit(1)
    )
    while True:
        with service.database.read() as connection:
            delivery = connection.execute(due).mappings().first()
        if delivery is None:
            return
        _deliver(service, delivery)


def _deliver(service: Service, delivery: RowMapping) -> None:
    own = update(deliveries).where(deliveries.c.number == delivery["number"])
    with service.database.write() as connection:
        # Moving the next attempt is the claim: if this process dies, another tries again then.
        unclaimed = own.where(deliveries.c.next_attempt_at == delivery["next_attempt_at"])
        claim = unclaimed.values(next_attempt_at=Now() + 2 * _TIMEOUT_SECONDS)
        claimed_until = connection.scalar(claim.returning(deliveries.c.next_attempt_at))
    if claimed_until is None:
        return
    attempt = asyncio.run(_send(delivery, service.settings.webhook_hosts))
    attempts = [*json.loads(delivery["attempts"]), attempt.model_dump(mode="json")]
    status = (
        "delivered" if attempt.error is None else "pending" if len(attempts) < MOST_ATTEMPTS else "failed"
    )
    pause = service.settings.webhook_retry_seconds * _BACK_OFF ** (len(attempts) - 1)
    with service.database.write() as connection:
        connection.execute(
            own.where(deliveries.c.next_attempt_at == claimed_until).values(
                status=status,
                attempts=json.dumps(attempts),
                next_attempt_at=Now() + pause if status == "pending" else None,
            )
        )
    logs.info("webhook attempt", job_id=delivery["job_id"], delivery=status, error=attempt.error)


async def _send(delivery: RowMapping, allowed_hosts: Collection[str]) -> DeliveryAttempt:
    """Asynchronous only for the overall deadline, which a receiver that drips its answer cannot stretch."""
    now = datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "user-agent": f"mainsplan/{__version__}",
        "webhook-id": delivery["id"],
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(delivery["secret"]).sign(delivery["id"], now, delivery["payload"]),
    }
    try:
        # Checked again, because the operator may have withdrawn the host.
        url = check_url(delivery["url"], allowed_hosts)
        async with (
            asyncio.timeout(_TIMEOUT_SECONDS),
            httpx.AsyncClient(
                follow_redirects=False, trust_env=False, verify=_trust(), timeout=None
            ) as client,
            client.stream("POST", url, content=delivery["payload"], headers=headers) as response,
        ):
            code = response.status_code
    except InputError as refusal:
        return DeliveryAttempt(at=now, status_code=None, error=refusal.detail)
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as failure:
        return DeliveryAttempt(at=now, status_code=None, error=f"No answer ({type(failure).__name__}).")
    note = " Redirects are not followed." if 300 <= code < 400 else ""
    error = None if 200 <= code < 300 else f"The receiver answered {code}.{note}"
    return DeliveryAttempt(at=now, status_code=code, error=error)


@functools.cache
def _trust() -> ssl.SSLContext:
    """The system's certificate authorities, which include a utility's own."""
    return ssl.create_default_context()
