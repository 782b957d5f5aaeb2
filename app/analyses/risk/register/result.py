"""The risk register as users read it."""

from datetime import date

from app.analyses.base import Result
from app.schema import Output


class RiskLevelSummary(Output):
    pipes: int
    """How many are at this level."""
    length_m: float
    """Their length."""
    action: str
    """What the method asks for at this level."""


class RiskFactorSummary(Output):
    mean_points: float
    """Over the pipes."""
    pipes_assumed: int
    """Pipes whose value is a default or an estimate, or missing."""


class RiskMaterialSummary(Output):
    material: str
    """As the upload named it."""
    material_class: str | None
    """The class that it was given, where no column gives one."""
    pipes: int
    """How many are made of it."""


class RiskRegisterResult(Result):
    """Each pipe's own figures are in the table `pipes`."""

    as_of: date
    """The day on which ages were taken."""
    pipes: int
    """Those not retired by then, all of which were scored."""
    highest_index: float
    """Of the pipe that ranks first."""
    levels: dict[str, RiskLevelSummary]
    """From neglected to unacceptable."""
    factors: dict[str, RiskFactorSummary]
    """What each contributes, and how far it was assumed."""
    materials: list[RiskMaterialSummary]
    """The commonest first."""
    defaults: dict[str, str | float | None]
    """The defaults that applied."""
