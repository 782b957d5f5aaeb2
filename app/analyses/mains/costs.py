"""What a break and a renewal cost on each pipe."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from app.analyses.mains.consequences import OutageTerms
from app.errors import InputError
from app.intake.values.cells import PLACEHOLDER_NUMBERS, blanked, without_missing
from app.methods.mains.forecast.history import Floats, Mask
from app.schema import Input

LARGEST_CONSEQUENCE = 1e9

Price = Annotated[float, Field(ge=0, le=1e12)]
BreakPrice = Annotated[float, Field(ge=1e-6, le=1e12)]

_MEANINGS = {
    "per_break": "A break is assumed to cost {:,.0f}",
    "per_metre": "Renewal is assumed to cost {:,.0f} a metre",
    "per_project": "Setting up a project is assumed to cost {:,.0f}",
}


class PlanDiameterCosts(Input):
    """Costs for a band of diameters. One that is left out stays as for all pipes."""

    up_to_mm: float = Field(gt=0, le=100_000)
    """The largest diameter in the band, which starts above the next smaller band."""
    per_break: BreakPrice | None = None
    """Of one break."""
    per_metre: Price | None = None
    """Of each metre renewed."""
    per_project: Price | None = None
    """Of setting up. A project of several diameters pays the highest, once."""


class PlanCosts(OutageTerms):
    """In today's money, in any one currency. The defaults are placeholders; the result names those used."""

    per_break: BreakPrice = 20_000
    """Of one break: repair, lost water and damage; disruption too, unless `per_customer_hour` is given."""
    per_metre: Price = 600
    """Of each metre renewed."""
    per_project: Price = 10_000
    """Of setting up, paid once for each project: a pipe, a group under `group_by`, or a run."""
    by_diameter: list[PlanDiameterCosts] = Field([], max_length=100)
    """Bands that override the costs above. Pipes wider than every band keep the costs above."""
    per_customer_hour: Price | None = None
    """Of one customer without water for an hour. Give it to add each pipe's shut-off to its breaks' cost."""

    @model_validator(mode="after")
    def _bands_differ(self) -> Self:
        limits = [band.up_to_mm for band in self.by_diameter]
        for limit in limits:
            if limits.count(limit) > 1:
                raise ValueError(f"Two bands of by_diameter end at {limit:g} mm. Merge them into one.")
        return self


@dataclass(frozen=True)
class Prices:
    per_break: Floats
    per_metre: Floats
    per_project: Floats
    assumed: list[str]
    warnings: list[str]


def price_pipes(costs: PlanCosts, diameters_mm: Floats, serving: Mask) -> Prices:
    """Every pipe gets a price, but only those `serving` can cause a refusal or a remark."""
    bands = sorted(costs.by_diameter, key=lambda band: band.up_to_mm)
    band_of = np.searchsorted([band.up_to_mm for band in bands], diameters_mm)
    prices, assumed = {}, []
    for name, meaning in _MEANINGS.items():
        given = np.array([*(getattr(band, name) for band in bands), None], dtype=np.float64)[band_of]
        general = getattr(costs, name)
        prices[name] = np.where(np.isnan(given), general, given)
        if name not in costs.model_fields_set and np.isnan(given[serving]).any():
            assumed.append(f"{meaning.format(general)} (costs.{name}).")
    if (free := serving & (prices["per_metre"] == 0) & (prices["per_project"] == 0)).any():
        raise InputError(
            f"Renewing a pipe of {diameters_mm[free][0]:g} mm would cost nothing, because per_metre and "
            "per_project are both 0. Give at least one of them a price.",
            "/costs",
        )
    return Prices(prices["per_break"], prices["per_metre"], prices["per_project"], assumed, [])


def weigh_consequences(prices: Prices, cells: pl.Series, named: dict[str, float], serving: Mask) -> Prices:
    folded = {name.strip().lower(): float(factor) for name, factor in named.items()}
    classes = cells.str.to_lowercase().replace_strict(folded, default=None, return_dtype=pl.Float64)
    # A comma before exactly three digits may separate thousands, so it is left unread.
    numbers = cells.str.replace(r"^(\d+),(\d{1,2}|\d{4,})$", "$1.$2").cast(pl.Float64, strict=False)
    missing = without_missing(cells, []).is_null() | numbers.is_in(PLACEHOLDER_NUMBERS).fill_null(False)
    factors = classes.fill_null(blanked(numbers, missing))
    unreadable = ~missing & ~factors.is_between(0, LARGEST_CONSEQUENCE).fill_null(False)
    weights = blanked(factors, unreadable).fill_null(1.0).to_numpy()
    cells, factors, unreadable = (column.filter(serving) for column in (cells, factors, unreadable))
    if unreadable.any():
        values = ", ".join(repr(value[:40]) for value in cells.filter(unreadable).unique().sort().head(8))
        raise InputError(
            f"Column {cells.name!r} holds {values}, where a multiplier from 0 to {LARGEST_CONSEQUENCE:,.0f} "
            "is needed. Give each such value its multiplier in consequence_factors.",
            "/consequence_column",
        )
    warnings = []
    if blank := factors.null_count():
        warnings.append(
            f"{cells.name!r} is blank for {blank:,} of the pipes; their multiplier is taken as 1."
        )
    if harmless := int((factors == 0).sum()):
        warnings.append(
            f"{cells.name!r} is 0 for {harmless:,} of the pipes, so their breaks cost nothing in this plan. "
            "If it is a score and not a multiplier, translate it with consequence_factors."
        )
    return replace(prices, per_break=prices.per_break * weights, warnings=warnings)
