"""A renewal plan's long tables."""

import numpy as np
import polars as pl

from app.analyses.mains.renewal_plan.advice import RULES
from app.analyses.mains.renewal_plan.choice import Choice
from app.analyses.mains.renewal_plan.naming import describe, project_lines, streets
from app.analyses.mains.renewal_plan.result import PlanBacktest, PlanStrategy, RenewalPlanResult
from app.intake.network import Network
from app.methods.mains.renewal_plan.grouping import FORBIDDEN
from app.methods.mains.renewal_plan.problem import NEVER, Indices

_DESCRIPTION = ("material", "diameter_mm", "length_m", "installed", "past_breaks")
_SAVINGS = ("breaks_avoided", "break_cost_avoided")


def tables(choice: Choice, result: RenewalPlanResult, network: Network) -> dict[str, pl.DataFrame]:
    pipes = _pipes(choice)
    renewals = _renewals(choice, pipes, network)
    if result.bundling is not None:
        names = renewals.select("pipe_id", "project")
        pipes = pipes.drop("project").join(names, on="pipe_id", how="left", maintain_order="left")
    hours = [] if result.customer_hours_avoided is None else ["customer_hours_avoided"]
    projects = renewals.group_by("number", maintain_order=True).agg(
        pl.col("project", "year").first(),
        pl.len().alias("pipes"),
        pl.col("length_m", "past_breaks", "cost", *_SAVINGS).sum(),
        pl.col("benefit_cost_ratio", "forced", "name", "reason").first(),
        pl.col("net_present_value", *hours).sum(),
    )
    break_even = choice.appraisal.break_even(projects["number"].to_numpy())
    projects = projects.with_columns(break_even_year=_calendar(break_even, choice))
    if network.geometry["feature"].eq("pipe").any():
        projects = projects.join(
            project_lines(renewals, network), on="number", how="left", maintain_order="left"
        )
    columns = ("pipe_id", "year", "cost", "project", *_DESCRIPTION, *_SAVINGS, "break_even_year", "forced")
    periods = [(len(result.years), result.total_cost), (result.horizon_years, result.total_cost_to_horizon)]
    tested = result.plan_backtest
    return {
        "renewals": renewals.select(*columns, "name", *hours),
        "projects": projects.drop("number"),
        "years": pl.DataFrame([year.model_dump() for year in result.years]),
        "strategies": _strategies(choice, result),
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
            "left_out",
            *(pl.col("customer_hours").alias("customer_hours_per_break") for _ in hours),
        ),
        **({} if tested is None else {"plan_backtest": _promises(tested)}),
    }


def _calendar(years: Indices, choice: Choice) -> pl.Series:
    return pl.Series(years).replace(NEVER, None) + choice.appraisal.terms.start.year


def _pipes(choice: Choice) -> pl.DataFrame:
    appraisal = choice.appraisal
    projects, terms = appraisal.projects, appraisal.terms
    stranded = pl.when(pl.Series(projects.project_of == FORBIDDEN)).then(pl.lit("in no project"))
    return appraisal.forecast.pipes.with_columns(
        row=appraisal.forecast.rows,
        year=_calendar(choice.renewed_in, choice),
        break_even_year=_calendar(appraisal.gains.break_even, choice),
        group=pl.lit(terms.groups, pl.String),
        number=projects.project_of,
        cost=projects.pipe_costs,
        cost_per_break=terms.prices.per_break,
        customer_hours=pl.lit(None, pl.Float64) if terms.customer_hours is None else terms.customer_hours,
        expected_breaks=appraisal.gains.old.sum(axis=1),
        forced=np.append(projects.required, False)[projects.project_of],
        left_out=pl.coalesce(terms.left_out, stranded),
    ).with_columns(project=pl.coalesce("group", "pipe_id"))


def _renewals(choice: Choice, pipes: pl.DataFrame, network: Network) -> pl.DataFrame:
    """By year, and then by their project's value for money."""
    request, gains = choice.appraisal.request, choice.appraisal.gains
    renewed = np.flatnonzero(choice.renewed_in != NEVER)
    years, renewals = choice.renewed_in[renewed], pipes[renewed]
    value, cost = pl.col("break_cost_avoided"), pl.col("discounted_cost")
    renewals = (
        renewals.with_columns(
            breaks_avoided=gains.spared(choice.renewed_in).sum(axis=1),
            break_cost_avoided=gains.values[renewed, years],
            discounted_cost=np.maximum(renewals["cost"].to_numpy() * gains.renewal_discount[years], 1e-100),
            street=streets(network, None if request.group_by is None else renewals["group"], renewals["row"]),
        )
        .with_columns(
            benefit_cost_ratio=value.sum().over("number") / cost.sum().over("number"),
            net_present_value=value - cost,
            customer_hours_avoided=pl.col("customer_hours") * pl.col("breaks_avoided"),
        )
        .sort("year", -pl.col("benefit_cost_ratio"), "number", "pipe_id")
    )
    usual_rate = gains.breaks_by_year.sum() / choice.appraisal.terms.lengths_m.sum()
    described = describe(renewals, request.group_by, usual_rate, request.years)
    renewals = renewals.join(described, on="number", maintain_order="left")
    return renewals if request.projects is None else renewals.with_columns(project="name")


def _strategies(choice: Choice, result: RenewalPlanResult) -> pl.DataFrame:
    rules = [rule for rule in RULES if rule in choice.schedules.rules]
    strategies = {
        "this_plan": result,
        **{name: getattr(result.baselines, name) for name in (*rules, "do_nothing")},
    }
    if result.bundling is not None:
        strategies["pipe_by_pipe"] = result.bundling.pipe_by_pipe
    fields = set(PlanStrategy.model_fields)
    return pl.DataFrame(
        [
            {"strategy": name, **one.model_dump(include=fields, exclude_none=True)}
            for name, one in strategies.items()
        ]
    )


def _promises(tested: PlanBacktest) -> pl.DataFrame:
    promises = [("this_plan", tested.plan), *((rule, getattr(tested, rule)) for rule in RULES)]
    return pl.DataFrame(
        [
            {
                "strategy": name,
                "spend": promise.spend,
                "promised": promise.promised,
                "promised_low": promise.promised_interval_90.low,
                "promised_high": promise.promised_interval_90.high,
                "happened": promise.happened,
                "value": promise.value,
                **promise.model_dump(include={"plan_gain", "plan_gain_standard_error"}),
            }
            for name, promise in promises
            if promise is not None
        ]
    )
