"""What every request passes through: an id, access, limits, and then a log line and a metric."""

import contextlib
import re
import secrets
import time
from collections.abc import Callable, Collection, Mapping

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api import cross_site, problems, sessions
from app.api.access import Caller, Keyring, RateLimit, check_local
from app.api.headers import marked
from app.api.metrics import Metrics
from app.api.urls import without_prefix
from app.errors import ForbiddenError, MainsplanError, TooLargeError, UnavailableError
from app.jobs.service import Service

_OPEN = re.compile(r"/(healthz|readyz|docs|openapi\.json|sign-in|static(-offline-docs)?/[\w./-]+)")
_UPLOAD = re.compile(
    r"POST /v1/networks(/[^/]+/(breaks|inspections))?|POST /v1/files/outline|PUT /v1/networks/[^/]+"
)
_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")


class Gate:
    """Plain ASGI, because Starlette's middleware base class costs more than an inline answer does."""

    def __init__(
        self,
        app: ASGIApp,
        service: Service,
        metrics: Metrics,
        harmless_routes: Collection[str],
        for_browsers: Callable[[Scope, Send], Send],
    ) -> None:
        """A read-only key may call `harmless_routes`. `for_browsers` turns a refusal into a page."""
        self._app = app
        self._settings = service.settings
        self._metrics = metrics
        self._harmless_routes = harmless_routes
        self._for_browsers = for_browsers
        self._database = service.database
        self._keyring = Keyring(service.database)
        self._rate = RateLimit(service.settings.max_requests_per_minute)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0
        headers = dict(scope["headers"])
        scope = without_prefix(scope, headers, self._settings.root_path)
        given = headers.get(b"x-request-id", b"")
        request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8).encode()
        logs.request_id.set(request_id.decode())

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = marked(message["headers"], scope, status, request_id)
            await send(message)

        reply = self._for_browsers(scope, send_marked)
        try:
            scope["caller"] = await self._admit(scope, headers)
            await self._app(scope, self._bounded(scope, headers, receive), reply)
        except MainsplanError as refused:
            await problems.refusal(refused)(scope, receive, reply)
        except Exception:
            logs.exception("request crashed")
            if not status:
                detail = "Mainsplan failed on this request. The log has the traceback under this request_id."
                await problems.problem(500, detail)(scope, receive, reply)
        seconds = time.perf_counter() - started
        self._metrics.observe(getattr(scope.get("route"), "path", "other"), status, seconds)
        logs.info(
            "request", method=scope["method"], path=scope["path"], status=status, ms=round(1000 * seconds, 2)
        )

    async def _admit(self, scope: Scope, headers: Mapping[bytes, bytes]) -> Caller | None:
        client = scope["client"][0] if scope.get("client") else ""
        if _OPEN.fullmatch(scope["path"]):
            await self._admit_to_open_page(client, headers)
            return None
        await self._keyring.refresh()
        authorization = headers.get(b"authorization", b"").decode("latin-1")
        if not self._keyring.any_key_made:
            check_local(client, headers, self._settings.cors_origins)
            cross_site.check_without_keys(scope["method"], headers)
            caller = Caller()
        # A proxy's own sign-in may add Basic credentials, which are not meant for this service.
        elif not authorization.lower().startswith("bearer") and (secret := sessions.secret_in(headers)):
            caller = await sessions.caller(self._database, secret)
            cross_site.check_token(scope["method"], headers, caller.token)
        else:
            caller = self._keyring.caller(authorization)
        if (
            caller.read_only
            and scope["method"] not in ("GET", "HEAD")
            and scope["path"] not in self._harmless_routes
        ):
            raise ForbiddenError("This key is read-only. Use a read-write key to create or change anything.")
        self._rate.take(caller.workspace)
        return caller

    async def _admit_to_open_page(self, client: str, headers: Mapping[bytes, bytes]) -> None:
        """Asks the database only about strangers, so that health answers while it is down."""
        if self._keyring.any_key_made:
            return
        try:
            check_local(client, headers, self._settings.cors_origins)
        except ForbiddenError:
            with contextlib.suppress(UnavailableError):
                await self._keyring.refresh()
            if not self._keyring.any_key_made:
                raise

    def _bounded(self, scope: Scope, headers: Mapping[bytes, bytes], receive: Receive) -> Receive:
        is_upload = _UPLOAD.fullmatch(f"{scope['method']} {scope['path']}")
        setting = "max_upload_bytes" if is_upload else "max_body_bytes"
        limit: int = getattr(self._settings, setting)
        received = 0

        def check(size: int) -> None:
            if size > limit:
                raise TooLargeError(
                    f"The body is at least {size:,} bytes, past the limit of {limit:,} "
                    f"(MAINSPLAN_{setting.upper()}). Send less at a time, or zip an uploaded file."
                )

        async def receive_counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            check(received)
            return message

        check(int(headers.get(b"content-length", 0)))
        return receive_counted
