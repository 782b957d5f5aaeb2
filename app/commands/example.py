"""`mainsplan serve --example`: the synthetic town's forecast and plan, run once and then remembered."""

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
from app.jobs.submit import submit
from app.resources import ENDED
from app.store import results, rows
from app.store.database import DEFAULT_WORKSPACE
from app.store.tables import jobs


def show_example(service: Service, url: str) -> None:
    console = plain_console()
    console.print(f"Mainsplan is at {url}. Planning the example town (synthetic data)...")
    try:
        started = [_example_job(service, kind) for kind in ("break-forecast", "renewal-plan")]
        for job in started:
            _show(service, console, _wait(service, job))
            console.print(f"  Report: {url}/v1/jobs/{job['id']}/report.html")
    except MainsplanError as refusal:
        console.print(f"The example did not finish: {refusal.detail}")
    console.print(f"\nNext: try the routes at {url}/docs, or plan your own files: docs/walkthrough.md.")
    console.print("Ctrl-C stops the service.")


def _example_job(service: Service, kind: str) -> RowMapping:
    same = (
        jobs.c.kind == kind,
        jobs.c.network_id == EXAMPLE_NETWORK_ID,
        jobs.c.status.not_in(("failed", "cancelled")),
    )
    with service.database.read() as connection:
        found, _ = rows.page(connection, jobs, DEFAULT_WORKSPACE, rows.Paging(1), *same)
    return found[0] if found else submit(service, DEFAULT_WORKSPACE, kind, json.dumps(ANALYSES[kind].example))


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
