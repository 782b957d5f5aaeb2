"""The answer about a network's shut-offs."""

from typing import Literal

from app.analyses.base import Result
from app.analyses.mains.shut_off.checks import Verdict
from app.analyses.mains.shut_off.graph import Unit
from app.schema import Output


class ValveCounts(Output):
    """These four add up to the register."""

    open: int
    closed: int
    isolates_nothing: int
    """Service, hydrant, air and drain valves."""
    unplaced: int


class MapFaults(Output):
    """Each count is the length of the table of that name."""

    islands: int
    island_length_share: float
    near_misses: int
    bypassed_valves: int
    unplaced_valves: int
    doubtful_valves: int
    unplaced_pipes: int
    stray_points: int
    valve_shift_east_m: float | None
    """How far the whole valve layer lies off the lines; null when it does not."""
    valve_shift_north_m: float | None


class NewValve(Output):
    pipe_id: str
    along_m: float
    """From the start of the pipe."""
    x: float | None
    y: float | None
    saving_per_year: float
    """In `outage_unit`."""


class HydraulicSummary(Output):
    solved: int
    not_converged: int
    """These shut-offs have no hydraulic figures, and are in none of the totals."""
    with_low_pressure: int
    """Shut-offs that take a node below the minimum, beyond the nodes that they cut off."""
    worst_low_pressure_loss_m3_day: float | None
    nodes_below_minimum_already: int
    """With nothing shut. They are not counted against any shut-off."""
    unmet_already_m3_day: float


class ShutOffResult(Result):
    segments: int
    never_supplied: float
    """What has no path to a source even with every working valve open."""
    unit: Unit
    """Of every loss."""
    total: float
    """All that the network serves, with `never_supplied`."""
    verdict: Verdict
    """Whether the graph can be trusted."""
    built_from: Literal["lines", "model"]
    snap_m: float | None
    """As given or chosen; null for a model."""
    valve_reach_m: float | None
    mean_cut_off: float
    """Of a break, with each pipe weighted by its expected breaks."""
    worst_cut_off: float
    downstream_share: float | None
    """The part of that mean which lies outside the shut segment; null without sources."""
    break_rates: Literal["forecast", "given", "placeholder"]
    outage_per_year: float
    """Expected breaks times their loss times `outage_hours`."""
    outage_unit: Literal["customer-hours", "weighted customer-hours", "m3", "metre-hours"]
    valves: ValveCounts
    faults: MapFaults
    new_valves: list[NewValve]
    """The best ten. Each is in a different segment, so their savings add up."""
    hydraulics: HydraulicSummary | None
