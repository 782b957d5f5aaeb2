"""Where the risk register finds each factor: the register, a column that the user names, or a default."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.analyses.base import NetworkInput, SeededInput
from app.analyses.mains.consequences import PricedShutOffs
from app.analyses.mains.forecast.request import ForecastSettings
from app.analyses.risk import scoring as factors
from app.schema import Input

Name = Annotated[str, Field(min_length=1, max_length=200)]

# The method classes only plastic, steel and grey cast iron. The rest join the one that fails alike.
MATERIAL_CLASSES = {
    "pvc": "plastic",
    "polyethylene": "plastic",
    "glass_fibre": "plastic",
    "plastic": "plastic",
    "steel": "steel",
    "galvanised_steel": "steel",
    "ductile_iron": "steel",
    "concrete": "steel",
    "copper": "steel",
    "cast_iron": "cast_iron",
    "asbestos_cement": "cast_iron",
    "lead": "cast_iron",
}


class RiskDefaults(Input):
    """For pipes of which nothing better is known. Null leaves a factor unassessed, which scores 1."""

    material: factors.MaterialClass | None = "steel"
    """For a material that is unknown or has no class."""
    ground: factors.Ground | None = "average"
    """Soil and groundwater conditions."""
    monitoring: factors.Monitoring | None = "standard"
    """How closely the network is watched."""
    corrosion_protection: factors.CorrosionProtection | None = "standard"
    """For every pipe but plastic, to which it does not apply."""
    underground_density: factors.UndergroundDensity | None = "average"
    """How crowded the ground is with other services."""
    location: factors.Location | None = "pavement"
    """What lies above the pipe."""
    possible_loss_eur: factors.Loss | None = 10_000.0
    """The loss from one failure."""
    repair_readiness: factors.RepairReadiness | None = "basic"
    """How ready the repair crews are."""


class RiskColumn(Input):
    column: Name
    """A header of the pipe register."""
    values: dict[Name, Name | Annotated[float, Field(ge=0, le=1e15)] | None] = Field({}, max_length=10_000)
    """What the column's own words mean: a class, a number for a measured factor, or null for not known.
    Cells that already hold a class's name or a number need no entry."""


class RiskLossFromMap(PricedShutOffs):
    """In euros. The defaults are placeholders; the result names those used."""

    per_break: float = Field(5000, ge=0, le=1e12)
    """The loss from a failure beside its outage: repair, water and damage."""


class RiskRegisterRequest(factors.PriorityScoring, SeededInput, NetworkInput):
    defaults: RiskDefaults = RiskDefaults()
    """Each is the middle class unless it is set here; the loss is the lowest."""
    columns: dict[factors.FactorName, RiskColumn] = Field(default_factory=dict)
    """Factors to read from the register. A blank cell is treated as if its column had not been named."""
    material_classes: dict[Name, factors.MaterialClass] = Field({}, max_length=1000)
    """Changes to the class of a material. Ductile iron counts as steel, and asbestos cement as cast iron."""
    connection_up_to_mm: float = Field(50.0, ge=0, le=20_000)
    """A pipe up to this diameter is a connection."""
    main_from_mm: float = Field(300.0, gt=0, le=20_000)
    """A pipe from this diameter is a main; those between are distribution."""
    as_of: date | None = Field(None, ge=date(1800, 1, 1), le=date(2999, 12, 31))
    """The day on which ages are taken. By default the day after the break log ends; needed without a log."""
    shut_off: RiskLossFromMap | None = None
    """Take each pipe's `possible_loss_eur` from its worst shut-off. `{}` is enough."""
    forecast: ForecastSettings = ForecastSettings()
    """How the break rates are fitted."""

    @model_validator(mode="after")
    def _diameters_in_order(self) -> Self:
        if self.main_from_mm <= self.connection_up_to_mm:
            raise ValueError(
                f"main_from_mm is {self.main_from_mm:g}; make it greater than connection_up_to_mm, "
                f"{self.connection_up_to_mm:g}."
            )
        return self
