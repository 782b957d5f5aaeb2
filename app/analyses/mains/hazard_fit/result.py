"""The fitted hazards as users read them."""

from typing import Literal

from app.analyses.base import Result
from app.analyses.pipe_cost.request import PipeGroup
from app.schema import Output


class HazardFitEstimate(Output):
    """With its profile-likelihood interval. A null end is one that the data leave open."""

    estimate: float
    low: float | None
    high: float | None


class HazardFitParameters(Output):
    """For one pipe of the material's `mean_length_m`. The first five are a group's `hazard`."""

    burn_in_slope: HazardFitEstimate
    wear_out_slope: HazardFitEstimate
    turning_point_years: HazardFitEstimate
    minimum_rate: HazardFitEstimate
    rate_per_repair: HazardFitEstimate
    length_exponent: HazardFitEstimate
    """The V grows as this power of a pipe's length. Held at 1, with no interval, where lengths are alike."""


class HazardFitMeasure(Output):
    measure: str
    observed: int
    expected: float
    low: float
    """`low` to `high` holds 95% of the logs simulated from the fit."""
    high: float


class HazardFitCheck(Output):
    """The log beside logs simulated from the fitted hazard."""

    p_value: float
    """The share of logs whose worst measure strays as far as this one's. Below 0.05, the fit is poor."""
    worst_measure: str
    measures: list[HazardFitMeasure]


class HazardFitMaterial(Output):
    material: str
    status: Literal["wear_out", "no_wear_out", "too_few_breaks"]
    """`no_wear_out`: the interval of the wear-out slope includes 0. `too_few_breaks`: nothing was fitted."""
    pipes: int
    """Those in service at some time in the records."""
    mean_length_m: float
    breaks: int
    repeat_breaks: int
    """Breaks after a pipe's first in the records."""
    breaks_per_km_year: float
    pipes_fitted: int
    """Fewer than `pipes` where a very large material was sampled."""
    approximate: bool = False
    """True where pipes break so often that their unrecorded past could only be followed roughly."""
    parameters: HazardFitParameters | None = None
    log_likelihood: float | None = None
    check: HazardFitCheck | None = None


class HazardFitResult(Result):
    confidence: float
    materials: list[HazardFitMaterial]
    """Most breaks first."""
    groups: list[PipeGroup]
    """One for each fitted material with pipes in service: the `groups` of a `pipe-optimisation` request."""
    assumed: list[str]
    """A sentence for each cost that the request left to its default."""
