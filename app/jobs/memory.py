"""Give back what a large step used, so that an idle worker leaves room for a busy one."""

import contextlib
import ctypes
import gc
import sys


def give_back_memory() -> None:
    # A step makes few objects, however large, so the collector would not come by itself.
    gc.collect()
    if sys.platform == "linux":
        # Only glibc has this call.
        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
