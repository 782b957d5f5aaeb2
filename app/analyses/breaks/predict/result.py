"""What a prediction from the power law answers."""

from app.analyses.base import Result
from app.analyses.breaks.uncertainty import BreakInterval
from app.schema import Output


class BreakOutlook(Output):
    age_years: float
    """As requested."""
    expected_breaks: float
    """From new to this age."""
    intensity: float | None
    """Breaks a year at this age. Null where it is infinite: at age 0 with a shape below 1."""
    probabilities: list[float]
    """Of exactly 0, 1, ... `max_breaks` breaks by this age."""
    probability_of_more: float
    """Of more than `max_breaks`."""
    reliability: float
    """The probability of no break from new to this age."""
    expected_breaks_ahead: float
    """In the next `horizon_years`."""
    reliability_ahead: float
    """The probability of no break in the next `horizon_years`."""
    cost_per_year: float | None
    """Of always replacing at this age. Null without `costs`, and at age 0."""
    expected_breaks_interval: BreakInterval | None = None
    """At the confidence of `uncertainty`, and null without it. So are the other intervals."""
    intensity_interval: BreakInterval | None = None
    """Of `intensity`."""
    expected_breaks_ahead_interval: BreakInterval | None = None
    """Of `expected_breaks_ahead`."""
    reliability_ahead_interval: BreakInterval | None = None
    """Of `reliability_ahead`."""


class BreakReliabilityRule(Output):
    """The rule of Amuji et al. Its index is not a probability, and it takes no account of cost."""

    threshold: float
    """As requested."""
    indices: list[float]
    """For n = 1, 2, ...: the probability of exactly n breaks by age n years, over the intensity then."""
    replace_at_break: int | None
    """The last break before the index falls below the threshold. Null if it never does."""
    typical_age_years: float | None
    """The age by which that many breaks are expected."""
    typical_age_interval_years: BreakInterval | None = None
    """Of that age, over the laws in `uncertainty`."""


class BreakEconomics(Output):
    """Every field but the interval is null when replacement never pays."""

    replacement_age_years: float | None = None
    """The age with the least cost per year."""
    cost_per_year: float | None = None
    """That cost: the long-run average or, when discounted, the level yearly payment of equal worth."""
    expected_breaks: float | None = None
    """In one life of that length."""
    earliest_near_best_years: float | None = None
    """The youngest age that costs at most 1% more."""
    latest_near_best_years: float | None = None
    """The oldest. Null when never replacing is within 1% too."""
    replacement_age_interval_years: BreakInterval | None = None
    """The cheapest ages of the laws in `uncertainty`. `high` is null if under some, replacing never pays;
    the whole is null if it pays under none."""


class BreakPredictResult(Result):
    ages: list[BreakOutlook]
    """In the order requested."""
    reliability_rule: BreakReliabilityRule
    """When to replace, by the published rule."""
    economic: BreakEconomics | None
    """When to replace, by cost. Null without `costs`."""
