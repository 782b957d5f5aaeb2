"""The chores that every server and worker runs, each in its own thread so that none waits for another."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app import logs
from app.errors import UnavailableError
from app.jobs import schedules, sweep
from app.jobs.courier import Courier
from app.jobs.service import Service
from app.store import blobs

# After an outage, live workers get this long to renew the leases that ran out meanwhile.
_SETTLE_SECONDS = 3.0


@contextmanager
def housekeeping(service: Service) -> Iterator[None]:
    def recover() -> None:
        sweep.recover_lost_steps(service.database)
        sweep.remind_workers(service)

    collected_to = ""

    def collect() -> None:
        nonlocal collected_to
        collected_to = blobs.collect(service.database, collected_to)

    chores: list[tuple[str, Callable[[], None], float]] = [
        ("sweep", recover, 1.0),
        ("schedules", lambda: schedules.fire_due(service), 1.0),
        ("retention", lambda: sweep.apply_retention(service), 10.0),
        ("unused values", collect, 2.0),
        ("webhooks", Courier(service).deliver_due, 1.0),
    ]
    stopping = threading.Event()
    for chore in chores:
        threading.Thread(target=_repeat, args=(*chore, stopping), name=chore[0], daemon=True).start()
    try:
        yield
    finally:
        stopping.set()


def _repeat(name: str, chore: Callable[[], None], interval: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        pause = interval
        try:
            chore()
        except UnavailableError as outage:
            pause = max(interval, _SETTLE_SECONDS)
            if name == "sweep":
                logs.warning("database unavailable", cause=str(outage.__cause__))
        except Exception:
            logs.exception("chore failed", chore=name)
        stopping.wait(pause)
