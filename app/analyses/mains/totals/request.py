"""The request for a network's total breaks."""

from pydantic import Field

from app.analyses.base import NetworkInput, SeededInput
from app.analyses.mains.forecast.request import MOST_YEARS


class BreakTotalsRequest(SeededInput, NetworkInput):
    years: int = Field(5, ge=1, le=MOST_YEARS)
    """How many years to forecast, from the first whole month after the records end."""
