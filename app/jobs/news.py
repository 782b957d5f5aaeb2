"""Word that a job has ended, for long polls in this process. Without it they still look, only later."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class EndingNews:
    def __init__(self) -> None:
        self._listeners: dict[str, set[Callable[[], object]]] = {}

    @contextmanager
    def listening(self, job_id: str) -> Iterator[asyncio.Event]:
        """Used on the event loop."""
        loop, ended = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(ended.set)

        listeners = self._listeners.setdefault(job_id, set())
        listeners.add(wake)
        try:
            yield ended
        finally:
            listeners.remove(wake)
            if not listeners:
                del self._listeners[job_id]

    def tell(self, job_id: str) -> None:
        """Used from any thread."""
        for wake in tuple(self._listeners.get(job_id, ())):
            wake()
