"""Hands work to a child, watches its memory and its time, and keeps it warm for the next upload.

The child's resident memory is watched from outside. A limit on address space would not do: Polars reserves
far more than it uses, and only Linux enforces one. This module loads quickly, so a child can start early.
"""

import atexit
import contextlib
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar, cast

import psutil

from app import logs
from app.errors import InputError, MainsplanError, TooLargeError, UnavailableError
from app.intake.isolation.memory import memory

if TYPE_CHECKING:
    from app.intake.source import IntakeLimits

Result = TypeVar("Result")

_MIB = 2**20
_WATCH_SECONDS = 0.02
_SHARE_OF_MEMORY = 0.75
_MOST_RESERVED_BYTES = 512 * _MIB
# A child that has grown past this is replaced, which is the only sure way to give its memory back.
_MOST_IDLE_BYTES = 512 * _MIB
_MOST_IDLE = 2
_BROKEN = (OSError, EOFError, pickle.UnpicklingError, psutil.Error)
_NO_MEMORY = r"MemoryError|memory allocation|bad_alloc|(?i:out of memory|cannot allocate memory)"
_SMALLER = "Nothing was stored. Remove stray cells and the columns that are not needed"

_idle: list["_Child"] = []
_preloaded = ["app.intake.upload"]
_spare_wanted = threading.Event()
_lock = threading.Lock()


def isolated(
    work: Callable[..., Result], /, *arguments: Any, limits: "IntakeLimits", **keywords: Any
) -> Result:
    """What `work(*arguments, **keywords)` returns, or the MainsplanError that it raises.

    All must pickle, so `work` is a function of a module. `limits` is for the guard, and is not passed on.
    """
    child = _take()
    reusable = False
    try:
        kind, value = child.call((work, arguments, keywords, limits.seconds), limits)
        reusable = kind != "failed" and child.is_fit(limits)
    finally:
        _give_back(child, reusable=reusable)
    if kind == "refused":
        raise value
    if kind == "failed":
        raise RuntimeError(f"The reading process failed.\n{value}")
    return cast(Result, value)


def start_spare(*modules: str, renew: bool = True) -> None:
    """Starts a child without waiting for it. It and all later ones load these modules ahead of their work.

    With `renew`, a child that ends is replaced at once.
    """
    if renew:
        _spare_wanted.set()
    with _lock:
        _preloaded.extend(module for module in modules if module not in _preloaded)
        if not _idle:
            _idle.append(_Child())


def _take() -> "_Child":
    with _lock:
        while _idle:
            child = _idle.pop()
            if child.process.poll() is None:
                return child
            child.end()
        return _Child()


def _give_back(child: "_Child", *, reusable: bool) -> None:
    with _lock:
        if reusable and len(_idle) < _MOST_IDLE:
            _idle.append(child)
            return
    child.end()
    if _spare_wanted.is_set():
        with contextlib.suppress(OSError):
            start_spare()


@atexit.register
def _end_idle() -> None:
    with _lock:
        while _idle:
            _idle.pop().end()


class _Child:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="mainsplan-reading-"))
        self._reader: psutil.Process | None = None
        self._stopped_for: MainsplanError | None = None
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(sys.path),
            "TMPDIR": str(self._folder),
            "OPENBLAS_NUM_THREADS": "1",
        }
        with (self._folder / "errors").open("wb") as errors:
            # A fresh interpreter: a fork of a threaded server can hang.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "app.intake.isolation.child", str(self._folder), *_preloaded],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment,
            )
        self._calls = cast(IO[bytes], self.process.stdin)
        self._answers = cast(IO[bytes], self.process.stdout)

    def call(self, message: object, limits: "IntakeLimits") -> tuple[str, Any]:
        reader = self._await_start()
        # A cleaner of old temporary files may have been by.
        self._folder.mkdir(mode=0o700, exist_ok=True)
        done = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(reader, limits, done), daemon=True)
        watcher.start()
        try:
            pickle.dump(message, self._calls, pickle.HIGHEST_PROTOCOL)
            self._calls.flush()
            return cast(tuple[str, Any], pickle.load(self._answers))
        except _BROKEN:
            raise self._cause_of_death() from None
        finally:
            done.set()
            watcher.join()

    def _await_start(self) -> psutil.Process:
        try:
            self._reader = self._reader or psutil.Process(pickle.load(self._answers))
        except _BROKEN as failure:
            logs.warning("reading process did not start", output=self._last_words())
            raise UnavailableError("The process that reads files did not start. Try again.") from failure
        return self._reader

    def _watch(self, reader: psutil.Process, limits: "IntakeLimits", done: threading.Event) -> None:
        deadline = time.monotonic() + limits.seconds
        with contextlib.suppress(psutil.Error):
            at_start = reader.memory_info().rss
            while not (self._stopped_for or done.wait(_WATCH_SECONDS)):
                self._stopped_for = _past_memory(reader.memory_info().rss, at_start, limits)
                if time.monotonic() > deadline:
                    self._stopped_for = TooLargeError(
                        f"Reading the files took past the limit of {limits.seconds:,g} seconds. {_SMALLER}."
                    )
            if self._stopped_for:
                reader.kill()

    def _cause_of_death(self) -> MainsplanError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        code, words = self.process.returncode, self._last_words()
        logs.warning("reading process ended", exit_code=code, output=words)
        if self._stopped_for:
            return self._stopped_for
        # Linux ends a process with signal 9 when memory runs out.
        if code == -9 or re.search(_NO_MEMORY, words):
            return _out_of_memory()
        return InputError(
            "Reading the files crashed the reader, so one of them is probably damaged. Nothing was stored. "
            "Export them again, as CSV or GeoJSON if it recurs."
        )

    def _last_words(self) -> str:
        try:
            return (self._folder / "errors").read_text(errors="replace")[-8000:]
        except OSError:
            return ""

    def is_fit(self, limits: "IntakeLimits") -> bool:
        most = min(_MOST_IDLE_BYTES, limits.memory_bytes // 2) if limits.memory_bytes else _MOST_IDLE_BYTES
        with contextlib.suppress(psutil.Error):
            return not self._stopped_for and self._await_start().memory_info().rss < most
        return False

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self._calls, self._answers):
            with contextlib.suppress(OSError):
                pipe.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _past_memory(size: int, at_start: int, limits: "IntakeLimits") -> TooLargeError | None:
    total, free = memory()
    if size > (ceiling := limits.memory_bytes or int(_SHARE_OF_MEMORY * total)):
        return TooLargeError(
            f"Reading the files needs more than the limit of {ceiling:,} bytes of memory "
            f"(MAINSPLAN_MAX_READ_MEMORY_BYTES). {_SMALLER}, or raise the limit."
        )
    reserve = min(total // 10, _MOST_RESERVED_BYTES)
    return _out_of_memory() if free < reserve < size - at_start else None


def _out_of_memory() -> TooLargeError:
    return TooLargeError(f"Reading the files needs more memory than this machine has free. {_SMALLER}.")
