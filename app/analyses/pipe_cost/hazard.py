"""`/v1/pipes/hazard`: what a V-shaped hazard means for the time to a pipe's next failure."""

import math
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from app.analyses.base import Analysis, Context, Outcome, Result
from app.analyses.pipe_cost.request import LONGEST_YEARS, PipeHazard, published_example
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.discounting import Floats
from app.methods.pipe_cost.failure_time import FailureTime
from app.methods.pipe_cost.model import Hazard
from app.schema import Input, Output, finite_or_none
from app.wording import counted, quantity

_DEFAULT_POINTS = 101
_DEFAULT_END_HAZARD = -math.log(0.001)
_CURVES_DRAWN = 6


class PipeHazardInput(Input):
    """A hazard, and where to look at it."""

    hazard: PipeHazard
    """The failure rate of one pipe."""
    repairs: list[Annotated[int, Field(ge=0, le=1_000_000)]] = Field(
        [0, 1, 2, 3], min_length=1, max_length=100
    )
    """One curve for each of these numbers of earlier repairs."""
    times_years: list[Annotated[float, Field(ge=0, le=LONGEST_YEARS)]] | None = Field(
        None, min_length=1, max_length=2000
    )
    """Times since the last repair or replacement. Left out, they run until 999 pipes in 1,000 have failed."""


class PipeHazardCurve(Output):
    """The time to the next failure. Each list follows `times_years`."""

    repairs: int
    """Repairs since the pipe was new."""
    mean_time_to_failure_years: float | None
    """Null when the pipe may never fail."""
    median_time_to_failure_years: float | None
    """Null when half the pipes or more never fail."""
    hazard_per_year: list[float]
    """The failure rate of a pipe that has lasted so long."""
    density_per_year: list[float]
    """The probability density of the time to failure."""
    survival: list[float]
    """The chance of no failure so far."""


class PipeHazardResult(Result):
    times_years: list[float]
    """Times since the last repair or replacement."""
    curves: list[PipeHazardCurve]
    """In the order of the request's `repairs`."""


def _default_times(hazard: Hazard, fewest_repairs: int) -> Floats:
    spell = FailureTime.after(hazard, fewest_repairs)
    end = float(spell.years_to_hazard(np.array(_DEFAULT_END_HAZARD)))
    if not math.isfinite(end):
        end = 2 * hazard.turning_point_years or 1.0
    times = np.linspace(0, min(end, LONGEST_YEARS), _DEFAULT_POINTS)
    return np.union1d(times, [min(hazard.turning_point_years, times[-1])])


def _curve(hazard: Hazard, repairs: int, times: Floats) -> PipeHazardCurve:
    spell = FailureTime.after(hazard, repairs)
    return PipeHazardCurve(
        repairs=repairs,
        mean_time_to_failure_years=finite_or_none(spell.mean()),
        median_time_to_failure_years=finite_or_none(spell.years_to_hazard(np.array(math.log(2)))),
        hazard_per_year=spell.rate(times).tolist(),
        density_per_year=spell.density(times).tolist(),
        survival=spell.survival(times).tolist(),
    )


def _state(curve: PipeHazardCurve) -> str:
    return f"after {counted(curve.repairs, 'repair')}" if curve.repairs else "when new"


def _recommend(curves: list[PipeHazardCurve]) -> str:
    failing = {curve.repairs: curve for curve in curves if curve.mean_time_to_failure_years is not None}
    if not failing:
        return "Plan on no mean time to failure, because under this hazard a pipe may never fail."
    ends = [failing[repairs] for repairs in sorted({min(failing), max(failing)})]
    spells = [
        f"{quantity(curve.mean_time_to_failure_years or 0, 'year', 3)} {_state(curve)}" for curve in ends
    ]
    return f"Plan for a pipe to work, on average, for {' and '.join(spells)}."


def _warnings(hazard: Hazard, curves: list[PipeHazardCurve]) -> list[str]:
    warnings = []
    if any(curve.mean_time_to_failure_years is None for curve in curves):
        warnings.append(
            "With no minimum_rate and no wear_out_slope the hazard stays at zero after the turning point, so "
            "a pipe that gets there never fails and has no mean time to failure."
        )
    if hazard.wear_out_slope == 0 and hazard.rate_per_repair == 0:
        warnings.append("This pipe neither wears out nor suffers from repairs, so a new one is no better.")
    return warnings


def _tables(result: PipeHazardResult) -> dict[str, pl.DataFrame]:
    means = ("mean_time_to_failure_years", "median_time_to_failure_years")
    lists = ["hazard_per_year", "density_per_year", "survival"]
    frame = pl.DataFrame(
        [{"time_years": result.times_years, **curve.model_dump()} for curve in result.curves],
        schema_overrides=dict.fromkeys(means, pl.Float64),
    )
    return {
        "times_to_failure": frame.select("repairs", *means),
        "curves": frame.select("repairs", "time_years", *lists).explode("time_years", *lists),
    }


def _present(result: PipeHazardResult) -> Presentation:
    order = np.argsort(result.times_years)
    times = [result.times_years[index] for index in order]

    def chart(title: str, field: str, y_label: str) -> Chart:
        series = [
            Series(
                label=_state(curve).capitalize(), x=times, y=np.take(getattr(curve, field), order).tolist()
            )
            for curve in result.curves[:_CURVES_DRAWN]
        ]
        return Chart(
            title=title, x_label="Time since the last service (years)", y_label=y_label, series=series
        )

    return Presentation(
        headlines=[
            Headline(
                label=f"Mean time to failure {_state(each)}",
                value=each.mean_time_to_failure_years,
                unit="years",
            )
            for each in result.curves[:4]
        ],
        charts=[
            chart("Hazard", "hazard_per_year", "Failures a year"),
            chart("Density of the time to failure", "density_per_year", "Probability a year"),
            chart("Survival", "survival", "Chance of no failure so far"),
        ],
        listings=[Listing(title="Time to failure", table="times_to_failure")],
        assumptions=[
            "Each repair restarts the hazard's clock and raises the whole hazard by rate_per_repair."
        ],
    )


def _run(request: PipeHazardInput, context: Context) -> Outcome[PipeHazardResult]:
    hazard = request.hazard.to_model()
    given = request.times_years
    times = (
        _default_times(hazard, min(request.repairs)) if given is None else np.array(given, dtype=np.float64)
    )
    curves = [_curve(hazard, repairs, times) for repairs in request.repairs]
    result = PipeHazardResult(
        recommendation=_recommend(curves),
        warnings=_warnings(hazard, curves),
        times_years=times.tolist(),
        curves=curves,
    )
    return Outcome(result, lambda: _tables(result), lambda: _present(result))


ANALYSIS = Analysis(
    kind="pipe-hazard",
    route="/v1/pipes/hazard",
    title="Time to a pipe's next failure",
    description="The hazard, density, survival and mean time to failure of a pipe, by its number of repairs.",
    input_model=PipeHazardInput,
    result_model=PipeHazardResult,
    example={"hazard": published_example()["groups"][0]["hazard"], "repairs": [0, 1, 5]},
    run=_run,
    estimate_seconds=lambda request, context: (
        len(request.repairs) * (5e-4 + 1e-6 * len(request.times_years or ()))
    ),
)
