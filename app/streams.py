"""The standard streams."""

import io
import sys


def write_utf8() -> None:
    """Redirected output otherwise takes the code page, which on Windows cannot hold most names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
