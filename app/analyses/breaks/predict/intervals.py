"""Profile-likelihood intervals: each figure's range over the edge of the laws that the records allow."""

from dataclasses import replace
from math import inf, log

import numpy as np
from numpy.typing import ArrayLike

from app.analyses.breaks.predict.request import BreakPredictRequest
from app.analyses.breaks.predict.result import BreakPredictResult
from app.analyses.breaks.uncertainty import BreakInterval, BreakUncertainty
from app.errors import InputError
from app.methods.breaks import prediction
from app.schema import finite_or_none

# Room for a shape and a coefficient that were rounded on their way from the fit.
_SHAPE_SLACK, _LOG_COEFFICIENT_SLACK = 0.01, 0.1


def check_uncertainty(request: BreakPredictRequest, given: BreakUncertainty) -> None:
    shapes, order = np.array(given.shapes), np.argsort(given.shapes)
    low, high = (
        np.interp(request.shape, shapes[order], np.array(side)[order])
        for side in (given.log_coefficients_low, given.log_coefficients_high)
    )
    if not (
        shapes.min() * (1 - _SHAPE_SLACK) <= request.shape <= shapes.max() * (1 + _SHAPE_SLACK)
        and low - _LOG_COEFFICIENT_SLACK <= log(request.coefficient) <= high + _LOG_COEFFICIENT_SLACK
    ):
        raise InputError(
            f"A shape of {request.shape:g} with a coefficient of {request.coefficient:g} lies outside this "
            "uncertainty. Take `shape`, `coefficient_years` and `uncertainty` from one fit.",
            "/uncertainty",
        )


def _between(values: ArrayLike) -> BreakInterval | None:
    low, high = finite_or_none(np.min(values)), finite_or_none(np.max(values))
    return None if low is None else BreakInterval(low=low, high=high)


@np.errstate(over="ignore")
def with_intervals(
    result: BreakPredictResult, request: BreakPredictRequest, given: BreakUncertainty
) -> BreakPredictResult:
    laws, ages = [request.law, *given.laws()], np.array(request.ages_years)
    ahead = np.array([prediction.expected_between(law, ages, request.horizon_years) for law in laws])
    figures = {
        "expected_breaks_interval": np.exp([prediction.log_expected_breaks(law, ages) for law in laws]),
        "intensity_interval": np.exp([prediction.log_intensity(law, ages) for law in laws]),
        "expected_breaks_ahead_interval": ahead,
        "reliability_ahead_interval": np.exp(-ahead),
    }
    outlooks = [
        outlook.model_copy(update={name: _between(values[:, at]) for name, values in figures.items()})
        for at, outlook in enumerate(result.ages)
    ]
    rule, economic = result.reliability_rule, result.economic
    if last := rule.replace_at_break:
        typical = np.exp([(log(last) - law.log_coefficient) / law.shape for law in laws])
        rule = rule.model_copy(update={"typical_age_interval_years": _between(typical)})
    if economic and (policy := request.policy()):
        best = (replace(policy, law=law).best_log_age() for law in laws)
        cheapest = np.exp([inf if log_age is None else log_age for log_age in best])
        economic = economic.model_copy(update={"replacement_age_interval_years": _between(cheapest)})
    return result.model_copy(update={"ages": outlooks, "reliability_rule": rule, "economic": economic})
