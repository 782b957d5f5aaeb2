"""Zip and gzip, unpacked in memory and never past the limit."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator

from app.intake.source import Source, Upload
from app.wording import quoted

CHUNK_BYTES = 2**22
MOST_MEMBERS = 10_000
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, UnicodeError, OverflowError)
DAMAGED = "is a damaged or incomplete archive. Export it again."


class Archive:
    def __init__(self, content: bytes, source: Source) -> None:
        self._source = source
        if content.count(b"PK\x01\x02") > MOST_MEMBERS:
            raise source.too_large(
                MOST_MEMBERS, "files in one archive", "Zip only the files that are needed."
            )
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except (*DAMAGE, ValueError):
            raise source.error(DAMAGED) from None
        source.check_bytes(sum(member.file_size for member in self._zip.infolist()))
        self.names = [name for name in dict.fromkeys(self._zip.namelist()) if not _is_clutter(name)]

    def chunks(self, name: str) -> Iterator[bytes]:
        """Stops at the size that the archive declares, which has been checked, whatever the data hold."""
        member = self._zip.getinfo(name)
        # Other methods cannot be unpacked a piece at a time.
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self._source.error(
                f"holds {quoted(name)} under a password or an unusual compression. Make an ordinary zip file."
            )
        try:
            with self._zip.open(member) as stream:
                while chunk := stream.read(CHUNK_BYTES):
                    yield chunk
        except (*DAMAGE, ValueError):
            raise self._source.error(DAMAGED) from None

    def read(self, name: str) -> bytes:
        buffer = io.BytesIO()
        buffer.writelines(self.chunks(name))
        return buffer.getvalue()

    def head(self, name: str) -> bytes:
        return next(self.chunks(name), b"")


def zipped(files: Iterable[Upload]) -> bytes:
    """Files that belong together, as if they had been sent in one archive."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in {file.name: file.content for file in files}.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _is_clutter(name: str) -> bool:
    return (
        not name
        or name.endswith("/")
        or name.startswith("__MACOSX/")
        or "/._" in f"/{name}"
        or ".DS_Store" in name
        or "/~$" in f"/{name}"
    )


def gunzip(content: bytes, source: Source) -> bytes:
    """Gzip declares no size that can be trusted, so it is measured before any of it is kept."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while stream.read(CHUNK_BYTES):
                source.check_bytes(stream.tell())
            size = stream.tell()
            stream.seek(0)
            return stream.read(size)
    except DAMAGE:
        raise source.error(DAMAGED) from None
