"""Who is asking, and whether they may."""

import asyncio
import ipaddress
import math
import time
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache
from urllib.parse import urlsplit

from app.errors import BusyError, ForbiddenError, UnauthorisedError, UnavailableError
from app.parsing import shown
from app.store import keys
from app.store.database import DEFAULT_WORKSPACE, NOT_ANSWERING, Database

_DATABASE_PATIENCE_SECONDS = 5


@dataclass(frozen=True)
class Caller:
    workspace: str = DEFAULT_WORKSPACE
    read_only: bool = False
    token: str = field(default="", repr=False)
    """For a browser that has signed in, what its changes must carry. Empty for anyone else."""


class Keyring:
    """A copy of the keys, never older than KEY_CACHE_SECONDS, so that most requests need no query."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._callers: dict[str, Caller] = {}
        self._read_at = -1e9
        self._reading: asyncio.Future[None] | None = None
        # Its own thread, so that no amount of other work holds up the door.
        self._reader = ThreadPoolExecutor(1, "keyring")
        self.any_key_made = False

    async def refresh(self) -> None:
        arrived = time.monotonic()
        while (age := arrived - self._read_at) > keys.KEY_CACHE_SECONDS / 2:
            if self._reading is None or self._reading.done():
                self._reading = asyncio.get_running_loop().run_in_executor(self._reader, self._read)
                self._reading.add_done_callback(lambda done: done.cancelled() or done.exception())
            if age <= keys.KEY_CACHE_SECONDS:
                return
            try:
                await asyncio.wait_for(asyncio.shield(self._reading), _DATABASE_PATIENCE_SECONDS)
            except TimeoutError:
                raise UnavailableError(NOT_ANSWERING) from None

    def _read(self) -> None:
        started = time.monotonic()
        with self._database.read() as connection:
            rows = keys.every_key(connection)
        live = (row for row in rows if row["revoked_at"] is None)
        self._callers = {row["digest"]: Caller(row["workspace"], row["read_only"]) for row in live}
        self.any_key_made = self.any_key_made or bool(rows)
        self._read_at = started

    def caller(self, authorization: str) -> Caller:
        scheme, _, key = authorization.partition(" ")
        if scheme.lower() != "bearer" or not key:
            raise UnauthorisedError(
                "Send a key as `Authorization: Bearer KEY`. `mainsplan keys create` makes one."
            )
        if caller := self._callers.get(keys.digest_of(key.strip())):
            return caller
        raise UnauthorisedError("The key is unknown or revoked. `mainsplan keys create` makes a new one.")


@lru_cache(256)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@lru_cache(256)
def _loopback_port(url: str) -> int | None:
    """None unless the URL names this machine."""
    try:
        parts = urlsplit(url)
        plain = parts.username is None and not (parts.path or parts.query or parts.fragment)
        return parts.port or 80 if plain and is_loopback(parts.hostname or "") else None
    except ValueError:
        return None


def check_local(client: str, headers: Mapping[bytes, bytes], listed_origins: Collection[str] = ()) -> None:
    """Without keys, a web page that the user visits must not reach the service through their browser."""
    host = headers.get(b"host", b"").decode("latin-1")
    origin = headers.get(b"origin", b"").decode("latin-1")
    port = _loopback_port(f"http://{host}")
    if not is_loopback(client):
        stranger = f"the address {client}"
    elif port is None:
        stranger = f"Host {shown(host)}"
    elif origin and origin not in listed_origins and _loopback_port(origin) != port:
        stranger = f"Origin {shown(origin)}"
    else:
        return
    raise ForbiddenError(
        f"With no key made, the service answers this machine only, and not {stranger}. "
        "Use 127.0.0.1, or run `mainsplan keys create NAME`."
    )


class RateLimit:
    """A token bucket for each workspace, holding a minute's requests."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, workspace: str) -> None:
        now = time.monotonic()
        tokens, then = self._buckets.get(workspace, (self._per_minute, now))
        tokens = min(tokens + (now - then) * self._per_minute / 60, self._per_minute)
        if tokens < 1:
            raise BusyError(
                f"This workspace is past the limit of {self._per_minute:,} requests a minute "
                "(MAINSPLAN_MAX_REQUESTS_PER_MINUTE). Slow down, and use ?wait= in place of polling.",
                retry_seconds=math.ceil((1 - tokens) * 60 / self._per_minute),
            )
        self._buckets[workspace] = (tokens - 1, now)
