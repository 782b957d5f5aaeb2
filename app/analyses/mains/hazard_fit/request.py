"""The request for a hazard fit."""

from pydantic import Field

from app.analyses.base import NetworkInput, SeededInput
from app.analyses.mains.costs import PlanCosts


class HazardFitInput(NetworkInput, SeededInput):
    """Only the network is required."""

    confidence: float = Field(0.95, ge=0.5, le=0.999)
    """Of the intervals, and of the finding that a material wears out."""
    fewest_breaks: int = Field(30, ge=10, le=1_000_000)
    """A material with fewer breaks is reported, and not fitted."""
    most_breaks: int = Field(20_000, ge=1_000, le=1_000_000)
    """A material with more breaks is fitted on a random sample of its pipes that has about this many."""
    costs: PlanCosts = PlanCosts()
    """They price each group's repair and replacement, and play no part in the fit."""
