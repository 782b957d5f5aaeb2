"""What a fit of the power law answers."""

from typing import Literal

from app.analyses.base import Result
from app.analyses.breaks.fit.request import FitMethod, TimeUnit
from app.analyses.breaks.uncertainty import BreakInterval, BreakUncertainty
from app.schema import Output


class BreakTest(Output):
    statistic: float
    """The test's statistic."""
    p_value: float
    """The chance of a statistic at least as extreme if nothing were amiss."""


class BreakTrend(BreakTest):
    """The likelihood-ratio test of a constant rate, shape 1."""

    direction: Literal["worsening", "improving", "unclear"]
    """At the request's confidence."""
    laplace: BreakTest | None
    """Laplace's test, which assumes no power law. It needs break ages; above 0 means worsening."""


class BreakGoodness(Output):
    """Each is null where there are too few records for it."""

    ages: BreakTest | None
    """Cramér-von Mises: do the break ages follow a power law?"""
    dispersion: BreakTest | None
    """Do the entries differ by more than chance? The statistic is 1 when they do not."""


class BreakLaw(Output):
    shape: float
    """Above 1 the break rate rises with age; below 1 it falls."""
    coefficient: float | None
    """One pipe expects coefficient * age^shape breaks by an age in `time_unit`. Null if out of range."""
    log_coefficient: float
    """Its natural logarithm, which is never out of range."""
    coefficient_years: float | None
    """The coefficient for ages in years, as `/v1/breaks/predict` takes it."""


class BreakFitResult(Result, BreakLaw):
    method: FitMethod
    """As requested."""
    time_unit: TimeUnit
    """As requested."""
    confidence: float
    """As requested."""
    shape_estimated: bool
    """False when the shape was given, or when one count over one window cannot tell it and 1 is assumed."""
    shape_interval: BreakInterval | None
    """From the profile likelihood. Null for `log_log` and for a shape that was not estimated."""
    coefficient_interval: BreakInterval | None
    """From the profile likelihood, or exact for a fixed shape. Null for `log_log` and an unbounded shape."""
    trend: BreakTrend | None
    """Null when maximum likelihood did not estimate the shape."""
    goodness_of_fit: BreakGoodness
    """Of the maximum-likelihood law, whatever the method."""
    r_squared: float | None
    """Of the `log_log` line."""
    maximum_likelihood: BreakLaw | None
    """Beside a `log_log` fit, for comparison."""
    pipes: int
    """How many were watched."""
    breaks: int
    """How many they had."""
    exposure_pipe_years: float
    """The time for which they were watched."""
    uncertainty: BreakUncertainty | None = None
    """For `/v1/breaks/predict`. Null for `log_log`, and where the records leave the shape open."""
