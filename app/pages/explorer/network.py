"""A network's page: the map, the table, and the pipe or valve that is chosen."""

from typing import Annotated, Any

import polars as pl
from fastapi import Query, Request, Response

from app.analyses.common.columns import folded
from app.analyses.mains.renewal_plan.naming import STREET_HEADER
from app.api.exchange import Calling
from app.jobs.registers import with_register
from app.pages.explorer.cards import card_of
from app.pages.explorer.listing import ROWS, Address, Rows, rows_of
from app.pages.explorer.views import VIEWS, Finding, Survey, View, survey
from app.pages.shell import make_router, render
from app.pages.urls import PAGES

router = make_router()

# Further columns for a table that stands alone.
_WITH_ROOM = {"diameter_mm": "", "length_m": "", "installed": "Laid", "expected_breaks": ""}


@router.get(PAGES["network"])
def show_network(request: Request, call: Calling, id: str, address: Annotated[Address, Query()]) -> Response:
    surveyed = survey(call.database, call.network(id))
    name = address.view if address.view in surveyed.views else _first_view(surveyed)
    address = address.model_copy(update={"view": name})
    finding, own = surveyed.findings.get(name), _own_view(name)
    shown = VIEWS[name] if finding or not VIEWS[name].kind else VIEWS[own]
    rows, card = _rows(surveyed, shown, finding, address), card_of(surveyed, address)
    return render(
        request,
        "network.html",
        survey=surveyed,
        network=surveyed.network,
        address=address,
        view=VIEWS[name],
        finding=finding,
        attempt=None if finding else surveyed.attempt(VIEWS[name]),
        rows=rows,
        rows_query={
            "job": finding and finding.job.id,
            "table": shown.table,
            "search": address.search or None,
            "sort": rows.sort,
            "cursor": rows.start or None,
            "limit": ROWS,
        },
        card=card,
        scene=_scene(surveyed, shown, finding, card) if surveyed.placed & {"pipe", "valve"} else None,
    )


def _first_view(surveyed: Survey) -> str:
    """One that has something to show, or else one that can be run."""
    runnable = (name for name in surveyed.views if not surveyed.lack(name))
    return next((name for name in surveyed.views if name in surveyed.findings), next(runnable, "pipes"))


def _own_view(name: str) -> str:
    """What is shown until the view's job has run."""
    return {"due": "valves", "totals": "breaks"}.get(name, "pipes")


def _rows(surveyed: Survey, view: View, finding: Finding | None, address: Address) -> Rows:
    table = with_register(surveyed.database, surveyed.row, finding.row if finding else None, view.table)
    (key, label), *others = view.headings.items()
    street = [(name, "Street") for name in table.columns if STREET_HEADER.search(folded(name))][:1]
    if not surveyed.placed and view.kind and key == "pipe_id":
        others += [(name, text) for name, text in _WITH_ROOM.items() if name not in view.headings]
    headings = {name: text for name, text in [(key, label), *street, *others] if name in table.columns}
    filled = {name: text for name, text in headings.items() if table[name].null_count() < table.height}
    return rows_of(table, filled or headings, address, view.sort)


def _scene(
    surveyed: Survey, view: View, finding: Finding | None, card: dict[str, Any] | None
) -> dict[str, Any]:
    """The API's paths that the map is drawn from."""
    own, version = f"/v1/networks/{surveyed.row['id']}/map", {"version": surveyed.row["version"]}
    column, legend = view.column, view.legend.format(unit=finding and finding.result.get("unit"))
    if column == "material" and surveyed.table("pipes").select(pl.col(column).n_unique()).item() == 1:
        column, legend = "diameter_mm", "Diameter (mm)"
    colours = {"table": view.table, "column": column} if column else {}
    scene = {
        "map": f"/v1/jobs/{finding.job.id}/map" if finding else own,
        "query": {} if finding else version,
        "colours": colours,
        "legend": legend,
        "rest": view.rest,
        "everyValve": view.table == "valves",
    }
    if card and card["own"]:
        scene["chosen"] = {f"{card['feature']}_id": card["id"]}
        if outage := card["outage"]:
            scene["outage"] = {
                "path": f"/v1/jobs/{surveyed.findings['consequence'].job.id}/outage",
                "segments": outage.segments,
                "valves": [valve.valve_id for valve in outage.valves_to_close],
                "downstream": outage.cut_off_downstream > 0,
                "bounds": outage.bounds,
            }
    return scene
