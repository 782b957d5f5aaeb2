"""Celery's configuration, and the publishing of nudges to Redis."""

import os
import queue
import threading
from urllib.parse import parse_qsl, urlencode

import redis
from celery import Celery

from app import logs
from app.errors import InputError
from app.settings import Settings
from app.store.postgres import connection_options

TASK = "mainsplan.run_next"
# More than this need never wait in Redis: every sweep tops the queue up.
_MOST_NUDGES = 256
_TIMEOUT_SECONDS = 3


def queue_name(settings: Settings) -> str:
    """Installations that share one Redis do not take each other's nudges."""
    return f"mainsplan.{connection_options(str(settings.database_url)).get('dbname')}"


def broker_url(settings: Settings) -> str:
    """With the checks on a certificate spelt out, because Celery by default makes none."""
    address, _, query = str(settings.broker_url).partition("?")
    if not address.startswith("rediss://"):
        return str(settings.broker_url)
    options = dict(parse_qsl(query))
    demand = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if demand not in ("required", "optional", "none"):
        raise InputError(
            f"MAINSPLAN_BROKER_URL has ssl_cert_reqs={options['ssl_cert_reqs']}. "
            "Leave it out to verify the certificate, or give none."
        )
    by_name = demand != "none" and options.get("ssl_check_hostname", "").lower() not in ("false", "no", "0")
    options |= {"ssl_cert_reqs": demand, "ssl_check_hostname": str(by_name).lower()}
    return f"{address}?{urlencode(options)}"


def connect_redis(settings: Settings) -> redis.Redis:
    return redis.Redis.from_url(
        broker_url(settings), socket_timeout=_TIMEOUT_SECONDS, socket_connect_timeout=_TIMEOUT_SECONDS
    )


def make_celery(settings: Settings) -> Celery:
    # Celery prefers these to its configuration, and they are meant for some other program.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    celery = Celery("mainsplan", broker=broker_url(settings), set_as_current=False)
    celery.conf.update(
        task_default_queue=queue_name(settings),
        task_ignore_result=True,
        # Leases recover lost work. Late acknowledgement would run a long job twice and loop on a crash.
        task_acks_late=False,
        # Without timeouts, and with retries, a frozen Redis blocks a publisher for over a minute.
        task_publish_retry=False,
        broker_transport_options={
            "socket_timeout": _TIMEOUT_SECONDS,
            "socket_connect_timeout": _TIMEOUT_SECONDS,
            "socket_keepalive": True,
            # An acknowledgement that fails against a frozen Redis would use up a prefetch slot for good.
            "ack_emulation": False,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_redirect_stdouts=False,
        # A fork hangs after Polars has run. A child's first start includes compilation.
        worker_pool_start_method="spawn",
        worker_proc_alive_timeout=600,
    )
    return celery


class Broker:
    """Publishes from its own thread, so that a broker that is down delays jobs and never a request."""

    def __init__(self, settings: Settings) -> None:
        self._celery = make_celery(settings)
        self._queue_name = queue_name(settings)
        self._redis = connect_redis(settings)
        self._outbox: queue.SimpleQueue[tuple[str, int, bool]] = queue.SimpleQueue()
        threading.Thread(target=self._publish_forever, name="publisher", daemon=True).start()

    def nudge(self, job_id: str, steps: int) -> None:
        # A busy worker holds one nudge in reserve. Spares keep an idle one from waiting for it.
        self._outbox.put((job_id, 2 * steps, False))

    def remind(self, job_id: str, steps: int) -> None:
        if self._outbox.empty():
            self._outbox.put((job_id, steps, True))

    def _publish_forever(self) -> None:
        while True:
            try:
                self._publish(*self._outbox.get())
            except Exception as failure:
                logs.warning("broker unavailable", cause=str(failure))
                while not self._outbox.empty():
                    self._outbox.get()

    def _publish(self, job_id: str, steps: int, is_reminder: bool) -> None:
        queued = int(self._redis.llen(self._queue_name))
        wanted = min(steps if is_reminder else steps + queued, _MOST_NUDGES)
        for _ in range(wanted - queued):
            self._celery.send_task(TASK, args=[job_id])
