"""How a plan's outcome moves with the budget, and with chance."""

from collections.abc import Callable
from functools import partial

import numpy as np

from app.analyses.mains.renewal_plan.appraisal import Appraisal, Schedules
from app.analyses.mains.renewal_plan.result import PlanCurvePoint, PlanSpread, PlanTotalCost
from app.errors import InputError
from app.methods.discounting import sample_discount_factors
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices
from app.methods.mains.renewal_plan.solver import QUICK

BUDGET_MULTIPLES = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
DRAWS = 10_000


def budget_curve(
    appraisal: Appraisal, chosen: Schedules, progress: Callable[[float], None]
) -> list[PlanCurvePoint]:
    """Budgets that cannot pay for the forced renewals have no point."""
    budget, costs = appraisal.request.budget_per_year, appraisal.projects.costs
    # Multiples of a budget that buys nothing would show nothing.
    scale = budget if not len(costs) or budget >= costs.min() else 2 * float(np.median(costs))
    budgets = sorted({budget, *(scale * multiple for multiple in BUDGET_MULTIPLES)})
    points: list[PlanCurvePoint] = []
    smaller: list[Indices] = []
    for position, other in enumerate(budgets):
        tick = partial(progress, position / len(budgets))
        try:
            schedules = chosen if other == budget else appraisal.schedules(other, QUICK, tick, *smaller)
        except InputError:
            continue
        smaller = [schedules.best.schedule]
        best = appraisal.strategy(schedules.best.schedule)
        points.append(
            PlanCurvePoint(
                budget_per_year=other,
                spend=best.spend,
                expected_breaks=appraisal.breaks_by_year.sum() - best.breaks_avoided,
                breaks_avoided=best.breaks_avoided,
                break_cost_avoided=best.break_cost_avoided,
                optimality_gap=schedules.best.gap,
                oldest_first_breaks_avoided=appraisal.strategy(schedules.oldest_first).breaks_avoided,
                most_breaks_first_breaks_avoided=appraisal.strategy(
                    schedules.most_breaks_first
                ).breaks_avoided,
            )
        )
    return points


def total_costs(
    appraisal: Appraisal, schedule: Indices, seed: np.random.SeedSequence
) -> tuple[PlanTotalCost, PlanTotalCost]:
    """Over the plan years, and up to the horizon. Both futures share their interest rates and weather."""
    rates_seed, breaks_seed = seed.spawn(2)
    half_years = np.arange(2 * appraisal.request.horizon_years) / 2
    discount = appraisal.request.discount.to_model()
    factors = sample_discount_factors(discount, half_years, DRAWS, rng=np.random.default_rng(rates_seed))
    with_plan = _spreads(appraisal, schedule, factors, np.random.default_rng(breaks_seed))
    without = _spreads(appraisal, np.full_like(schedule, NEVER), factors, np.random.default_rng(breaks_seed))
    return (
        PlanTotalCost(with_plan=with_plan[0], doing_nothing=without[0]),
        PlanTotalCost(with_plan=with_plan[1], doing_nothing=without[1]),
    )


def _spreads(
    appraisal: Appraisal, schedule: Indices, factors: Floats, rng: np.random.Generator
) -> list[PlanSpread]:
    request, projects, spend = appraisal.request, appraisal.projects, appraisal.problem.spend(schedule)
    renewed_in = projects.pipe_years(schedule) if spend.any() else None
    totals = appraisal.forecast.totals(request.horizon_years, projects.prices.per_break, renewed_in)
    break_costs = totals.draw(rng, DRAWS) * factors[:, 1::2]
    renewal_costs = factors[:, : 2 * request.years : 2] @ spend
    spreads = []
    for years in (request.years, request.horizon_years):
        low, median, high = np.quantile(renewal_costs + break_costs[:, :years].sum(axis=1), [0.05, 0.5, 0.95])
        mean = spend @ appraisal.renewal_discount + (totals.mean * appraisal.break_discount)[:years].sum()
        spreads.append(PlanSpread(mean=mean, percentile_5=low, median=median, percentile_95=high))
    return spreads
