"""Discount factors in the form that the kernel reads: one quadratic for each cell of time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.methods.compiled import kernel
from app.methods.discounting import (
    Discount,
    Floats,
    is_random,
    log_mean_discount_factor,
    mean_discount_factor,
    sample_discount_factors,
)
from app.methods.pipe_cost.simulation.lanes import DISCOUNT_CELL

_TOLERANCE = 1e-5
_FEWEST_RANDOM_CELLS = 32
_MOST_CELLS = 4096


class DiscountGrid:
    """A path is exact at the ends of each cell. Between them, its ratio to the mean path is linear.

    That ratio has mean 1 at both ends, so the mean over paths is right at every time.
    """

    def __init__(self, discount: Discount, horizon_years: float) -> None:
        self.discount = discount
        self.cells_per_year = _choose_cells_per_year(discount, horizon_years)
        self.cells = math.ceil(horizon_years * self.cells_per_year)
        self._nodes = np.arange(self.cells + 1) / self.cells_per_year
        at_nodes = log_mean_discount_factor(discount, self._nodes)
        at_middles = log_mean_discount_factor(discount, self._nodes[1:] - 0.5 / self.cells_per_year)
        self._start_to_middle = np.exp(at_middles - at_nodes[:-1])
        self._end_to_middle = np.exp(at_middles - at_nodes[1:])
        self.mean_path = self._quadratics(np.exp(at_nodes)[np.newaxis])

    def sample_paths(self, paths: int, rng: np.random.Generator) -> NDArray[np.void]:
        """A path for each replication, or the one path of a rate that is not random."""
        if not is_random(self.discount):
            return self.mean_path
        return self._quadratics(sample_discount_factors(self.discount, self._nodes, paths, rng=rng))

    def _quadratics(self, at_nodes: Floats) -> NDArray[np.void]:
        cells = np.empty(len(at_nodes) * self.cells, DISCOUNT_CELL)
        _fit_quadratics(np.ascontiguousarray(at_nodes.T), self._start_to_middle, self._end_to_middle, cells)
        return cells


@kernel()
def _fit_quadratics(at_nodes: Floats, start_to_middle: Floats, end_to_middle: Floats, cells: Any) -> None:
    """Through each cell's start, middle and end. `at_nodes` is (node, path)."""
    nodes, paths = at_nodes.shape
    for path in range(paths):
        for node in range(nodes - 1):
            start, end = at_nodes[node, path], at_nodes[node + 1, path]
            bend = 2 * (start * (1 - start_to_middle[node]) + end * (1 - end_to_middle[node]))
            cell = cells[path * (nodes - 1) + node]
            cell.level, cell.slope, cell.bend = start, end - start - bend, bend


def _choose_cells_per_year(discount: Discount, horizon_years: float) -> int:
    """The least power of two at which the quadratics follow the mean discount factor."""
    per_year = 1
    while 2 * per_year * horizon_years <= _MOST_CELLS:
        cells = math.ceil(horizon_years * per_year)
        shares = np.array([[0], [0.25], [0.5], [1]])
        start, quarter, middle, end = mean_discount_factor(discount, (np.arange(cells) + shares) / per_year)
        error = np.abs((3 * start + 6 * middle - end) / 8 - quarter).max()
        if error <= _TOLERANCE * start.max() and (cells >= _FEWEST_RANDOM_CELLS or not is_random(discount)):
            break
        per_year *= 2
    return per_year
