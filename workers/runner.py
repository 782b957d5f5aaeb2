"""The embedded runner: child processes of the server, woken through a pipe.

Celery's brokerless transports lose the running job on a hard kill, so the default mode does without it.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import IO

from app import logs
from app.jobs.news import EndingNews
from app.settings import Settings

_STOP_SECONDS = 5


class Runner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.news = EndingNews()
        self._children: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()
        self._stopping = threading.Event()

    def nudge(self, job_id: str, steps: int) -> None:
        with self._lock:
            for child in self._children:
                # A full pipe holds nudges enough, and a broken one is about to be replaced.
                with contextlib.suppress(OSError, ValueError):
                    if child.stdin:
                        os.write(child.stdin.fileno(), b"\n")

    remind = nudge

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self._children = [self._spawn() for _ in range(self._settings.workers)]
        supervisor = threading.Thread(target=self._replace_dead_children, name="supervisor", daemon=True)
        supervisor.start()
        try:
            yield
        finally:
            self._stopping.set()
            supervisor.join()
            self._stop_children()

    def _spawn(self) -> subprocess.Popen[bytes]:
        # A fresh interpreter: a fork hangs after Polars has run. -P keeps a stray ./app off the path.
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "workers.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "MAINSPLAN_CHILD_SETTINGS": self._settings.model_dump_json()},
        )
        if child.stdin and os.name == "posix":
            os.set_blocking(child.stdin.fileno(), False)
        threading.Thread(target=self._pass_on_endings, args=(child.stdout,), daemon=True).start()
        return child

    def _pass_on_endings(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                self.news.tell(line.decode(errors="replace").strip())

    def _replace_dead_children(self) -> None:
        while not self._stopping.wait(0.25):
            for index, child in enumerate(self._children):
                if child.poll() is not None:
                    logs.warning("worker process ended", worker_pid=child.pid, exit_code=child.returncode)
                    replacement = self._spawn()
                    with self._lock:
                        _close_pipe(child)
                        self._children[index] = replacement

    def _stop_children(self) -> None:
        with self._lock:
            for child in self._children:
                _close_pipe(child)
        for child in self._children:
            try:
                child.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()


def _close_pipe(child: subprocess.Popen[bytes]) -> None:
    if child.stdin:
        child.stdin.close()
