"""What a valve programme is asked."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, JsonValue, model_validator

from app.analyses.base import NetworkInput
from app.analyses.common.columns import folded
from app.analyses.mains.consequences import PricedShutOffs
from app.analyses.mains.forecast.request import ForecastSettings
from app.analyses.valves.request import ValveName

LARGEST_CONSEQUENCE = 1e9
FIRST_START, LAST_START = date(1900, 1, 1), date(2500, 1, 1)


class ValveDemandsFromMap(PricedShutOffs):
    """A valve's demands, from the breaks on its two sides. The result names the placeholders used."""

    per_stuck_valve: float = Field(2000, ge=0, le=1e9)
    """The cost of finding a valve stuck, beside the outage: the crew's time, and a longer flood."""
    breaks_per_km_year: float | None = Field(None, gt=0, le=100)
    """One rate for every pipe. By default the forecast, or a placeholder of 0.15 without a break log."""
    forecast: ForecastSettings = ForecastSettings()
    """How that forecast is fitted."""


class ValveProgrammeInput(NetworkInput):
    """A valve's parameters are `default`, overlaid by its class, overlaid by its own entry in `valves`.

    Each layer holds any of the fields of a `ValveModel`. They are checked only once merged, and a fault
    leaves just the valves that it touches without a policy.
    """

    default: dict[str, JsonValue] | None = Field(None, max_length=20)
    """What all classes share, and all that a class not named in `classes` has."""
    classes: dict[ValveName, JsonValue] = Field({}, max_length=5000)
    """By class, the fields that differ from `default`. `null` leaves a class out of the programme."""
    valves: dict[ValveName, JsonValue] = Field({}, max_length=20_000)
    """By `valve_id`, the fields that differ from its class. `null` leaves a valve out."""
    shut_off: ValveDemandsFromMap | None = None
    """Take each valve's `demands` from the map and the forecast, and placeholders for whatever else the
    layers leave out. `{}` is enough."""
    class_column: ValveName | None = None
    """A column of the register to take classes from, in place of the one chosen at upload."""
    consequence_column: ValveName | None = None
    """A column of the register whose number multiplies a valve's `unmet_cost`. A blank counts as 1."""
    consequence_factors: dict[ValveName, Annotated[float, Field(ge=0, le=LARGEST_CONSEQUENCE)]] = Field(
        {}, max_length=1000
    )
    """The multiplier for each word in that column, such as `{"critical": 10}`."""
    start_date: date | None = None
    """The first day of the programme. By default, the day after the latest date in the network's data;
    with `shut_off`, the next 1 January."""
    years: int = Field(10, ge=1, le=50)
    """How many years of workload and cost to give."""
    max_inspections_per_year: int | None = Field(None, ge=1, le=10**9)
    """A cap that every year keeps to. The inspection at a replacement counts."""
    catch_up_years: float = Field(1, ge=0.01, le=50)
    """Work that is overdue at the start is spread over this time, or over the valve's interval if shorter."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.start_date and not FIRST_START <= self.start_date <= LAST_START:
            raise ValueError(
                f"start_date is {self.start_date}. Give a date from {FIRST_START} to {LAST_START}."
            )
        if self.consequence_factors and not self.consequence_column:
            raise ValueError("consequence_factors is given alone. Name its column in consequence_column.")
        seen: dict[str, str] = {}
        for name in self.classes:
            if seen.setdefault(folded(name), name) != name:
                raise ValueError(
                    f"The classes {seen[folded(name)]!r} and {name!r} are one class. Keep one of them."
                )
        return self
