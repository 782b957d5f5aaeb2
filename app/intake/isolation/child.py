"""The process that reads. Its standard input carries pickled calls, and its standard output their outcomes.

Its arguments are its folder for temporary files, and the modules to load while it waits.
"""

import contextlib
import faulthandler
import importlib
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import traceback
from pathlib import Path
from typing import IO, Any, NoReturn

from app.errors import MainsplanError
from app.runtime import collect_seldom

_GRACE_SECONDS = 10


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """A library that prints must not corrupt an answer, and on Windows a pending read of standard input
    blocks the loading of native code."""
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return calls, answers


def _be_expendable() -> None:
    # Signals reach the whole process group, and the parent decides the order of stopping.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    faulthandler.enable()
    with contextlib.suppress(OSError):
        # If Linux must end a process for want of memory, let it be this one.
        Path("/proc/self/oom_score_adj").write_text("1000")
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _listen(calls: IO[bytes], waiting: queue.SimpleQueue[Any], folder: str) -> NoReturn:
    """The pipe closes however the parent ends, so this leaves no orphan, even in the middle of a file."""
    try:
        while calls.peek(1):  # type: ignore[attr-defined]
            waiting.put(pickle.load(calls))
    except BaseException:
        traceback.print_exc()
    else:
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        os._exit(0)


def _outcome(work: Any, arguments: Any, keywords: Any, seconds: float) -> tuple[str, Any]:
    # This timer needs no interpreter lock, so it ends even native code that has outlived the parent.
    faulthandler.dump_traceback_later(seconds + _GRACE_SECONDS, exit=True)
    try:
        return "returned", work(*arguments, **keywords)
    except MainsplanError as refusal:
        return "refused", refusal
    except MemoryError:
        raise
    except Exception:
        return "failed", traceback.format_exc()
    finally:
        faulthandler.cancel_dump_traceback_later()


def _send(message: object, answers: IO[bytes]) -> None:
    pickle.dump(message, answers, pickle.HIGHEST_PROTOCOL)
    answers.flush()


def main(folder: str, *modules: str) -> NoReturn:
    calls, answers = _private_pipes()
    _be_expendable()
    collect_seldom()
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        for module in modules:
            importlib.import_module(module)
        threading.Thread(target=_listen, args=(calls, waiting, folder), daemon=True).start()
        # On Windows the process that the parent started may be only a launcher.
        _send(os.getpid(), answers)
        while True:
            _send(_outcome(*waiting.get()), answers)
    except BrokenPipeError:
        shutil.rmtree(folder, ignore_errors=True)
    except BaseException:
        # Want of memory, or a panic in Rust: this process can no longer be trusted.
        traceback.print_exc()
    finally:
        os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
