"""Dropping files in: for a new network, or as the next version of one."""

from typing import Any

from fastapi import Request, Response

from app.api.exchange import Calling
from app.intake.options import NetworkOptions
from app.intake.source import TITLES
from app.pages.forms import form_schema
from app.pages.shell import make_router, render
from app.pages.urls import PAGES
from app.resources import StoredNetwork
from app.store import networks

router = make_router()


def _page(request: Request, network: StoredNetwork | None) -> Response:
    data: dict[str, Any] = {
        "schema": form_schema(NetworkOptions),
        "titles": TITLES,
        "network": network and network.model_dump(mode="json"),
    }
    return render(request, "files.html", network=network, data=data)


@router.get(PAGES["files"])
def show_files(request: Request) -> Response:
    return _page(request, None)


@router.get(PAGES["network_files"])
def show_network_files(request: Request, call: Calling, id: str) -> Response:
    return _page(request, networks.describe(call.network(id)))
