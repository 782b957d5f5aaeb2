"""The `discount` field of a request."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.methods.discounting import ConstantRate, Discount, NoDiscount, Vasicek, log_mean_discount_factor
from app.schema import Input

LARGEST_DISCOUNT_FACTOR = 1e6


class DiscountNone(Input):
    """Money keeps its face value."""

    model: Literal["none"]
    """No discounting."""

    def to_model(self) -> NoDiscount:
        return NoDiscount()


class DiscountConstant(Input):
    """A payment after t years is worth (1 + rate)^-t."""

    model: Literal["constant"]
    """One rate for every year."""
    rate: float = Field(ge=-0.5, le=1)
    """Annual and effective, as a fraction: 0.03 is 3% a year."""

    def to_model(self) -> ConstantRate:
        return ConstantRate(self.rate)


class DiscountVasicek(Input):
    """A random, continuous short rate: dr = reversion (long_run_rate - r) dt + volatility dW."""

    model: Literal["vasicek"]
    """The one-factor Vasicek model. Its rate can be negative."""
    initial_rate: float = Field(ge=-0.5, le=1)
    """The short rate today, as a fraction a year."""
    long_run_rate: float = Field(ge=-0.5, le=1)
    """The rate towards which it drifts, as a fraction a year."""
    reversion: float = Field(ge=0, le=100)
    """How fast it drifts there, per year. At 0 the rate is a random walk."""
    volatility: float = Field(ge=0, le=1)
    """The standard deviation of its shocks, per square root of a year."""

    def to_model(self) -> Vasicek:
        return Vasicek(self.initial_rate, self.long_run_rate, self.reversion, self.volatility)


DiscountInput = Annotated[DiscountNone | DiscountConstant | DiscountVasicek, Field(discriminator="model")]


def check_discount(discount: Discount, years: float) -> None:
    """For a validator: refuse rates under which money paid within `years` has an absurd worth today."""
    times = np.linspace(0, years, 65)
    absurd = log_mean_discount_factor(discount, times) > math.log(LARGEST_DISCOUNT_FACTOR)
    if absurd.any():
        remedy = "Raise the rate"
        if isinstance(discount, Vasicek):
            remedy = f"Lower the volatility ({discount.volatility:g}), raise the reversion or the rates"
        raise ValueError(
            f"Under this discount, 1 paid after {times[absurd][0]:.3g} years is worth more than "
            f"{LARGEST_DISCOUNT_FACTOR:,.0f} today. {remedy}, or look less far ahead than {years:g} years."
        )


def describe_discount(discount: Discount) -> str:
    """One sentence for a report's assumptions."""
    if isinstance(discount, NoDiscount):
        return "Costs are not discounted."
    if isinstance(discount, ConstantRate):
        return f"Costs are discounted at {100 * discount.rate:.4g}% a year."
    return (
        f"Costs are discounted at a Vasicek short rate that starts at {100 * discount.initial_rate:.4g}% and "
        f"drifts towards {100 * discount.long_run_rate:.4g}%, with reversion {discount.reversion:g} and "
        f"volatility {discount.volatility:g}."
    )
