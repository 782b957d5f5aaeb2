"""Prometheus metrics. Queue figures come from the database, so every server reports the same."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from app.errors import UnavailableError
from app.resources import ENDED
from app.store.database import Database, Now
from app.store.tables import deliveries, jobs, steps


class Metrics:
    def __init__(self, database: Database) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_QueueCollector(database))
        ProcessCollector(registry=self._registry)
        self._durations = Histogram(
            "mainsplan_request_seconds",
            "Time to answer a request.",
            ["route", "status"],
            buckets=(0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60),
            registry=self._registry,
        )

    def observe(self, route: str, status: int, seconds: float) -> None:
        self._durations.labels(route, status).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _QueueCollector(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            gauges = self._read()
        except UnavailableError:
            gauges = []
        yield GaugeMetricFamily("mainsplan_database_up", "1 if the database answered.", bool(gauges))
        yield from gauges

    def _read(self) -> list[GaugeMetricFamily]:
        single = {
            "queue_age_seconds": (
                "How long the oldest queued job has waited.",
                select(Now() - func.min(jobs.c.created_at)).where(jobs.c.status == "queued"),
            ),
            "queue_depth": (
                "Jobs that have not started.",
                select(func.count()).where(jobs.c.status == "queued"),
            ),
            "steps_waiting": (
                "Steps that wait for a worker.",
                select(func.count()).where(steps.c.status == "waiting"),
            ),
            "steps_running": (
                "Steps held by a worker.",
                select(func.count()).where(steps.c.status == "running"),
            ),
            "webhooks_pending": (
                "Deliveries still to be tried.",
                select(func.count()).where(deliveries.c.next_attempt_at.is_not(None)),
            ),
        }
        with self._database.read() as connection:
            counts = dict(
                connection.execute(select(jobs.c.status, func.count()).group_by(jobs.c.status)).all()
            )
            gauges = [
                GaugeMetricFamily(f"mainsplan_{name}", meaning, connection.scalar(query) or 0)
                for name, (meaning, query) in single.items()
            ]
        by_status = GaugeMetricFamily("mainsplan_jobs", "Stored jobs.", labels=["status"])
        for status in ("queued", "running", *ENDED):
            by_status.add_metric([status], counts.get(status, 0))
        return [*gauges, by_status]
