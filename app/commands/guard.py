"""Whether a command's files are read in a guarded child. This loads quickly, so the child can start early."""

from collections.abc import Iterable
from pathlib import Path

from app.intake.isolation import start_spare

# Zip, gzip, SQLite and shapefile: the formats that unpack, or that native code reads.
_PACKED_MARKS = (b"PK", b"\x1f\x8b", b"SQLite", b"\x00\x00\x27\x0a")
# Text of this size is read about as soon as a child starts, and the limits on cells bound its memory.
_MOST_UNGUARDED_BYTES = 64 * 2**20


def needs_guard(heads: Iterable[bytes], size: int) -> bool:
    return size > _MOST_UNGUARDED_BYTES or any(head.startswith(_PACKED_MARKS) for head in heads)


def start_guard(*paths: Path | None) -> None:
    """Call before the slow imports: the child then loads its own meanwhile."""
    # Looking into a pipe would use up its start.
    files = [path for path in paths if path and path.is_file()]
    if needs_guard(map(_head, files), sum(file.stat().st_size for file in files)):
        start_spare(renew=False)


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(8)
