"""What a prediction from the power law is asked."""

from math import log, log1p
from typing import Annotated

from pydantic import Field

from app.analyses.breaks.uncertainty import BreakUncertainty
from app.analyses.common.discount import DiscountConstant, DiscountNone
from app.errors import InputError
from app.methods.breaks.likelihood import PowerLaw
from app.methods.breaks.replacement import Policy
from app.schema import Input


class BreakCosts(Input):
    repair: float = Field(ge=1e-9, le=1e15)
    """The whole cost of one break."""
    replacement: float = Field(ge=1e-9, le=1e15)
    """The cost of a new pipe, in the same money."""


class BreakPredictRequest(Input):
    coefficient: float = Field(ge=1e-300, le=1e6)
    """A pipe expects coefficient * age^shape breaks by an age in years: a fit's `coefficient_years`."""
    shape: float = Field(ge=1e-6, le=1000)
    """Above 1 the break rate rises with age."""
    ages_years: list[Annotated[float, Field(ge=0, le=1e4)]] = Field(min_length=1, max_length=2000)
    """The ages to report on."""
    max_breaks: int = Field(10, ge=0, le=200)
    """The largest number of breaks whose probability is listed."""
    horizon_years: float = Field(1.0, ge=1e-6, le=1000)
    """How far each age looks ahead, for `expected_breaks_ahead` and `reliability_ahead`."""
    reliability_threshold: float = Field(0.005, ge=1e-100, le=1000)
    """The lowest index at which the rule of Amuji et al. keeps a pipe."""
    costs: BreakCosts | None = None
    """Give them for the cheapest age to replace."""
    discount: Annotated[DiscountNone | DiscountConstant, Field(discriminator="model")] = DiscountNone(
        model="none"
    )
    """For `costs`. The rate must not be negative, because replacements go on for ever."""
    uncertainty: BreakUncertainty | None = None
    """A fit's `uncertainty`. With it, the rates and ages come with intervals."""

    @property
    def law(self) -> PowerLaw:
        return PowerLaw(self.shape, log(self.coefficient))

    def policy(self) -> Policy | None:
        if self.costs is None:
            return None
        rate = self.discount.rate if isinstance(self.discount, DiscountConstant) else 0.0
        if rate < 0:
            raise InputError(
                f"At a rate of {rate:g} an endless chain of replacements has no finite worth; use 0 or more.",
                "/discount/rate",
            )
        return Policy(self.law, self.costs.repair, self.costs.replacement, log1p(rate))
