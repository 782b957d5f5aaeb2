"""A child of the embedded runner. Its standard input carries nudges, and closes when the server goes.

Its standard output carries the id of each job that it ends.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Callable

from app import logs
from app.runtime import collect_seldom
from app.settings import Settings


def _report_ending(job_id: str) -> None:
    with contextlib.suppress(OSError):
        os.write(1, f"{job_id}\n".encode())


def _take_standard_input() -> int:
    """On Windows, a library that loads while a thread reads standard input waits for that read to end."""
    own = os.dup(0)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return own


def main() -> None:
    collect_seldom()
    from_server = _take_standard_input()
    nudged = threading.Event()
    before_leaving: list[Callable[[], None]] = []

    def leave() -> None:
        try:
            for action in before_leaving:
                action()
        finally:
            os._exit(0)

    def watch_server() -> None:
        while os.read(from_server, 4096):
            nudged.set()
        leave()

    # Ctrl-C reaches the whole process group, and the server decides the order of stopping.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=leave).start())

    # Imported late, so that signals are handled during the seconds that this takes.
    from app.jobs.execute import Executor, prepare_process
    from app.store.database import Database

    threading.Thread(target=watch_server, daemon=True).start()
    settings = Settings.model_validate_json(os.environ["MAINSPLAN_CHILD_SETTINGS"])
    logs.configure(settings.log_level)
    prepare_process(settings)
    executor = Executor(settings, Database(settings), _report_ending)
    before_leaving.append(executor.stop)
    logs.info("worker ready")
    while True:
        nudged.clear()
        if not executor.run_next():
            nudged.wait()


if __name__ == "__main__":
    main()
