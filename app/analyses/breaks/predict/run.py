"""Breaks, reliability and the age to replace, from a power law."""

from functools import partial
from math import exp, isinf, log, log1p
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import gammaln, pdtrc, xlogy

from app.analyses.base import Analysis, Context, Outcome
from app.analyses.breaks.predict import report as break_predict_report
from app.analyses.breaks.predict.result import (
    BreakEconomics,
    BreakOutlook,
    BreakPredictResult,
    BreakReliabilityRule,
)
from app.analyses.common.discount import DiscountConstant, DiscountNone, describe_discount
from app.errors import InputError
from app.methods.breaks import prediction
from app.methods.breaks.likelihood import PowerLaw
from app.methods.breaks.replacement import LEAST_AGE, MOST_AGE, Policy
from app.schema import Input
from app.wording import quantity

_MOST_EXPECTED_BREAKS = 1e15
_LONGEST_LIFE_YEARS = 200
_FEWEST_INDICES, _MOST_INDICES = 10, 200


class BreakCosts(Input):
    repair: float = Field(ge=1e-9, le=1e15)
    """The whole cost of one break."""
    replacement: float = Field(ge=1e-9, le=1e15)
    """The cost of a new pipe, in the same money."""


class BreakPredictRequest(Input):
    coefficient: float = Field(ge=1e-300, le=1e6)
    """A pipe expects coefficient * age^shape breaks by an age in years: a fit's `coefficient_years`."""
    shape: float = Field(ge=1e-6, le=1000)
    """Above 1 the break rate rises with age."""
    ages_years: list[Annotated[float, Field(ge=0, le=1e4)]] = Field(min_length=1, max_length=2000)
    """The ages to report on."""
    max_breaks: int = Field(10, ge=0, le=200)
    """The largest number of breaks whose probability is listed."""
    horizon_years: float = Field(1.0, ge=1e-6, le=1000)
    """How far each age looks ahead, for `expected_breaks_ahead` and `reliability_ahead`."""
    reliability_threshold: float = Field(0.005, ge=1e-100, le=1000)
    """The lowest index at which the rule of Amuji et al. keeps a pipe."""
    costs: BreakCosts | None = None
    """Give them for the cheapest age to replace."""
    discount: Annotated[DiscountNone | DiscountConstant, Field(discriminator="model")] = DiscountNone(
        model="none"
    )
    """For `costs`. The rate must not be negative, because replacements go on for ever."""

    @property
    def law(self) -> PowerLaw:
        return PowerLaw(self.shape, log(self.coefficient))

    def policy(self) -> Policy | None:
        if self.costs is None:
            return None
        rate = self.discount.rate if isinstance(self.discount, DiscountConstant) else 0.0
        if rate < 0:
            raise InputError(
                f"At a rate of {rate:g} an endless chain of replacements has no finite worth; use 0 or more.",
                "/discount/rate",
            )
        return Policy(self.law, self.costs.repair, self.costs.replacement, log1p(rate))


def _check_ages(request: BreakPredictRequest) -> None:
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
    law, ages, counts = request.law, np.array(request.ages_years), np.arange(request.max_breaks + 1)
    means = np.exp(prediction.log_expected_breaks(law, ages))
    ahead = prediction.expected_between(law, ages, request.horizon_years)
    return [
        BreakOutlook(
            age_years=age,
            expected_breaks=mean,
            intensity=_finite(log_rate),
            probabilities=np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1)).tolist(),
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


def _rule(request: BreakPredictRequest) -> tuple[BreakReliabilityRule, list[str]]:
    threshold = request.reliability_threshold
    indices, last, recovers = prediction.reliability_rule(request.law, threshold)
    warnings = []
    if last is None:
        fate = "never falls back below" if indices[-1] >= threshold else "never reaches"
        warnings.append(
            f"The reliability rule names no break: its index {fate} {threshold:g} in the first "
            f"{len(indices):,} breaks."
        )
    if recovers and recovers <= _LONGEST_LIFE_YEARS:
        warnings.append(f"The rule's index falls below {threshold:g}, but regains it at break {recovers}.")
    age = _finite((log(last) - request.law.log_coefficient) / request.shape) if last else None
    listed = min(max((last or 0) + 1, _FEWEST_INDICES), _MOST_INDICES)
    rule = BreakReliabilityRule(
        threshold=threshold, indices=indices[:listed].tolist(), replace_at_break=last, typical_age_years=age
    )
    return rule, warnings


def _economics(policy: Policy) -> tuple[BreakEconomics, list[str]]:
    log_age = policy.best_log_age()
    if log_age is None:
        return BreakEconomics(), []
    if isinf(log_age):
        if log_age < 0:
            raise InputError(f"The cheapest age is under {LEAST_AGE:g} years; check the costs.", "/costs")
        return BreakEconomics(), [
            f"The break rate rises so slowly that no age up to {MOST_AGE:g} is the best."
        ]
    age = exp(log_age)
    earliest, latest = policy.ages_within(0.01, log_age)
    warnings = []
    if age > _LONGEST_LIFE_YEARS:
        warnings.append(f"The cheapest age, {age:.4g} years, lies far past any records that gave this law.")
    if latest is None:
        warnings.append("Never replacing costs less than 1% more than replacing at the cheapest age.")
    economics = BreakEconomics(
        replacement_age_years=age,
        cost_per_year=_finite(policy.log_cost_per_year(log_age)),
        expected_breaks=_finite(policy.law.log_coefficient + policy.law.shape * log_age),
        earliest_near_best_years=earliest,
        latest_near_best_years=latest,
    )
    return economics, warnings


def _recommend(shape: float, rule: BreakReliabilityRule, economics: BreakEconomics | None) -> str:
    if shape <= 1:
        return "Keep repairing: the break rate does not rise with age, so a new pipe would do no better."
    if economics:
        if economics.replacement_age_years is None:
            return "Keep repairing: the break rate rises too slowly for a replacement ever to pay."
        age = quantity(economics.replacement_age_years, "year", 3)
        return f"Replace the pipe at about {age}, the age that makes its yearly cost least."
    if rule.replace_at_break is None:
        return "Give costs to find the cheapest age to replace: the reliability rule names no break."
    return (
        "Give costs to find the cheapest age to replace: the reliability rule, which ignores them, "
        f"replaces the pipe at break {rule.replace_at_break}."
    )


def run(request: BreakPredictRequest, context: Context) -> Outcome[BreakPredictResult]:
    _check_ages(request)
    policy = request.policy()
    rule, warnings = _rule(request)
    economics, doubts = _economics(policy) if policy else (None, [])
    if 1 < request.shape < 1.1:
        doubts.append(f"A shape of {request.shape:g} is hard to tell from 1, at which replacing never pays.")
    if policy is None and rule.replace_at_break and request.shape > 1:
        doubts.append("The reliability rule ignores cost, and tends to replace a sound pipe far too early.")
    if policy is None and isinstance(request.discount, DiscountConstant):
        doubts.append("The discount has no effect without costs.")
    result = BreakPredictResult(
        recommendation=_recommend(request.shape, rule, economics),
        warnings=doubts + warnings,
        ages=_outlooks(request, policy),
        reliability_rule=rule,
        economic=economics,
    )
    discounting = describe_discount(request.discount.to_model())
    return Outcome(
        result,
        partial(break_predict_report.tables, result),
        partial(break_predict_report.present, result, policy, discounting),
    )


def estimate_seconds(request: BreakPredictRequest, context: Context) -> float:
    _check_ages(request)
    request.policy()
    return 0.005 + len(request.ages_years) * (1e-4 + 1e-6 * request.max_breaks)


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
