"""Every refusal the product makes. The API turns one into a problem body, the command into a message."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple


class Fault(NamedTuple):
    """One thing wrong: a JSON pointer to its place, and a sentence with the value and the remedy."""

    pointer: str
    detail: str


class MainsplanError(Exception):
    status = 400
    title = "Bad request"

    def __init__(self, detail: str, pointer: str = "", *, others: Sequence[Fault] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.faults = [Fault(pointer, detail), *others]

    def under(self, prefix: str) -> "MainsplanError":
        """Re-root the pointers, for input that sits inside a larger document."""
        self.faults = [Fault(prefix + fault.pointer, fault.detail) for fault in self.faults]
        return self


class InputError(MainsplanError, ValueError):
    status = 422
    title = "Invalid input"


class TooLargeError(MainsplanError):
    status = 413
    title = "Past a size limit"


class NotFoundError(MainsplanError):
    status = 404
    title = "Not found"


class ConflictError(MainsplanError):
    status = 409
    title = "Conflict"


class UnauthorisedError(MainsplanError):
    status = 401
    title = "A key is needed"


class ForbiddenError(MainsplanError):
    status = 403
    title = "Forbidden"


class BusyError(MainsplanError):
    status = 429
    title = "Too many requests"

    def __init__(self, detail: str, retry_seconds: int = 5) -> None:
        super().__init__(detail)
        self.retry_seconds = retry_seconds


class UnavailableError(MainsplanError):
    status = 503
    title = "Service unavailable"


@contextmanager
def refusing_under(prefix: str) -> Iterator[None]:
    """Whatever is refused inside points below `prefix`."""
    try:
        yield
    except MainsplanError as refusal:
        refusal.under(prefix)
        raise
