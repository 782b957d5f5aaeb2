"""Which pipe to renew in which year, under yearly budgets or a target, to save the most."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.cache import NO_CACHE, Cache, Progress, Work
from app.analyses.mains import connections
from app.analyses.mains.forecast import fitted
from app.analyses.mains.history import in_service
from app.analyses.mains.renewal_plan import advice, backtest, cautions, outlook, report
from app.analyses.mains.renewal_plan.ageing import compare_ageing
from app.analyses.mains.renewal_plan.appraisal import Appraisal, Tick
from app.analyses.mains.renewal_plan.choice import Choice, choose, first_projects
from app.analyses.mains.renewal_plan.connecting import check_connections, connected, graph_work, joined
from app.analyses.mains.renewal_plan.forming import Former
from app.analyses.mains.renewal_plan.gains import find_gains
from app.analyses.mains.renewal_plan.projects import check_forced_fit, check_forced_metres
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.analyses.mains.renewal_plan.result import PlanBacktest, PlanBaselines, PlanYear, RenewalPlanResult
from app.analyses.mains.renewal_plan.tables import tables
from app.analyses.mains.renewal_plan.terms import Terms, read_terms
from app.intake.network import Network
from app.methods.mains.renewal_plan import runs, solver
from app.methods.mains.renewal_plan.problem import Floats

_JOINED_AT_ONCE = 30_000


@dataclass(frozen=True)
class CheckedPlan:
    """A request resolved against its network."""

    forecast: fitted.CheckedForecast
    terms: Terms
    seconds: float
    """Roughly what the fit and the graph take."""


def check(request: RenewalPlanInput, network: Network, cache: Cache = NO_CACHE) -> CheckedPlan:
    forecast = fitted.check_forecast(network, request.forecast, "/forecast")
    if request.ageing:
        forecast = replace(forecast, ageing=fitted.check_ageing(forecast, request.ageing, "/ageing"))
    terms = read_terms(request, network, forecast.timeline)
    seconds = forecast.seconds + check_connections(request, network, cache)
    if terms.forced.any() and request.projects is None:
        check_forced_fit(request, terms, first_projects(request, terms))
    elif terms.forced.any():
        check_forced_metres(request, terms)
    return CheckedPlan(forecast, terms, seconds)


def run(request: RenewalPlanInput, context: Context) -> Outcome[RenewalPlanResult]:
    checked = check(request, context.network, context.cache)
    terms = connected(checked.terms, request, context.network, context.cache)
    rng = np.random.default_rng(context.stream(0))
    forecast = fitted.forecast_network(checked.forecast, rng, _stage(context, 0, 0.4), context.cache)
    return plan_on(forecast, request, terms, context)


def groundwork(request: RenewalPlanInput, context: Context) -> list[Work[Any]]:
    forecast = fitted.check_forecast(context.network, request.forecast, "/forecast")
    return [*fitted.forecast_work(forecast), *graph_work(request, context.network, context.cache)]


def plan_on(
    forecast: fitted.NetworkForecast, request: RenewalPlanInput, terms: Terms, context: Context
) -> Outcome[RenewalPlanResult]:
    """All that follows the fit. `terms` are of the whole network."""
    # Given budgets are tested first, so that the test's arrays and the plan's are not held at once.
    given = None if request.budgets is None else np.array(request.budgets, float)
    if given is not None:
        tested = _test_plan(request, terms, forecast, given, context, _stage(context, 0.4, 0.5))
    choice = _choose(
        request, terms.of(forecast.rows), forecast.starting(terms.start), _stage(context, 0.5, 0.6)
    )
    if given is None:
        budgets = choice.schedules.budgets
        tested = _test_plan(request, terms, forecast, budgets, context, _stage(context, 0.6, 0.6))
    result = _summarise(choice, tested, context)
    context.progress(1.0)
    return Outcome(
        result,
        tables=lambda: tables(choice, result, context.network),
        presentation=lambda: report.present(choice, result),
    )


def _stage(context: Context, start: float, end: float) -> Progress:
    return lambda fraction: context.progress(start + (end - start) * fraction)


def _choose(
    request: RenewalPlanInput, serving: Terms, forecast: fitted.NetworkForecast, progress: Progress
) -> Choice:
    projects = first_projects(request, serving)
    gains = find_gains(request, forecast, serving.prices.per_break, progress, projects.pipe_costs)
    return choose(Appraisal(request, serving, gains, projects), solver.THOROUGH, lambda: progress(1.0))


def _test_plan(
    request: RenewalPlanInput,
    terms: Terms,
    forecast: fitted.NetworkForecast,
    budgets: Floats,
    context: Context,
    progress: Progress,
) -> PlanBacktest | None:
    # From a copy, with which it is freed.
    if (earlier := replace(forecast).earlier) is None:
        return None
    then = backtest.plan_earlier(
        request, terms, earlier, budgets[: math.ceil(forecast.hidden_years)], progress
    )
    rng = np.random.default_rng(context.stream(2))
    return backtest.score(then, forecast.hidden_years, forecast.timeline.start, rng)


def _summarise(choice: Choice, tested: PlanBacktest | None, context: Context) -> RenewalPlanResult:
    appraisal, schedules, schedule = choice.appraisal, choice.schedules, choice.schedule
    request, gains = appraisal.request, appraisal.gains
    plan, nothing = appraisal.strategy(schedule), appraisal.strategy(appraisal.nothing)
    rules = {rule: appraisal.strategy(years) for rule, years in schedules.rules.items()}
    ageing = compare_ageing(choice, _stage(context, 0.6, 0.7))
    curve = outlook.budget_curve(appraisal, schedules, _stage(context, 0.7, 0.9))
    total_cost, total_cost_to_horizon = outlook.total_costs(
        appraisal, schedule, context.stream(1), context.cache
    )
    rng, found = np.random.default_rng(context.stream(3)), choice.target is not None and choice.target.met
    result = RenewalPlanResult(
        **plan.model_dump(),
        recommendation="",
        start=appraisal.forecast.start,
        horizon_years=request.horizon_years,
        budget_per_year=float(schedules.budgets[0]) if found else request.budget_per_year,
        target=choice.target,
        objective=request.objective,
        years=_years(choice),
        expected_breaks=gains.breaks_by_year.sum() - plan.breaks_avoided,
        breaks_avoided_interval_90=outlook.avoided_interval(appraisal, schedule, rng),
        breaks_avoided_to_horizon=gains.spared_to_horizon(choice.renewed_in),
        optimality_gap=choice.gap,
        objective_bound=schedules.best.bound,
        break_cost_avoided_bound=max(
            _break_cost_bound(choice, lambda: context.progress(0.95)), plan.break_cost_avoided
        ),
        baselines=PlanBaselines.model_validate({"do_nothing": nothing, "oldest_first": nothing} | rules),
        best_rule=max(reversed(rules), key=lambda rule: rules[rule].breaks_avoided),
        plan_backtest=tested,
        bundling=choice.bundling,
        ageing=ageing,
        budget_curve=curve,
        total_cost=total_cost,
        total_cost_to_horizon=total_cost_to_horizon,
        pipes_past_break_even=int(np.isin(gains.break_even, np.arange(request.years)).sum()),
        backtest=appraisal.forecast.backtest,
        assumed=advice.assumed_defaults(appraisal),
    )
    said = {"recommendation": advice.recommend(choice, result), "warnings": cautions.warnings(choice, result)}
    return result.model_copy(update=said)


def _break_cost_bound(choice: Choice, tick: Tick) -> float:
    appraisal = choice.appraisal
    if appraisal.request.objective == "break_cost":
        return choice.schedules.best.bound
    gross = replace(appraisal, request=appraisal.request.model_copy(update={"objective": "break_cost"}))
    return solver.solve(gross.problem(choice.schedules.budgets), (), solver.QUICK, tick).bound


def _years(choice: Choice) -> list[PlanYear]:
    appraisal, schedule, renewed_in = choice.appraisal, choice.schedule, choice.renewed_in
    avoided = appraisal.avoided_by_year(schedule)
    return [
        PlanYear(
            year=appraisal.terms.start.year + year,
            budget=choice.schedules.budgets[year],
            spend=spend,
            projects=int((schedule == year).sum()),
            pipes=int((renewed_in == year).sum()),
            length_m=appraisal.terms.lengths_m[renewed_in == year].sum(),
            expected_breaks=appraisal.gains.breaks_by_year[year] - avoided[year],
            breaks_avoided=avoided[year],
        )
        for year, spend in enumerate(appraisal.spend(schedule))
    ]


def estimate_seconds(request: RenewalPlanInput, context: Context) -> float:
    cells = context.network.pipes.height * (request.horizon_years + 5 * request.years)
    checked = check(request, context.network)
    _check_forced_runs(request, checked, context.network)
    return checked.seconds + 1e-6 * cells + 2.0 * request.years


def _check_forced_runs(request: RenewalPlanInput, checked: CheckedPlan, network: Network) -> None:
    """At submission, on a network small enough to be joined up at once. Otherwise the job finds out."""
    settings, budgets, terms = request.projects, request.budgets, checked.terms
    if settings is None or budgets is None or not terms.forced.any() or len(terms.ids) > _JOINED_AT_ONCE:
        return
    serving = np.flatnonzero(network.pipes.select(in_service(checked.forecast.timeline)).to_series())
    terms = joined(terms, request, network).of(serving)
    former = Former(terms, settings, np.zeros(len(serving)), max(budgets))
    check_forced_fit(request, terms, former.least_forced())


def warm_up() -> None:
    fitted.warm_up()
    solver.warm_up()
    runs.warm_up()
    connections.warm_up()


ANALYSIS = Analysis(
    kind="renewal-plan",
    title="Renewal plan",
    description="Which mains to renew in which year, under yearly budgets or a target for breaks; with a "
    "proven optimality gap, beside three rules of thumb, and tested on the log's own last years.",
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
    groundwork=groundwork,
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
