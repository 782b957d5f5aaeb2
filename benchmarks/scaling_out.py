"""One simulation on two Celery workers, and on two bare processes. Needs Postgres and Redis."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context

from benchmarks.harness import Row, best_times
from benchmarks.service import CORES, deployment
from benchmarks.towns import PIPES
from tests.support.requests import direct_answer, simulation
from tests.support.servers import Postgres, Redis

KIND = "pipe-simulation"
REPLICATIONS = 10 * PIPES


def measure() -> list[Row]:
    request, shares = simulation(REPLICATIONS), [simulation(REPLICATIONS // CORES)] * CORES
    with (
        closing(Postgres()) as postgres,
        closing(Redis()) as redis,
        deployment(workers=1, database_url=postgres.new_database(), broker_url=redis.url) as running,
        ProcessPoolExecutor(CORES, get_context("spawn")) as pool,
    ):
        running.start_server()
        for _ in range(CORES):
            running.start_worker()
        running.await_workers(CORES)
        (served, answer), (bare, _) = best_times(
            lambda: running.client.run(KIND, request),
            lambda: list(pool.map(direct_answer, [KIND] * CORES, shares)),
            rounds=3,
        )
    if answer != direct_answer(KIND, request):
        raise SystemExit("Two workers and one bare process gave different answers.")
    detail = f"{served:.1f} s against {bare:.1f} s for {REPLICATIONS:,} replications"
    return [
        Row("Two single-process Celery workers", "two bare processes, with no service", bare / served, detail)
    ]
