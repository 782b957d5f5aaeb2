"""The request for a network's shut-offs."""

from pydantic import Field

from app.analyses.base import NetworkInput
from app.analyses.mains.forecast.request import ForecastSettings
from app.analyses.mains.shut_off.settings import ConnectionSettings
from app.schema import Input


class HydraulicSettings(Input):
    """One steady, pressure-dependent solve for each shut-off, from the model's starting levels and states."""

    minimum_pressure_m: float = Field(14.0, ge=0, le=200)
    """A node with demand that falls below this is counted."""
    full_pressure_m: float = Field(20.0, ge=1, le=200)
    """Demand is met in full at this pressure. Below it, demand falls with the pressure's square root."""
    demand_factor: float = Field(1.0, gt=0, le=20)
    """Times the mean demand, such as 1.8 for a peak hour."""


class ShutOffRequest(ConnectionSettings, NetworkInput):
    outage_hours: float = Field(4.0, gt=0, le=1000)
    """How long a break keeps its segment shut. The default is a placeholder."""
    breaks_per_km_year: float | None = Field(None, gt=0, le=100)
    """One rate for every pipe, to rank new valves by. By default the network's forecast for its next year,
    or a placeholder of 0.15 when it cannot be forecast."""
    forecast: ForecastSettings = ForecastSettings()
    """How that forecast is fitted."""
    hydraulics: HydraulicSettings | None = None
    """Also solve each shut-off in EPANET; `{}` takes the defaults. It needs a model, and the `hydraulics`
    extra on the server."""
