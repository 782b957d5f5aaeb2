"""Which pipe to renew in which year, under a yearly budget, to avoid the most discounted break cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.mains.forecast import fitted
from app.analyses.mains.renewal_plan import report
from app.analyses.mains.renewal_plan.appraisal import Appraisal, Schedules, appraise
from app.analyses.mains.renewal_plan.outlook import budget_curve, total_costs
from app.analyses.mains.renewal_plan.projects import Projects, read_projects
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.analyses.mains.renewal_plan.result import PlanBaselines, PlanYear, RenewalPlanResult
from app.analyses.mains.renewal_plan.tables import tables
from app.intake.network import Network
from app.methods.mains.renewal_plan import solver
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices


@dataclass(frozen=True)
class CheckedPlan:
    """A request resolved against its network."""

    forecast: fitted.CheckedForecast
    projects: Projects


def check(request: RenewalPlanInput, network: Network) -> CheckedPlan:
    forecast = fitted.check_forecast(network, request.forecast, "/forecast")
    return CheckedPlan(forecast, read_projects(request, network, forecast.timeline))


def run(request: RenewalPlanInput, context: Context) -> Outcome[RenewalPlanResult]:
    checked = check(request, context.network)
    rng = np.random.default_rng(context.stream(0))
    forecast = fitted.forecast_network(checked.forecast, rng, _stage(context, 0, 0.5))
    appraisal = appraise(request, forecast, checked.projects, _stage(context, 0.5, 0.6))
    schedules = appraisal.schedules(request.budget_per_year, solver.THOROUGH, lambda: context.progress(0.6))
    result = _summarise(appraisal, schedules, context)
    context.progress(1.0)
    return Outcome(
        result,
        tables=lambda: tables(appraisal, schedules.best.schedule, result),
        presentation=lambda: report.present(appraisal, schedules, result),
    )


def _stage(context: Context, start: float, end: float) -> Callable[[float], None]:
    return lambda fraction: context.progress(start + (end - start) * fraction)


def _summarise(appraisal: Appraisal, schedules: Schedules, context: Context) -> RenewalPlanResult:
    request, best = appraisal.request, schedules.best
    plan = appraisal.strategy(best.schedule)
    baselines = PlanBaselines(
        do_nothing=appraisal.strategy(np.full_like(best.schedule, NEVER)),
        oldest_first=appraisal.strategy(schedules.oldest_first),
        most_breaks_first=appraisal.strategy(schedules.most_breaks_first),
    )
    curve = budget_curve(appraisal, schedules, _stage(context, 0.65, 0.9))
    avoided = appraisal.avoided_by_year(best.schedule, request.horizon_years)
    context.progress(0.9)
    total_cost, total_cost_to_horizon = total_costs(appraisal, best.schedule, context.stream(1))
    return RenewalPlanResult(
        **plan.model_dump(),
        recommendation=report.recommend(appraisal, plan, baselines),
        warnings=report.warnings(appraisal, best, plan, baselines),
        start=appraisal.forecast.start,
        horizon_years=request.horizon_years,
        years=_years(appraisal, best.schedule, avoided),
        expected_breaks=appraisal.breaks_by_year.sum() - plan.breaks_avoided,
        breaks_avoided_to_horizon=avoided.sum(),
        optimality_gap=best.gap,
        break_cost_avoided_bound=best.bound,
        baselines=baselines,
        budget_curve=curve,
        total_cost=total_cost,
        total_cost_to_horizon=total_cost_to_horizon,
        pipes_past_break_even=int(np.isin(appraisal.break_even, np.arange(request.years)).sum()),
        backtest=appraisal.forecast.backtest,
        assumed=report.assumed_defaults(appraisal),
    )


def _years(appraisal: Appraisal, schedule: Indices, avoided: Floats) -> list[PlanYear]:
    renewed_in = appraisal.projects.pipe_years(schedule)
    lengths = appraisal.forecast.pipes["length_m"].to_numpy()
    return [
        PlanYear(
            year=appraisal.projects.first_year + year,
            spend=spend,
            projects=int((schedule == year).sum()),
            pipes=int((renewed_in == year).sum()),
            length_m=lengths[renewed_in == year].sum(),
            expected_breaks=appraisal.breaks_by_year[year] - avoided[year],
            breaks_avoided=avoided[year],
        )
        for year, spend in enumerate(appraisal.problem.spend(schedule))
    ]


def estimate_seconds(request: RenewalPlanInput, context: Context) -> float:
    forecasting = check(request, context.network).forecast.seconds
    cells = context.network.pipes.height * (request.horizon_years + 5 * request.years)
    return forecasting + 1e-6 * cells + 2.0 * request.years


def warm_up() -> None:
    fitted.warm_up()
    solver.warm_up()


ANALYSIS = Analysis(
    kind="renewal-plan",
    title="Renewal plan",
    description="Which pipes to renew in which year, under a yearly budget, to avoid the most discounted "
    "break cost; with a proven optimality gap, and beside oldest first and most breaks first.",
    input_model=RenewalPlanInput,
    result_model=RenewalPlanResult,
    example={
        "network_id": EXAMPLE_NETWORK_ID,
        "years": 10,
        "budget_per_year": 300_000,
        "costs": {"per_break": 20_000, "per_metre": 600, "per_project": 10_000},
        "discount": {"model": "constant", "rate": 0.03},
        "seed": 1,
    },
    run=run,
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
