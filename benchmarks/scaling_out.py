"""One large simulation on one Celery worker, then on two. Needs the Postgres and Redis programs."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from benchmarks.harness import Row, best_times
from benchmarks.service import deployment
from tests.support.requests import simulation
from tests.support.servers import Postgres, Redis

REPLICATIONS = 1_000_000


def measure() -> list[Row]:
    with closing(Postgres()) as postgres, closing(Redis()) as redis, ExitStack() as stack:

        def job_on(workers: int) -> Callable[[], object]:
            urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
            running = stack.enter_context(deployment(workers=1, **urls))
            running.start_server()
            for _ in range(workers):
                running.start_worker()
            running.await_workers(workers)
            return lambda: running.client.run("pipe-simulation", simulation(REPLICATIONS))

        (one, answer), (two, shared_answer) = best_times(job_on(1), job_on(2), rounds=4)
    if answer != shared_answer:
        raise SystemExit("One worker and two gave different answers.")
    detail = f"{two:.1f} s and {one:.1f} s for {REPLICATIONS:,} replications"
    return [Row("Two single-process Celery workers", "one", one / two, detail, at_least=1.8)]
