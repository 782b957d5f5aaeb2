"""When is each valve of a register due, and what work and cost does that make each year?"""

import math

import polars as pl

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.presentation import Series
from app.analyses.valves.policy import (
    ValvePolicy,
    interval_series,
    model_assumptions,
    optimum_warnings,
    policy_table,
    search_seconds,
    warm_up,
)
from app.analyses.valves.programme.calendar import Calendar, plan_calendar
from app.analyses.valves.programme.request import Register, ValveProgrammeInput, read_register
from app.analyses.valves.programme.result import (
    ValveProgrammeCap,
    ValveProgrammeClass,
    ValveProgrammeProblem,
    ValveProgrammeResult,
    ValveProgrammeYear,
    present,
)
from app.methods.valves.allocation import MOST_PRICES, Allocation, Group, allocate
from app.parsing import shown
from app.wording import figure, quantity, share_of

_MOST_CLASS_WARNINGS = 20
_MOST_CURVES = 5
_SEARCH_SHARE = 0.9


def run(request: ValveProgrammeInput, context: Context) -> Outcome[ValveProgrammeResult]:
    register = read_register(request, context.network)
    sizes = register.valves.drop_nulls("model").group_by("model").len().sort("model")["len"]
    groups = [Group(valve, size) for valve, size in zip(register.models, sizes, strict=True)]
    cap = request.max_inspections_per_year
    allocation = allocate(groups, cap or math.inf, lambda done: context.progress(_SEARCH_SHARE * done))
    calendar = plan_calendar(request, register, allocation, lambda: context.progress(_SEARCH_SHARE))

    valves, status = calendar.valves, calendar.valves["status"]
    problems = valves.drop_nulls("reason").group_by("valve_class", "reason").agg(valves=pl.len())
    problems = problems.sort("valves", "valve_class", "reason", descending=[True, False, False])
    result = ValveProgrammeResult(
        recommendation=_recommend(calendar),
        warnings=[*_problem_warnings(problems), *register.warnings, *_warn(calendar, allocation)],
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
    )
    return Outcome(
        result,
        lambda: _tables(calendar, result, problems),
        lambda: present(result, _curves(calendar), _assumptions(request, register)),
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


def _recommend(calendar: Calendar) -> str:
    valves, first = calendar.valves, calendar.years.row(0, named=True)
    planned, costed = (valves["status"] == "planned").sum(), valves["policy"].count()
    if not planned and costed:
        return "No inspection pays for itself on any valve that has valid parameters, so schedule none."
    if not planned:
        return "No valve has a policy: give or correct the parameters as the warnings say, and run it again."
    work, replacements = "No inspection is due", round(first["replacements"])
    if first["inspections"]:
        work = f"Make {quantity(first['inspections'], 'inspection')}"
    expected = f" and expect about {quantity(replacements, 'replacement')}" if replacements else ""
    return (
        f"{work} in the year from {first['starts']}{expected}; in the long run the programme for "
        f"{share_of(costed, valves.height, 'valve')} costs "
        f"{figure(float(valves['cost_rate'].sum()))} a year, unmet demands included."
    )


def _problem_warnings(problems: pl.DataFrame) -> list[str]:
    warnings = [
        f"Class {shown(name)} has no policy for {count:,} of its valves. For each: {reason}"
        for name, reason, count in problems.head(_MOST_CLASS_WARNINGS).iter_rows()
    ]
    if rest := problems["valves"][_MOST_CLASS_WARNINGS:].sum():
        warnings.append(f"{rest:,} more valves have no policy. The table problems gives the reasons.")
    return warnings


def _warn(calendar: Calendar, allocation: Allocation) -> list[str]:
    valves, warnings = calendar.valves, []
    for name, index in (
        valves.drop_nulls("policy").select("valve_class", "policy").unique().sort(pl.all()).iter_rows()
    ):
        warnings += [f"Class {shown(name)}: {text}" for text in optimum_warnings(*calendar.policies[index])]
    warnings = list(dict.fromkeys(warnings))[:_MOST_CLASS_WARNINGS]
    planned = valves.filter(pl.col("status") == "planned")
    neglected = (valves["status"] == "never_inspect").sum()
    if allocation.price:
        warnings.append(
            f"The cheapest programme needs {quantity(allocation.uncapped_inspections, 'inspection')} a year; "
            f"the cap adds {figure(max(allocation.cost - allocation.uncapped_cost, 0))} a year to its cost"
            + (f", and {neglected:,} of the valves are never inspected." if neglected else ".")
        )
    if calendar.years["inspections_deferred"].sum():
        warnings.append(
            "The cap puts some visits off to a later year. The risk while they wait is not costed."
        )
    if old := planned["past_replacement_age"].sum():
        warnings.append(
            f"{old:,} of the valves are past their replacement age, and are replaced at their first visit. "
            "If they are known to be sound, time_to_defect is too short."
        )
    if undated := planned["installed"].null_count():
        warnings.append(
            f"{undated:,} of the valves have no installation date, so their replacements are long-run "
            "averages, and a planned one can be dated only where every visit replaces."
        )
    return warnings


def _tables(
    calendar: Calendar, result: ValveProgrammeResult, problems: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    first = ["valve_id", "valve_class", "status", "next_inspection", "planned_replacement"]
    valves = calendar.valves.select(*first, pl.exclude(*first, "policy", "reason"), "reason")
    totals = pl.DataFrame([entry.model_dump(exclude={"policy", "problems"}) for entry in result.classes])
    policies = policy_table(entry.policy for entry in result.classes)
    return {
        "valves": valves.sort("next_inspection", "valve_id", nulls_last=True),
        "years": calendar.years,
        "classes": totals.rename({"name": "valve_class"}).hstack(
            policies.select("strategy", "inspections", "interval_years")
        ),
        "problems": problems,
    }


def _curves(calendar: Calendar) -> list[Series]:
    planned = calendar.valves.filter(pl.col("status") == "planned")
    counts = (
        planned.group_by("valve_class", "policy").len().sort("len", "valve_class", "policy", descending=True)
    )
    commonest = counts.unique("valve_class", keep="first", maintain_order=True).head(_MOST_CURVES)
    drawn = [(name, *calendar.policies[index]) for name, index, _ in commonest.iter_rows()]
    curves = [interval_series(name, valve, policy, 2 * policy.rates.cost) for name, valve, policy in drawn]
    intervals = [policy.interval for *_, policy in drawn]
    return [
        *curves,
        Series(label="Chosen", x=intervals, y=[policy.rates.cost for *_, policy in drawn], style="points"),
    ]


def _assumptions(request: ValveProgrammeInput, register: Register) -> list[str]:
    origin = "" if request.start_date else ", the day after the latest date in the network's data"
    return [
        f"The programme starts on {register.start}{origin}.",
        f"Overdue visits are spread over {quantity(request.catch_up_years, 'year')}, or over the "
        "valve's interval if that is shorter.",
        "Each valve's present state follows from its age, as if it had always been under its policy.",
        "The cost of unmet demands is each policy's long-run rate, in every year.",
        *model_assumptions(register.models),
    ]


def _estimate(request: ValveProgrammeInput, context: Context) -> float:
    register = read_register(request, context.network)
    passes = MOST_PRICES / 2 if request.max_inspections_per_year else 2
    return (
        0.2
        + passes * sum(map(search_seconds, register.models))
        + 1e-6 * register.valves.height * request.years
    )


# Illustrative figures, not measurements.
_EXAMPLE = {
    "network_id": EXAMPLE_NETWORK_ID,
    "default": {
        "time_to_defect": [
            {"weight": 0.1, "distribution": "weibull", "scale_years": 8, "shape": 2},
            {"weight": 0.9, "distribution": "weibull", "scale_years": 45, "shape": 3},
        ],
        "delay": {"distribution": "exponential", "mean_years": 4},
        "inspection": {"cost": 60, "false_positive": 0.005, "false_negative": 0.2, "defect_induction": 0.005},
        "replacement": {"cost": {"good": 2500, "defective": 3000, "failed": 4500}},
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
    "max_inspections_per_year": 200,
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
    estimate_seconds=_estimate,
    warm_up=warm_up,
)
