"""The words, tables and charts of `pipe-simulation`."""

import numpy as np
import polars as pl

from app.analyses.pipe_cost.report import model_assumptions
from app.analyses.pipe_cost.simulation.result import (
    PipeSimulationResult,
    SimulatedGroup,
    SimulatedPresentValue,
    SimulatedServiceCost,
)
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.discounting import log_discount_variance
from app.methods.pipe_cost.model import PipeModel
from app.methods.pipe_cost.simulation.streaming import Histogram
from app.wording import figure, first_of, quantity

_PERCENTILES = np.arange(1, 100)
_FEW_REPLICATIONS = 1000
_LOOSE_ERROR = 0.01
_LOW_AVAILABILITY = 0.9
_WILD_LOG_VARIANCE = 2.0


def recommend(value: SimulatedPresentValue, horizon_years: float) -> str:
    return (
        f"Budget {figure(value.mean)} in today's money for repairs and replacements over "
        f"{quantity(horizon_years, 'year', 6)}, or {figure(value.percentiles.p95)} to be covered 19 times "
        "out of 20."
    )


def warnings(
    model: PipeModel, replications: int, value: SimulatedPresentValue, groups: list[SimulatedGroup]
) -> list[str]:
    found = []
    if replications < _FEW_REPLICATIONS:
        found.append(
            f"With replications at {replications}, the outer percentiles are rough. Use at least "
            f"{_FEW_REPLICATIONS:,} before quoting them."
        )
    if value.standard_error and value.standard_error > _LOOSE_ERROR * value.mean:
        found.append(
            f"The standard error is {value.standard_error / value.mean:.1%} of the mean. Raise replications, "
            "or use /v1/pipes/evaluate for the exact mean."
        )
    if log_discount_variance(model.discount, model.horizon_years) > _WILD_LOG_VARIANCE:
        found.append(
            "Interest rates vary so much that rare histories of low rates carry the mean, which a simulation "
            "then tends to understate, and its standard error too. Check the volatility, and compare with "
            "/v1/pipes/evaluate."
        )
    if idle := [repr(group.name) for group in groups if group.availability < _LOW_AVAILABILITY]:
        found.append(
            f"Pipes of {first_of(idle, 1)} are out of service for more than "
            f"{1 - _LOW_AVAILABILITY:.0%} of the time, so service times limit their failures. Check "
            "rate_per_repair, the replacement age and the durations."
        )
    return found


def tables(result: PipeSimulationResult, histogram: Histogram) -> dict[str, pl.DataFrame]:
    groups = [
        {
            "group": group.name,
            "pipes": group.count,
            "replacement_age_years": group.replacement_age_years,
            "present_value": group.present_value.mean,
            "standard_error": group.present_value.standard_error,
            "repairs": group.repairs.mean_count,
            "replacements": group.replacements.mean_count,
            "downtime_days": group.downtime_days.mean,
        }
        for group in result.groups
    ]
    statistics = list(SimulatedServiceCost.model_fields)
    services = [
        {
            "service": name,
            "mean_count": service.mean_count,
            "present_value": service.present_value.mean,
            **{f"{statistic}_cost": getattr(service.cost, statistic, None) for statistic in statistics},
        }
        for name, service in (("Repair", result.repairs), ("Replacement", result.replacements))
    ]
    optional_in_groups = dict.fromkeys(["replacement_age_years", "standard_error"], pl.Float64)
    optional_in_services = {f"{statistic}_cost": pl.Float64 for statistic in statistics}
    return {
        "groups": pl.DataFrame(groups, schema_overrides=optional_in_groups),
        "services": pl.DataFrame(services, schema_overrides=optional_in_services),
        "years": pl.DataFrame([year.model_dump() for year in result.years]),
        "percentiles": pl.DataFrame(
            {"percentile": _PERCENTILES, "present_value": histogram.quantiles(_PERCENTILES / 100)}
        ),
    }


def present(result: PipeSimulationResult, model: PipeModel, histogram: Histogram) -> Presentation:
    value = result.present_value
    error = "" if value.standard_error is None else f"standard error {figure(value.standard_error)}"
    return Presentation(
        headlines=[
            Headline(label="Expected present value", value=value.mean, note=error),
            Headline(label="95th percentile", value=value.percentiles.p95, note="passed one time in twenty"),
            Headline(label="Expected repairs", value=result.repairs.mean_count),
            Headline(label="Expected replacements", value=result.replacements.mean_count),
            Headline(
                label="Downtime", value=result.downtime_days.mean, unit="days", note="summed over pipes"
            ),
        ],
        charts=[_budget_chart(histogram), *_yearly_charts(result)],
        listings=[Listing(title="Groups", table="groups"), Listing(title="Services", table="services")],
        assumptions=[
            *model_assumptions(model),
            f"Replications: {result.replications:,}. All pipes in one share its history of interest rates.",
        ],
    )


def _budget_chart(histogram: Histogram) -> Chart:
    budgets = histogram.quantiles(_PERCENTILES / 100).tolist()
    return Chart(
        title="The chance that a budget is enough",
        x_label="Budget (present value)",
        y_label="Histories that it covers (%)",
        series=[Series(label="Simulated histories", x=budgets, y=_PERCENTILES.astype(float).tolist())],
    )


def _yearly_charts(result: PipeSimulationResult) -> list[Chart]:
    def series(label: str, field: str) -> Series:
        years = [float(year.year) for year in result.years]
        return Series(label=label, x=years, y=[getattr(year, field) for year in result.years], style="bars")

    return [
        Chart(
            title="Expected cost by year",
            x_label="Years from now",
            y_label="Cost a year, undiscounted",
            series=[series("Repairs", "repair_cost"), series("Replacements", "replacement_cost")],
        ),
        Chart(
            title="Expected repairs by year",
            x_label="Years from now",
            y_label="Repairs a year",
            series=[series("Repairs", "repairs")],
        ),
    ]
