"""A renewal plan as users read it. A present value is discounted to the first day of the plan.

Fields added since 1.0.0 have defaults, so that the results which it stored still fit these models.
"""

from datetime import date
from typing import Literal

from app.analyses.base import Result
from app.analyses.mains.forecast.result import ForecastBacktest, ForecastInterval
from app.schema import Output

Rule = Literal["oldest_first", "most_breaks_first", "breaks_per_cost"]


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
    budget: float = 0.0


class PlanStrategy(Output):
    spend: float
    """Over the plan years, not discounted."""
    projects: int
    pipes: int
    length_m: float
    breaks_avoided: float
    """Within the plan years: the renewed pipes' expected breaks, less those of the new pipes."""
    break_cost_avoided: float
    """The present value of the breaks avoided up to the horizon."""
    net_present_value: float
    """`break_cost_avoided` less the present value of the spend."""
    customer_hours_avoided: float | None = None
    """Without water, within the plan years. Null unless `costs.per_customer_hour` is given."""


class PlanBaselines(Output):
    """Rules of thumb, given the plan's budget, projects and rules."""

    do_nothing: PlanStrategy
    oldest_first: PlanStrategy
    """All zeros where the register has no date laid."""
    most_breaks_first: PlanStrategy
    breaks_per_cost: PlanStrategy | None = None
    """Most past breaks for each unit of the renewal's cost first."""


class PlanCurvePoint(Output):
    """The plan made afresh for another budget."""

    budget_per_year: float
    """The mean, where the years' budgets differ; they keep their proportions."""
    spend: float
    expected_breaks: float
    """On the whole network, over the plan years."""
    breaks_avoided: float
    break_cost_avoided: float
    optimality_gap: float
    oldest_first_breaks_avoided: float
    most_breaks_first_breaks_avoided: float
    breaks_per_cost_breaks_avoided: float | None = None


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


class PlanPromise(Output):
    """Breaks on the pipes chosen, from each one's year of renewal to the end of the hidden years."""

    spend: float
    promised: float
    """By the forecast made without those years."""
    promised_interval_90: ForecastInterval
    happened: int
    value: float
    """The cost of the breaks that happened; under `net_value`, less the interest on the spend."""


class PlanRulePromise(PlanPromise):
    plan_gain: int
    """The plan's `happened` less this rule's."""
    plan_gain_standard_error: float
    """From the pipes on which the two differ."""
    value_gain_standard_error: float
    """Likewise, of the plan's `value` less this rule's."""


class PlanBacktest(Output):
    """The log's last years are hidden, and a plan is made on the same terms but with nothing forced."""

    start: date
    end: date
    plan: PlanPromise
    oldest_first: PlanRulePromise | None
    """Null where the register has no date laid."""
    most_breaks_first: PlanRulePromise
    breaks_per_cost: PlanRulePromise
    best_rule: Rule
    """The one of greatest `value`."""
    clear_gain: bool
    """Whether the plan's `value` beat that rule's by more than 1.645 standard errors."""


class PlanTarget(Output):
    breaks_per_year: float
    met: bool
    budget_bound: float | None
    """Proven: no smaller level budget meets it, on this forecast and under these rules. Null if not met."""
    spend_needed: list[float] | None
    """By year: the part of that budget with which the target alone is met."""
    lowest_breaks_per_year: float
    """Proven: no budget holds every year below this."""


class PlanBundling(Output):
    """What it costs to plan in projects."""

    formed_from: Literal["lines", "group_by"]
    candidates: int
    """The projects that were formed, among which the plan chose."""
    length_share_in_no_project: float
    """Of the main that could be renewed."""
    min_return: float
    pipe_by_pipe: PlanStrategy
    """The plan without `projects` or `group_by`, at the same budget: each pipe pays for its own set-up."""
    value_lost_share: float
    """Of that plan's objective. Negative where shared set-ups save more than bundling loses."""


class PlanUnderAgeing(Output):
    break_cost_avoided: float
    """By this plan."""
    net_present_value: float
    replanned: PlanStrategy
    """The plan made for this ageing, from the same projects and budget."""


class PlanAgeing(Output):
    """How much the long-run money rests on the way that pipes age."""

    used: Literal["fitted", "assumed"]
    assumed_shapes: dict[str, float]
    """The request's, or else 2 for each material in which the log shows no ageing."""
    fitted: PlanUnderAgeing
    assumed: PlanUnderAgeing
    share_chosen_by_both: float
    """The pipes in both plans, over those in the larger."""


class RenewalPlanResult(PlanStrategy, Result):
    start: date
    """The first day of the plan."""
    horizon_years: int
    """The plan years and the benefit years after them."""
    budget_per_year: float | list[float] | None = None
    """As requested, or the least found for a target. Null when no budget meets the target."""
    target: PlanTarget | None = None
    objective: Literal["break_cost", "net_value"] = "break_cost"
    years: list[PlanYear]
    expected_breaks: float
    """On the whole network, over the plan years, with the plan."""
    breaks_avoided_interval_90: ForecastInterval | None = None
    """For the number that would really be avoided: the forecast's errors, hard years and chance."""
    breaks_avoided_to_horizon: float
    optimality_gap: float
    """The share by which the objective falls short of `objective_bound`. Under a target, the share by which
    the budget may exceed the least."""
    objective_bound: float | None = None
    """Proven: no schedule of these projects within this budget is worth more, on this forecast."""
    break_cost_avoided_bound: float
    """Proven: no plan under this budget and these rules avoids more, on this forecast."""
    baselines: PlanBaselines
    best_rule: Rule = "most_breaks_first"
    """The rule that avoids most breaks, on this forecast."""
    plan_backtest: PlanBacktest | None = None
    """Null when the log is too small for one."""
    bundling: PlanBundling | None = None
    """Null without `projects`."""
    ageing: PlanAgeing | None = None
    """Null when there is nothing to compare: no dates laid, or every material ages and none is assumed."""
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
