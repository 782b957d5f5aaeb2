"""A network's tables as JSON, CSV and GeoJSON."""

from typing import Annotated, Literal

import polars as pl
from fastapi import Query, Response
from pydantic import Field
from sqlalchemy import RowMapping

from app.api.downloads import CSV, GEOJSON, Crs, attachment
from app.api.exchange import Call, Calling, make_router
from app.api.openapi import returns, returns_content
from app.api.table_pages import TablePage, TableQuery, table_page
from app.errors import NotFoundError
from app.intake.updates.export import pipe_register, valve_register, well_known_text
from app.reports.tables import feature_of, has_place, table_csv, table_geojson
from app.store import networks

router = make_router("Networks")

Name = Literal[
    "pipes",
    "breaks",
    "valves",
    "sources",
    "customers",
    "inspections",
    "set-aside",
    "pipe-changes",
    "pipe-register",
    "valve-register",
]
Version = Annotated[int | None, Query(ge=1, description="By default, the latest.")]
_REGISTERS = {"pipe-register": pipe_register, "valve-register": valve_register}
_WITH_WKT = (*_REGISTERS, "sources", "customers")


class NetworkTableQuery(TableQuery):
    version: int | None = Field(None, ge=1)
    """By default, the latest. Name it to page through one version while others are added."""


def _table(call: Call, network: RowMapping, name: str) -> pl.DataFrame:
    if name in _REGISTERS:
        return _REGISTERS[name](networks.load(call.database, network["number"], network["version"]))
    return networks.load_table(call.database, network["number"], network["version"], name.replace("-", "_"))


@router.get("/v1/networks/{id}/{table}.csv", responses=returns_content(CSV, "The table"))
def get_network_table(
    call: Calling, id: str, table: Literal["set-aside", "pipes", "breaks", "valves"], version: Version = None
) -> Response:
    """The rows that were set aside, with their lines and reasons; or the rows in use, as they were read."""
    return attachment(table_csv(_table(call, call.network(id, version), table)), CSV, f"{table}.csv")


@router.get("/v1/networks/{id}/tables/{name}.json", responses=returns(TablePage))
def get_network_table_as_json(
    call: Calling, id: str, name: Name, query: Annotated[NetworkTableQuery, Query()]
) -> Response:
    """A page of rows, in the table's order unless `sort` is given."""
    return table_page(_table(call, call.network(id, query.version), name), query)


@router.get("/v1/networks/{id}/tables/{name}.csv", responses=returns_content(CSV, "The table"))
def get_network_table_as_csv(call: Calling, id: str, name: Name, version: Version = None) -> Response:
    """`pipe-register` and `valve-register` have every column and the geometry, and can be uploaded again."""
    network = call.network(id, version)
    table = _table(call, network, name)
    if name in _WITH_WKT:
        shapes = _table(call, network, "geometry").filter(feature=feature_of(table))
        if shapes.height:
            ids = table.to_series(0).to_frame("id")
            drawn = ids.join(shapes, on="id", how="left", maintain_order="left")["geojson"]
            table = table.with_columns(well_known_text(drawn, network["crs"]))
    return attachment(table_csv(table), CSV, f"{name}.csv")


@router.get("/v1/networks/{id}/tables/{name}.geojson", responses=returns_content(GEOJSON, "The table"))
def get_network_table_as_geojson(
    call: Calling, id: str, name: Name, crs: Crs = "uploaded", version: Version = None
) -> Response:
    """A break has its pipe's line, and an inspection its valve's point. 404 where there is no geometry."""
    network = call.network(id, version)
    table, geometry = (_table(call, network, each) for each in (name, "geometry"))
    if not has_place(table, geometry):
        raise NotFoundError(f"The network has no geometry for the table {name}. Download it as CSV.")
    content = table_geojson(table, geometry, network["crs"], wgs84=crs == "wgs84")
    return attachment(content, GEOJSON, f"{name}.geojson")
