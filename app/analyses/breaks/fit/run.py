"""The power law of breaks against age that fits a set of like pipes."""

from functools import partial
from math import exp, log
from typing import Literal

import numpy as np

from app.analyses.base import Analysis, Context, Outcome
from app.analyses.breaks.fit import report
from app.analyses.breaks.fit.request import BreakFitRequest
from app.analyses.breaks.fit.result import (
    BreakFitResult,
    BreakGoodness,
    BreakLaw,
    BreakTest,
    BreakTrend,
)
from app.analyses.breaks.uncertainty import MOST_SHAPE, BreakInterval, BreakUncertainty
from app.methods.breaks.diagnostics import Verdict, laplace_trend
from app.methods.breaks.fit import Fit, fit_power_law
from app.methods.breaks.likelihood import NoEstimateError, PowerLaw, Profile
from app.methods.breaks.log_log import fit_line
from app.methods.breaks.records import Records

_UNITS_PER_YEAR = {"years": 1.0, "days": 365.0}
_LARGEST_LOG = 690.0


def _in_range(logarithm: float) -> float | None:
    return exp(logarithm) if abs(logarithm) < _LARGEST_LOG else None


def _law(law: PowerLaw, units_per_year: float) -> BreakLaw:
    return BreakLaw(
        shape=law.shape,
        coefficient=_in_range(law.log_coefficient),
        log_coefficient=law.log_coefficient,
        coefficient_years=_in_range(law.log_coefficient + law.shape * log(units_per_year)),
    )


def _test(verdict: Verdict | None) -> BreakTest | None:
    return None if verdict is None else BreakTest(**verdict._asdict())


def _trend(fit: Fit | None, records: Records, confidence: float) -> BreakTrend | None:
    if fit is None or fit.trend is None:
        return None
    direction: Literal["worsening", "improving", "unclear"] = "unclear"
    if fit.trend.p_value < 1 - confidence:
        direction = "worsening" if fit.law.shape > 1 else "improving"
    return BreakTrend(**fit.trend._asdict(), direction=direction, laplace=_test(laplace_trend(records)))


def _intervals(fit: Fit) -> tuple[BreakInterval | None, BreakInterval | None]:
    shape = coefficient = None
    if fit.region:
        shape = BreakInterval(low=fit.region.low or 0.0, high=fit.region.high)
    if fit.log_coefficient_interval and fit.log_coefficient_interval[0] < _LARGEST_LOG:
        low, high = fit.log_coefficient_interval
        coefficient = BreakInterval(low=exp(low), high=exp(high) if high < _LARGEST_LOG else None)
    return shape, coefficient


def _uncertainty(fit: Fit, confidence: float, units_per_year: float) -> BreakUncertainty | None:
    if fit.log_coefficient_interval is None:
        return None
    shapes, limits = (
        fit.region.outline
        if fit.region
        else (np.array([fit.law.shape]), np.array([fit.log_coefficient_interval]))
    )
    low, high = limits.T + shapes * log(units_per_year)
    if shapes.max() > MOST_SHAPE or low.min() < -1e5 or high.max() > _LARGEST_LOG:
        return None
    return BreakUncertainty(
        confidence=confidence,
        shapes=shapes.tolist(),
        log_coefficients_low=low.tolist(),
        log_coefficients_high=high.tolist(),
    )


def _maximum_likelihood(request: BreakFitRequest, profile: Profile) -> tuple[Fit | None, str]:
    try:
        return fit_power_law(profile, request.confidence, request.shape), ""
    except NoEstimateError as refusal:
        if request.method != "log_log":
            raise
        return None, refusal.detail


def run(request: BreakFitRequest, context: Context) -> Outcome[BreakFitResult]:
    records = Records(request.groups())
    profile = Profile(records, lambda scanned: context.progress(0.7 * scanned))
    line = fit_line(records) if request.method == "log_log" else None
    fit, refusal = _maximum_likelihood(request, profile)
    units = _UNITS_PER_YEAR[request.time_unit]
    likeliest = _law(fit.law, units) if fit else None
    law = _law(line.law, units) if line else likeliest
    assert law is not None
    spans = records.spans
    exposure = float(records.window_pipes[records.window_of_span] @ (spans.ends - spans.starts)) / units
    trend = _trend(fit, records, request.confidence)
    shape_interval, coefficient_interval = _intervals(fit) if fit and not line else (None, None)
    lone_count = bool(line and records.untimed.any() and len(records.window_pipes) == 1)
    result = BreakFitResult(
        **dict(law),
        recommendation=report.recommend(request, fit, trend, records.total / exposure),
        warnings=report.warnings(request, records, fit, refusal, law),
        method=request.method,
        time_unit=request.time_unit,
        confidence=request.confidence,
        shape_estimated=request.shape is None and not profile.is_flat and not lone_count,
        shape_interval=shape_interval,
        coefficient_interval=coefficient_interval,
        trend=trend,
        goodness_of_fit=BreakGoodness(
            ages=_test(fit.ages if fit else None), dispersion=_test(fit.dispersion if fit else None)
        ),
        r_squared=line.r_squared if line else None,
        maximum_likelihood=likeliest if line else None,
        pipes=int(records.pipes.sum()),
        breaks=int(records.total),
        exposure_pipe_years=exposure,
        uncertainty=_uncertainty(fit, request.confidence, units) if fit and not line else None,
    )
    return Outcome(
        result,
        partial(report.tables, request, records, result),
        partial(report.present, result, records, fit, line),
    )


def estimate_seconds(request: BreakFitRequest, context: Context) -> float:
    groups = request.groups()
    windows = {tuple(group.spans) for group in groups}
    breaks = sum(len(group.ages) for group in groups)
    per_span = 8e-5 if any(len(window) > 1 for window in windows) else 4e-5
    return 0.05 + 2e-5 * len(groups) + per_span * sum(map(len, windows)) + 2e-6 * breaks


ANALYSIS = Analysis(
    kind="break-fit",
    title="Power law of breaks against age",
    description="Fits coefficient * age^shape to break ages or bare counts, over each pipe's own window of "
    "observation, with intervals, a test for a trend and tests of fit.",
    route="/v1/breaks/fit",
    input_model=BreakFitRequest,
    result_model=BreakFitResult,
    example={
        "pipes": [
            {"observed_from": 35, "observed_to": 60, "break_ages": [41.5, 50.2, 55, 58.9]},
            {
                "observed_from": 50,
                "observed_to": 75,
                "gaps": [{"from_age": 61, "to_age": 63}],
                "break_ages": [54.1, 66, 70.3, 73.8, 73.8],
            },
            {"count": 12, "observed_from": 5, "observed_to": 30, "breaks": 7},
            {"count": 4, "observed_to": 15, "break_ages": []},
        ]
    },
    run=run,
    estimate_seconds=estimate_seconds,
)
