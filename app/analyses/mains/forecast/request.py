"""The request for a break forecast, and the settings that other analyses embed."""

from typing import Annotated

from pydantic import Field

from app.analyses.base import NetworkInput, SeededInput
from app.schema import Input

MOST_YEARS = 100
AgeingShapes = Annotated[
    dict[Annotated[str, Field(min_length=1, max_length=200)], Annotated[float, Field(ge=1, le=5)]],
    Field(max_length=100),
]


class ForecastSettings(Input):
    """How the break forecast is fitted. Every field has a default."""

    extra_columns: list[Annotated[str, Field(min_length=1, max_length=200)]] = Field([], max_length=10)
    """Headers of further register columns that may explain breaks, such as soil, pressure or street.
    Each is kept only if it improves forecasts of the log's own later years."""
    backtest_years: int | None = Field(None, ge=1, le=30)
    """How many of the log's last years to hide and forecast. By default a third of it, and at most five."""
    new_material: str | None = Field(None, min_length=1, max_length=200)
    """The material of a replacement pipe, from those in the register. By default, what was laid lately."""
    use_geometry: bool = False
    """Where pipes have coordinates, let each learn from its neighbours' breaks."""
    ageing: AgeingShapes = {}
    """A power-law shape for each material named, in place of the fitted one. Each pipe keeps its present
    rate, which then stays level at 1, grows in proportion to age at 2, and with its square at 3."""


class BreakForecastRequest(ForecastSettings, SeededInput, NetworkInput):
    years: int = Field(5, ge=1, le=MOST_YEARS)
    """How many years to forecast, from the day after the records end."""
