"""Turn each valve's policy into dates, and all of them into a yearly workload and cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from app.analyses.valves.policy import ValvePolicy, policy_table, span
from app.analyses.valves.programme.register import Register
from app.analyses.valves.programme.request import ValveProgrammeInput
from app.analyses.valves.request import DAYS_A_YEAR
from app.methods.valves.allocation import Allocation
from app.methods.valves.laws import Floats
from app.methods.valves.model import Policy, Valve
from app.methods.valves.timetable import Counts, expected_replacements, spread_backlog, timetable


@dataclass(frozen=True)
class Calendar:
    valves: pl.DataFrame
    """Every valve of the register, with its policy and dates or its reason."""
    years: pl.DataFrame
    policies: list[tuple[Valve, Policy]]
    """Indexed by the column `policy`."""


def plan_calendar(
    request: ValveProgrammeInput, register: Register, allocation: Allocation, heartbeat: Callable[[], None]
) -> Calendar:
    policies = [
        (valve, share.policy)
        for valve, shares in zip(register.models, allocation.shares, strict=True)
        for share in shares
    ]
    valves = _assign(register, allocation, policies)
    visited = valves.filter(pl.col("status") == "planned").sort("policy", maintain_order=True)
    starts = _anniversaries(register.start, request.years)
    year_ends = np.array([(day - register.start).days for day in starts[1:]], dtype=np.float64)

    spacing = DAYS_A_YEAR / visited["inspections_per_year"].to_numpy()
    due, age = _first_due(visited, register.start)
    first = spread_backlog(due, spacing, 0.0, np.minimum(spacing, request.catch_up_years * DAYS_A_YEAR))
    numbers = _inspection_numbers(visited, age, first)
    planned = visited["inspections"].fill_null(0).to_numpy()
    # A valve of unknown age can be replaced on plan only where every visit replaces.
    to_go = np.where(numbers > 0, planned - numbers, np.where(planned == 1, 0, -1)).astype(np.int32)
    ordinals = np.stack([np.zeros_like(to_go), to_go.clip(0)])
    table = timetable(due, first, spacing, year_ends, request.max_inspections_per_year or math.inf, ordinals)

    dates = visited.select(
        "valve_id",
        next_inspection=_dates(register.start, table.day_of_visit[0]),
        planned_replacement=_dates(register.start, np.where(to_go >= 0, table.day_of_visit[1], np.inf)),
        overdue=pl.Series(due < 0),
        past_replacement_age=pl.Series(age > visited["replacement_age_years"].to_numpy() * DAYS_A_YEAR),
        inspections_in_programme=pl.Series(table.visits_by_year_end[-1], dtype=pl.Int64),
    )
    work = _workload(visited, policies, numbers, table.visits_by_year_end, heartbeat)
    years = pl.DataFrame(
        {
            "year": [day.year for day in starts[:-1]],
            "starts": starts[:-1],
            "inspections": np.diff(table.visits_by_year_end.sum(axis=1), prepend=0),
            "inspections_deferred": table.deferred,
            **dict(zip(("replacements", "replacement_cost", "inspection_cost"), work.T, strict=True)),
        }
    ).with_columns(unmet_demand_cost=pl.lit(valves["unmet_demand_cost_rate"].sum(), pl.Float64))
    return Calendar(
        valves.join(dates, on="valve_id", how="left", maintain_order="left"),
        years.with_columns(cost=pl.sum_horizontal("^.*_cost$")),
        policies,
    )


def _assign(register: Register, allocation: Allocation, policies: list[tuple[Valve, Policy]]) -> pl.DataFrame:
    """Where a group has two policies, its oldest valves take the more attentive."""
    sizes = [share.size for shares in allocation.shares for share in shares]
    queue = register.valves.drop_nulls("model").sort("model", "installed", "valve_id")
    chosen = queue.select(
        "valve_id", policy=pl.Series(np.repeat(np.arange(len(sizes)), sizes), dtype=pl.Int64)
    )
    obstacles = pl.Series([_obstacle(policy) for _, policy in policies], dtype=pl.String)
    unmet = [valve.unmet_cost_rate * policy.rates.unavailability for valve, policy in policies]
    described = (
        policy_table(ValvePolicy.of(policy) for _, policy in policies)
        .hstack([pl.Series("unmet_demand_cost_rate", unmet, pl.Float64)])
        .select(pl.when(obstacles.is_null()).then(pl.all()))
        .hstack([obstacles.alias("obstacle"), pl.Series("policy", range(len(policies)), pl.Int64)])
    )
    valves = register.valves.join(chosen, on="valve_id", how="left", maintain_order="left")
    valves = valves.join(described, on="policy", how="left", maintain_order="left")
    if "scale" in valves:
        # At one policy, cost is linear in the cost of failure, so each valve gets its own exactly.
        extra = pl.col("unmet_demand_cost_rate") * (pl.col("scale") - 1)
        valves = valves.with_columns(
            pl.col("cost_rate", "unmet_demand_cost_rate") + extra,
            customer_hours_per_year=pl.col("stuck_customer_hours") * pl.col("unavailability"),
        )
    reason, neglected = pl.coalesce("reason", "obstacle"), pl.col("strategy") == "never_inspect"
    status = pl.when(reason.is_not_null()).then(pl.lit("no_policy")).when(neglected).then("strategy")
    return valves.with_columns(
        status=status.otherwise(pl.lit("planned")),
        reason=reason,
        policy=pl.when(reason.is_null()).then("policy"),
    ).drop("obstacle", "stuck_customer_hours", strict=False)


def _obstacle(policy: Policy) -> str | None:
    if policy.interval * DAYS_A_YEAR >= 1:
        return None
    interval = f"is {span(policy.interval)}" if policy.interval else "shrinks to nothing"
    return (
        f"Its best interval {interval}, and a programme cannot visit more than daily. "
        "Check that times are in years and that no cost has been left at 0."
    )


def _anniversaries(start: date, years: int) -> list[date]:
    offsets = pl.Series([f"{year}y" for year in range(years + 1)])
    return pl.repeat(start, years + 1, eager=True).dt.offset_by(offsets).to_list()


def _first_due(valves: pl.DataFrame, start: date) -> tuple[Floats, Floats]:
    """The day on which each valve is due, from the start, and its age then in days, or NaN."""
    installed, inspected = (
        (valves[name] - start).dt.total_days().cast(pl.Float64).to_numpy()
        for name in ("installed", "last_inspected")
    )
    interval = valves["interval_years"].to_numpy() * DAYS_A_YEAR
    expiry = installed + valves["replacement_age_years"].to_numpy() * DAYS_A_YEAR
    due = np.fmin(np.fmax(installed, inspected) + interval, expiry)
    # With no date at all, a valve queues as if one whole interval overdue.
    return np.where(np.isnan(due), -interval, due), -installed


def _inspection_numbers(valves: pl.DataFrame, age: Floats, first: Floats) -> Counts:
    """Which inspection of its life each valve's next one counts as, by its age; 0 if that is unknown."""
    number = np.rint((age + first) / (valves["interval_years"].to_numpy() * DAYS_A_YEAR))
    capped = np.fmin(number.clip(1), valves["inspections"].cast(pl.Float64).to_numpy())
    return np.where(np.isnan(age), 0, capped).astype(np.int32)


def _dates(start: date, days: Floats) -> pl.Series:
    """Null past the calendar's end."""
    whole = pl.Series(np.where(days <= (date.max - start).days, np.floor(days), np.nan), nan_to_null=True)
    return (whole.cast(pl.Int32) + (start - date(1970, 1, 1)).days).cast(pl.Date)


def _workload(
    valves: pl.DataFrame,
    policies: list[tuple[Valve, Policy]],
    numbers: Counts,
    visits_by_year_end: Counts,
    heartbeat: Callable[[], None],
) -> Floats:
    """By year: replacements, their cost and the cost of inspections. `valves` is sorted by policy."""
    work = np.zeros((len(visits_by_year_end), 3))
    for index, first, size in zip(
        *np.unique(valves["policy"], return_index=True, return_counts=True), strict=True
    ):
        heartbeat()
        valve, policy = policies[index]
        visits = visits_by_year_end[:, first : first + size]
        work[:, :2] += expected_replacements(valve, policy, numbers[first : first + size], visits)
        work[:, 2] += valve.inspection_cost * np.diff(visits.sum(axis=1), prepend=0)
    return work
