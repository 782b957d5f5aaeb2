"""The shut-offs in words, maps and lists."""

import numpy as np

from app.analyses.mains.shut_off.graph import Graph
from app.analyses.mains.shut_off.request import ShutOffRequest
from app.analyses.mains.shut_off.result import ShutOffResult
from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation, Series
from app.wording import capitalised, counted, figure, joined, quantity, rough_figure

_VERDICTS = {"sound": "Sound", "doubtful": "Doubtful in places", "too_broken": "Too broken to trust"}
_FAULT_LISTS = {
    "near_misses": "Gaps to close, those that connect most first",
    "islands": "Islands",
    "unplaced_valves": "Valves that are on no main",
    "bypassed_valves": "Valves with one segment on both sides",
    "doubtful_valves": "Valves placed with some doubt",
    "unplaced_pipes": "Pipes that are not in the graph",
    "stray_points": "Sources and customers far from any main",
}


def _label(unit: str) -> str:
    return capitalised(unit.replace("m3", "cubic metres"))


def recommend(result: ShutOffResult) -> str:
    if result.verdict == "too_broken":
        faults = result.faults
        counts = (
            (faults.near_misses, "gap"),
            (faults.islands, "island"),
            (faults.unplaced_valves, "unplaced valve"),
            (faults.unplaced_pipes, "unplaced pipe"),
            (faults.stray_points, "stray point"),
        )
        jobs = [counted(count, noun) for count, noun in counts if count]
        start = f"its {joined(jobs)}" if jobs else "the closed valves and the sources"
        return f"Mend the graph before using its figures, for it is too broken to trust: check {start}."
    typical = f"a break cuts off {rough_figure(result.mean_cut_off)} {result.unit} on average"
    if not result.new_valves:
        return f"Keep the present valves working: {typical}, and no single new valve would lessen that."
    best = result.new_valves[0]
    place = f"{best.along_m:,.0f} m from its start" if best.along_m >= 1 else "at its start"
    return (
        f"Fit the next valve on pipe {best.pipe_id}, {place}: it would save "
        f"about {rough_figure(best.saving_per_year)} of the {rough_figure(result.outage_per_year)} "
        f"{result.outage_unit} that breaks are expected to cost each year."
    )


def present(request: ShutOffRequest, result: ShutOffResult, graph: Graph) -> Presentation:
    unit = result.unit
    maps = [
        Map(title="Cut off when each main is shut", table="pipes", column="cut_off", legend=_label(unit)),
        Map(
            title="Cut off if each valve sticks",
            table="valves",
            column="cut_off_if_stuck",
            legend=_label(unit),
        ),
    ]
    listings = [
        Listing(
            title=f"The best places for a new valve, in {result.outage_unit}", table="new_valves", rows=10
        ),
        Listing(
            title=f"The mains that cut off most, in {unit}",
            table="pipes",
            columns=["pipe_id", "cut_off", "cut_off_worst", "length_m", "segment", "valves_to_close"],
            rows=10,
        ),
        Listing(
            title=f"The valves that must not stick, in {unit}",
            table="valves",
            columns=["valve_id", "pipe_id", "cut_off_if_stuck", "cut_off_a", "cut_off_b"],
            rows=10,
        ),
    ]
    if result.hydraulics:
        column = "low_pressure_loss_m3_day"
        maps.append(Map(title="Demand lost to low pressure", table="pipes", column=column, legend="m3 a day"))
        if result.hydraulics.with_low_pressure:
            listings.append(
                Listing(title="Nodes below the minimum pressure", table="low_pressure_nodes", rows=10)
            )
    faults = [
        Listing(title=title, table=table, rows=10)
        for table, title in _FAULT_LISTS.items()
        if getattr(result.faults, table)
    ]
    fault_maps = (
        [Map(title="Islands", table="pipes", column="connection", legend="Pipes")]
        if result.faults.islands
        else []
    )
    if result.faults.near_misses:
        fault_maps.append(
            Map(
                title="Gaps to close",
                table="near_misses",
                column="connects_m",
                legend="Metres of main connected",
            )
        )
    if result.new_valves:
        legend = f"{_label(result.outage_unit)} saved a year"
        maps.append(
            Map(title="Places for a new valve", table="new_valves", column="saving_per_year", legend=legend)
        )
    broken = result.verdict == "too_broken"
    return Presentation(
        headlines=_headlines(result),
        charts=[] if broken else [_spread(graph)],
        maps=fault_maps + maps if broken else maps + fault_maps,
        listings=faults + listings if broken else listings + faults,
        assumptions=_assumptions(request, result),
    )


def _headlines(result: ShutOffResult) -> list[Headline]:
    share = result.downstream_share
    headlines = [
        Headline(label="The graph", value=_VERDICTS[result.verdict]),
        Headline(
            label="Segments",
            value=result.segments,
            note=f"between {counted(result.valves.open, 'open valve')}",
        ),
        Headline(
            label="Cut off by a break",
            value=result.mean_cut_off,
            unit=result.unit,
            note="on average" + ("" if share is None else f"; {share:.0%} of it downstream"),
        ),
        Headline(
            label="Worst shut-off",
            value=result.worst_cut_off,
            unit=result.unit,
            note=f"of {figure(result.total)}",
        ),
        Headline(label="Expected outage", value=result.outage_per_year, unit=f"{result.outage_unit} a year"),
    ]
    if solves := result.hydraulics:
        note = f"of {solves.solved:,} solved; {solves.not_converged:,} did not converge"
        headlines.append(
            Headline(label="Shut-offs that cause low pressure", value=solves.with_low_pressure, note=note)
        )
    return headlines


def _spread(graph: Graph) -> Chart:
    loss, length = (
        graph.segments.losses.loss[graph.stretches["segment"]],
        graph.stretches["length_m"].to_numpy(),
    )
    order = np.argsort(-loss, kind="stable")
    shares = np.linspace(0, 100, 201)
    reached = np.searchsorted(100 * np.cumsum(length[order]) / length.sum(), shares).clip(max=len(order) - 1)
    return Chart(
        title="How much a shut-off cuts off",
        x_label="Share of the network's length, worst first (%)",
        y_label=_label(graph.unit),
        series=[Series(label="Cut off", x=shares.tolist(), y=loss[order][reached].tolist())],
    )


def _assumptions(request: ShutOffRequest, result: ShutOffResult) -> list[str]:
    def origin(given: float | None) -> str:
        return "as given" if given is not None else "chosen from the map's own gaps"

    if result.snap_m is None:
        said = ["Every link of the model is open and two-way, and its tanks and reservoirs are the sources."]
    else:
        said = [
            f"A loose end joins the nearest line within {result.snap_m:g} m, {origin(request.snap_m)}. The "
            "table closed_gaps lists each such join. Lines that cross do not join, and retired pipes carry "
            "no water."
        ]
    if result.valve_reach_m is not None:
        said.append(f"A valve that names no pipe is on the nearest within {result.valve_reach_m:g} m.")
    if idle := result.valves.isolates_nothing:
        said.append(f"Left out as unable to shut a main: {counted(idle, 'valve')}, listed in other_valves.")
    rates = {
        "forecast": "as forecast for the next year",
        "given": "at the rate given, per km",
        "placeholder": "at a placeholder rate per km",
    }
    said += [
        "A path to a source is enough for supply, whatever its size, and every other valve closes when "
        "asked.",
        f"Pipes break {rates[result.break_rates]}, evenly along their length, and each break shuts its "
        f"segment for {quantity(request.outage_hours, 'hour')}.",
    ]
    if solves := request.hydraulics:
        said.append(
            f"Each solve is one steady state at {solves.demand_factor:g} times mean demand, from the model's "
            "starting levels, states and simple controls. Demand is met in full at "
            f"{solves.full_pressure_m:g} m, and the minimum is {solves.minimum_pressure_m:g} m."
        )
    return said
