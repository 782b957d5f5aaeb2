"""Inline answers: their rate beside an empty route, and their latency while jobs fill every core.

Run as a module, this is the product's server with that one route added.
"""

import json
import selectors
import socket
import statistics
import sys
import time

import numpy as np
from fastapi import FastAPI

from app.analyses.registry import ANALYSES
from app.api.application import create_app
from app.commands.serve import serve
from app.jobs.service import Service
from app.settings import read_settings
from benchmarks.harness import Row, require_agreement
from benchmarks.service import CORES, deployment
from tests.support.deployment import Deployment
from tests.support.requests import direct_answer, simulation
from tests.support.servers import eventually
from tests.support.shared import ROOT

ROUTE = "/v1/risk/priority-index"
ONE_PIPE = {"pipes": ANALYSES["priority-index"].example["pipes"][:1]}
CONNECTIONS = 16
ROUNDS = 5


def with_empty_route(service: Service) -> FastAPI:
    api = create_app(service)

    async def empty() -> None:
        return None

    api.add_api_route("/empty", empty, methods=["POST"])
    # Matched first, so that the baseline pays nothing for the other routes.
    api.router.routes.insert(0, api.router.routes.pop())
    return api


def _message(route: str, body: bytes) -> bytes:
    head = f"POST {route} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


def _read_answer(connection: socket.socket) -> None:
    head, _, body = connection.recv(65536).partition(b"\r\n\r\n")
    if not head.startswith(b"HTTP/1.1 200"):
        raise SystemExit(f"The server answered {head!r}")
    missing = int(head.partition(b"content-length: ")[2].partition(b"\r")[0]) - len(body)
    while missing > 0:
        missing -= len(connection.recv(missing))


def _rate(port: int, message: bytes, seconds: float = 1.5) -> float:
    """Bare sockets, because an HTTP library would be the slower side."""
    with selectors.DefaultSelector() as selector:
        connections = [socket.create_connection(("127.0.0.1", port)) for _ in range(CONNECTIONS)]
        for connection in connections:
            selector.register(connection, selectors.EVENT_READ, connection)
            connection.sendall(message)
        answered, started = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - started) < seconds:
            for key, _ in selector.select():
                _read_answer(key.data)
                key.data.sendall(message)
                answered += 1
        for connection in connections:
            _read_answer(connection)
            connection.close()
    return answered / elapsed


def _latencies(port: int, message: bytes, count: int = 1000) -> list[float]:
    """One client that pauses between requests, so that each finds the server asleep."""
    times = []
    with socket.create_connection(("127.0.0.1", port)) as connection:
        for _ in range(count):
            time.sleep(0.002)
            started = time.perf_counter()
            connection.sendall(message)
            _read_answer(connection)
            times.append(time.perf_counter() - started)
    return times


def _rate_row(running: Deployment, message: bytes) -> Row:
    rounds = [
        (_rate(running.port, message), _rate(running.port, _message("/empty", b""))) for _ in range(ROUNDS)
    ]
    ours, empty = map(statistics.median, zip(*rounds, strict=True))
    detail = f"{ours:,.0f} and {empty:,.0f} requests a second on {CONNECTIONS} connections"
    return Row(
        "Inline priority index under load", "an empty route in the same server", ours / empty, detail, 0.5
    )


def _latency_row(running: Deployment, message: bytes) -> Row:
    idle, busy = [], []
    for _ in range(ROUNDS):
        idle += _latencies(running.port, message)
        job = running.client.submit("pipe-simulation", simulation(20_000_000))
        eventually(lambda: len(running.sql("SELECT 1 FROM steps WHERE status = 'running'")) == CORES)
        busy += _latencies(running.port, message)
        running.client.cancel(job.id)  # Refused, and so the benchmark stops, had the job ended early.
        time.sleep(1)
    idle_p99, busy_p99 = 1000 * np.percentile([idle, busy], 99, axis=1)
    detail = f"{busy_p99:.2f} ms and {idle_p99:.2f} ms over {len(busy):,} requests each"
    return Row(
        "Inline p99 while jobs fill every core", "the same when idle", busy_p99 / idle_p99, detail, at_most=3
    )


def measure() -> list[Row]:
    with deployment(max_requests_per_minute=10**9) as running:
        running.extra_environment["PYTHONPATH"] = str(ROOT)
        running.start_server(command=(sys.executable, "-m", __name__))
        running.await_workers(CORES)
        served, direct = running.client.analyse(ROUTE, ONE_PIPE), direct_answer("priority-index", ONE_PIPE)
        require_agreement("The index", served["pipes"][0]["index"], direct["pipes"][0]["index"], 0)
        message = _message(ROUTE, json.dumps(ONE_PIPE).encode())
        return [_rate_row(running, message), _latency_row(running, message)]


if __name__ == "__main__":
    serve(read_settings(), "127.0.0.1", int(sys.argv[-1]), make_app=with_empty_route)
