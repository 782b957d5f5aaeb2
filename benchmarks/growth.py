"""Upload, forecast and plan through HTTP, for synthetic towns each ten times the last."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import psutil

from app.intake.synthetic import synthetic_town
from benchmarks.harness import Row, require_agreement
from benchmarks.service import deployment

SIZES = (10_000, 100_000, 1_000_000)
BUDGET_PER_PIPE = 250
GIB = 2**30


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int
    """Of the server and its worker together."""


def cost_of(processes: list[psutil.Process], work: Callable[[], object]) -> Cost:
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.is_set():
            peak = max(peak, sum(process.memory_info().rss for process in processes))
            done.wait(0.01)

    watcher = threading.Thread(target=watch)
    watcher.start()
    started = time.perf_counter()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return Cost(time.perf_counter() - started, peak)


def _stages(size: int) -> dict[str, Cost]:
    town = synthetic_town(size, seed=1)
    files = {part: town[part].content for part in ("pipes", "breaks")}
    network: dict[str, str] = {}
    with deployment(workers=1) as running:
        running.start().await_workers(1)
        client, processes = running.client, running.family(running.server)

        def upload() -> None:
            stored = client.request("POST", "/v1/networks", files=files).json()
            require_agreement("Pipes read", stored["pipes"]["read"], size, 0)
            network["network_id"] = stored["id"]

        def forecast() -> None:
            client.run("break-forecast", {**network, "years": 5, "seed": 1})

        def plan() -> None:
            request = {**network, "years": 10, "budget_per_year": BUDGET_PER_PIPE * size, "seed": 1}
            require_agreement(
                "The optimality gap", client.run("renewal-plan", request)["optimality_gap"], 0, 0.01
            )

        return {stage.__name__: cost_of(processes, stage) for stage in (upload, forecast, plan)}


def measure() -> list[Row]:
    costs = {size: _stages(size) for size in SIZES}
    rows = []
    for small, large in pairwise(SIZES):
        for stage, cost in costs[large].items():
            before = costs[small][stage]
            detail = f"{cost.seconds:.2f} s and {before.seconds:.2f} s"
            work = f"Time to {stage}, {large:,} pipes"
            rows.append(Row(work, f"{small:,} pipes", cost.seconds / before.seconds, detail, at_most=12))
        low, high = (max(cost.peak_bytes for cost in costs[size].values()) / GIB for size in (small, large))
        detail = f"{high:.2f} GiB and {low:.2f} GiB, server and worker together"
        rows.append(Row(f"Peak memory, {large:,} pipes", f"{small:,} pipes", high / low, detail, at_most=12))
    return [*rows, Row(f"Peak memory, {SIZES[-1]:,} pipes", "4 GiB", high / 4, f"{high:.2f} GiB", at_most=1)]
