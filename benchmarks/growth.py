"""From upload to a plan with projects and consequences, for a synthetic town and one ten times its size."""

import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import psutil

from benchmarks.harness import Row, require_agreement
from benchmarks.service import CORES, deployment
from benchmarks.towns import PIPES, plan_request, town_files, upload
from tests.support.deployment import Deployment

GIB = 2**30


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int
    """Resident in the server, its workers and the process that reads files, together."""


def cost_of(running: Deployment, work: Callable[[], object]) -> Cost:
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.is_set():
            # Listed afresh, because a process that has read a large file is replaced.
            family = running.family(running.server)
            for _ in range(10):
                with contextlib.suppress(psutil.NoSuchProcess):
                    peak = max(peak, sum(process.memory_info().rss for process in family))
                done.wait(0.02)

    watcher = threading.Thread(target=watch)
    watcher.start()
    started = time.perf_counter()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return Cost(time.perf_counter() - started, peak)


def stages(size: int) -> list[Cost]:
    """The upload, the plan, and then the shut-offs."""
    files, network = town_files(size), {}
    with deployment() as running:
        running.start().await_workers(CORES)

        def read() -> None:
            stored = upload(running.client, files)
            require_agreement("Pipes read", stored["pipes"]["read"], size, 0)
            network["network_id"] = stored["id"]

        def plan() -> None:
            request = {**network, **plan_request(size), "projects": {}, "costs": {"per_customer_hour": 15}}
            gap = running.client.run("renewal-plan", request)["optimality_gap"]
            require_agreement("The optimality gap", gap, 0, 0.02)

        works = read, plan, lambda: running.client.run("shut-off", network)
        return [cost_of(running, work) for work in works]


def measure() -> list[Row]:
    small, large = stages(PIPES), stages(10 * PIPES)
    many = f"{10 * PIPES:,} pipes"

    def time_row(work: str, chosen: slice, at_most: float | None) -> Row:
        long, short = (sum(cost.seconds for cost in costs[chosen]) for costs in (large, small))
        return Row(work, f"{PIPES:,} pipes", long / short, f"{long:.1f} s and {short:.1f} s", at_most=at_most)

    def memory_row(chosen: slice) -> Row:
        high, low = (max(cost.peak_bytes for cost in costs[chosen]) / GIB for costs in (large, small))
        detail = f"{high:.2f} GiB, and {low:.2f} GiB for {PIPES:,} pipes"
        return Row("Its peak memory, all processes together", "4 GiB", high / 4, detail, at_most=1)

    whole = f"From upload to a plan with projects and consequences, {many} with lines, valves and customers"
    return [
        time_row(whole, slice(2), 12),
        memory_row(slice(2)),
        time_row("Of that, the upload", slice(1), None),
        time_row(f"`shut-off` after that plan, {many}", slice(2, 3), 12),
        memory_row(slice(2, 3)),
    ]
