"""The result of a valve programme."""

from datetime import date

from app.analyses.base import Result
from app.analyses.valves.policy import ValvePolicy
from app.schema import Output


class ValveProgrammeYear(Output):
    """Twelve months of the programme."""

    year: int
    """The calendar year in which they start."""
    starts: date
    inspections: int
    """Visits, including those at which a valve is replaced."""
    inspections_deferred: int
    """Visits that fell due, and that the cap put off to a later year."""
    replacements: float
    """Expected, from each valve's age."""
    inspection_cost: float
    replacement_cost: float
    unmet_demand_cost: float
    """The policies' long-run rate."""
    cost: float
    """The sum of those three."""


class ValveProgrammeProblem(Output):
    reason: str
    valves: int


class ValveProgrammeClass(Output):
    name: str
    valves: int
    valves_without_policy: int
    problems: list[ValveProgrammeProblem]
    """Why those have none: the ten commonest reasons."""
    policy: ValvePolicy | None
    """The one that most of its valves have. The table `valves` has each valve's own."""
    inspections_per_year: float
    """For the whole class, in the long run."""
    cost_per_year: float
    """For the whole class, in the long run."""


class ValveProgrammeCap(Output):
    max_inspections_per_year: int
    binding: bool
    """Whether it changed the policies."""
    uncapped_inspections_per_year: float
    extra_cost_per_year: float
    """What it adds to the long-run cost."""
    value_of_one_more_inspection: float
    """Roughly what raising it by one would save a year."""
    optimality_gap: float
    """No policies within the cap cost less by more than this share."""


class ValveEqualIntervals(Output):
    """Every valve that has a policy inspected equally often, by the same crew or a smaller one."""

    interval_years: float
    cost_per_year: float
    """In the long run, with each valve still replaced at its own best age."""
    saving_per_year: float
    """Of the programme against that."""
    saving_among_inspected: float
    """The same, were the valves that the programme never inspects left alone by both."""


class ValveProgrammeResult(Result):
    start_date: date
    valves: int
    """All in the register: the sum of the next three."""
    valves_planned: int
    valves_never_inspected: int
    """No inspection of these pays, or the cap leaves none for them."""
    valves_without_policy: int
    """These count in no workload or cost."""
    valves_overdue: int
    """Due before the start."""
    inspections_per_year: float
    """In the long run."""
    cost_per_year: float
    """In the long run, with unmet demands."""
    loss_per_year: float
    """Water not supplied in the long run, in m³."""
    classes: list[ValveProgrammeClass]
    years: list[ValveProgrammeYear]
    cap: ValveProgrammeCap | None
    equal_intervals: ValveEqualIntervals | None = None
    """With `shut_off`, where any inspection pays."""
    customer_hours_per_year: float | None = None
    """With `shut_off`: the extra outage from stuck valves that remains, in the long run."""
    assumed: list[str] = []
    """The placeholders that were used."""
