"""A workspace's receivers, and the messages queued for them when a job ends."""

import base64
import json
import secrets
from collections.abc import Collection

import httpx
from sqlalchemy import Connection, RowMapping, select

from app.errors import InputError
from app.parsing import shown
from app.resources import Delivery, Job
from app.store import rows
from app.store.database import Now
from app.store.tables import deliveries, webhooks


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
    # The lock keeps a receiver from being deleted or disabled between this read and the insert.
    live = (webhooks.c.workspace == workspace, webhooks.c.disabled_at.is_(None))
    receivers = select(webhooks.c.number).where(*live).with_for_update(read=True)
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
