"""The first answer to each Idempotency-Key, written in the transaction that creates the resource."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, select, update

from app.errors import InputError
from app.parsing import shown
from app.store.database import Now, insert_if_absent
from app.store.tables import idempotency_keys

KEPT_DAYS = 7


@dataclass(frozen=True)
class Answer:
    status: int
    location: str
    body: str


@dataclass(frozen=True)
class IdempotencyKey:
    workspace: str
    key: str
    request_digest: str

    def earlier_answer(self, connection: Connection) -> Answer | None:
        row = connection.execute(select(idempotency_keys).where(self._matches())).first()
        if row is None:
            return None
        if row.request_digest != self.request_digest:
            raise InputError(
                f"Idempotency-Key {shown(self.key)} was first used with a different request. "
                "Send the same request again, or use a new key.",
                "/header/Idempotency-Key",
            )
        return Answer(row.status, row.location, row.body)

    def reserve(self, connection: Connection) -> bool:
        return insert_if_absent(connection, idempotency_keys, created_at=Now(), **vars(self))

    def remember(self, connection: Connection, answer: Answer) -> None:
        connection.execute(update(idempotency_keys).where(self._matches()).values(**vars(answer)))

    def _matches(self) -> ColumnElement[bool]:
        return (idempotency_keys.c.workspace == self.workspace) & (idempotency_keys.c.key == self.key)
