"""One large simulation on one Celery worker, then on two. Needs the Postgres and Redis programs."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from multiprocessing import get_context

from benchmarks.harness import Row, best_times
from benchmarks.service import deployment
from tests.support.requests import direct_answer, simulation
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

        pool = stack.enter_context(ProcessPoolExecutor(2, get_context("spawn")))

        def bare(processes: int) -> Callable[[], object]:
            shares = [simulation(REPLICATIONS // processes)] * processes
            return lambda: list(pool.map(direct_answer, ["pipe-simulation"] * processes, shares))

        timings = best_times(job_on(1), job_on(2), bare(1), bare(2), rounds=3)
    (one, answer), (two, shared_answer), (bare_one, _), (bare_two, _) = timings
    if answer != shared_answer:
        raise SystemExit("One worker and two gave different answers.")
    detail = f"{two:.1f} s and {one:.1f} s for {REPLICATIONS:,} replications"
    return [
        Row("Two single-process Celery workers", "one", one / two, detail, at_least=1.8),
        Row(
            "Two bare processes, with no service",
            "one",
            bare_one / bare_two,
            f"{bare_two:.1f} s and {bare_one:.1f} s",
        ),
    ]
