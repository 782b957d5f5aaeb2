"""When is each valve of a register due, and what work and cost does that make each year?"""

import math
from dataclasses import replace

import polars as pl

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.valves.policy import (
    ValvePolicy,
    search_seconds,
    warm_up,
)
from app.analyses.valves.programme import report
from app.analyses.valves.programme.calendar import Calendar, plan_calendar
from app.analyses.valves.programme.demands import PLACEHOLDER_VALVE, check_demands, demands_work, read_demands
from app.analyses.valves.programme.register import Register, read_register
from app.analyses.valves.programme.request import ValveProgrammeInput
from app.analyses.valves.programme.result import (
    ValveEqualIntervals,
    ValveProgrammeCap,
    ValveProgrammeClass,
    ValveProgrammeProblem,
    ValveProgrammeResult,
    ValveProgrammeYear,
)
from app.methods.valves.allocation import MOST_PRICES, Allocation, Group, allocate
from app.methods.valves.demands import MOST_BANDS, best_equal_interval

_DEMANDS_SHARE, _SEARCH_SHARE = 0.4, 0.9


def run(request: ValveProgrammeInput, context: Context) -> Outcome[ValveProgrammeResult]:
    begun, demands = 0.0, None
    if request.shut_off:
        begun = _DEMANDS_SHARE
        demands = read_demands(request.shut_off, context, lambda done: context.progress(begun * done))
    register = read_register(request, context.network, demands)
    sizes = register.valves.drop_nulls("model").group_by("model").len().sort("model")["len"]
    groups = [Group(valve, size) for valve, size in zip(register.models, sizes, strict=True)]
    cap = request.max_inspections_per_year
    allocation = allocate(
        groups, cap or math.inf, lambda done: context.progress(begun + (_SEARCH_SHARE - begun) * done)
    )
    calendar = plan_calendar(request, register, allocation, lambda: context.progress(_SEARCH_SHARE))

    valves, status = calendar.valves, calendar.valves["status"]
    problems = valves.drop_nulls("reason").group_by("valve_class", "reason").agg(valves=pl.len())
    problems = problems.sort("valves", "valve_class", "reason", descending=[True, False, False])
    equal = _equal_intervals(register, valves) if demands else None
    result = ValveProgrammeResult(
        recommendation=report.recommend(calendar, equal),
        warnings=report.warnings(register, calendar, allocation, problems),
        start_date=register.start,
        valves=valves.height,
        valves_planned=int((status == "planned").sum()),
        valves_never_inspected=int((status == "never_inspect").sum()),
        valves_without_policy=int((status == "no_policy").sum()),
        valves_overdue=int(valves["overdue"].sum()),
        inspections_per_year=float(valves["inspections_per_year"].sum()),
        cost_per_year=float(valves["cost_rate"].sum()),
        loss_per_year=float(valves["loss_rate"].sum()),
        classes=_classes(calendar, problems),
        years=[ValveProgrammeYear(**row) for row in calendar.years.iter_rows(named=True)],
        cap=_cap(cap, allocation) if cap else None,
        equal_intervals=equal,
        customer_hours_per_year=float(valves["customer_hours_per_year"].sum()) if demands else None,
        assumed=register.assumed,
    )
    return Outcome(
        result,
        lambda: report.tables(calendar, result, problems),
        lambda: report.present(request, register, calendar, result),
    )


def _equal_intervals(register: Register, valves: pl.DataFrame) -> ValveEqualIntervals | None:
    crew = float(valves["inspections_per_year"].sum())
    if not crew:
        return None

    def rival(chosen: pl.DataFrame) -> tuple[float, float, float]:
        sizes = chosen.group_by("model").agg(pl.len(), pl.col("scale").mean()).sort("model")
        groups = []
        for index, size, scale in sizes.iter_rows():
            model = register.models[index]
            groups.append(Group(replace(model, unmet_cost_rate=model.unmet_cost_rate * scale), size))
        interval, cost = best_equal_interval(groups, crew)
        return interval, cost, max(cost - float(chosen["cost_rate"].sum()), 0.0)

    interval, cost, saving = rival(valves.drop_nulls("policy"))
    return ValveEqualIntervals(
        interval_years=interval,
        cost_per_year=cost,
        saving_per_year=saving,
        saving_among_inspected=rival(valves.filter(status="planned"))[2],
    )


def _classes(calendar: Calendar, problems: pl.DataFrame) -> list[ValveProgrammeClass]:
    reasons: dict[str, list[ValveProgrammeProblem]] = {}
    for name, reason, count in problems.iter_rows():
        reasons.setdefault(name, []).append(ValveProgrammeProblem(reason=reason, valves=count))
    summary = calendar.valves.group_by(name="valve_class").agg(
        valves=pl.len(),
        valves_without_policy=pl.col("reason").count(),
        policy=pl.col("policy").drop_nulls().mode().min(),
        inspections_per_year=pl.col("inspections_per_year").sum(),
        cost_per_year=pl.col("cost_rate").sum(),
    )
    classes = []
    for row in summary.sort("name").iter_rows(named=True):
        index = row.pop("policy")
        policy = None if index is None else ValvePolicy.of(calendar.policies[index][1])
        classes.append(ValveProgrammeClass(**row, policy=policy, problems=reasons.get(row["name"], [])[:10]))
    return classes


def _cap(cap: int, allocation: Allocation) -> ValveProgrammeCap:
    cost = allocation.cost
    return ValveProgrammeCap(
        max_inspections_per_year=cap,
        binding=allocation.uncapped_inspections > cap,
        uncapped_inspections_per_year=allocation.uncapped_inspections,
        extra_cost_per_year=max(cost - allocation.uncapped_cost, 0.0),
        value_of_one_more_inspection=allocation.price,
        optimality_gap=max(1 - allocation.lower_bound / cost, 0.0) if cost > 0 else 0.0,
    )


def estimate_seconds(request: ValveProgrammeInput, context: Context) -> float:
    register = read_register(request, context.network)
    passes = MOST_PRICES / 2 if request.max_inspections_per_year else 2
    reading, bands = (
        (check_demands(request.shut_off, context.network), MOST_BANDS) if request.shut_off else (0, 1)
    )
    return (
        0.2
        + reading
        + passes * bands * sum(map(search_seconds, register.models))
        + 1e-6 * register.valves.height * request.years
    )


# Illustrative figures, not measurements.
_EXAMPLE = {
    "network_id": EXAMPLE_NETWORK_ID,
    "default": {
        **PLACEHOLDER_VALVE,
        "demands": [{"name": "burst", "rate_per_year": 0.2, "unmet_cost": 40000}],
    },
    "classes": {
        "gate": {},
        "butterfly": {
            "replacement": {"cost": {"good": 8000, "defective": 9500, "failed": 14000}},
            "demands": [{"name": "trunk burst", "rate_per_year": 0.2, "unmet_cost": 300000}],
        },
        "air": {
            "time_to_defect": [{"distribution": "weibull", "scale_years": 25, "shape": 2.5}],
            "replacement": {"cost": {"good": 600, "defective": 600, "failed": 900}},
            "demands": [{"name": "surge", "rate_per_year": 0.1, "unmet_cost": 20000}],
        },
    },
    "max_inspections_per_year": 900,
}

ANALYSIS = Analysis(
    kind="valve-programme",
    title="Valve inspection programme",
    description=(
        "Each valve's best policy and next dates, from the valve register and parameters by class, with the "
        "yearly workload and cost, optionally under a cap on inspections a year."
    ),
    input_model=ValveProgrammeInput,
    result_model=ValveProgrammeResult,
    example=_EXAMPLE,
    run=run,
    groundwork=lambda request, context: demands_work(request.shut_off, context),
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
