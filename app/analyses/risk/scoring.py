"""What the priority index and the risk register share: classes, weights, level limits and their wording."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.analyses.presentation import Chart, Series
from app.methods.risk.priority import FACTOR_NAMES, PUBLISHED, RENEWED, Scheme
from app.schema import Input

NetworkType = Literal["connection", "distribution", "main"]
MaterialClass = Literal["plastic", "steel", "cast_iron"]
Ground = Literal["good", "average", "poor"]
Monitoring = Literal["above_standard", "standard", "none"]
CorrosionProtection = Literal["full", "standard", "none"]
UndergroundDensity = Literal["small", "average", "big"]
Location = Literal["rural", "pavement", "street"]
RepairReadiness = Literal["full", "basic", "unequipped"]
Loss = Annotated[float, Field(ge=0, le=1e15)]
FactorName = Literal[
    "network_type",
    "age_years",
    "material",
    "ground",
    "monitoring",
    "corrosion_protection",
    "underground_density",
    "location",
    "failure_rate_per_km_year",
    "possible_loss_eur",
    "repair_readiness",
]
LABELS = {name: name.replace("_", " ") for name in FACTOR_NAMES} | {
    "age_years": "age",
    "failure_rate_per_km_year": "failure rate",
    "possible_loss_eur": "possible loss",
}


class PriorityLevelLimits(Input):
    """The highest index of each level. Anything above `controlled` is unacceptable."""

    neglected: float = Field(PUBLISHED.limits[0], gt=0, le=1e6)
    """The highest index that needs no action."""
    tolerable: float = Field(PUBLISHED.limits[1], gt=0, le=1e6)
    """The highest index that needs no preventive work."""
    controlled: float = Field(PUBLISHED.limits[2], gt=0, le=1e6)
    """The highest index at which a pipe may stay in service."""

    @model_validator(mode="after")
    def _rise(self) -> Self:
        if not self.neglected < self.tolerable < self.controlled:
            raise ValueError(
                f"The limits are {self.neglected:g}, {self.tolerable:g} and {self.controlled:g}; "
                "make them rise from neglected through tolerable to controlled."
            )
        return self


class PriorityScoring(Input):
    weights: dict[FactorName, Annotated[float, Field(ge=0, le=1000)]] | None = None
    """Weights to use in place of the published ones, by factor. 0 switches a factor off."""
    level_limits: PriorityLevelLimits | None = None
    """Limits to use in place of 70, 100 and 170."""

    def scheme(self) -> Scheme:
        if not self.weights and self.level_limits is None:
            return PUBLISHED
        weights = dict(zip(FACTOR_NAMES, PUBLISHED.weights, strict=True))
        weights.update((self.weights or {}).items())
        limits = self.level_limits or PriorityLevelLimits()
        return Scheme(tuple(weights.values()), (limits.neglected, limits.tolerable, limits.controlled))


def scheme_warnings(scheme: Scheme) -> list[str]:
    if scheme.weights == PUBLISHED.weights or scheme.limits != PUBLISHED.limits:
        return []
    lowest, highest = (sum(row[at] for row in scheme.points) for at in (1, -1))
    return [
        f"With these weights the index runs from {lowest:g} to {highest:g}, but the level limits are "
        "those published for 69 to 216; set level_limits to suit."
    ]


def scheme_assumptions(scheme: Scheme) -> list[str]:
    weights = ", ".join(
        f"{LABELS[name]} {weight:g}" for name, weight in zip(FACTOR_NAMES, scheme.weights, strict=True)
    )
    neglected, tolerable, controlled = scheme.limits
    return [
        f"The index is the sum of each factor's class times its weight: {weights}.",
        f"Risk is neglected up to {neglected:g}, tolerable up to {tolerable:g}, controlled up to "
        f"{controlled:g} and unacceptable above. Every class and level includes its upper limit.",
    ]


def points_chart(means: Mapping[str, float]) -> Chart:
    ranked = sorted(means, key=means.__getitem__, reverse=True)
    bars = Series(
        label="Points", x=[LABELS[name] for name in ranked], y=[means[name] for name in ranked], style="bars"
    )
    return Chart(
        title="What makes up the index", x_label="Factor", y_label="Mean points a pipe", series=[bars]
    )


def describe_changes(changes: Iterable[tuple[str, str | float]]) -> str:
    def describe(name: str, to: str | float) -> str:
        if name in RENEWED:
            return "renew in plastic"
        return f"{LABELS[name]} to " + (to.replace("_", " ") if isinstance(to, str) else f"{to:,g} or less")

    return "; ".join(dict.fromkeys(describe(name, to) for name, to in changes))


def advise_on_levels(counts: Mapping[str, int]) -> str:
    def pipes(level: str) -> str:
        return f"the {counts[level]:,} pipes" if counts[level] > 1 else "the one pipe"

    urgent = f"act at once on {pipes('unacceptable')} whose risk is unacceptable"
    planned = f"plan modernisation or repair for {pipes('controlled')} whose risk is controlled"
    steps = [step for step, level in ((urgent, "unacceptable"), (planned, "controlled")) if counts[level]]
    return (", and ".join(steps) or "no work is needed: no pipe's risk is above tolerable").capitalize() + "."
