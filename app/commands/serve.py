"""`mainsplan serve`: the API, the chores and, without a broker, the embedded runner."""

import errno
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from types import FrameType

import uvicorn
from fastapi import FastAPI

from app import logs
from app.api.access import is_loopback
from app.api.application import create_app
from app.api.inline import INLINE
from app.commands.example import show_example
from app.errors import ConflictError, ForbiddenError
from app.intake.isolation import start_spare
from app.jobs.housekeeping import housekeeping
from app.jobs.service import Service
from app.runtime import settle_process
from app.settings import Settings
from app.store import keys
from app.store.database import Database
from app.store.migrate import open_database
from workers.runner import Runner

_DRAIN_SECONDS = 20


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Long polls answer at once, and do not hold up the stop.
        self.config.app.state.stopping = True  # type: ignore[union-attr]
        super().handle_exit(sig, frame)


def serve(
    settings: Settings,
    host: str,
    port: int,
    *,
    example: bool = False,
    make_app: Callable[[Service], FastAPI] = create_app,
) -> None:
    logs.configure(settings.log_level)
    # Uvicorn raises the signal again once it has stopped; this lets the runner stop in order too.
    signal.signal(signal.SIGTERM, _exit_cleanly)
    signal.signal(signal.SIGINT, _exit_cleanly)
    with ExitStack() as stack:
        database = open_database(settings)
        stack.callback(database.close)
        _check_address(database, host)
        listener = stack.enter_context(_bind(host, port))
        service = _start_service(settings, database, stack)
        stack.enter_context(housekeeping(service))
        start_spare("app.store.networks")
        for analysis in INLINE.values():
            analysis.warm_up()
        config = uvicorn.Config(
            make_app(service),
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        settle_process()
        listener.listen(config.backlog)
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        logs.info("listening", url=url)
        if example:
            threading.Thread(target=show_example, args=(service, url), daemon=True).start()
        else:
            print(f"Mainsplan is at {url}; {url}/docs lists the routes.", flush=True)
        _Server(config).run([listener])


def _exit_cleanly(*_: object) -> None:
    raise SystemExit(0)


def _check_address(database: Database, host: str) -> None:
    with database.read() as connection:
        if not is_loopback(host) and not keys.every_key(connection):
            raise ForbiddenError(
                f"Will not listen on {host!r} while anyone could use the service. "
                "Run `mainsplan keys create NAME` first, or use 127.0.0.1."
            )


def _bind(host: str, port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    # SO_REUSEADDR allows a quick restart. On Windows, which alone has the other, it lets two share a port.
    listener.setsockopt(socket.SOL_SOCKET, getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR), 1)
    try:
        listener.bind((host, port))
    except OSError as failure:
        listener.close()
        option = "--port" if failure.errno in (errno.EADDRINUSE, errno.EACCES) else "--host"
        raise ConflictError(
            f"Cannot listen on {host}:{port}: {failure.strerror}. Give another {option}."
        ) from None
    return listener


def _start_service(settings: Settings, database: Database, stack: ExitStack) -> Service:
    if settings.broker_url:
        from workers.broker import Broker  # The default mode need not load Celery.

        return Service(settings, database, Broker(settings))
    runner = Runner(settings)
    stack.enter_context(runner.running())
    return Service(settings, database, runner, runner.news)
