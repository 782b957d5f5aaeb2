"""The outage that breaks are expected to cause, and the new valves that would save most of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from app.analyses.mains.forecast.fitted import CheckedForecast, check_forecast, forecast_network
from app.analyses.mains.shut_off.drawing import positions
from app.analyses.mains.shut_off.graph import Graph
from app.analyses.mains.shut_off.request import ShutOffRequest
from app.errors import InputError
from app.intake.network import Network
from app.methods.topology.layout import Floats, Indices
from app.methods.topology.new_valves import best_new_valves

PLACEHOLDER_BREAKS_PER_KM_YEAR = 0.15
MOST_NEW_VALVES = 10_000


@dataclass(frozen=True)
class BreakRates:
    basis: Literal["forecast", "given", "placeholder"]
    per_km_year: float
    """For a pipe that has no forecast of its own."""
    warnings: list[str]
    forecast: tuple[Indices, Floats] | None = None
    """Rows of the register, and their breaks in the next year."""

    def by_piece(self, graph: Graph) -> Floats:
        by_pipe = self.per_km_year * graph.length_m / 1000
        if self.forecast is not None:
            np.put(by_pipe, *self.forecast)
        return by_pipe[graph.piece_pipe] * graph.piece_share


def checked_forecast(request: ShutOffRequest, network: Network) -> CheckedForecast | str | None:
    """Or why the network has none; None when the request needs none."""
    if request.breaks_per_km_year is not None:
        return None
    if network.breaks.is_empty():
        return "This network has no break log."
    try:
        return check_forecast(network, request.forecast, "/forecast")
    except InputError as refusal:
        if refusal.faults[0].pointer != "/network_id":
            raise
        return refusal.detail


def break_rates(request: ShutOffRequest, network: Network, progress: Callable[[float], None]) -> BreakRates:
    checked = checked_forecast(request, network)
    if checked is None or isinstance(checked, str):
        rate = request.breaks_per_km_year or PLACEHOLDER_BREAKS_PER_KM_YEAR
        warning = (
            f"Outages and new valves rest on a placeholder of {rate:g} breaks per km a year in every pipe, "
            f"which breaks_per_km_year replaces. {checked}"
        )
        return BreakRates("placeholder", rate, [warning]) if checked else BreakRates("given", rate, [])
    # Expected breaks do not depend on the generator.
    forecast = forecast_network(checked, np.random.default_rng(0), progress)
    expected = forecast.expected_breaks(1)[:, 0]
    rate = 1000 * expected.sum() / forecast.pipes["length_m"].to_numpy().sum()
    return BreakRates("forecast", rate, forecast.warnings, (forecast.rows, expected))


def new_valves(graph: Graph, piece_breaks: Floats, hours: float) -> pl.DataFrame:
    """`hours` turns a loss into an outage."""
    best, shown = best_new_valves(graph.supply, graph.segments, piece_breaks), slice(MOST_NEW_VALVES)
    piece, share, saving = best.piece[shown], best.share[shown], best.saving[shown]
    pipe, segment = graph.piece_pipe[piece], graph.segments.of_piece[piece]
    along = graph.share_along(piece, share) * graph.length_m[pipe]
    return pl.select(
        rank=np.arange(len(piece)) + 1,
        pipe_id=graph.pipe_ids.gather(pipe),
        along_m=along.round(2),
        segment=segment + 1,
        cut_off_now=graph.segments.losses.loss[segment],
        saving_per_year=pl.Series(saving * hours).round_sig_figs(9),
        **positions(graph.drawing.plane, graph.points_on(piece, share)),
    )
