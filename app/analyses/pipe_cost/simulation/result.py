"""What `pipe-simulation` answers."""

from app.analyses.base import Result
from app.schema import Output


class SimulatedMean(Output):
    mean: float
    """Over the replications."""
    standard_error: float | None
    """Of that mean. Null with one replication."""
    sd: float | None
    """Between replications. Null with one."""


class SimulatedPercentiles(Output):
    """Each is exceeded in the remaining share of replications: `p95` in 5% of them."""

    p1: float
    p5: float
    p10: float
    p25: float
    p50: float
    p75: float
    p90: float
    p95: float
    p99: float


class SimulatedPresentValue(SimulatedMean):
    min: float
    """The cheapest replication."""
    max: float
    """The dearest replication."""
    percentiles: SimulatedPercentiles


class SimulatedServiceCost(Output):
    """The undiscounted cost of a single service, over all that were simulated."""

    mean: float
    sd: float
    min: float
    max: float


class SimulatedServices(Output):
    mean_count: float
    """Services that start before the horizon, in one replication."""
    count_standard_error: float | None
    """Of that mean. Null with one replication."""
    count_sd: float | None
    """Between replications. Null with one."""
    present_value: SimulatedMean
    """Of all these services together."""
    nominal_cost: float
    """The mean of their undiscounted total."""
    cost: SimulatedServiceCost | None
    """Null if there was no such service."""


class SimulatedGroup(Output):
    name: str
    count: int
    replacement_age_years: float | None
    """Null is never."""
    present_value: SimulatedMean
    repairs: SimulatedServices
    replacements: SimulatedServices
    downtime_days: SimulatedMean
    """Days under repair or replacement before the horizon, summed over the pipes."""
    availability: float
    """The share of time that a pipe is working."""


class SimulatedYear(Output):
    """Means over the replications, for all groups together. Costs are undiscounted."""

    year: int
    """Year 1 runs from time 0 up to, but not including, time 1."""
    repairs: float
    replacements: float
    repair_cost: float
    replacement_cost: float
    cost: float


class PipeSimulationResult(Result):
    present_value: SimulatedPresentValue
    """The discounted cost of every repair and replacement."""
    nominal_cost: float
    """The mean of the same cost, undiscounted."""
    repairs: SimulatedServices
    replacements: SimulatedServices
    downtime_days: SimulatedMean
    """Days under repair or replacement before the horizon, summed over the pipes."""
    availability: float
    """The share of time that a pipe is working."""
    groups: list[SimulatedGroup]
    years: list[SimulatedYear]
    replications: int
    simulated_events: int
    """Repairs and replacements in all replications."""
    seed: int
    """Send it again for the same answer."""
