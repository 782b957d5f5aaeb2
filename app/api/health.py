"""Liveness, readiness and metrics."""

from fastapi import Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from sqlalchemy import false, update

from app import __version__
from app.api.exchange import json_response, make_router
from app.api.openapi import returns, returns_content
from app.resources import Health
from app.store.tables import steps

router = make_router("Operation")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", responses=returns(Health))
async def check_alive() -> Response:
    return json_response(Health(version=__version__))


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=returns(Health))
def check_ready(request: Request) -> Response:
    """503 unless the database can take work. The broker is not asked: without it jobs only wait."""
    with request.app.state.service.database.write() as connection:
        connection.execute(update(steps).where(false()).values(progress=0))
    return json_response(Health(version=__version__))


@router.get("/metrics", responses=returns_content("text/plain", "Prometheus metrics"))
def get_metrics(request: Request) -> Response:
    return Response(request.app.state.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
