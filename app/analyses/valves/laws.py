"""The request fields for a valve's time to defect and delay."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.methods.valves.laws import Family, Law
from app.schema import Input

ValveYears = Annotated[float, Field(ge=1e-6, le=1e6)]


class ValveLawBase(Input):
    weight: float = Field(1, ge=0, le=1)
    """The share of new valves that follow this law. The shares in `time_to_defect` sum to 1."""


class ValveWeibull(ValveLawBase):
    distribution: Literal["weibull"]
    """The family of the law."""
    scale_years: ValveYears
    """The age that 63% do not reach."""
    shape: float = Field(ge=0.1, le=500)
    """Above 1 the rate rises with age; below 1 it falls."""

    def to_model(self) -> Law:
        return Law(Family.WEIBULL, self.scale_years, self.shape, self.weight)


class ValveExponential(ValveLawBase):
    distribution: Literal["exponential"]
    """The family of the law."""
    mean_years: ValveYears
    """The mean time."""

    def to_model(self) -> Law:
        return Law(Family.WEIBULL, self.mean_years, 1.0, self.weight)


class ValveLawWithMoments(ValveLawBase):
    mean_years: ValveYears | None = None
    """The mean time. Goes with `sd_years`."""
    sd_years: ValveYears | None = None
    """The standard deviation of the time itself, not of its logarithm."""

    def _require_one_pair(self, *own: str) -> None:
        given = [name for name in ("mean_years", "sd_years", *own) if getattr(self, name) is not None]
        if given not in (["mean_years", "sd_years"], [*own]):
            raise ValueError(
                f"The law has {' and '.join(given) or 'no parameters'}. "
                f"Give either mean_years and sd_years, or {' and '.join(own)}."
            )

    def _require_variation(self, lowest: float, highest: float) -> None:
        if self.mean_years and self.sd_years and not lowest <= self.sd_years / self.mean_years <= highest:
            raise ValueError(
                f"sd_years is {self.sd_years:g} and mean_years {self.mean_years:g}. "
                f"Keep sd_years between {lowest:g} and {highest:g} times the mean."
            )


class ValveLognormal(ValveLawWithMoments):
    """Give `mean_years` and `sd_years`, or `median_years` and `sigma`."""

    distribution: Literal["lognormal"]
    """The family of the law."""
    median_years: ValveYears | None = None
    """The age that half do not reach. Goes with `sigma`."""
    sigma: float | None = Field(None, ge=0.002, le=4)
    """The standard deviation of the time's logarithm."""

    @model_validator(mode="after")
    def _is_one_law(self) -> Self:
        self._require_one_pair("median_years", "sigma")
        self._require_variation(0.002, 1000)
        return self

    def to_model(self) -> Law:
        if self.mean_years and self.sd_years:
            variance = math.log1p((self.sd_years / self.mean_years) ** 2)
            return Law(Family.LOGNORMAL, self.mean_years / math.exp(variance / 2), variance**0.5, self.weight)
        assert self.median_years
        assert self.sigma
        return Law(Family.LOGNORMAL, self.median_years, self.sigma, self.weight)


class ValveGamma(ValveLawWithMoments):
    """Give `mean_years` and `sd_years`, or `scale_years` and `shape`."""

    distribution: Literal["gamma"]
    """The family of the law."""
    scale_years: ValveYears | None = None
    """The mean divided by `shape`."""
    shape: float | None = Field(None, ge=0.05, le=1e4)
    """Above 1 the rate rises with age; below 1 it falls."""

    @model_validator(mode="after")
    def _is_one_law(self) -> Self:
        self._require_one_pair("scale_years", "shape")
        self._require_variation(0.01, 4)
        return self

    def to_model(self) -> Law:
        if self.mean_years and self.sd_years:
            shape = (self.mean_years / self.sd_years) ** 2
            return Law(Family.GAMMA, self.mean_years / shape, shape, self.weight)
        assert self.scale_years
        assert self.shape
        return Law(Family.GAMMA, self.scale_years, self.shape, self.weight)


ValveLaw = Annotated[
    ValveWeibull | ValveExponential | ValveLognormal | ValveGamma, Field(discriminator="distribution")
]
