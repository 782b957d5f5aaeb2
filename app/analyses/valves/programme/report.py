"""The sentences, tables and charts of a valve programme."""

import polars as pl

from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation, Series
from app.analyses.valves.policy import (
    interval_series,
    model_assumptions,
    optimum_warnings,
    policy_table,
    span,
)
from app.analyses.valves.programme.calendar import Calendar
from app.analyses.valves.programme.register import Register
from app.analyses.valves.programme.request import ValveProgrammeInput
from app.analyses.valves.programme.result import ValveEqualIntervals, ValveProgrammeResult
from app.methods.valves.allocation import Allocation
from app.parsing import shown
from app.wording import figure, quantity, share_of

_MOST_CLASS_WARNINGS = 20
_MOST_CURVES = 5
_FROM_MAP = (
    "A valve is needed for each forecast break in the segments on its two sides. If it sticks, "
    "both are shut, and the other valves work."
)


def recommend(calendar: Calendar, equal: ValveEqualIntervals | None) -> str:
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
    saving = f", which is {figure(equal.saving_per_year)} less than at equal intervals" if equal else ""
    return (
        f"{work} in the year from {first['starts']}{expected}; in the long run the programme for "
        f"{share_of(costed, valves.height, 'valve')} costs "
        f"{figure(float(valves['cost_rate'].sum()))} a year, unmet demands included{saving}."
    )


def warnings(
    register: Register, calendar: Calendar, allocation: Allocation, problems: pl.DataFrame
) -> list[str]:
    placeholders = [f"These are placeholders, so give your own. {' '.join(register.assumed)}"] * bool(
        register.assumed
    )
    return [
        *placeholders,
        *_problem_warnings(problems),
        *register.warnings,
        *_plan_warnings(calendar, allocation),
    ]


def _problem_warnings(problems: pl.DataFrame) -> list[str]:
    found = [
        f"Class {shown(name)} has no policy for {count:,} of its valves. For each: {reason}"
        for name, reason, count in problems.head(_MOST_CLASS_WARNINGS).iter_rows()
    ]
    if rest := problems["valves"][_MOST_CLASS_WARNINGS:].sum():
        found.append(f"{rest:,} more valves have no policy. The table problems gives the reasons.")
    return found


def _plan_warnings(calendar: Calendar, allocation: Allocation) -> list[str]:
    valves, found = calendar.valves, []
    # From the map every valve has its own policy, and one sentence below speaks for those that guard little.
    from_map = pl.col("demands_per_year").is_not_null() if "scale" in valves else pl.lit(False)
    stated = valves.filter(~from_map).drop_nulls("policy")
    if unguarded := valves.filter(from_map, status="never_inspect").height:
        found.append(
            f"{unguarded:,} of the valves guard too little for any inspection to pay, so they are left to "
            "fail. Where a rule requires every valve to work, raise shut_off.per_stuck_valve."
        )
    for name, index in stated.select("valve_class", "policy").unique().sort(pl.all()).iter_rows():
        found += [f"Class {shown(name)}: {text}" for text in optimum_warnings(*calendar.policies[index])]
    found = list(dict.fromkeys(found))[:_MOST_CLASS_WARNINGS]
    planned = valves.filter(pl.col("status") == "planned")
    neglected = (valves["status"] == "never_inspect").sum()
    if allocation.price:
        found.append(
            f"The cheapest programme needs {quantity(allocation.uncapped_inspections, 'inspection')} a year; "
            f"the cap adds {figure(max(allocation.cost - allocation.uncapped_cost, 0))} a year to its cost"
            + (f", and {neglected:,} of the valves are never inspected." if neglected else ".")
        )
    if calendar.years["inspections_deferred"].sum():
        found.append("The cap puts some visits off to a later year. The risk while they wait is not costed.")
    if old := planned["past_replacement_age"].sum():
        found.append(
            f"{old:,} of the valves are past their replacement age, and are replaced at their first visit. "
            "If they are known to be sound, time_to_defect is too short."
        )
    if undated := planned["installed"].null_count():
        found.append(
            f"{undated:,} of the valves have no installation date, so their replacements are long-run "
            "averages, and a planned one can be dated only where every visit replaces."
        )
    return found


def tables(
    calendar: Calendar, result: ValveProgrammeResult, problems: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    first = ["valve_id", "valve_class", "status", "next_inspection", "planned_replacement"]
    valves = calendar.valves.select(
        *first, pl.exclude(*first, "policy", "model", "scale", "reason"), "reason"
    )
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


def present(
    request: ValveProgrammeInput, register: Register, calendar: Calendar, result: ValveProgrammeResult
) -> Presentation:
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
            *_saving_headline(result.equal_intervals),
        ],
        charts=_charts(result, _curves(calendar)) if result.valves_planned else [],
        maps=[
            Map(
                title="Inspection intervals",
                table="valves",
                column="interval_years",
                legend="Interval (years)",
            )
        ],
        listings=listings,
        assumptions=_assumptions(request, register),
    )


def _saving_headline(equal: ValveEqualIntervals | None) -> list[Headline]:
    if equal is None:
        return []
    note = f"against every valve each {span(equal.interval_years)}"
    if (rest := equal.saving_per_year - equal.saving_among_inspected) > 0.05 * equal.saving_per_year:
        note += f"; {figure(rest)} of it from leaving some alone"
    return [Headline(label="Saving", value=equal.saving_per_year, unit="a year", note=note)]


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
    origin = (
        ""
        if request.start_date or request.shut_off
        else ", the day after the latest date in the network's data"
    )
    return [
        f"The programme starts on {register.start}{origin}.",
        f"Overdue visits are spread over {quantity(request.catch_up_years, 'year')}, or over the "
        "valve's interval if that is shorter.",
        "Each valve's present state follows from its age, as if it had always been under its policy.",
        "The cost of unmet demands is each policy's long-run rate, in every year.",
        *[_FROM_MAP] * (request.shut_off is not None),
        *register.assumed,
        *model_assumptions(register.models),
    ]
