"""A renewal plan's long tables."""

import numpy as np
import polars as pl

from app.analyses.mains.renewal_plan.appraisal import Appraisal
from app.analyses.mains.renewal_plan.result import PlanStrategy, RenewalPlanResult
from app.methods.mains.renewal_plan.problem import NEVER, Indices

_DESCRIPTION = ("material", "diameter_mm", "length_m", "installed", "past_breaks")
_SAVINGS = ("breaks_avoided", "break_cost_avoided")


def tables(appraisal: Appraisal, schedule: Indices, result: RenewalPlanResult) -> dict[str, pl.DataFrame]:
    pipes = _pipes(appraisal, schedule)
    renewals = pipes.filter(pl.col("year").is_not_null()).hstack(_savings(appraisal, schedule))
    renewals = renewals.with_columns(
        benefit_cost_ratio=pl.col("break_cost_avoided").sum().over("number")
        / pl.col("discounted_cost").sum().over("number")
    ).sort("year", -pl.col("benefit_cost_ratio"), "number", "pipe_id")
    projects = renewals.group_by("number", maintain_order=True).agg(
        pl.col("project", "year").first(),
        pl.len().alias("pipes"),
        pl.col("length_m", "past_breaks", "cost", *_SAVINGS).sum(),
        pl.col("benefit_cost_ratio", "forced").first(),
    )
    columns = ("pipe_id", "year", "cost", "project", *_DESCRIPTION, *_SAVINGS, "break_even_year", "forced")
    periods = [(len(result.years), result.total_cost), (result.horizon_years, result.total_cost_to_horizon)]
    return {
        "renewals": renewals.select(columns),
        "projects": projects.drop("number"),
        "years": pl.DataFrame([year.model_dump() for year in result.years]),
        "strategies": pl.DataFrame(
            [
                {"strategy": name, **strategy.model_dump(include=set(PlanStrategy.model_fields))}
                for name, strategy in [("this_plan", result), *reversed(list(result.baselines))]
            ]
        ),
        "total_cost": pl.DataFrame(
            [
                {"strategy": name, "years": years, **spread.model_dump()}
                for years, total in periods
                for name, spread in (("this_plan", total.with_plan), ("do_nothing", total.doing_nothing))
            ]
        ),
        "budget_curve": pl.DataFrame([point.model_dump() for point in result.budget_curve]),
        "pipes": pipes.select(
            "pipe_id",
            "break_even_year",
            pl.col("year").alias("renewal_year"),
            "project",
            *_DESCRIPTION,
            "expected_breaks",
            "cost_per_break",
            pl.col("cost").alias("renewal_cost"),
        ),
    }


def _pipes(appraisal: Appraisal, schedule: Indices) -> pl.DataFrame:
    projects = appraisal.projects

    def calendar(years: Indices) -> pl.Series:
        return pl.Series(years).replace(NEVER, None) + projects.first_year

    return appraisal.forecast.pipes.with_columns(
        year=calendar(projects.pipe_years(schedule)),
        break_even_year=calendar(appraisal.break_even),
        project=projects.names,
        number=projects.project_of,
        cost=projects.pipe_costs,
        cost_per_break=projects.prices.per_break,
        expected_breaks=appraisal.breaks_by_pipe,
        forced=np.append(projects.required, False)[projects.project_of],
    )


def _savings(appraisal: Appraisal, schedule: Indices) -> pl.DataFrame:
    """One row for each renewed pipe, in the register's order."""
    request, projects = appraisal.request, appraisal.projects
    years = projects.pipe_years(schedule)
    breaks, value = np.zeros((2, len(years)))
    for pipes, saved in appraisal.savings(schedule, request.horizon_years):
        breaks[pipes] = saved[:, : request.years].sum(axis=1)
        value[pipes] = projects.prices.per_break[pipes] * (saved @ appraisal.break_discount)
    cost = np.maximum(projects.pipe_costs * appraisal.renewal_discount[years], 1e-100)
    table = pl.DataFrame({"breaks_avoided": breaks, "break_cost_avoided": value, "discounted_cost": cost})
    return table.filter(years != NEVER)
