"""What `/v1/pipes/optimise` answers."""

from typing import Literal

from app.analyses.base import Result
from app.analyses.pipe_cost.expectation import ExactMean, ExactServices
from app.schema import Output

AgeFinding = Literal["replace_at_age", "never_replace", "no_minimum"]


class BestAgeRange(Output):
    low_years: float
    """The earliest age."""
    high_years: float | None
    """The latest. Null when every later age will do, and so will never replacing."""


class BestAgeCurve(Output):
    """The cost curve, sampled most densely at its drops and its minima."""

    ages_years: list[float]
    """Ascending. The last is the age at the horizon, which is the same as never, unless failures run away."""
    present_values: list[float]
    """The group's expected present value at each."""


class BestAgeLongRun(Output):
    """The best policy for a line of new pipes that never ends."""

    finding: AgeFinding
    """`never_replace` when no age up to 10,000 years beats keeping the pipe."""
    replacement_age_years: float | None
    """Null unless `finding` is `replace_at_age`."""
    cost_per_year: float
    """The level yearly payment for the group that is worth as much as the policy."""
    discount_rate: float
    """The one annual, effective rate used. It discounts a century as the request does, and is at least 0."""


class BestAgeGroup(Output):
    name: str
    """The group's name."""
    count: int
    """How many pipes it has."""
    finding: AgeFinding
    """`never_replace` is within the horizon. `no_minimum` means that ever earlier replacement costs less."""
    replacement_age_years: float | None
    """The best age. Null unless `finding` is `replace_at_age`."""
    present_value: ExactMean
    """The least cost. With `no_minimum`, the cost at the curve's first age."""
    repairs: ExactServices
    """Under the best policy."""
    replacements: ExactServices
    """Under the best policy."""
    given_age_years: float | None
    """The request's replacement age. Null is never."""
    given_present_value: ExactMean | None
    """The cost at that age. Null if the failures then run away."""
    saving: float | None
    """The given cost less the least."""
    saving_fraction: float | None
    """The saving over the given cost."""
    never_present_value: ExactMean | None
    """The cost of never replacing. Null if the failures then run away."""
    near_best: BestAgeRange
    """The unbroken range of ages around the best that cost within 1% of the least."""
    near_best_ranges: list[BestAgeRange]
    """Every such range, since other teeth of the curve can reach as low."""
    long_run: BestAgeLongRun
    """The optimum that no horizon distorts, with discounting."""
    long_run_undiscounted: BestAgeLongRun
    """The age with the least average cost a year."""
    owes_age_to_horizon: bool
    """Whether the best age would move under another horizon. A warning says why."""
    curve: BestAgeCurve
    """Cost against replacement age."""


class PipeOptimiseResult(Result):
    present_value: ExactMean
    """With every group at its best age."""
    repairs: ExactServices
    """Of all groups, at their best ages."""
    replacements: ExactServices
    """Of all groups, at their best ages."""
    given_present_value: ExactMean | None
    """With every group at its given age. Null if the failures of any then run away."""
    saving: float | None
    """The given cost less the least."""
    relative_error: float
    """An estimate of the numerical error of the figures at the best ages, as a fraction."""
    groups: list[BestAgeGroup]
    """In the order of the request."""
