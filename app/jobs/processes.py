"""Names for worker processes, so that a death on this machine is noticed before the lease runs out."""

import contextlib
import functools
import os
import socket
from pathlib import Path

import psutil


@functools.cache
def _machine() -> str:
    # Containers can share a host name yet number their processes apart.
    marks = [socket.gethostname()]
    with contextlib.suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        marks.append(str(Path("/proc/self/ns/pid").stat().st_ino))
    return "/".join(marks)


def this_worker() -> str:
    return f"{_machine()}:{os.getpid()}"


def known_dead(worker: str) -> bool:
    machine, _, pid = worker.rpartition(":")
    if machine != _machine():
        return False
    try:
        return bool(psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE)
    except psutil.AccessDenied:
        return False
    except psutil.NoSuchProcess:
        return True
