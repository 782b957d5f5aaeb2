"""The request for priority indices."""

from typing import Annotated

from pydantic import Field

from app.analyses.risk import scoring as factors
from app.schema import Input

MOST_PIPES = 200_000


class PriorityPipe(Input):
    """A factor that is left out or null is not assessed, and scores 1."""

    id: Annotated[str, Field(max_length=200)] | Annotated[int, Field(ge=0, lt=2**53)] | None = None
    """Your own name or number for the pipe, returned with its answer."""
    network_type: factors.NetworkType | None = None
    """The pipe's role in the network."""
    age_years: float | None = Field(None, ge=0, le=1000)
    """Classes end at 10, 30 and 60."""
    material: factors.MaterialClass | None = None
    """The nearest of the three classes: `steel` suits ductile iron, and `cast_iron` asbestos cement."""
    ground: factors.Ground | None = None
    """Soil and groundwater conditions."""
    monitoring: factors.Monitoring | None = None
    """`standard` is pressure and sampling; `above_standard` adds flow, acoustics and warning systems."""
    corrosion_protection: factors.CorrosionProtection | None = None
    """Null where it does not apply, as for plastic."""
    underground_density: factors.UndergroundDensity | None = None
    """How crowded the ground is with other services."""
    location: factors.Location | None = None
    """What lies above the pipe, for its traffic load and the difficulty of digging."""
    failure_rate_per_km_year: float | None = Field(None, ge=0, le=1e6)
    """Classes end at 0.5 and 1."""
    possible_loss_eur: factors.Loss | None = None
    """The loss from one failure. Classes end at 10,000 and 100,000."""
    repair_readiness: factors.RepairReadiness | None = None
    """`full` is equipped crews round the clock, `basic` one shift, `unequipped` no machinery."""


class PriorityRequest(factors.PriorityScoring):
    pipes: list[PriorityPipe] = Field(min_length=1, max_length=MOST_PIPES)
    """Up to 100,000 are answered inline."""
