"""What a renewal saves. It is made and paid for at the start of a year; breaks are paid in the middle."""

import numpy as np

from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices


def savings_by_renewal_year(old: Floats, new: Floats, weights: Floats, years: int) -> Floats:
    """Pipes x renewal years: the old pipe's breaks from then on less the new one's, each year weighted.

    `old` runs over the years ahead and `new` over the new pipe's ages. Both are cut to `weights`.
    """
    horizon = len(weights)
    by_year, by_age = np.zeros((2, horizon, years))
    for year in range(years):
        by_year[year:, year] = by_age[: horizon - year, year] = weights[year:]
    return old[:, :horizon] @ by_year - new[:, :horizon] @ by_age


def yearly_savings(old: Floats, new: Floats, renewed_in: Indices) -> Floats:
    """Pipes x years ahead: the breaks that each renewed pipe is spared."""
    ages = np.arange(old.shape[1]) - renewed_in[:, None]
    return np.where(ages >= 0, old - np.take_along_axis(new, np.maximum(ages, 0), axis=1), 0.0)


def level_costs(costs: Floats, new_break_costs: Floats, discount: Floats) -> Floats:
    """A renewal and the present cost of the new pipe's breaks, spread over the years of `discount`."""
    level: Floats = (costs + new_break_costs) / discount.sum()
    return level


def break_even_years(keeping: Floats, level: Floats) -> Indices:
    """The first year in which `keeping` a pipe costs as much as a new one's `level` year, or NEVER."""
    dearer = keeping >= level[:, None]
    return np.where(dearer.any(axis=1), dearer.argmax(axis=1), NEVER)
