"""Sends queued webhook messages, at least once, signed as Standard Webhooks."""

import asyncio
import contextlib
import functools
import json
import ssl
import threading
from collections.abc import Collection
from datetime import UTC, datetime

import httpx
from sqlalchemy import RowMapping, select, update
from standardwebhooks.webhooks import Webhook

from app import __version__, logs
from app.errors import InputError, UnavailableError
from app.jobs.service import Service
from app.jobs.webhooks import check_url
from app.resources import DeliveryAttempt
from app.store.database import Now
from app.store.tables import deliveries, webhooks

MOST_ATTEMPTS = 10
_MOST_SENDERS = 32
_BACK_OFF = 3
_TIMEOUT_SECONDS = 10
_DUE = deliveries.c.next_attempt_at <= Now()


class Courier:
    """A thread for each receiver that has messages due, so that a slow one holds up no other."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._senders: dict[int, threading.Thread] = {}

    def deliver_due(self) -> None:
        with self._service.database.read() as connection:
            receivers = connection.scalars(select(deliveries.c.webhook).where(_DUE).distinct()).all()
        self._senders = {number: sender for number, sender in self._senders.items() if sender.is_alive()}
        for number in receivers:
            if number not in self._senders and len(self._senders) < _MOST_SENDERS:
                self._senders[number] = threading.Thread(target=self._drain, args=(number,), daemon=True)
                self._senders[number].start()

    def _drain(self, receiver: int) -> None:
        oldest = (
            select(deliveries, webhooks.c.url, webhooks.c.secret)
            .join(webhooks)
            .where(_DUE, deliveries.c.webhook == receiver)
            .order_by(deliveries.c.next_attempt_at)
            .limit(1)
        )
        with contextlib.suppress(UnavailableError):
            while True:
                with self._service.database.read() as connection:
                    delivery = connection.execute(oldest).mappings().first()
                if delivery is None:
                    return
                _deliver(self._service, delivery)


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
