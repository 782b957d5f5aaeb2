"""The request for a renewal plan."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.analyses.base import NetworkInput, SeededInput
from app.analyses.common.discount import DiscountConstant, DiscountInput, check_discount
from app.analyses.mains.costs import LARGEST_CONSEQUENCE, PlanCosts
from app.analyses.mains.forecast.request import ForecastSettings

MOST_PLAN_YEARS = 50
DEFAULT_DISCOUNT = DiscountConstant(model="constant", rate=0.03)

Name = Annotated[str, Field(min_length=1, max_length=200)]


class RenewalPlanInput(NetworkInput, SeededInput):
    """Which pipes to renew in which year. Only the network and the budget are required."""

    budget_per_year: float = Field(ge=0, le=1e15)
    """The most that any year may spend on renewals. What a year leaves is not carried over."""
    years: int = Field(10, ge=1, le=MOST_PLAN_YEARS)
    """The length of the plan, from the day after the records end."""
    benefit_years: int = Field(40, ge=0, le=50)
    """For how long after the last plan year the breaks avoided still count."""
    costs: PlanCosts = PlanCosts()
    """Of breaks and of renewals."""
    discount: DiscountInput = DEFAULT_DISCOUNT
    """What money paid later is worth today. Costs are in today's money, so give a real rate."""
    consequence_column: Name | None = None
    """A register column that multiplies the cost of each pipe's breaks. A blank counts as 1."""
    consequence_factors: dict[Name, Annotated[float, Field(ge=0, le=LARGEST_CONSEQUENCE)]] = Field(
        {}, max_length=1000
    )
    """The multiplier for each value of that column, where it holds classes such as "high" and "low"."""
    group_by: Name | None = None
    """A register column, such as the street segment. Pipes that share a value are renewed together."""
    force: list[Name] = Field([], max_length=10_000)
    """Ids of pipes that must be renewed, in whichever year is best, with the rest of their project."""
    force_in_year: dict[Name, Annotated[int, Field(ge=1, le=9999)]] = Field({}, max_length=10_000)
    """Ids of pipes that must be renewed, each with its calendar year."""
    forbid: list[Name] = Field([], max_length=1_000_000)
    """Ids of pipes that must not be renewed. The rest of their project still can be."""
    only_if_pays: bool = False
    """Keep only renewals whose discounted saving covers their discounted cost. Forced ones are exempt."""
    forecast: ForecastSettings = ForecastSettings()
    """How the break forecast behind the plan is fitted."""

    @property
    def horizon_years(self) -> int:
        return self.years + self.benefit_years

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        check_discount(self.discount.to_model(), self.horizon_years)
        if self.consequence_factors and self.consequence_column is None:
            raise ValueError("consequence_factors is given without consequence_column. Name the column.")
        return self
