"""How a plan's outcome moves with the budget, and with chance."""

import hashlib
from collections.abc import Callable
from functools import partial

import numpy as np

from app.analyses.cache import Cache, Work
from app.analyses.mains.forecast.backtest import interval_90
from app.analyses.mains.forecast.fitted import forecast_work
from app.analyses.mains.forecast.result import ForecastInterval
from app.analyses.mains.renewal_plan.appraisal import Appraisal, Schedules
from app.analyses.mains.renewal_plan.result import PlanCurvePoint, PlanSpread, PlanTotalCost
from app.errors import InputError
from app.methods.discounting import sample_discount_factors
from app.methods.mains.forecast.uncertainty import Sums
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices
from app.methods.mains.renewal_plan.solver import QUICK

BUDGET_MULTIPLES = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
DRAWS = 10_000


def budget_curve(
    appraisal: Appraisal, chosen: Schedules, progress: Callable[[float], None]
) -> list[PlanCurvePoint]:
    """Budgets that cannot pay for the forced renewals have no point."""
    budgets, costs = chosen.budgets, appraisal.projects.costs
    # Multiples of a budget that buys nothing would show nothing.
    buys = not len(costs) or budgets.max() >= costs.min()
    scale = budgets if buys else np.full(len(budgets), 2 * np.median(costs))
    others = {_mean(scale * multiple): scale * multiple for multiple in BUDGET_MULTIPLES}
    others[_mean(budgets)] = budgets
    points: list[PlanCurvePoint] = []
    smaller: list[Indices] = []
    for position, (mean, other) in enumerate(sorted(others.items())):
        tick = partial(progress, position / len(others))
        try:
            schedules = chosen if other is budgets else appraisal.schedules(other, QUICK, tick, *smaller)
        except InputError:
            continue
        smaller = [schedules.best.schedule]
        best = appraisal.strategy(schedules.best.schedule)
        by_rule = {rule: appraisal.avoided_by_year(years).sum() for rule, years in schedules.rules.items()}
        points.append(
            PlanCurvePoint(
                budget_per_year=mean,
                spend=best.spend,
                expected_breaks=appraisal.gains.breaks_by_year.sum() - best.breaks_avoided,
                breaks_avoided=best.breaks_avoided,
                break_cost_avoided=best.break_cost_avoided,
                optimality_gap=schedules.best.gap,
                oldest_first_breaks_avoided=by_rule.get("oldest_first", 0),
                most_breaks_first_breaks_avoided=by_rule["most_breaks_first"],
                breaks_per_cost_breaks_avoided=by_rule["breaks_per_cost"],
            )
        )
    return points


def _mean(budgets: Floats) -> float:
    """Exact for a level budget."""
    return float(budgets[0] + (budgets - budgets[0]).mean())


def avoided_interval(appraisal: Appraisal, schedule: Indices, rng: np.random.Generator) -> ForecastInterval:
    avoided = appraisal.forecast.avoided(appraisal.request.years, appraisal.projects.pipe_years(schedule))
    return interval_90(avoided.draw(rng, DRAWS).sum(axis=1))


def total_costs(
    appraisal: Appraisal, schedule: Indices, seed: np.random.SeedSequence, cache: Cache
) -> tuple[PlanTotalCost, PlanTotalCost]:
    """Over the plan years, and up to the horizon. Both futures share their interest rates and weather."""
    rates_seed, breaks_seed = seed.spawn(2)
    half_years = np.arange(2 * appraisal.request.horizon_years) / 2
    discount = appraisal.request.discount.to_model()
    factors = sample_discount_factors(discount, half_years, DRAWS, rng=np.random.default_rng(rates_seed))
    untouched = _untouched(appraisal, cache)
    futures = (_renewed(appraisal, schedule, untouched), schedule), (untouched, appraisal.nothing)
    with_plan, without = (
        _spreads(appraisal, sums, appraisal.spend(years), factors, np.random.default_rng(breaks_seed))
        for sums, years in futures
    )
    return (
        PlanTotalCost(with_plan=with_plan[0], doing_nothing=without[0]),
        PlanTotalCost(with_plan=with_plan[1], doing_nothing=without[1]),
    )


def _sums(appraisal: Appraisal, weights: Floats, renewed_in: Indices | None = None) -> Sums:
    sums = appraisal.forecast.totals(appraisal.request.horizon_years, weights, renewed_in).sums
    assert sums is not None
    return sums


def _untouched(appraisal: Appraisal, cache: Cache) -> Sums:
    """The cost of the whole network's breaks, which is the same for every budget."""
    forecast, per_break = appraisal.forecast, appraisal.terms.prices.per_break
    settings = {
        "fit": forecast_work(forecast.source.checked)[0].key,
        "ageing": dict(forecast.assumed),
        "start": forecast.start.isoformat(),
        "years": appraisal.request.horizon_years,
        "prices": hashlib.sha256(per_break.tobytes()).hexdigest(),
    }
    return cache.get(Work("break costs", settings, Sums, lambda progress: _sums(appraisal, per_break)))


def _renewed(appraisal: Appraisal, schedule: Indices, untouched: Sums) -> Sums:
    per_break, renewed_in = appraisal.terms.prices.per_break, appraisal.projects.pipe_years(schedule)
    if (renewed_in == NEVER).all():
        return untouched
    chosen = per_break * (renewed_in != NEVER)
    kept = _sums(appraisal, chosen)
    # Taking nearly all of a sum away would leave its rounding.
    if (kept.mean_square > 0.99 * untouched.mean_square).any():
        return _sums(appraisal, per_break, renewed_in)
    return untouched.swapping(kept, _sums(appraisal, chosen, renewed_in))


def _spreads(
    appraisal: Appraisal, sums: Sums, spend: Floats, factors: Floats, rng: np.random.Generator
) -> list[PlanSpread]:
    request, totals = appraisal.request, sums.totals(appraisal.forecast.model)
    break_costs = totals.draw(rng, DRAWS) * factors[:, 1::2]
    renewal_costs = factors[:, : 2 * request.years : 2] @ spend
    gains, spreads = appraisal.gains, []
    for years in (request.years, request.horizon_years):
        low, median, high = np.quantile(renewal_costs + break_costs[:, :years].sum(axis=1), [0.05, 0.5, 0.95])
        mean = spend @ gains.renewal_discount + (totals.mean * gains.break_discount)[:years].sum()
        spreads.append(PlanSpread(mean=mean, percentile_5=low, median=median, percentile_95=high))
    return spreads
