"""The result of a valve programme, and its report."""

from datetime import date

from app.analyses.base import Result
from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation, Series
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


def present(result: ValveProgrammeResult, curves: list[Series], assumptions: list[str]) -> Presentation:
    policy = ["inspections", "interval_years"]
    next_due = ["valve_id", "valve_class", "last_inspected", "next_inspection", "planned_replacement"]
    yearly = ["year", "inspections", "replacements", "inspection_cost", "replacement_cost", "cost"]
    classes = ["valve_class", "valves", *policy, "inspections_per_year", "cost_per_year"]
    listings = [
        Listing(title="Policy by class", table="classes", columns=classes, rows=50),
        Listing(title="Workload and cost by year", table="years", columns=yearly, rows=50),
        Listing(title="First to visit", table="valves", columns=next_due),
    ]
    if result.valves_without_policy:
        listings.insert(1, Listing(title="Valves without a policy", table="problems"))
    return Presentation(
        headlines=[
            Headline(label="Valves planned", value=result.valves_planned, note=f"of {result.valves:,}"),
            Headline(label="Overdue at the start", value=result.valves_overdue),
            Headline(label="Inspections", value=round(result.inspections_per_year), unit="a year"),
            Headline(label="Cost", value=result.cost_per_year, unit="a year", note="in the long run"),
        ],
        charts=_charts(result, curves) if result.valves_planned else [],
        maps=[
            Map(
                title="Inspection intervals",
                table="valves",
                column="interval_years",
                legend="Interval (years)",
            )
        ],
        listings=listings,
        assumptions=assumptions,
    )


def _charts(result: ValveProgrammeResult, curves: list[Series]) -> list[Chart]:
    years = [float(year.year) for year in result.years]

    def bars(label: str, field: str) -> Series:
        return Series(label=label, x=years, y=[getattr(year, field) for year in result.years], style="bars")

    workload = [bars("Inspections", "inspections"), bars("Expected replacements", "replacements")]
    if result.cap:
        level = result.cap.max_inspections_per_year
        workload.append(Series(label="Cap", x=years, y=[level] * len(years), style="dashed"))
    costs = [
        bars("Inspection", "inspection_cost"),
        bars("Replacement", "replacement_cost"),
        bars("Unmet demands", "unmet_demand_cost"),
    ]
    return [
        Chart(title="Workload by year", x_label="Year", y_label="Visits", series=workload),
        Chart(title="Expected cost by year", x_label="Year", y_label="Cost a year", series=costs),
        Chart(
            title="Cost of one valve against its interval",
            x_label="Interval (years)",
            y_label="Cost a year",
            series=curves,
            caption="For the policies that most valves have, each at its own number of inspections.",
            log_x=True,
        ),
    ]
