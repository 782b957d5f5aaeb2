"""Sends queued webhook messages, at least once, signed as Standard Webhooks."""

import asyncio
import contextlib
import functools
import json
import random
import re
import ssl
import threading
from collections.abc import Collection
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx
from sqlalchemy import RowMapping, func, select, update
from standardwebhooks.webhooks import Webhook

from app import __version__, logs
from app.errors import InputError, UnavailableError
from app.jobs.service import Service
from app.jobs.webhooks import check_url
from app.resources import DeliveryAttempt
from app.store.database import Now, current_time
from app.store.tables import deliveries, webhooks

MOST_ATTEMPTS = 13
_MOST_SENDERS = 32
_BACK_OFF = 3
# As a multiple of the first pause: a day, by default.
_LONGEST_PAUSE = 17_280
_JITTER = 0.1
_LONGEST_RETRY_AFTER_SECONDS = 7 * 86_400
_TIMEOUT_SECONDS = 20
_DUE = (deliveries.c.next_attempt_at <= Now()) & (func.coalesce(webhooks.c.quiet_until, 0) <= Now())


class Courier:
    """A thread for each receiver that has messages due, so that a slow one holds up no other."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._senders: dict[int, threading.Thread] = {}

    def deliver_due(self) -> None:
        with self._service.database.read() as connection:
            receivers = connection.scalars(
                select(deliveries.c.webhook).join(webhooks).where(_DUE).distinct()
            ).all()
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


def pause_after(attempts: int, first_pause: float) -> float:
    """Lengthened at random, so that the messages of one outage do not all come back together."""
    growth: int = min(_BACK_OFF ** (attempts - 1), _LONGEST_PAUSE)
    return first_pause * growth * random.uniform(1, 1 + _JITTER)


def seconds_asked(retry_after: str, now: datetime) -> float:
    """From a Retry-After header, in seconds or as a date. 0 if it cannot be read."""
    try:
        if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after):
            seconds = float(retry_after)
        else:
            moment = parsedate_to_datetime(retry_after)
            seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - now).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER_SECONDS)


def _deliver(service: Service, delivery: RowMapping) -> None:
    own = update(deliveries).where(deliveries.c.number == delivery["number"])
    with service.database.write() as connection:
        # Moving the next attempt is the claim: if this process dies, another tries again then.
        claimed_until = current_time(connection) + _TIMEOUT_SECONDS + 10
        unclaimed = own.where(deliveries.c.next_attempt_at == delivery["next_attempt_at"])
        if not connection.execute(unclaimed.values(next_attempt_at=claimed_until)).rowcount:
            return
    attempt, asked = asyncio.run(_send(delivery, service.settings.webhook_hosts))
    attempts = [*json.loads(delivery["attempts"]), attempt.model_dump(mode="json")]
    gone = attempt.status_code == HTTPStatus.GONE
    last = gone or len(attempts) >= MOST_ATTEMPTS
    status = "delivered" if attempt.error is None else "failed" if last else "pending"
    pause = max(pause_after(len(attempts), service.settings.webhook_retry_seconds), asked)
    with service.database.write() as connection:
        # The receiver is locked before its deliveries, as when it is deleted.
        receiver = update(webhooks).where(webhooks.c.number == delivery["webhook"])
        if gone:
            connection.execute(receiver.values(disabled_at=Now()))
        elif asked:
            connection.execute(receiver.values(quiet_until=Now() + asked))
        connection.execute(
            own.where(deliveries.c.next_attempt_at == claimed_until).values(
                status=status,
                attempts=json.dumps(attempts),
                next_attempt_at=Now() + pause if status == "pending" else None,
            )
        )
        if gone:
            waiting = (deliveries.c.webhook == delivery["webhook"], deliveries.c.status == "pending")
            connection.execute(
                update(deliveries).where(*waiting).values(status="failed", next_attempt_at=None)
            )
    logs.info("webhook attempt", job_id=delivery["job_id"], delivery=status, error=attempt.error)


async def _send(delivery: RowMapping, allowed_hosts: Collection[str]) -> tuple[DeliveryAttempt, float]:
    """The attempt, and the seconds for which the receiver asked to be left alone.

    Asynchronous only for the overall deadline, which a receiver that drips its answer cannot stretch.
    """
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
            code, retry_after = response.status_code, response.headers.get("retry-after", "")
    except InputError as refusal:
        return DeliveryAttempt(at=now, status_code=None, error=refusal.detail), 0
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as failure:
        return DeliveryAttempt(at=now, status_code=None, error=f"No answer ({type(failure).__name__})."), 0
    if 200 <= code < 300:
        return DeliveryAttempt(at=now, status_code=code, error=None), 0
    note = " Redirects are not followed." if 300 <= code < 400 else ""
    if code == HTTPStatus.GONE:
        note = " The webhook is now disabled."
    attempt = DeliveryAttempt(at=now, status_code=code, error=f"The receiver answered {code}.{note}")
    return attempt, seconds_asked(retry_after, datetime.now(UTC))


@functools.cache
def _trust() -> ssl.SSLContext:
    """The system's certificate authorities, which include a utility's own."""
    return ssl.create_default_context()
