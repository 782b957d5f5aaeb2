"""A network or a job as a map: its legend, its tiles, what lies at a point, and who goes dry."""

import json
from collections.abc import Callable
from typing import Annotated

import anyio
import polars as pl
from anyio.lowlevel import RunVar
from fastapi import Depends, Path, Query, Request, Response

from app.api.downloads import GEOJSON
from app.api.exchange import Call, Calling, json_response, make_router
from app.api.map_queries import (
    DEEPEST_ZOOM,
    JobColours,
    JobFeatures,
    JobTile,
    Named,
    NetworkColours,
    NetworkFeatures,
    NetworkPoint,
    NetworkTile,
    OutageQuery,
    OutageTile,
    Point,
)
from app.api.openapi import returns, returns_content
from app.errors import InputError
from app.jobs import maps, plans
from app.jobs.maps import Mapped, ShutOffs
from app.reports import outage
from app.reports.outage import Outage
from app.reports.tiles import views
from app.reports.tiles.atlas import Atlas
from app.reports.tiles.colouring import Colouring
from app.reports.tiles.painting import Tile, paint_network, paint_strokes
from app.reports.tiles.views import MapHits, MapView

router = make_router("Maps")

PNG = "image/png"
_DRAWN_AT_ONCE = 3
_turns: RunVar[anyio.CapacityLimiter] = RunVar("map turns")
_TILE = "/{z}/{x}/{y}.png"
_A_TILE = returns_content(PNG, "512 pixels square, times `scale`, and clear where there is nothing")


async def _tile(
    z: Annotated[int, Path(ge=0, le=DEEPEST_ZOOM)],
    x: Annotated[int, Path(ge=0, lt=2**DEEPEST_ZOOM)],
    y: Annotated[int, Path(ge=0, lt=2**DEEPEST_ZOOM)],
) -> Tile:
    return Tile(z, x, y)


Tiled = Annotated[Tile, Depends(_tile)]


async def _in_turn(request: Request, answer: Callable[[], Response]) -> Response:
    """Maps take only a few of the server's threads, and none for a tile that has been scrolled past."""
    if (turns := _turns.get(None)) is None:
        _turns.set(turns := anyio.CapacityLimiter(_DRAWN_AT_ONCE))
    async with turns:
        if await request.is_disconnected():
            return Response(status_code=204)
        return await anyio.to_thread.run_sync(answer)


def _of_network(call: Call, network_id: str, version: int | None) -> Mapped:
    return maps.of_network(call.database, call.network(network_id, version))


def _of_job(call: Call, job_id: str) -> Mapped:
    return maps.of_job(call.database, call.succeeded_job(job_id))


def _coloured_network(call: Call, network_id: str, query: NetworkColours) -> tuple[Atlas, Colouring]:
    mapped = _of_network(call, network_id, query.version)
    return mapped.atlas, mapped.coloured(query.table, query.column)


def _coloured_job(call: Call, job_id: str, query: JobColours) -> tuple[Atlas, Colouring]:
    mapped = _of_job(call, job_id)
    if query.against is None:
        return mapped.atlas, mapped.coloured(query.table, query.column)
    if query.column is not None:
        raise InputError("column and against are both given. Keep one of them.", "/query/column")
    before = plans.as_plan(call.succeeded_job(query.against), "/query/against")
    after = plans.as_plan(call.succeeded_job(job_id), "/path/id")
    return mapped.atlas, maps.coloured_by_change(call.database, before, after)


def _placed(atlas: Atlas, tile: Tile, scale: int) -> Tile:
    side = 2**tile.z
    return tile._replace(x=tile.x + side * atlas.turns((tile.x + 0.5) / side), scale=scale)


def _picture(png: bytes, *, lasting: bool = True) -> Response:
    return Response(png, 200, {"Cache-Control": "private, max-age=3600" if lasting else "no-store"}, PNG)


def _geojson(atlas: Atlas, query: Named, *more_pipes: pl.Series) -> Response:
    pipes = pl.concat([pl.Series(query.pipe_id, dtype=pl.String), *more_pipes])
    found = views.features_of(atlas, {"pipe": pipes, "valve": pl.Series(query.valve_id, dtype=pl.String)})
    return Response(json.dumps(found), media_type=GEOJSON)


def _hits(mapped: Mapped, query: Point) -> Response:
    return json_response(
        views.hits_at(mapped.atlas, query.longitude, query.latitude, query.zoom, query.every_valve)
    )


@router.get("/v1/networks/{id}/map", responses=returns(MapView))
async def get_network_map(
    request: Request, call: Calling, id: str, query: Annotated[NetworkColours, Query()]
) -> Response:
    """Where the map lies, and its legend."""
    return await _in_turn(
        request, lambda: json_response(views.describe_map(*_coloured_network(call, id, query)))
    )


@router.get("/v1/networks/{id}/map" + _TILE, responses=_A_TILE)
async def get_network_tile(
    request: Request, call: Calling, id: str, tile: Tiled, query: Annotated[NetworkTile, Query()]
) -> Response:
    """Numbered as on any web map, so a GIS can show them as an XYZ layer."""

    def answer() -> Response:
        atlas, colouring = _coloured_network(call, id, query)
        png = paint_network(atlas, colouring, _placed(atlas, tile, query.scale))
        return _picture(png, lasting=query.version is not None)

    return await _in_turn(request, answer)


@router.get("/v1/networks/{id}/map/nearest", responses=returns(MapHits))
async def find_on_network_map(
    request: Request, call: Calling, id: str, query: Annotated[NetworkPoint, Query()]
) -> Response:
    return await _in_turn(request, lambda: _hits(_of_network(call, id, query.version), query))


@router.get("/v1/networks/{id}/map/features", responses=returns_content(GEOJSON, "In the map's degrees"))
async def get_network_features(
    request: Request, call: Calling, id: str, query: Annotated[NetworkFeatures, Query()]
) -> Response:
    return await _in_turn(request, lambda: _geojson(_of_network(call, id, query.version).atlas, query))


@router.get("/v1/jobs/{id}/map", responses=returns(MapView))
async def get_job_map(
    request: Request, call: Calling, id: str, query: Annotated[JobColours, Query()]
) -> Response:
    """As a network's map, coloured by one of the job's tables. It outlasts the network."""
    return await _in_turn(request, lambda: json_response(views.describe_map(*_coloured_job(call, id, query))))


@router.get("/v1/jobs/{id}/map" + _TILE, responses=_A_TILE)
async def get_job_tile(
    request: Request, call: Calling, id: str, tile: Tiled, query: Annotated[JobTile, Query()]
) -> Response:
    def answer() -> Response:
        atlas, colouring = _coloured_job(call, id, query)
        return _picture(paint_network(atlas, colouring, _placed(atlas, tile, query.scale)))

    return await _in_turn(request, answer)


@router.get("/v1/jobs/{id}/map/nearest", responses=returns(MapHits))
async def find_on_job_map(
    request: Request, call: Calling, id: str, query: Annotated[Point, Query()]
) -> Response:
    return await _in_turn(request, lambda: _hits(_of_job(call, id), query))


@router.get("/v1/jobs/{id}/map/features", responses=returns_content(GEOJSON, "In the map's degrees"))
async def get_job_features(
    request: Request, call: Calling, id: str, query: Annotated[JobFeatures, Query()]
) -> Response:
    def answer() -> Response:
        mapped = _of_job(call, id)
        if query.project is None:
            return _geojson(mapped.atlas, query)
        return _geojson(mapped.atlas, query, mapped.read("renewals").filter(project=query.project)["pipe_id"])

    return await _in_turn(request, answer)


@router.get("/v1/jobs/{id}/outage", responses=returns(Outage))
async def get_outage(
    request: Request, call: Calling, id: str, query: Annotated[OutageQuery, Query()]
) -> Response:
    """From a `shut-off` job: the valves to close for a pipe, a stuck valve or segments, and who goes dry."""

    def answer() -> Response:
        shut_offs, shut = ShutOffs(call.database, call.succeeded_job(id)), list(query.segment)
        if query.pipe_id is not None:
            shut.append(shut_offs.segment_at(query.pipe_id, query.along))
        if query.valve_id is not None:
            shut += shut_offs.segments_beside(query.valve_id)
        if not shut:
            raise InputError("Nothing is shut. Give pipe_id, valve_id or segment.", "/query/pipe_id")
        return json_response(shut_offs.describe(shut))

    return await _in_turn(request, answer)


@router.get("/v1/jobs/{id}/outage" + _TILE, responses=_A_TILE)
async def get_outage_tile(
    request: Request, call: Calling, id: str, tile: Tiled, query: Annotated[OutageTile, Query()]
) -> Response:
    """The shut mains in dark blue, and those that go dry beyond them in light blue."""

    def answer() -> Response:
        shut_offs = ShutOffs(call.database, call.succeeded_job(id))
        atlas, dry = shut_offs.mapped.atlas, shut_offs.dry(query.segment)
        return _picture(
            paint_strokes(atlas, dry.strokes, dry.layers, outage.PENS, _placed(atlas, tile, query.scale))
        )

    return await _in_turn(request, answer)
