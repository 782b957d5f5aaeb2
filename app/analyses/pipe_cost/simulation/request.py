"""What `pipe-simulation` takes."""

from pydantic import Field

from app.analyses.base import SeededInput
from app.analyses.pipe_cost.request import PipeModelInput


class PipeSimulationInput(SeededInput, PipeModelInput):
    """Groups of pipes to follow through many random histories."""

    replications: int = Field(10_000, ge=1, le=1_000_000_000)
    """Histories of all the pipes. Four times as many halve the standard errors."""
