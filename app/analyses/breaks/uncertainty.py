"""A fit's uncertainty, as the fit gives it and a prediction takes it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.methods.breaks.likelihood import LEAST_SHAPE, PowerLaw
from app.schema import Input, Output

MOST_SHAPE = 1000
_MOST_SHAPES = 200
_LogCoefficients = Annotated[list[Annotated[float, Field(ge=-1e5, le=700)]], Field(max_length=_MOST_SHAPES)]


class BreakInterval(Output):
    low: float
    """The lower limit."""
    high: float | None
    """The upper limit; null where the records set none."""


class BreakUncertainty(Input):
    """The edge of the laws that the records allow. Pass it from the fit to the prediction as it is."""

    confidence: float = Field(gt=0, lt=1)
    """The fit's."""
    shapes: list[Annotated[float, Field(ge=LEAST_SHAPE, le=MOST_SHAPE)]] = Field(
        min_length=1, max_length=_MOST_SHAPES
    )
    """From the least to the greatest that the records allow."""
    log_coefficients_low: _LogCoefficients
    """At each shape, the logarithm of the least coefficient, for ages in years."""
    log_coefficients_high: _LogCoefficients
    """And of the greatest."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.shapes) == len(self.log_coefficients_low) == len(self.log_coefficients_high):
            raise ValueError(
                f"There are {len(self.shapes)} shapes, and each needs one low and one high coefficient. "
                "Copy `uncertainty` whole from the fit's answer."
            )
        return self

    def laws(self) -> list[PowerLaw]:
        sides = (self.log_coefficients_low, self.log_coefficients_high)
        return [PowerLaw(*law) for side in sides for law in zip(self.shapes, side, strict=True)]
