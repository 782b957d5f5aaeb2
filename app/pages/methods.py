"""A form for every analysis."""

import json
from typing import Any

from fastapi import Request, Response
from sqlalchemy import select

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, NetworkInput
from app.analyses.papers import PAPERS
from app.analyses.registry import ANALYSES
from app.api.exchange import Call, Calling
from app.errors import NotFoundError
from app.jobs.documents import read_input
from app.pages.forms import form_schema
from app.pages.shell import make_router, render
from app.pages.urls import PAGES
from app.parsing import parse, shown
from app.store import rows, tables

router = make_router()

_SUBJECTS = {
    "pipe_cost": "The cost of repairing and replacing a pipe",
    "valves": "Valve inspection",
    "breaks": "The power law of breaks",
    "risk": "Risk",
}
_MOST_NETWORKS = 1000


def _subject(analysis: Analysis[Any, Any]) -> str:
    if issubclass(analysis.input_model, NetworkInput):
        return "On your own network"
    folders = analysis.input_model.__module__.split(".")
    return next((title for name, title in _SUBJECTS.items() if name in folders), "Other methods")


def _without_defaults(analysis: Analysis[Any, Any]) -> dict[str, Any]:
    """The example, less what it only repeats: a placeholder that is sent passes for the user's own price."""
    request = parse(analysis.input_model, json.dumps(analysis.example))
    changed = request.model_dump(exclude_defaults=True)
    return {name: value for name, value in analysis.example.items() if name in changed}


def network_names(call: Call) -> dict[str, str]:
    """By id, newest first."""
    table = tables.networks.c
    query = select(table.id, table.name).where(table.workspace == call.workspace)
    with call.database.read() as connection:
        found = connection.execute(query.order_by(table.number.desc()).limit(_MOST_NETWORKS))
        return {id: name or id for id, name in found}


@router.get(PAGES["methods"])
def show_methods(request: Request) -> Response:
    subjects: dict[str, list[Analysis[Any, Any]]] = {}
    for analysis in ANALYSES.values():
        subjects.setdefault(_subject(analysis), []).append(analysis)
    return render(request, "methods.html", subjects=subjects, papers=PAPERS)


@router.get(PAGES["method"])
def show_method(
    request: Request, call: Calling, kind: str, job: str | None = None, network_id: str | None = None
) -> Response:
    """Filled with the input of `job`, or else with the example."""
    if kind not in ANALYSES:
        raise NotFoundError(f"There is no method {shown(kind)}. The page Methods lists them.")
    analysis, paper = ANALYSES[kind], PAPERS.get(kind)
    values = dict(paper.example) if paper else _without_defaults(analysis)
    if job:
        with call.database.read() as connection:
            values = read_input(connection, rows.find(connection, tables.jobs, call.workspace, job))
    schema = form_schema(analysis.input_model, kind)
    if on_network := issubclass(analysis.input_model, NetworkInput):
        names = network_names(call)
        names.setdefault(EXAMPLE_NETWORK_ID, "Example town (synthetic)")
        values["network_id"] = chosen = network_id or values.get("network_id", EXAMPLE_NETWORK_ID)
        names.setdefault(chosen, chosen)
        choice = {"title": "Network", "type": "string", "enum": list(names), "labels": list(names.values())}
        others = {name: field for name, field in schema["properties"].items() if name != "network_id"}
        schema = {**schema, "properties": {"network_id": choice, **others}}
    form = {"kind": kind, "route": analysis.route, "schema": schema, "values": values}
    return render(
        request, "method.html", analysis=analysis, paper=paper, job=job, on_network=on_network, form=form
    )
