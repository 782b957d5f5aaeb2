"""`mainsplan serve --example`: the synthetic town's forecast, shut-offs and plan, run once."""

import json
import time

from rich.console import Console
from sqlalchemy import RowMapping

from app.analyses.base import EXAMPLE_NETWORK_ID
from app.analyses.presentation import Presentation
from app.analyses.registry import ANALYSES
from app.commands.terminal import plain_console, print_result
from app.errors import MainsplanError
from app.jobs.service import Service
from app.jobs.submit import find_network, submit
from app.resources import ENDED
from app.store import networks, results, rows
from app.store.database import DEFAULT_WORKSPACE
from app.store.tables import jobs

_PLAN = {"start_year": "next", "projects": {}}
_OLD_TOWN = (
    "\nThis is the example town as an earlier release stored it, with no sources or customers, and it is "
    f"left as it is. DELETE /v1/networks/{EXAMPLE_NETWORK_ID}, and the next start stores the new one."
)


def show_example(service: Service, url: str) -> None:
    console = plain_console()
    console.print(f"Mainsplan is at {url}. Planning the example town (synthetic data)...")
    try:
        town = find_network(service.database, DEFAULT_WORKSPACE, EXAMPLE_NETWORK_ID)
        connected = networks.describe(town).customers is not None
        kinds = ("break-forecast", *["shut-off"] * connected, "renewal-plan")
        for job in [_example_job(service, town, kind) for kind in kinds]:
            _show(service, console, _wait(service, job))
            console.print(f"  Report: {url}/v1/jobs/{job['id']}/report.html")
        if not connected:
            console.print(_OLD_TOWN)
    except MainsplanError as refusal:
        console.print(f"The example did not finish: {refusal.detail}")
    console.print(f"\nCtrl-C stops the service. Its routes are at {url}/docs.")
    console.print(f"Next: see the town's map, or drop in your own files, at {url}", style="bold")


def _example_job(service: Service, town: RowMapping, kind: str) -> RowMapping:
    same = (
        jobs.c.kind == kind,
        jobs.c.network_number == town["number"],
        jobs.c.status.not_in(("failed", "cancelled")),
    )
    with service.database.read() as connection:
        found, _ = rows.page(connection, jobs, DEFAULT_WORKSPACE, rows.Paging(1), *same)
    request = {**ANALYSES[kind].example, **(_PLAN if kind == "renewal-plan" else {})}
    return found[0] if found else submit(service, DEFAULT_WORKSPACE, kind, json.dumps(request))


def _wait(service: Service, job: RowMapping) -> RowMapping:
    while job["status"] not in ENDED:
        time.sleep(0.2)
        with service.database.read() as connection:
            job = rows.find(connection, jobs, DEFAULT_WORKSPACE, job["id"])
    return job


def _show(service: Service, console: Console, job: RowMapping) -> None:
    with service.database.read() as connection:
        job = results.succeeded_job(connection, DEFAULT_WORKSPACE, job["id"])
        stored = results.read(connection, job, "result", "presentation")
    presentation = Presentation.model_validate_json(stored["presentation"])
    print_result(console, ANALYSES[job["kind"]].title, json.loads(stored["result"]), presentation)
