"""One large simulation on one Celery worker, then on two. Needs the Postgres and Redis programs."""

from contextlib import closing

from benchmarks.harness import Row, best_time
from benchmarks.service import deployment
from tests.support.requests import simulation
from tests.support.servers import Postgres, Redis

REPLICATIONS = 3_000_000


def measure() -> list[Row]:
    timings = []
    with (
        closing(Postgres()) as postgres,
        closing(Redis()) as redis,
        deployment(database_url=postgres.new_database(), broker_url=redis.url, workers=1) as running,
    ):
        running.start_server()
        for count in (1, 2):
            running.start_worker()
            running.await_workers(count)
            timings.append(
                best_time(lambda: running.client.run("pipe-simulation", simulation(REPLICATIONS)), 2)
            )
    (one, answer), (two, shared_answer) = timings
    if answer != shared_answer:
        raise SystemExit("One worker and two gave different answers.")
    detail = f"{two:.1f} s and {one:.1f} s for {REPLICATIONS:,} replications"
    return [Row("Two single-process Celery workers", "one", one / two, detail, at_least=1.8)]
