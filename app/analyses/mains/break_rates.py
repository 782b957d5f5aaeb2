"""Each pipe's breaks in the next year: forecast, or at one rate where that is given or there is no log."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from app.analyses.base import Context
from app.analyses.cache import Progress
from app.analyses.mains.forecast.fitted import CheckedForecast, check_forecast, forecast_network
from app.analyses.mains.forecast.request import ForecastSettings
from app.errors import InputError
from app.intake.network import Network
from app.methods.mains.forecast.history import Floats, Indices

PLACEHOLDER_BREAKS_PER_KM_YEAR = 0.15


class RateSettings(Protocol):
    @property
    def breaks_per_km_year(self) -> float | None: ...

    @property
    def forecast(self) -> ForecastSettings: ...


@dataclass(frozen=True)
class BreakRates:
    basis: Literal["forecast", "given", "placeholder"]
    per_km_year: float
    """For a pipe that has no forecast of its own."""
    warnings: list[str]
    forecast: tuple[Indices, Floats] | None = None
    """Rows of the register, and their breaks in the next year."""

    def by_pipe(self, length_m: Floats) -> Floats:
        """The register's pipes come first."""
        breaks = self.per_km_year * length_m / 1000
        if self.forecast is not None:
            np.put(breaks, *self.forecast)
        return breaks


def forecast_for_rates(settings: RateSettings, network: Network, pointer: str = "") -> CheckedForecast | None:
    """None where the settings need none, or the network has none. `pointer` is their place in the request."""
    checked = _checked(settings, network, pointer)
    return checked if isinstance(checked, CheckedForecast) else None


def _checked(settings: RateSettings, network: Network, pointer: str) -> CheckedForecast | str | None:
    """Or why the network has none."""
    if settings.breaks_per_km_year is not None:
        return None
    if network.breaks.is_empty():
        return "This network has no break log."
    try:
        return check_forecast(network, settings.forecast, f"{pointer}/forecast")
    except InputError as refusal:
        if refusal.faults[0].pointer != "/network_id":
            raise
        return refusal.detail


def break_rates(
    settings: RateSettings, context: Context, progress: Progress, used_for: str, pointer: str = ""
) -> BreakRates:
    """`used_for` starts the warning about a placeholder."""
    checked = _checked(settings, context.network, pointer)
    if not isinstance(checked, CheckedForecast):
        rate = settings.breaks_per_km_year or PLACEHOLDER_BREAKS_PER_KM_YEAR
        field = f"{pointer}/breaks_per_km_year"[1:].replace("/", ".")
        warning = (
            f"{used_for} rest on a placeholder of {rate:g} breaks per km a year in every pipe, "
            f"which {field} replaces. {checked}"
        )
        return BreakRates("placeholder", rate, [warning]) if checked else BreakRates("given", rate, [])
    # Expected breaks do not depend on the generator, and the warnings then depend on no seed.
    forecast = forecast_network(checked, np.random.default_rng(0), progress, context.cache)
    expected = forecast.expected_breaks(1)[:, 0]
    rate = 1000 * expected.sum() / forecast.pipes["length_m"].to_numpy().sum()
    return BreakRates("forecast", rate, forecast.warnings, (forecast.rows, expected))
