"""How much memory there is, in the machine and in any container around this process."""

import contextlib
import functools
import re
from pathlib import Path
from typing import NamedTuple

import psutil

# For each version of Linux's control groups: its line in /proc, its folder, and its files of limit and use.
_VERSIONS = (
    (r"^0::(.*)$", "sys/fs/cgroup", "memory.max", "memory.current"),
    (r"^\d+:memory:(.*)$", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
)
_ROOT = Path("/")


class Memory(NamedTuple):
    total: int
    free: int


def memory(root: Path = _ROOT) -> Memory:
    machine = psutil.virtual_memory()
    total, free = machine.total, machine.available
    for limit, usage in _containers(root):
        if limit < machine.total:
            total = min(total, limit)
            with contextlib.suppress(OSError, ValueError):
                free = min(free, limit - int(usage.read_text()) + _cached(usage.with_name("memory.stat")))
    return Memory(total, free)


@functools.cache
def _containers(root: Path) -> list[tuple[int, Path]]:
    """The limit of each group that holds this process, and the file that gives its use."""
    try:
        groups = (root / "proc/self/cgroup").read_text()
    except OSError:
        return []
    found = []
    for line, mount, limit, usage in _VERSIONS:
        for path in re.findall(line, groups, re.MULTILINE):
            own = Path(path.lstrip("/"))
            for group in (own, *own.parents):
                folder = root / mount / group
                with contextlib.suppress(OSError, ValueError):
                    found.append((int((folder / limit).read_text()), folder / usage))
    return found


def _cached(statistics: Path) -> int:
    """Cached files count as used, but the system gives them up on demand."""
    sizes = dict(re.findall(r"^(?:total_)?((?:in)?active_file) (\d+)$", statistics.read_text(), re.MULTILINE))
    return sum(map(int, sizes.values()))
