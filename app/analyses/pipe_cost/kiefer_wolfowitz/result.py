"""What `pipe-optimisation` answers."""

from typing import Literal

from app.analyses.base import Result
from app.methods.pipe_cost.simulation.search import Finding
from app.schema import Output

Method = Literal["race_between_teeth", "kiefer_wolfowitz_within_tooth", "final_race"]


class SearchedCost(Output):
    """An expected present value, simulated on pipes that took no part in the search."""

    mean: float
    standard_error: float
    exact: float | None
    """The same with no simulation, as `/v1/pipes/evaluate` gives it. Null where that has no answer."""


class SearchStep(Output):
    """One step of Kiefer-Wolfowitz."""

    step: int
    age_years: float
    lower_age_years: float
    upper_age_years: float
    lower_cost: float
    """The simulated present value at the lower age, on the same random numbers as at the upper."""
    upper_cost: float
    gain: float
    """a_n."""
    width: float
    """c_n."""
    next_age_years: float


class SearchRunner(Output):
    """An age still standing at the end of a race."""

    age_years: float | None
    """Null is never."""
    cost: float
    excess_cost: float
    """Above the winner's, on the same random numbers."""
    excess_standard_error: float


class SearchRefinement(Output):
    method: Method
    age_years: float | None
    """Where this stage ended. Null is never."""
    trace: list[SearchStep]
    """Empty for a race."""
    runners: list[SearchRunner]
    """Empty for Kiefer-Wolfowitz."""


class SearchedGroup(Output):
    name: str
    count: int
    finding: Finding
    """Only `replace_at_age` is a finite optimum. `sooner_is_cheaper` and `later_is_cheaper` mean that the
    cost was still falling at `limit_age_years`, the last age that can be simulated."""
    replacement_age_years: float | None
    """The best age. Null when there is no finite optimum."""
    limit_age_years: float | None
    present_value: SearchedCost
    """At the best age, or with no replacement, or at the limit, as `finding` says."""
    given_age_years: float | None
    """From the request. The search started here."""
    given_present_value: SearchedCost | None
    """Null if that age has too many events to simulate."""
    saving: float | None
    """Against the given age: from the exact costs where both exist, and otherwise from the simulated ones."""
    kiefer_wolfowitz_age_years: float
    """The iterate that Kiefer-Wolfowitz reached from the given age, before any refinement."""
    trace: list[SearchStep]
    """Its steps."""
    refinement: list[SearchRefinement]
    """What followed, in order."""
    exact_best_age_years: float | None
    """A check that plays no part in the search. Null for never, or where there is no exact answer."""
    exact_least_present_value: float | None
    simulated_events: int


class GroupAnswer(Output):
    """A group's result, and what its warnings and chart need besides."""

    group: SearchedGroup
    has_close_rival: bool
    close_rival_age_years: float | None
    owes_age_to_horizon: bool
    curve_ages_years: list[float]
    curve_present_values: list[float]


class PipeOptimisationResult(Result):
    present_value: SearchedCost
    """All groups together, each at the age found."""
    given_present_value: SearchedCost | None
    """All groups together, each at its given age."""
    saving: float | None
    groups: list[SearchedGroup]
    simulated_events: int
    """Every repair and replacement simulated, from the first step to the final pricing."""
    seed: int
    """Send it again for the same answer."""
