"""Each valve's demands and the cost of an unmet one, from the map and the forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from app.analyses.base import Context
from app.analyses.cache import Progress, Work
from app.analyses.mains import connections
from app.analyses.mains.break_rates import break_rates, forecast_for_rates
from app.analyses.mains.forecast import fitted
from app.analyses.valves.programme.request import ValveDemandsFromMap
from app.errors import InputError
from app.intake.network import Network
from app.methods.valves.demands import banded, sum_over_sides

# Illustrative figures, not measurements.
PLACEHOLDER_VALVE: dict[str, Any] = {
    "time_to_defect": [
        {"weight": 0.1, "distribution": "weibull", "scale_years": 8, "shape": 2},
        {"weight": 0.9, "distribution": "weibull", "scale_years": 45, "shape": 3},
    ],
    "delay": {"distribution": "exponential", "mean_years": 4},
    "inspection": {"cost": 60, "false_positive": 0.005, "false_negative": 0.2, "defect_induction": 0.005},
    "replacement": {"cost": {"good": 2500, "defective": 3000, "failed": 4500}},
}
_PLACEHOLDER_SENTENCES = {
    "time_to_defect": "A valve is assumed to turn defective after about 40 years, and one in ten after 7",
    "delay": "A defect is assumed to become a failure after 4 years on average",
    "inspection": "An inspection is assumed to cost 60 and to miss one defect in five",
    "replacement": "A new valve is assumed to cost 2,500, or 4,500 once the old one has failed",
}
_WITHOUT_DEMANDS = {
    "closed": "It is kept closed, so no break needs it shut. Give it demands of its own.",
    "isolates_nothing": "Its kind shuts off no main, so no break needs it. Give its class its own demands.",
    "unplaced": "It could not be placed on a main. The job shut-off lists it in the table unplaced_valves.",
}


@dataclass(frozen=True)
class Demands:
    valves: pl.DataFrame
    """Row for row with the network's: `demands_per_year`, `unmet_cost`, `stuck_customer_hours` in a year
    spent failed, the `band` whose cost rate it shares a policy on, or else `no_demands` with the reason."""
    assumed: list[str]
    warnings: list[str]


def check_demands(settings: ValveDemandsFromMap, network: Network) -> float:
    """Gives the rough seconds."""
    try:
        seconds = connections.check_shut_offs(network, settings, "/shut_off")
    except InputError as refusal:
        raise InputError(
            refusal.detail, refusal.faults[0].pointer.replace("/network_id", "/shut_off")
        ) from None
    forecast = forecast_for_rates(settings, network, "/shut_off")
    return seconds + (forecast.seconds if forecast else 0)


def demands_work(settings: ValveDemandsFromMap | None, context: Context) -> list[Work[Any]]:
    if settings is None:
        return []
    forecast = forecast_for_rates(settings, context.network, "/shut_off")
    return [
        connections.shut_off_work(context.network, settings, context.cache),
        *fitted.forecast_work(forecast),
    ]


def read_demands(settings: ValveDemandsFromMap, context: Context, progress: Progress) -> Demands:
    network = context.network
    check_demands(settings, network)
    shut_offs = connections.find_shut_offs(network, settings, lambda done: progress(done / 2), context.cache)
    rates = break_rates(settings, context, lambda done: progress((1 + done) / 2), "Demands", "/shut_off")
    breaks = rates.by_pipe(network.pipes["length_m"].to_numpy())
    warnings = [f"Break rates: {warning}" if rates.forecast else warning for warning in rates.warnings]
    demands, extra_loss = sum_over_sides(
        shut_offs.valve_segments,
        shut_offs.by_segment(breaks),
        shut_offs.segment_loss,
        shut_offs.cut_off_if_stuck,
    )
    hours = extra_loss * settings.customer_hours(shut_offs.unit)
    cost_rate = demands * settings.per_stuck_valve + hours * settings.per_customer_hour
    reasons = pl.Series(shut_offs.valve_role).replace_strict(
        _WITHOUT_DEMANDS, default=None, return_dtype=pl.String
    )
    valves = pl.DataFrame(
        {
            "demands_per_year": demands,
            "unmet_cost": np.divide(cost_rate, demands, out=np.zeros_like(demands), where=demands > 0),
            "stuck_customer_hours": hours,
            "band": banded(cost_rate),
        }
    ).select(pl.when(reasons.is_null()).then(pl.all()), no_demands=reasons)
    stuck = "Finding a valve stuck is assumed to cost {:,.0f} in crew time and damage"
    assumed = settings.placeholders(shut_offs.unit, "shut_off", per_stuck_valve=stuck)
    return Demands(valves, assumed, [*shut_offs.warnings, *warnings])


def placeholder_sentences(left_out: set[str]) -> list[str]:
    return [f"{text} (default.{name})." for name, text in _PLACEHOLDER_SENTENCES.items() if name in left_out]
