"""A bounded soak with random kills: `python -m tests.faults.soak [JOBS] [default|scaled]`."""

import contextlib
import json
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psutil

from app.client import Client
from tests.support.deployment import Deployment
from tests.support.receiver import receiver
from tests.support.requests import direct_answer, simulation
from tests.support.servers import Postgres, Redis, eventually

LONGEST_SECONDS = 1500
JOBS_A_FAULT = 40
SIZES = (200, 2_000, 5_000, 20_000)


def faults_of(service, postgres, redis):
    def kill_child():
        for (worker,) in service.sql("SELECT worker FROM steps WHERE status = 'running' LIMIT 1"):
            with contextlib.suppress(psutil.NoSuchProcess):
                psutil.Process(int(worker.rpartition(":")[2])).kill()

    def kill_server():
        service.kill(service.server)
        service.start_server()

    def kill_worker():
        service.kill(service.workers.pop(0))
        service.start_worker()

    def kill_redis():
        redis.kill()
        redis.start()

    def crash_postgres():
        postgres.crash()
        postgres.start()

    return [kill_child, kill_server, *([kill_worker, kill_redis, crash_postgres] if postgres else [])]


def soak(count, mode):
    chance, started = random.Random(1), time.monotonic()
    requests = [simulation(chance.choice(SIZES), seed=seed) for seed in range(count)]
    with ExitStack() as stack:
        postgres = redis = None
        settings = {"workers": 2, "lease_seconds": 5, "webhook_hosts": "127.0.0.1"}
        if mode == "scaled":
            postgres, redis = stack.enter_context(closing(Postgres())), stack.enter_context(closing(Redis()))
            settings |= {"database_url": postgres.new_database(), "broker_url": redis.url, "workers": 1}
        url, received = stack.enter_context(receiver())
        service = stack.enter_context(
            Deployment(stack.enter_context(tempfile.TemporaryDirectory()), **settings)
        )
        service.start()
        if postgres:
            service.start_worker()
        client = stack.enter_context(Client(service.url, retry_seconds=120))
        client.request("POST", "/v1/webhooks", json={"url": url})

        def run(request):
            job = client.submit("pipe-simulation", request)
            return client.wait(job.id, timeout=max(started + LONGEST_SECONDS - time.monotonic(), 0))

        faults, inflicted = faults_of(service, postgres, redis), Counter()
        pool = stack.enter_context(ThreadPoolExecutor(16))
        running = [pool.submit(run, request) for request in requests]
        for index in sorted(chance.sample(range(count), max(count // JOBS_A_FAULT, 1))):
            running[index].result()
            time.sleep(chance.uniform(0, 0.1))
            fault = chance.choice(faults)
            fault()
            inflicted[fault.__name__] += 1
        jobs = [future.result() for future in running]
        eventually(lambda: not service.sql("SELECT 1 FROM deliveries WHERE status = 'pending'"))
        messages = {headers["webhook-id"]: json.loads(body)["data"]["id"] for headers, body in received}
        figures = {
            "submitted": count,
            "stored": len(list(client.jobs())),
            "succeeded": sum(job.status == "succeeded" for job in jobs),
            "announced once": list(Counter(messages.values()).values()).count(1),
            "undisturbed answer": sum(
                job.status == "succeeded"
                and client.result(job.id) == direct_answer("pipe-simulation", request)
                for job, request in zip(jobs, requests, strict=True)
            ),
        }
        print(mode, figures, dict(inflicted), f"attempts lost: {len(service.logs('attempt lost'))}")
    return set(figures.values()) == {count}


if __name__ == "__main__":
    jobs, modes = int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2:] or ["default", "scaled"]
    sys.exit(sum(not soak(jobs, mode) for mode in modes))
