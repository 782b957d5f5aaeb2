"""A real server for a benchmark, with its workers warm and at their default priority."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from app.client import Client
from app.settings import Settings
from tests.support.deployment import Deployment

CORES = 2


@contextmanager
def deployment(**settings: object) -> Iterator[Deployment]:
    defaults = {"workers": CORES, "worker_niceness": Settings.model_fields["worker_niceness"].default}
    with tempfile.TemporaryDirectory() as folder, Deployment(folder, **{**defaults, **settings}) as running:
        yield running


@contextmanager
def running_service() -> Iterator[Client]:
    with deployment() as running:
        running.start().await_workers(CORES)
        yield running.client
