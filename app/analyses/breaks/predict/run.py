"""Breaks, reliability and the age to replace, from a power law."""

from functools import partial
from math import exp, inf, log

import numpy as np
from scipy.special import pdtrc

from app.analyses.base import Analysis, Context, Outcome
from app.analyses.breaks.predict import report
from app.analyses.breaks.predict.intervals import check_uncertainty, with_intervals
from app.analyses.breaks.predict.request import BreakPredictRequest
from app.analyses.breaks.predict.result import (
    BreakEconomics,
    BreakOutlook,
    BreakPredictResult,
    BreakReliabilityRule,
)
from app.analyses.common.discount import describe_discount
from app.errors import InputError
from app.methods.breaks import prediction
from app.methods.breaks.replacement import LEAST_AGE, Policy

_MOST_EXPECTED_BREAKS = 1e15
_FEWEST_INDICES, _MOST_INDICES = 10, 200


def _check(request: BreakPredictRequest) -> None:
    if request.uncertainty:
        check_uncertainty(request, request.uncertainty)
    ages = np.array(request.ages_years) + request.horizon_years
    runaway = np.flatnonzero(prediction.log_expected_breaks(request.law, ages) > log(_MOST_EXPECTED_BREAKS))
    if len(runaway):
        raise InputError(
            f"By age {ages[runaway[0]]:g} this law expects more than {_MOST_EXPECTED_BREAKS:g} breaks. Ask "
            "for younger ages, or check the shape and that the coefficient is for ages in years.",
            f"/ages_years/{runaway[0]}",
        )


def _finite(logarithm: float) -> float | None:
    return exp(logarithm) if logarithm < 700 else None


def _outlooks(request: BreakPredictRequest, policy: Policy | None) -> list[BreakOutlook]:
    law, ages = request.law, np.array(request.ages_years)
    means = np.exp(prediction.log_expected_breaks(law, ages))
    ahead = prediction.expected_between(law, ages, request.horizon_years)
    return [
        BreakOutlook(
            age_years=age,
            expected_breaks=mean,
            intensity=_finite(log_rate),
            probabilities=prediction.count_probabilities(mean, request.max_breaks).tolist(),
            probability_of_more=pdtrc(request.max_breaks, mean),
            reliability=exp(-mean),
            expected_breaks_ahead=coming,
            reliability_ahead=exp(-coming),
            cost_per_year=_finite(policy.log_cost_per_year(log(age))) if policy and age else None,
        )
        for age, mean, log_rate, coming in zip(
            ages, means, prediction.log_intensity(law, ages), ahead, strict=True
        )
    ]


def _rule(request: BreakPredictRequest, outcome: prediction.RuleOutcome) -> BreakReliabilityRule:
    threshold = request.reliability_threshold
    indices, last, _ = outcome
    age = _finite((log(last) - request.law.log_coefficient) / request.shape) if last else None
    listed = min(max((last or 0) + 1, _FEWEST_INDICES), _MOST_INDICES)
    return BreakReliabilityRule(
        threshold=threshold, indices=indices[:listed].tolist(), replace_at_break=last, typical_age_years=age
    )


def _economics(policy: Policy, log_age: float | None) -> BreakEconomics:
    if log_age == -inf:
        raise InputError(f"The cheapest age is under {LEAST_AGE:g} years; check the costs.", "/costs")
    if log_age is None or log_age == inf:
        return BreakEconomics()
    earliest, latest = policy.ages_within(0.01, log_age)
    return BreakEconomics(
        replacement_age_years=exp(log_age),
        cost_per_year=_finite(policy.log_cost_per_year(log_age)),
        expected_breaks=_finite(policy.law.log_coefficient + policy.law.shape * log_age),
        earliest_near_best_years=earliest,
        latest_near_best_years=latest,
    )


def run(request: BreakPredictRequest, context: Context) -> Outcome[BreakPredictResult]:
    _check(request)
    policy = request.policy()
    outcome = prediction.reliability_rule(request.law, request.reliability_threshold)
    rule = _rule(request, outcome)
    log_age = policy.best_log_age() if policy else None
    economics = _economics(policy, log_age) if policy else None
    result = BreakPredictResult(
        recommendation=report.recommend(request.shape, rule, economics),
        warnings=report.warnings(request, outcome, economics, log_age),
        ages=_outlooks(request, policy),
        reliability_rule=rule,
        economic=economics,
    )
    if request.uncertainty:
        result = report.with_doubts(with_intervals(result, request, request.uncertainty), request.uncertainty)
    discounting = describe_discount(request.discount.to_model())
    return Outcome(
        result,
        partial(report.tables, result),
        partial(report.present, result, policy, discounting, request.uncertainty),
    )


def estimate_seconds(request: BreakPredictRequest, context: Context) -> float:
    _check(request)
    request.policy()
    laws = 2 * len(request.uncertainty.shapes) if request.uncertainty else 0
    return 0.005 + 3e-4 * laws + len(request.ages_years) * (1e-4 + 1e-6 * (request.max_breaks + laws))


ANALYSIS = Analysis(
    kind="break-predict",
    title="Breaks and replacement age from a power law",
    description="Gives the probability of each number of breaks, the break rate and the reliability at "
    "each age, the replacement rule of Amuji et al., and the cheapest age to replace.",
    route="/v1/breaks/predict",
    input_model=BreakPredictRequest,
    result_model=BreakPredictResult,
    example={
        "coefficient": 0.0004,
        "shape": 2.3,
        "ages_years": [10, 20, 30, 40, 50, 60, 70, 80],
        "costs": {"repair": 9000, "replacement": 40_000},
        "discount": {"model": "constant", "rate": 0.02},
    },
    run=run,
    estimate_seconds=estimate_seconds,
)
