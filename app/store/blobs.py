"""Values of any size, stored once under their SHA-256 and in pieces.

Postgres accepts a value of over 512 MB, and can then neither send it nor dump the database.

To keep one, declare a `_blob` column in tables.py, and `put` the value in the transaction that writes its
digest there. To drop it, delete the row: `collect` removes whatever no such column names.
"""

import hashlib
import io
from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, and_, bindparam, delete, exists, insert, select

from app.errors import NotFoundError
from app.store.database import Database, insert_if_absent
from app.store.tables import blob_pieces, blobs, metadata

PIECE_BYTES = 2**20
_LOOKED_AT_ONCE = 2000
_DELETED_AT_ONCE = 50

# The lock keeps a collector off the value until the row that names it is committed.
_HOLD = (
    select(blobs.c.digest)
    .where(blobs.c.digest == bindparam("digest"))
    .with_for_update(read=True, key_share=True)
)
_PIECE = (
    select(blobs.c.size, blob_pieces.c.content)
    .join_from(blobs, blob_pieces)
    .where(blobs.c.digest == bindparam("digest"), blob_pieces.c.start == bindparam("start"))
)


class Blob:
    """Made before the transaction, so that none waits on hashing."""

    def __init__(self, content: bytes | str) -> None:
        self.content = content.encode() if isinstance(content, str) else content
        self.digest = hashlib.sha256(self.content).hexdigest()


def put(connection: Connection, *values: Blob) -> None:
    """Give all of a transaction's values in one call: taken in one order, they cannot deadlock."""
    for digest, content in sorted({value.digest: value.content for value in values}.items()):
        while connection.scalar(_HOLD, {"digest": digest}) is None:
            if insert_if_absent(connection, blobs, digest=digest, size=len(content)):
                for start in range(0, len(content) or 1, PIECE_BYTES):
                    piece = {
                        "digest": digest,
                        "start": start,
                        "content": content[start : start + PIECE_BYTES],
                    }
                    connection.execute(insert(blob_pieces), piece)
                break


def get(connection: Connection, digest: str) -> bytes:
    whole = io.BytesIO()
    while piece := connection.execute(_PIECE, {"digest": digest, "start": whole.tell()}).first():
        whole.write(piece.content)
        if whole.tell() >= piece.size:
            return whole.getvalue()
    raise NotFoundError("This was deleted while it was being read.")


def collect(database: Database, after: str = "") -> str:
    """Delete the unused among the next few values. Returns where to go on, or "" at the end."""
    # Limited first, so that Postgres plans for a few look-ups and not for a scan of every holder.
    following = select(blobs.c.digest).where(blobs.c.digest > after).order_by(blobs.c.digest)
    digest = following.limit(_LOOKED_AT_ONCE).subquery().c.digest
    with database.read() as connection:
        seen = connection.execute(select(digest, _unused(digest)).order_by(digest)).all()
    unused = [found for found, is_unused in seen if is_unused]
    for start in range(0, len(unused), _DELETED_AT_ONCE):
        with database.write() as connection:
            _delete_if_unused(connection, unused[start : start + _DELETED_AT_ONCE])
    return seen[-1].digest if len(seen) == _LOOKED_AT_ONCE else ""


def _delete_if_unused(connection: Connection, digests: Collection[str]) -> None:
    free = select(blobs.c.digest).where(blobs.c.digest.in_(digests)).with_for_update(skip_locked=True)
    # A second statement, because it must see every row that was committed before the lock was taken.
    locked = connection.scalars(free).all()
    connection.execute(delete(blobs).where(blobs.c.digest.in_(locked), _unused(blobs.c.digest)))


def _unused(digest: ColumnElement[str]) -> ColumnElement[bool]:
    holders = (
        key.parent
        for table in metadata.tables.values()
        for key in table.foreign_keys
        if key.references(blobs) and table is not blob_pieces
    )
    return and_(*(~exists().where(column == digest) for column in holders))
