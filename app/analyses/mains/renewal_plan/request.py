"""The request for a renewal plan."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails

from app.analyses.base import NetworkInput, SeededInput
from app.analyses.common.discount import DiscountConstant, DiscountInput, check_discount
from app.analyses.mains.connections import ConnectionSettings
from app.analyses.mains.costs import LARGEST_CONSEQUENCE, PlanCosts
from app.analyses.mains.forecast.request import AgeingShapes, ForecastSettings
from app.schema import Input

MOST_PLAN_YEARS = 50
DEFAULT_DISCOUNT = DiscountConstant(model="constant", rate=0.03)

Name = Annotated[str, Field(min_length=1, max_length=200)]
Money = Annotated[float, Field(ge=0, le=1e15)]


class PlanProjects(Input):
    """Renew connected runs of main, from the network's lines, or from `group_by` where there are none."""

    min_length_m: float = Field(100, ge=0, le=100_000)
    """The shortest project worth letting."""
    max_length_m: float = Field(1200, ge=1, le=1e6)
    """The longest."""
    min_return: float | None = Field(None, ge=0, le=1000)
    """The least that a project must save for each unit that it costs, both discounted. By default a
    quarter of what planning pipe by pipe returns, but from 0.03 to 0.05."""
    phase_groups: bool = False
    """Let a group of `group_by` that no one project can hold be dug in several years. Otherwise only its
    best part is a candidate."""

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        if self.min_length_m >= self.max_length_m:
            raise ValueError(
                f"min_length_m is {self.min_length_m:g} and max_length_m is {self.max_length_m:g}. Make the "
                "first smaller than the second."
            )
        return self


class RenewalPlanInput(NetworkInput, SeededInput):
    """Which pipes to renew in which year. Only the network, and a budget or a target, are required."""

    budget_per_year: (
        Money | Annotated[list[Money], Field(min_length=1, max_length=MOST_PLAN_YEARS)] | None
    ) = None
    """The most that a year may spend: one amount, or one for each year. Nothing is carried over."""
    target_breaks_per_year: float | None = Field(None, ge=0, le=1e9)
    """In place of a budget: find the least level one that holds every year's expected breaks to this."""
    start_year: Annotated[int, Field(ge=1, le=9000)] | Literal["next"] | None = None
    """The plan starts on 1 January of this year; "next" is the year after the one in which it is made.
    By default it starts on the day after the records end, even if that has passed."""
    years: int = Field(10, ge=1, le=MOST_PLAN_YEARS)
    """The length of the plan, by default that of a list of budgets."""
    benefit_years: int = Field(40, ge=0, le=50)
    """For how long after the last plan year the breaks avoided still count."""
    objective: Literal["break_cost", "net_value"] = "break_cost"
    """What to maximise: the break cost avoided, or that less the cost of the renewals, both discounted.
    Under `net_value` no project is renewed before its break-even year, unless it is forced."""
    projects: PlanProjects | None = None
    """Plan connected runs between two lengths, in place of single pipes or whole groups."""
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
    leave_lined_years: int = Field(20, ge=0, le=200)
    """A main lined less than this long before the plan starts is renewed only if it is forced."""
    ageing: AgeingShapes = {}
    """Short for `forecast.ageing`: a power-law shape for each material named, in place of the fitted one."""
    forecast: ForecastSettings = ForecastSettings()
    """How the break forecast behind the plan is fitted."""
    connections: ConnectionSettings = ConnectionSettings()
    """How lines and valves are joined up, for `projects` and `costs.per_customer_hour`."""

    @property
    def horizon_years(self) -> int:
        return self.years + self.benefit_years

    @property
    def budgets(self) -> list[float] | None:
        """For each year; None under a target."""
        given = self.budget_per_year
        return given if given is None or isinstance(given, list) else [given] * self.years

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.budget_per_year is None and self.target_breaks_per_year is None:
            # As a missing field, so that the refusal points at it.
            missing = InitErrorDetails(type="missing", loc=("budget_per_year",), input={})
            raise ValidationError.from_exception_data(type(self).__name__, [missing])
        if self.budget_per_year is not None and self.target_breaks_per_year is not None:
            raise ValueError("budget_per_year and target_breaks_per_year are both given. Keep one of them.")
        if isinstance(self.budget_per_year, list) and len(self.budget_per_year) != self.years:
            if "years" in self.model_fields_set:
                raise ValueError(
                    f"budget_per_year lists {len(self.budget_per_year)} amounts, but years is {self.years}. "
                    "Give one for each year, or leave years out."
                )
            vars(self)["years"] = len(self.budget_per_year)
        if self.ageing and self.forecast.ageing and self.ageing != self.forecast.ageing:
            raise ValueError("ageing and forecast.ageing differ. Keep one of them.")
        check_discount(self.discount.to_model(), self.horizon_years)
        if self.consequence_factors and self.consequence_column is None:
            raise ValueError("consequence_factors is given without consequence_column. Name the column.")
        return self
