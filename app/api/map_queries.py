"""The query parameters of the maps' routes."""

from typing import Annotated

from pydantic import Field

from app.schema import Input

DEEPEST_ZOOM = 22

_Names = Annotated[list[str], Field(max_length=200)]
_Segments = Annotated[list[Annotated[int, Field(ge=1, le=2**31)]], Field(max_length=200)]


class OfVersion(Input):
    version: int | None = Field(None, ge=1)
    """By default, the latest."""


class Colours(Input):
    table: str = "pipes"
    """One whose rows are pipes or valves."""
    column: str | None = None
    """Of that table, to colour by. Without it, all have one colour."""


class JobColours(Colours):
    against: str | None = None
    """Another renewal plan: colour by what moved since that one, in place of a column."""


class Scaled(Input):
    scale: int = Field(1, ge=1, le=2)
    """2 for a screen of fine pixels."""


class Point(Input):
    longitude: float = Field(ge=-720, le=720)
    latitude: float = Field(ge=-90, le=90)
    zoom: float = Field(15, ge=0, le=DEEPEST_ZOOM)
    """The tiles' z, which sets how near is near."""
    every_valve: bool = False
    """Also find valves at a zoom that shows them only when they are coloured."""


class Named(Input):
    pipe_id: _Names = []
    """Repeat it for several."""
    valve_id: _Names = []
    """Repeat it for several."""


class NetworkColours(Colours, OfVersion): ...


class NetworkTile(NetworkColours, Scaled): ...


class NetworkPoint(Point, OfVersion): ...


class NetworkFeatures(Named, OfVersion): ...


class JobTile(JobColours, Scaled): ...


class JobFeatures(Named):
    project: str | None = None
    """Of a renewal plan: all its pipes."""


class OutageQuery(Input):
    pipe_id: str | None = None
    """A break in this pipe."""
    along: float | None = Field(None, ge=0, le=1)
    """Where, as a share of the pipe's line. By default, in the segment that holds most of it."""
    valve_id: str | None = None
    """This valve stuck, so that the segments on both its sides are shut."""
    segment: _Segments = []
    """These segments shut. Repeat it for several."""


class OutageTile(Scaled):
    segment: _Segments = Field(min_length=1)
    """Those that are shut."""
