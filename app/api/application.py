"""The ASGI application, assembled."""

import functools

from anyio import Semaphore
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from app import __version__
from app.api import (
    comparisons,
    downloads,
    example,
    health,
    inline_report,
    jobs,
    maps,
    networks,
    openapi,
    outlines,
    problems,
    rows,
    schedules,
    sessions,
    webhooks,
)
from app.api.gate import Gate
from app.api.headers import EXPOSED
from app.api.inline import INLINE, make_inline_router
from app.api.metrics import Metrics
from app.jobs.service import Service
from app.pages.refusals import refusals_as_pages
from app.pages.routes import ROUTERS

_UPLOADS_AT_ONCE = 2
_DESCRIPTION = """Break forecasts, renewal plans, valve inspection and risk for water utilities.

Ages and rates are in years, service times in days and lengths in metres. Money has no fixed currency.
The examples use `example-town`, a synthetic network that is stored the first time a job names it.
"""


def create_app(service: Service) -> FastAPI:
    api = FastAPIOffline(
        title="Mainsplan",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    api.state.service = service
    api.state.metrics = Metrics(service.database)
    api.state.upload_turns = Semaphore(_UPLOADS_AT_ONCE)
    api.state.stopping = False
    api.include_router(make_inline_router(service.settings))
    for router in ROUTERS:
        api.include_router(router)
    of_networks = (networks, outlines, example)
    of_jobs = (jobs, downloads, comparisons, maps, rows)
    for module in (inline_report, *of_networks, *of_jobs, schedules, webhooks, sessions, health):
        api.include_router(module.router)
    problems.install(api)
    api.add_middleware(
        Gate,
        service=service,
        metrics=api.state.metrics,
        harmless_routes={*INLINE, inline_report.ROUTE, sessions.ROUTE},
        for_browsers=refusals_as_pages,
    )
    if origins := service.settings.cors_origins:
        # Outside the gate, because a preflight carries no key and a refusal must be readable too.
        api.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["*"],
            allow_headers=["*"],
            allow_private_network=True,
            expose_headers=EXPOSED,
        )
    api.openapi = functools.cache(lambda: openapi.build(api))  # type: ignore[method-assign]
    return api
