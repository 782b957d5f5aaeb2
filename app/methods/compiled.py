"""The one way to compile a kernel, with a cache that is neither stale nor required."""

import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with Numba on first call. Kernels release the GIL, so heartbeats keep beating.

    A kernel may call only kernels of its own package, because the cache is keyed by that package's source.
    """

    def compile_lazily(function: Function) -> Function:
        cache = _cache_folder(Path(inspect.getfile(function)).parent)
        numba.config.CACHE_DIR = str(cache or "")
        settings = {"nogil": True, "error_model": "numpy", "cache": cache is not None, **options}
        return cast(Function, numba.njit(**settings)(function))

    return compile_lazily


@functools.cache
def _cache_folder(package: Path) -> Path | None:
    # Numba notices a change to a kernel's own file only, and not to a callee's.
    sources = (file.read_bytes() for file in sorted(package.glob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if b"@kernel" in text)).hexdigest()[:16]
    roots = [package / "__pycache__"]
    for variable, below in (("XDG_CACHE_HOME", ""), ("HOME", ".cache"), ("MAINSPLAN_DATA_DIR", "cache")):
        if place := os.environ.get(variable):
            roots.append(Path(place, below, "mainsplan"))
    for root in roots:
        folder = root / f"kernels-{digest}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
