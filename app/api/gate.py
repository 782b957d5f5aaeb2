"""What every request passes through: an id, access, limits, and then a log line and a metric."""

import contextlib
import re
import secrets
import time
from collections.abc import Collection, Mapping

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api import problems
from app.api.access import Caller, Keyring, RateLimit, check_local
from app.api.headers import marked
from app.api.metrics import Metrics
from app.api.urls import without_prefix
from app.errors import ForbiddenError, MainsplanError, TooLargeError, UnavailableError
from app.jobs.service import Service

_OPEN = re.compile(r"/(healthz|readyz|docs|openapi\.json|static-offline-docs/[\w.-]+)?")
_UPLOAD = re.compile(r"POST /v1/networks(/[^/]+/(breaks|inspections))?|PUT /v1/networks/[^/]+")
_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")


class Gate:
    """Plain ASGI, because Starlette's middleware base class costs more than an inline answer does."""

    def __init__(
        self, app: ASGIApp, service: Service, metrics: Metrics, inline_routes: Collection[str]
    ) -> None:
        self._app = app
        self._settings = service.settings
        self._metrics = metrics
        self._inline_routes = inline_routes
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

        try:
            scope["caller"] = await self._admit(scope, headers)
            await self._app(scope, self._bounded(scope, headers, receive), send_marked)
        except MainsplanError as refused:
            await problems.refusal(refused)(scope, receive, send_marked)
        except Exception:
            logs.exception("request crashed")
            if not status:
                detail = "Mainsplan failed on this request. The log has the traceback under this request_id."
                await problems.problem(500, detail)(scope, receive, send_marked)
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
        if self._keyring.any_key_made:
            caller = self._keyring.caller(headers.get(b"authorization", b"").decode("latin-1"))
        else:
            check_local(client, headers, self._settings.cors_origins)
            caller = Caller()
        if (
            caller.read_only
            and scope["method"] not in ("GET", "HEAD")
            and scope["path"] not in self._inline_routes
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
