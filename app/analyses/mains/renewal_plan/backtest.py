"""The plan itself tested: made without the log's last years, and scored on the breaks that then happened."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from app.analyses.mains.forecast.backtest import interval_90
from app.analyses.mains.forecast.fitted import NetworkForecast
from app.analyses.mains.renewal_plan.appraisal import Appraisal
from app.analyses.mains.renewal_plan.choice import Choice, choose, first_projects
from app.analyses.mains.renewal_plan.gains import find_gains
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.analyses.mains.renewal_plan.result import PlanBacktest, PlanPromise, PlanRulePromise
from app.analyses.mains.renewal_plan.terms import FORBIDDEN, Terms, unfit_for_renewal
from app.methods.discounting import mean_discount_factor
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices
from app.methods.mains.renewal_plan.solver import QUICK

_DRAWS = 4000
CLEAR = 1.645


def plan_earlier(
    request: RenewalPlanInput,
    terms: Terms,
    earlier: NetworkForecast,
    budgets: Floats,
    progress: Callable[[float], None],
) -> Choice:
    """`terms` are of the whole network. Nothing is forced, since that choice may know the hidden years."""
    years = {"years": len(budgets), "benefit_years": request.horizon_years - len(budgets)}
    request = request.model_copy(update={"budget_per_year": budgets.tolist(), **years})
    terms = terms.of(earlier.rows).unforced()
    left_out = unfit_for_renewal(earlier.pipes, earlier.start, request.leave_lined_years)
    left_out.scatter((terms.left_out == FORBIDDEN).arg_true(), FORBIDDEN)
    terms = replace(terms, start=earlier.start, left_out=left_out)
    gains = find_gains(request, earlier, terms.prices.per_break, progress)
    return choose(
        Appraisal(request, terms, gains, first_projects(request, terms)), QUICK, lambda: progress(1.0)
    )


def score(choice: Choice, years: float, end: date, rng: np.random.Generator) -> PlanBacktest:
    """`choice` was made from an earlier forecast. `end` is the day after the `years` that it is scored on."""
    appraisal, count = choice.appraisal, math.ceil(years)
    forecast = appraisal.forecast
    expected, observed = forecast.hindsight(count)
    per_break, discount = appraisal.terms.prices.per_break, appraisal.gains.renewal_discount
    # What the money would have earned by the end of those years, had the renewal waited.
    interest = discount / mean_discount_factor(appraisal.request.discount.to_model(), np.array([years])) - 1
    interest *= appraisal.request.objective == "net_value"

    def kept(schedule: Indices) -> tuple[PlanPromise, Floats]:
        renewed_in = appraisal.projects.pipe_years(schedule)
        pipes = np.flatnonzero(renewed_in != NEVER)
        counted = np.arange(count) >= renewed_in[pipes, None]
        happened = np.zeros(len(renewed_in))
        happened[pipes] = (observed[pipes] * counted).sum(axis=1)
        promised = float((expected[pipes] * counted).sum())
        draws = forecast.hindsight_totals(count, renewed_in).draw(rng, _DRAWS).sum(axis=1)
        promise = PlanPromise(
            spend=appraisal.spend(schedule).sum(),
            promised=promised,
            promised_interval_90=interval_90(draws),
            happened=round(happened.sum()),
            value=happened @ per_break - appraisal.spend(schedule) @ interest,
        )
        return promise, happened

    plan, on_plan = kept(choice.schedule)
    rules = {}
    for rule, schedule in choice.schedules.rules.items():
        promise, on_rule = kept(schedule)
        # By pipe, not by break, because one pipe's breaks come in clusters.
        apart = on_plan - on_rule
        rules[rule] = PlanRulePromise(
            **dict(promise),
            plan_gain=plan.happened - promise.happened,
            plan_gain_standard_error=np.linalg.norm(apart),
            value_gain_standard_error=np.linalg.norm(apart * per_break),
        )
    best = max(rules, key=lambda rule: (rules[rule].value, rules[rule].promised))
    return PlanBacktest(
        start=forecast.start,
        end=end - timedelta(days=1),
        plan=plan,
        oldest_first=rules.get("oldest_first"),
        most_breaks_first=rules["most_breaks_first"],
        breaks_per_cost=rules["breaks_per_cost"],
        best_rule=best,
        clear_gain=plan.value - rules[best].value > CLEAR * rules[best].value_gain_standard_error,
    )
