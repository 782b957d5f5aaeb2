"""Romaniuk's model of pipes that fail, are repaired and are replaced at a set age."""

import math
from dataclasses import dataclass
from typing import Literal

from app.methods.discounting import Discount

DAYS_PER_YEAR = 365.0
RUNAWAY_REPAIRS = 1e6
"""Failures have run away when one pipe may need more repairs than this within the horizon."""

Distribution = Literal["exponential", "lognormal", "gamma", "fixed"]


@dataclass(frozen=True)
class Hazard:
    """Failures a year, x years after the last repair or replacement, with n repairs since new.

    minimum_rate + n rate_per_repair, plus burn_in_slope (turning point - x) before the turning point and
    wear_out_slope (x - turning point) after it. Any parameter may be zero.
    """

    burn_in_slope: float
    wear_out_slope: float
    turning_point_years: float
    minimum_rate: float
    rate_per_repair: float


@dataclass(frozen=True)
class Duration:
    """How long a service takes. Only the lognormal and the gamma read `sd_days`, and need it above zero."""

    distribution: Distribution
    mean_days: float
    sd_days: float = 0.0

    @property
    def mean_years(self) -> float:
        return self.mean_days / DAYS_PER_YEAR

    @property
    def variation(self) -> float:
        """The standard deviation over the mean."""
        if self.distribution == "fixed" or self.mean_days == 0:
            return 0.0
        return 1.0 if self.distribution == "exponential" else self.sd_days / self.mean_days


@dataclass(frozen=True)
class Service:
    """A repair or a replacement. It is paid in full when it starts."""

    fixed_cost: float
    cost_per_day: float
    duration: Duration

    @property
    def mean_cost(self) -> float:
        return self.fixed_cost + self.cost_per_day * self.duration.mean_days


@dataclass(frozen=True)
class Start:
    """The state of a working pipe at time 0. The default is a new one."""

    age_years: float = 0.0
    repairs: int = 0
    years_since_repair: float = 0.0
    """The hazard's clock. For a pipe that has never been repaired it is the age."""


@dataclass(frozen=True)
class Group:
    """Pipes that share their parameters and fail independently."""

    name: str
    count: int
    hazard: Hazard
    repair: Service
    replacement: Service
    replacement_age_years: float | None
    """None is never. Age is working plus repair time, and starts when the replacement work ends.

    A pipe already this old at time 0 is replaced at once, and that replacement is paid and counted.
    """
    start: Start = Start()

    @property
    def first_replacement_years(self) -> float:
        """When the first replacement starts: infinity if never."""
        if self.replacement_age_years is None:
            return math.inf
        return max(self.replacement_age_years - self.start.age_years, 0.0)


@dataclass(frozen=True)
class PipeModel:
    """A service counts if it starts before the horizon."""

    horizon_years: float
    discount: Discount
    groups: tuple[Group, ...]


def estimate_pipe_events(group: Group, horizon_years: float) -> float:
    """A cheap estimate, on the high side, of one pipe's repairs and replacements. May be infinite."""
    return estimate_repairs(group, horizon_years) + estimate_replacements(group, horizon_years)


def runs_away(group: Group, horizon_years: float) -> bool:
    """Whether each repair hastens the next so much that the failures cannot be followed to the horizon."""
    return estimate_repairs(group, horizon_years) > RUNAWAY_REPAIRS


def estimate_replacements(group: Group, horizon_years: float) -> float:
    """At least the number of replacements of one pipe."""
    remaining = horizon_years - group.first_replacement_years
    if group.replacement_age_years is None or remaining <= 0:
        return 0.0
    return math.ceil(remaining / group.replacement_age_years)


def estimate_repairs(group: Group, horizon_years: float) -> float:
    """The expected repairs of one pipe, on the high side. May be infinite."""
    first = _repairs_in_one_life(group, min(group.first_replacement_years, horizon_years), group.start)
    if group.replacement_age_years is None or group.first_replacement_years >= horizon_years:
        return first
    whole_lives, rest = divmod(horizon_years - group.first_replacement_years, group.replacement_age_years)
    later = _repairs_in_one_life(group, rest, Start())
    if whole_lives:
        later += whole_lives * _repairs_in_one_life(group, group.replacement_age_years, Start())
    return first + later


def _repairs_in_one_life(group: Group, years: float, start: Start) -> float:
    """The least of three bounds, each tight where the others are loose."""
    if years <= 0:
        return 0.0
    hazard, duration = group.hazard, group.repair.duration
    # However steep the wear-out arm, each failure restarts it, so it adds at most a Rayleigh renewal rate.
    wear_out = min(math.sqrt(2 * hazard.wear_out_slope / math.pi), hazard.wear_out_slope * years / 2)
    worn_years = min(start.years_since_repair, start.years_since_repair + years - hazard.turning_point_years)
    overdue = min(1.0, hazard.wear_out_slope * max(worn_years, 0.0) * years)
    steady = hazard.minimum_rate + wear_out + hazard.rate_per_repair * start.repairs

    peak = steady + hazard.burn_in_slope * hazard.turning_point_years
    at_peak = _linear_births(overdue, peak, hazard.rate_per_repair, years)

    # Burn-in turns each failure into a geometric cluster of this mean size.
    cluster = math.exp(min(hazard.burn_in_slope * hazard.turning_point_years**2 / 2, 50))
    clustered = _linear_births(
        cluster - 1 + cluster * overdue, cluster * steady, cluster * hazard.rate_per_repair, years
    )

    # A pipe cannot fail while it is under repair (Lorden's bound).
    back_to_back = (
        years / duration.mean_years + 1 + duration.variation**2 if duration.mean_years else math.inf
    )
    return min(at_peak, clustered, back_to_back)


def _linear_births(initial: float, rate: float, rate_per_birth: float, years: float) -> float:
    """The mean count of a process whose rate rises by `rate_per_birth` with each event."""
    rate += rate_per_birth * initial
    growth = rate_per_birth * years
    if rate == 0 or growth < 1e-12:
        return initial + rate * years
    return initial + rate * years * math.expm1(growth) / growth if growth < 700 else math.inf
