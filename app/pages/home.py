"""The first page: the workspace's networks."""

from fastapi import Request, Response

from app.api.exchange import Calling, Paged
from app.pages.shell import make_router, render
from app.pages.urls import PAGES
from app.store import networks

router = make_router()


@router.get(PAGES["home"])
def show_home(request: Request, call: Calling, query: Paged) -> Response:
    with call.database.read() as connection:
        found = networks.list_page(connection, call.workspace, query.paging)
    return render(request, "home.html", networks=found)
