"""The tables and the report of `pipe-simulation`."""

import numpy as np
import polars as pl

from app.analyses.common.discount import describe_discount
from app.analyses.pipe_cost.simulation.result import PipeSimulationResult, SimulatedServiceCost
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.pipe_cost.model import PipeModel
from app.methods.pipe_cost.simulation.streaming import Histogram
from app.wording import figure

_PERCENTILES = np.arange(1, 100)


def model_assumptions(model: PipeModel) -> list[str]:
    return [
        describe_discount(model.discount),
        f"A service is paid when it starts, and counts if it starts within {model.horizon_years:g} years. "
        "The pipes in the ground at time 0 are already paid for, and have no value left at the horizon.",
        "A pipe is replaced as soon as it reaches its replacement age. A repair under way is paid in full.",
        "Pipes fail independently. Each repair restarts the hazard's clock and raises the hazard.",
    ]


def simulation_tables(result: PipeSimulationResult, histogram: Histogram) -> dict[str, pl.DataFrame]:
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


def present_simulation(result: PipeSimulationResult, model: PipeModel, histogram: Histogram) -> Presentation:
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
