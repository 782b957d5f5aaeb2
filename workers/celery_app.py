"""The Celery worker. Each spawned child imports this module and reads the same environment."""

import functools
import os
import socket

from celery import signals

from app import logs
from app.jobs.execute import Executor, prepare_process
from app.jobs.housekeeping import housekeeping
from app.jobs.service import Service
from app.settings import read_settings
from app.store.database import Database
from workers.broker import TASK, Broker, make_celery

settings = read_settings()
celery = make_celery(settings)
celery.conf.include = [__name__]


@functools.cache
def _executor() -> Executor:
    return Executor(settings, Database(settings))


def run_next(job_id: str) -> None:
    """The id says why the worker was woken; the database says whose turn it is."""
    executor = _executor()
    # A job's final step has no message of its own: whoever saved the last part goes on to it.
    while executor.run_next() and executor.result_is_next():
        pass


def _configure_logs(**_: object) -> None:
    logs.configure(settings.log_level)


def _prepare_child(**_: object) -> None:
    _configure_logs()
    prepare_process(settings)
    logs.info("worker ready")


celery.task(name=TASK, shared=True)(run_next)
signals.setup_logging.connect(_configure_logs)
signals.worker_process_init.connect(_prepare_child)


def run_worker(database: Database, concurrency: int) -> int:
    """Work until stopped. SIGTERM lets the steps under way finish."""
    name = f"mainsplan-{os.getpid()}@{socket.gethostname()}"
    lone = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
    with housekeeping(Service(settings, database, Broker(settings))):
        worker = celery.Worker(hostname=name, concurrency=concurrency, quiet=True, **lone)
        worker.start()
    return int(worker.exitcode or 0)
