"""A renewal plan as users read it. A present value is discounted to the first day of the plan."""

from datetime import date

from app.analyses.base import Result
from app.analyses.mains.forecast.result import ForecastBacktest
from app.schema import Output


class PlanYear(Output):
    year: int
    """The calendar year in which this plan year starts."""
    spend: float
    projects: int
    pipes: int
    length_m: float
    expected_breaks: float
    """On the whole network, with the plan."""
    breaks_avoided: float
    """In this year, by the renewals of this year and earlier ones."""


class PlanStrategy(Output):
    spend: float
    """Over the plan years, not discounted."""
    projects: int
    pipes: int
    length_m: float
    breaks_avoided: float
    """Within the plan years: the renewed pipes' expected breaks, less those of the new pipes."""
    break_cost_avoided: float
    """The present value of the breaks avoided up to the horizon. This is what the plan maximises."""
    net_present_value: float
    """`break_cost_avoided` less the present value of the spend."""


class PlanBaselines(Output):
    """Rules of thumb, given the plan's budget, projects and rules."""

    do_nothing: PlanStrategy
    oldest_first: PlanStrategy
    most_breaks_first: PlanStrategy


class PlanCurvePoint(Output):
    """The plan made afresh for another budget."""

    budget_per_year: float
    spend: float
    expected_breaks: float
    """On the whole network, over the plan years."""
    breaks_avoided: float
    break_cost_avoided: float
    optimality_gap: float
    oldest_first_breaks_avoided: float
    most_breaks_first_breaks_avoided: float


class PlanSpread(Output):
    """Over the forecast's uncertainty, the chance of breaks and the interest rate."""

    mean: float
    percentile_5: float
    median: float
    percentile_95: float


class PlanTotalCost(Output):
    """The present value of renewals and of all the network's breaks."""

    with_plan: PlanSpread
    doing_nothing: PlanSpread


class RenewalPlanResult(PlanStrategy, Result):
    start: date
    """The first day of the plan."""
    horizon_years: int
    """The plan years and the benefit years after them."""
    years: list[PlanYear]
    expected_breaks: float
    """On the whole network, over the plan years, with the plan."""
    breaks_avoided_to_horizon: float
    optimality_gap: float
    """The share by which `break_cost_avoided` falls short of its bound."""
    break_cost_avoided_bound: float
    """Proven: no plan under this budget and these rules avoids more, on this forecast."""
    baselines: PlanBaselines
    budget_curve: list[PlanCurvePoint]
    total_cost: PlanTotalCost
    """Over the plan years."""
    total_cost_to_horizon: PlanTotalCost
    """With no renewals after the plan's own."""
    pipes_past_break_even: int
    """Pipes whose break-even year falls within the plan years."""
    backtest: ForecastBacktest | None
    """The forecast's, on the last years of the log. Null when the log is too small for one."""
    assumed: list[str]
    """A sentence for each cost or rate that the request left to its default."""
