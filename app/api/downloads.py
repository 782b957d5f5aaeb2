"""What a finished job gives: its result, tables and reports."""

from typing import Annotated, Literal

import polars as pl
from fastapi import Query, Response

from app.analyses.registry import ANALYSES
from app.api.exchange import Call, Calling, json_response, make_router
from app.api.openapi import returns, returns_content, schema_of
from app.api.table_pages import TablePage, TableQuery, table_page
from app.jobs.documents import read_document, read_geometry
from app.reports.document import Document
from app.reports.html import render_html
from app.reports.tables import table_csv, table_geojson
from app.reports.workbook import render_workbook, table_xlsx
from app.resources import TableList
from app.store import cache, results

router = make_router("Results")

CSV = "text/csv"
GEOJSON = "application/geo+json"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
)
_ANY_RESULT = {"anyOf": [schema_of(analysis.result_model) for analysis in ANALYSES.values()]}

Crs = Annotated[
    Literal["uploaded", "wgs84"],
    Query(description="The register's own coordinates, or longitude and latitude as RFC 7946 asks."),
]


def attachment(content: bytes, media_type: str, file_name: str) -> Response:
    """`file_name` is made of ids and the product's own names, never of a user's text."""
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{file_name}"'}, media_type)


def _table(call: Call, job_id: str, name: str) -> pl.DataFrame:
    return cache.job_table(call.database, call.succeeded_job(job_id), name)


def _document(call: Call, job_id: str) -> Document:
    with call.database.read() as connection:
        return read_document(connection, results.succeeded_job(connection, call.workspace, job_id))


@router.get("/v1/jobs/{id}/result", responses=returns_content("application/json", "The result", _ANY_RESULT))
def get_result(call: Calling, id: str) -> Response:
    """409 until the job has succeeded."""
    with call.database.read() as connection:
        job = results.succeeded_job(connection, call.workspace, id)
        return Response(results.read(connection, job, "result")["result"], media_type="application/json")


@router.get("/v1/jobs/{id}/tables", responses=returns(TableList))
def list_tables(call: Calling, id: str) -> Response:
    with call.database.read() as connection:
        job = results.succeeded_job(connection, call.workspace, id)
        return json_response(TableList(items=results.list_tables(connection, job)))


@router.get("/v1/jobs/{id}/tables/{name}.json", responses=returns(TablePage))
def get_table_as_json(call: Calling, id: str, name: str, query: Annotated[TableQuery, Query()]) -> Response:
    """A page of rows, in the table's order unless `sort` is given."""
    return table_page(_table(call, id, name), query)


@router.get("/v1/jobs/{id}/tables/{name}.csv", responses=returns_content(CSV, "The table"))
def get_table_as_csv(call: Calling, id: str, name: str) -> Response:
    return attachment(table_csv(_table(call, id, name)), CSV, f"{name}.csv")


@router.get("/v1/jobs/{id}/tables/{name}.xlsx", responses=returns_content(XLSX, "The table"))
def get_table_as_xlsx(call: Calling, id: str, name: str) -> Response:
    return attachment(table_xlsx(name, _table(call, id, name)), XLSX, f"{name}.xlsx")


@router.get("/v1/jobs/{id}/tables/{name}.geojson", responses=returns_content(GEOJSON, "The table"))
def get_table_as_geojson(call: Calling, id: str, name: str, crs: Crs = "uploaded") -> Response:
    """With the ids and coordinates that were uploaded. 404 where there is no geometry."""
    table = _table(call, id, name)
    with call.database.read() as connection:
        geometry, system = read_geometry(connection, results.succeeded_job(connection, call.workspace, id))
    return attachment(
        table_geojson(table, geometry, system, wgs84=crs == "wgs84"), GEOJSON, f"{name}.geojson"
    )


@router.get("/v1/jobs/{id}/report.html", responses=returns_content("text/html", "A self-contained page"))
def get_report(call: Calling, id: str) -> Response:
    return Response(
        render_html(_document(call, id)), 200, {"Content-Security-Policy": _REPORT_POLICY}, "text/html"
    )


@router.get("/v1/jobs/{id}/report.xlsx", responses=returns_content(XLSX, "A summary and every table"))
def get_workbook(call: Calling, id: str) -> Response:
    return attachment(render_workbook(_document(call, id)), XLSX, f"{id}.xlsx")
