"""What renewing each pipe in each year would save, whatever the budget and whatever is forced."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.analyses.mains.forecast.fitted import NetworkForecast
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.methods.discounting import mean_discount_factor
from app.methods.mains.renewal_plan.benefits import (
    break_even_years,
    level_costs,
    savings_by_renewal_year,
    yearly_savings,
)
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices

_PIPES_AT_ONCE = 4096


@dataclass(frozen=True)
class Gains:
    """Rows follow the forecast's pipes."""

    forecast: NetworkForecast
    values: Floats
    """Pipes x renewal years: the present value of the break cost avoided up to the horizon."""
    old: Floats
    """Pipes x plan years: the breaks expected if it is kept."""
    new: Floats
    """Pipes x years of age: those of a new pipe in its place."""
    new_break_costs: Floats
    """The present cost of that new pipe's breaks over a whole horizon, on the day that it is laid."""
    break_even: Indices
    renewal_discount: Floats
    break_discount: Floats

    @cached_property
    def breaks_by_year(self) -> Floats:
        """On the whole network, if nothing is renewed."""
        by_year: Floats = self.old.sum(axis=0)
        return by_year

    def spared(self, renewed_in: Indices) -> Floats:
        """Renewed pipes x plan years."""
        pipes = np.flatnonzero(renewed_in != NEVER)
        return yearly_savings(self.old[pipes], self.new[pipes], renewed_in[pipes])

    def spared_to_horizon(self, renewed_in: Indices) -> float:
        blocks = _blocks(self.forecast, np.flatnonzero(renewed_in != NEVER), len(self.break_discount))
        return sum(float(yearly_savings(old, new, renewed_in[pipes]).sum()) for pipes, old, new in blocks)


def find_gains(
    request: RenewalPlanInput,
    forecast: NetworkForecast,
    per_break: Floats,
    progress: Callable[[float], None],
    pipe_costs: Floats | None = None,
) -> Gains:
    """Break-even years are found only if `pipe_costs` are given."""
    years, count, discount = request.years, forecast.pipes.height, request.discount.to_model()
    break_discount = mean_discount_factor(discount, np.arange(request.horizon_years) + 0.5)
    values, kept, laid = (np.empty((count, years)) for _ in range(3))
    break_even, new_break_costs = np.full(count, NEVER), np.empty(count)
    for pipes, old, new in _blocks(forecast, np.arange(count), request.horizon_years):
        progress(pipes[0] / count)
        values[pipes] = per_break[pipes, None] * savings_by_renewal_year(old, new, break_discount, years)
        kept[pipes], laid[pipes] = old[:, :years], new[:, :years]
        new_break_costs[pipes] = per_break[pipes] * (new @ break_discount)
        if pipe_costs is not None:
            level = level_costs(pipe_costs[pipes], new_break_costs[pipes], break_discount)
            break_even[pipes] = break_even_years(old * per_break[pipes, None], level)
    renewal_discount = mean_discount_factor(discount, np.arange(years))
    return Gains(forecast, values, kept, laid, new_break_costs, break_even, renewal_discount, break_discount)


def _blocks(
    forecast: NetworkForecast, pipes: Indices, years: int
) -> Iterator[tuple[Indices, Floats, Floats]]:
    for block in in_blocks(pipes):
        yield block, forecast.expected_breaks(years, block), forecast.new_pipe_breaks(years, block)


def in_blocks(pipes: Indices) -> list[Indices]:
    return [pipes[first : first + _PIPES_AT_ONCE] for first in range(0, len(pipes), _PIPES_AT_ONCE)]
