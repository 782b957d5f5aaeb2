"""The request fields that every analysis of pipe maintenance cost shares."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from app.analyses.common.discount import DiscountInput, check_discount
from app.errors import InputError
from app.methods.pipe_cost.model import (
    RUNAWAY_REPAIRS,
    Duration,
    Group,
    Hazard,
    PipeModel,
    Service,
    Start,
    runs_away,
)
from app.schema import Input

MOST_GROUPS = 1000
LONGEST_YEARS = 1000.0
SHORTEST_YEARS = 0.001
LARGEST_COST = 1e15
LONGEST_SERVICE_DAYS = 3650.0
LARGEST_VARIATION = 10.0
# A duration or a spread below these cannot be told from none.
_NEGLIGIBLE_DAYS = 1e-9
_NEGLIGIBLE_VARIATION = 1e-4


class PipeHazard(Input):
    """Failures a year for one pipe: a V in the time since its last repair, raised by each repair."""

    burn_in_slope: float = Field(ge=0, le=1e6)
    """How fast the rate falls before the turning point, in failures a year per year."""
    wear_out_slope: float = Field(ge=0, le=1e6)
    """How fast the rate rises after the turning point, in failures a year per year."""
    turning_point_years: float = Field(ge=0, le=LONGEST_YEARS)
    """The time after a repair or replacement at which the rate is lowest."""
    minimum_rate: float = Field(ge=0, le=1e4)
    """Failures a year at the turning point, for a pipe that has never been repaired."""
    rate_per_repair: float = Field(ge=0, le=1e4)
    """Failures a year that each repair adds, until the pipe is replaced."""

    def to_model(self) -> Hazard:
        return Hazard(**self.model_dump())


class PipeDurationByMean(Input):
    """A service time that its mean alone describes."""

    distribution: Literal["exponential", "fixed"]
    """`fixed` always takes `mean_days`."""
    mean_days: float = Field(ge=0, le=LONGEST_SERVICE_DAYS)
    """The mean time that the service takes."""

    def to_model(self) -> Duration:
        if self.mean_days < _NEGLIGIBLE_DAYS:
            return Duration("fixed", 0.0)
        return Duration(self.distribution, self.mean_days)


class PipeDurationWithSpread(Input):
    """A service time described by its mean and standard deviation."""

    distribution: Literal["lognormal", "gamma"]
    """The family of the distribution."""
    mean_days: float = Field(gt=0, le=LONGEST_SERVICE_DAYS)
    """The mean time that the service takes."""
    sd_days: float = Field(ge=0, le=LONGEST_SERVICE_DAYS)
    """The standard deviation of that time itself, not of its logarithm. At most ten times the mean."""

    @model_validator(mode="after")
    def _spread_is_bounded(self) -> Self:
        if self.sd_days > LARGEST_VARIATION * self.mean_days:
            raise ValueError(
                f"sd_days is {self.sd_days:g}, more than {LARGEST_VARIATION:g} times mean_days "
                f"({self.mean_days:g}). Give both in days, and lower sd_days."
            )
        return self

    def to_model(self) -> Duration:
        if self.mean_days < _NEGLIGIBLE_DAYS:
            return Duration("fixed", 0.0)
        if self.sd_days < _NEGLIGIBLE_VARIATION * self.mean_days:
            return Duration("fixed", self.mean_days)
        return Duration(self.distribution, self.mean_days, self.sd_days)


PipeDuration = Annotated[PipeDurationByMean | PipeDurationWithSpread, Field(discriminator="distribution")]


class PipeService(Input):
    """A repair or a replacement. It is paid in full when it starts."""

    fixed_cost: float = Field(ge=0, le=LARGEST_COST)
    """Paid for each service, however long it takes."""
    cost_per_day: float = Field(0, ge=0, le=LARGEST_COST)
    """Paid for each day that it takes."""
    duration: PipeDuration = PipeDurationByMean(distribution="fixed", mean_days=0)
    """How long the pipe is out of service. No time at all if left out."""

    @model_validator(mode="after")
    def _daily_cost_has_days(self) -> Self:
        if self.cost_per_day > 0 and "duration" not in self.model_fields_set:
            raise ValueError(f"cost_per_day is {self.cost_per_day:g} but there is no duration. Add one.")
        return self

    def to_model(self) -> Service:
        return Service(self.fixed_cost, self.cost_per_day, self.duration.to_model())


class PipeStart(Input):
    """The state of each pipe of a group today."""

    age_years: float = Field(ge=0, le=LONGEST_YEARS)
    """Time since it was laid. A pipe at or past its replacement age is replaced, and paid for, at once."""
    repairs: int = Field(0, ge=0, le=10_000)
    """Repairs since it was laid."""
    years_since_repair: float | None = Field(None, ge=0, le=LONGEST_YEARS)
    """Time since the last repair. Needed when there has been one."""

    @model_validator(mode="after")
    def _history_is_possible(self) -> Self:
        since = self.years_since_repair
        if since is None:
            if self.repairs:
                raise ValueError(f"repairs is {self.repairs}, so give years_since_repair too.")
        elif since > self.age_years:
            raise ValueError(
                f"years_since_repair is {since:g}, more than age_years ({self.age_years:g}). "
                "Count only repairs of the pipe now in the ground."
            )
        elif not self.repairs and since != self.age_years:
            raise ValueError(
                f"years_since_repair is {since:g} but repairs is 0. Leave it out, or give repairs."
            )
        return self

    def to_model(self) -> Start:
        since = self.age_years if self.years_since_repair is None else self.years_since_repair
        return Start(self.age_years, self.repairs, since)


class PipeGroup(Input):
    """Pipes that share their parameters and fail independently."""

    name: str | None = Field(None, min_length=1, max_length=200)
    """Shown in results. Groups are numbered if it is left out."""
    count: int = Field(1, ge=1, le=10_000_000)
    """How many pipes."""
    replacement_age_years: float | None = Field(None, ge=SHORTEST_YEARS, le=LONGEST_YEARS)
    """A pipe is replaced as soon as it reaches this age. Null, or left out, is never."""
    hazard: PipeHazard
    """The failure rate of one pipe."""
    repair: PipeService
    """What each failure costs."""
    replacement: PipeService
    """What each planned replacement costs."""
    start: PipeStart | None = None
    """For pipes that are part-way through life. New, and already paid for, if left out."""

    def to_model(self, position: int = 0) -> Group:
        return Group(
            name=self.name or f"group {position + 1}",
            count=self.count,
            hazard=self.hazard.to_model(),
            repair=self.repair.to_model(),
            replacement=self.replacement.to_model(),
            replacement_age_years=self.replacement_age_years,
            start=self.start.to_model() if self.start else Start(),
        )


class PipeModelInput(Input):
    """Groups of pipes, followed from today to a horizon."""

    horizon_years: float = Field(ge=0.01, le=LONGEST_YEARS)
    """A service counts if it starts before this time."""
    discount: DiscountInput
    """What money paid later is worth today."""
    groups: list[PipeGroup] = Field(min_length=1, max_length=MOST_GROUPS)
    """Each with its own hazard, costs and replacement age."""

    @field_validator("discount")
    @classmethod
    def _discount_is_sane(cls, discount: DiscountInput, info: ValidationInfo) -> DiscountInput:
        if "horizon_years" in info.data:
            check_discount(discount.to_model(), info.data["horizon_years"])
        return discount

    def to_model(self) -> PipeModel:
        groups = tuple(group.to_model(position) for position, group in enumerate(self.groups))
        return PipeModel(self.horizon_years, self.discount.to_model(), groups)


def refuse_runaway(model: PipeModel) -> None:
    """Raise InputError for the first group whose failures run away before the horizon."""
    for position, group in enumerate(model.groups):
        if runs_away(group, model.horizon_years):
            age = group.replacement_age_years
            policy = "no replacement" if age is None else f"replacement at {age:g} years"
            raise InputError(
                f"The failures of {group.name!r} run away: with rate_per_repair "
                f"{group.hazard.rate_per_repair:g} and {policy}, one pipe may need more than "
                f"{RUNAWAY_REPAIRS:,.0f} repairs in {model.horizon_years:g} years. Lower the failure rates, "
                "the replacement age or the horizon.",
                f"/groups/{position}",
            )


def published_example(replacement_age_years: float = 3.58) -> dict[str, Any]:
    """The worked example of Romaniuk (2018), as a request."""

    def service(fixed_cost: float, mean_days: float) -> dict[str, Any]:
        duration = {"distribution": "exponential", "mean_days": mean_days}
        return {"fixed_cost": fixed_cost, "cost_per_day": 100 / 365, "duration": duration}

    rates = {"initial_rate": 0.04, "long_run_rate": 0.05, "reversion": 0.1, "volatility": 0.001}
    arms = {"burn_in_slope": 1, "wear_out_slope": 1, "turning_point_years": 0.5}
    group = {
        "name": "published",
        "count": 20,
        "replacement_age_years": replacement_age_years,
        "hazard": {**arms, "minimum_rate": 1, "rate_per_repair": 0.2},
        "repair": service(1, 1),
        "replacement": service(3, 2),
    }
    return {"horizon_years": 50, "discount": {"model": "vasicek", **rates}, "groups": [group]}
