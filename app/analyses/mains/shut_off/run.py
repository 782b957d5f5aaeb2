"""Who loses water when a main is shut or a valve sticks, and where a new valve would help most."""

from typing import Any

import polars as pl

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome, Split
from app.analyses.cache import Work
from app.analyses.mains.break_rates import break_rates, forecast_for_rates
from app.analyses.mains.connections import build_graph, check_shut_offs, warm_up
from app.analyses.mains.forecast.fitted import forecast_work
from app.analyses.mains.shut_off import report
from app.analyses.mains.shut_off.checks import Checks
from app.analyses.mains.shut_off.faults import fault_tables
from app.analyses.mains.shut_off.from_lines import survey_work
from app.analyses.mains.shut_off.outages import new_valves
from app.analyses.mains.shut_off.pressures import check_hydraulics, count_parts, gather, solve_part
from app.analyses.mains.shut_off.request import ShutOffRequest
from app.analyses.mains.shut_off.result import MapFaults, NewValve, ShutOffResult, ValveCounts
from app.analyses.mains.shut_off.tables import shut_off_tables

_OUTAGE_UNITS: dict[str, Any] = {
    "customers": "customer-hours",
    "weighted customers": "weighted customer-hours",
    "m3 a day": "m3",
    "metres of main": "metre-hours",
}


def run(request: ShutOffRequest, context: Context) -> Outcome[ShutOffResult]:
    # First, so that the forecast's memory is free again before the graph takes its own.
    rates = break_rates(request, context, lambda done: context.progress(0.5 * done), "Outages and new valves")
    graph = build_graph(
        context.network, request, lambda done: context.progress(0.5 + 0.35 * done), context.cache
    )
    checks, segments = Checks(graph), graph.segments
    pressures = gather(graph, context.parts) if request.hydraulics else None
    breaks = rates.by_pipe(graph.length_m)[graph.piece_pipe] * graph.piece_share
    hours = request.outage_hours / (24 if graph.unit == "m3 a day" else 1)
    best, faults = new_valves(graph, breaks, hours), fault_tables(checks)
    context.progress(0.95)
    loss = segments.losses.loss[segments.of_piece]
    lost = float(breaks @ loss)
    own = float(breaks @ (segments.load * segments.losses.supplied)[segments.of_piece])
    result = ShutOffResult(
        recommendation="",
        warnings=checks.warnings + (pressures.warnings if pressures else []) + rates.warnings,
        segments=len(segments.load),
        never_supplied=checks.never_supplied,
        unit=graph.unit,
        total=segments.load.sum(),
        verdict=checks.verdict,
        built_from="model" if graph.model else "lines",
        snap_m=graph.snap_m,
        valve_reach_m=graph.placed.reach_m,
        mean_cut_off=lost / (breaks.sum() or 1),
        worst_cut_off=loss[graph.piece_length_m > 0].max(),
        downstream_share=max(round(1 - own / lost, 9), 0) if lost and len(graph.source_nodes) else None,
        break_rates=rates.basis,
        outage_per_year=lost * hours,
        outage_unit=_OUTAGE_UNITS[graph.unit],
        valves=ValveCounts(**{role: checks.count(role) for role in ValveCounts.model_fields}),
        faults=_count_faults(checks, faults),
        new_valves=[NewValve(**row) for row in best.head(10).iter_rows(named=True)],
        hydraulics=pressures.summary if pressures else None,
    )
    result = result.model_copy(update={"recommendation": report.recommend(result)})
    return Outcome(
        result,
        lambda: shut_off_tables(checks, breaks, hours, pressures) | {"new_valves": best} | faults,
        lambda: report.present(request, result, graph),
    )


def _count_faults(checks: Checks, tables: dict[str, pl.DataFrame]) -> MapFaults:
    shift = checks.graph.placed.shift
    east, north = (None, None) if shift is None else shift.round(2)
    return MapFaults(
        **{name: table.height for name, table in tables.items() if name in MapFaults.model_fields},
        island_length_share=checks.island_share,
        valve_shift_east_m=east,
        valve_shift_north_m=north,
    )


def estimate_seconds(request: ShutOffRequest, context: Context) -> float:
    seconds = check_shut_offs(context.network, request)
    if request.hydraulics:
        seconds += check_hydraulics(context.network)
    forecast = forecast_for_rates(request, context.network)
    return seconds + (forecast.seconds if forecast else 0)


def groundwork(request: ShutOffRequest, context: Context) -> list[Work[Any]]:
    network = context.network
    works = forecast_work(forecast_for_rates(request, network))
    return [*works, survey_work(network, request)] if network.model.is_empty() else works


ANALYSIS = Analysis(
    kind="shut-off",
    title="Shut-offs",
    description=(
        "From GIS lines or an EPANET model: who loses water when each main is shut, downstream too, which "
        "valves to close, what each valve guards, where a new one would help most, and the map's faults."
    ),
    input_model=ShutOffRequest,
    result_model=ShutOffResult,
    example={"network_id": EXAMPLE_NETWORK_ID},
    run=run,
    split=Split(count_parts, solve_part),
    groundwork=groundwork,
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
