"""Jobs and schedules: the lists, and one job with its report and downloads."""

import json
from typing import Annotated, NamedTuple

from fastapi import Query, Request, Response
from sqlalchemy import Connection, RowMapping

from app.analyses.registry import ANALYSES
from app.api.exchange import Calling
from app.api.jobs import JobQuery, list_jobs
from app.api.schedules import ScheduleQuery, list_schedules
from app.intake.geometry.crs import is_on_earth
from app.jobs.documents import read_geometry
from app.pages.methods import network_names
from app.pages.shell import make_router, render
from app.pages.urls import PAGES
from app.parsing import parse
from app.reports.tables import has_place
from app.resources import Job, JobPage, SchedulePage
from app.store import results, rows, tables

router = make_router()

_TITLES = {kind: analysis.title for kind, analysis in ANALYSES.items()}
_FILTERS = JobQuery.model_fields.keys() - {"limit"}


class Download(NamedTuple):
    name: str
    rows: int
    mapped: bool
    on_earth: bool


def downloads_of(connection: Connection, job: RowMapping) -> list[Download]:
    """What the macro `downloads` lists. Nothing until the job has succeeded."""
    if job["status"] != "succeeded":
        return []
    geometry, crs = read_geometry(connection, job)
    return [
        Download(name, table.height, has_place(table, geometry), is_on_earth(crs))
        for name, table in results.read_tables(connection, job).items()
    ]


@router.get(PAGES["jobs"])
def show_jobs(request: Request, call: Calling) -> Response:
    # A form sends the filters that were left blank too.
    given = {name: value for name in _FILTERS if (value := request.query_params.get(name))}
    query = parse(JobQuery, json.dumps(given))
    page = JobPage.model_validate_json(bytes(list_jobs(call, query).body))
    filters = query.model_dump(exclude={"cursor"}, exclude_defaults=True)
    names = network_names(call)
    return render(request, "jobs.html", page=page, filters=filters, titles=_TITLES, networks=names)


@router.get(PAGES["job"])
def show_job(request: Request, call: Calling, id: str) -> Response:
    with call.database.read() as connection:
        row = rows.find(connection, tables.jobs, call.workspace, id)
        downloads = downloads_of(connection, row)
    job = Job.model_validate(row)
    names = network_names(call)
    return render(request, "job.html", job=job, downloads=downloads, titles=_TITLES, networks=names)


@router.get(PAGES["schedules"])
def show_schedules(request: Request, call: Calling, query: Annotated[ScheduleQuery, Query()]) -> Response:
    page = SchedulePage.model_validate_json(bytes(list_schedules(call, query).body))
    return render(request, "schedules.html", page=page, titles=_TITLES, networks=network_names(call))
