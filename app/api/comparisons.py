"""One renewal plan against another."""

from typing import Annotated, Literal

import polars as pl
from fastapi import Query, Response
from sqlalchemy import RowMapping

from app.api.downloads import CSV, XLSX, attachment
from app.api.exchange import Call, Calling, json_response, make_router
from app.api.openapi import returns, returns_content
from app.api.table_pages import TablePage, TableQuery, table_page
from app.jobs import plans
from app.reports.comparison import PlanComparison, compare, project_changes
from app.reports.tables import table_csv
from app.reports.workbook import table_xlsx

router = make_router("Results")

Changes = Literal["pipes", "projects"]


def _both(call: Call, job_id: str, other: str) -> tuple[RowMapping, RowMapping]:
    after = plans.as_plan(call.succeeded_job(job_id), "/path/id")
    return plans.as_plan(call.succeeded_job(other), "/path/other"), after


def _changes(call: Call, job_id: str, other: str, name: Changes) -> pl.DataFrame:
    pipes = plans.changed_pipes(call.database, *_both(call, job_id, other))
    return pipes if name == "pipes" else project_changes(pipes)


@router.get("/v1/jobs/{id}/against/{other}", responses=returns(PlanComparison))
def compare_plans(call: Calling, id: str, other: str) -> Response:
    """What moved from the plan `other` to this one, and what it costs."""
    return json_response(compare(*(plans.read_plan(call.database, job) for job in _both(call, id, other))))


@router.get("/v1/jobs/{id}/against/{other}/{name}.json", responses=returns(TablePage))
def get_changes_as_json(
    call: Calling, id: str, other: str, name: Changes, query: Annotated[TableQuery, Query()]
) -> Response:
    """The pipes or the projects of either plan, each with its `change`."""
    return table_page(_changes(call, id, other, name), query)


@router.get("/v1/jobs/{id}/against/{other}/{name}.csv", responses=returns_content(CSV, "The table"))
def get_changes_as_csv(call: Calling, id: str, other: str, name: Changes) -> Response:
    return attachment(table_csv(_changes(call, id, other, name)), CSV, f"changed-{name}.csv")


@router.get("/v1/jobs/{id}/against/{other}/{name}.xlsx", responses=returns_content(XLSX, "The table"))
def get_changes_as_xlsx(call: Calling, id: str, other: str, name: Changes) -> Response:
    return attachment(table_xlsx(name, _changes(call, id, other, name)), XLSX, f"changed-{name}.xlsx")
