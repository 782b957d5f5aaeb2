"""What an analysis wants its report to show. app.reports draws it; it is stored with the result."""

from typing import Literal

from app.schema import Output


class Headline(Output):
    """A number that belongs beside the decision."""

    label: str
    value: float | str | None
    unit: str = ""
    """Shown after the value. With "%", give the value as a percentage already."""
    note: str = ""


class Series(Output):
    label: str
    x: list[float] | list[str]
    y: list[float | None]
    style: Literal["line", "dashed", "points", "trace", "bars", "band"] = "line"
    """`trace` joins its points in order; `band` fills from `y` to `y_high`; text `x` needs `bars`."""
    y_high: list[float | None] | None = None


class Chart(Output):
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    caption: str = ""
    log_x: bool = False
    log_y: bool = False


class Map(Output):
    """Colours the pipes or valves of a table by one of its columns. Drawn only where there is geometry."""

    title: str
    table: str
    column: str
    legend: str


class Listing(Output):
    """The first rows of one of the result's tables."""

    title: str
    table: str
    columns: list[str] | None = None
    rows: int = 20


class Presentation(Output):
    headlines: list[Headline] = []
    charts: list[Chart] = []
    maps: list[Map] = []
    listings: list[Listing] = []
    assumptions: list[str] = []
