"""The terms of the log rate. Each has a Gaussian prior, so that thin data pull it towards no effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from app.methods.mains.forecast.history import Floats, Indices, Mask

Role = Literal["always", "usual", "extra"]
"""A `usual` term stays unless the splits in time speak against it; an `extra` one must earn its place."""


@dataclass(frozen=True)
class Basis:
    columns: NDArray[np.int32]
    values: Floats
    covariance: Floats


@dataclass(frozen=True)
class Term:
    name: str
    factor: str
    """The heading under which its effect is explained."""
    role: Role
    basis: Basis
    usual: float = 0.0
    """The mean of each coefficient's prior."""


@dataclass(frozen=True)
class Grouping:
    """Many small sets of pipes, each of which may break more or less than the terms explain."""

    name: str
    factor: str
    codes: Indices
    """-1 for a pipe in no group."""
    of_site: bool
    """Whether a new pipe in the same place inherits the effect."""


@dataclass(frozen=True)
class Placement:
    """Where a term sits among the design's entries and among the coefficients."""

    name: str
    factor: str
    role: Role
    entries: slice
    coefficients: slice


@dataclass(frozen=True)
class Design:
    columns: NDArray[np.int32]
    values: Floats
    usual: Floats
    precision: Floats
    terms: tuple[Placement, ...]
    material: Indices
    materials: int
    groupings: tuple[Grouping, ...]
    dated: Mask

    def of(self, pipes: Mask) -> "Design":
        return replace(
            self,
            columns=self.columns[pipes],
            values=self.values[pipes],
            material=self.material[pipes],
            dated=self.dated[pipes],
            groupings=tuple(replace(grouping, codes=grouping.codes[pipes]) for grouping in self.groupings),
        )

    def effect(self, term: Placement, parameters: Floats) -> Floats:
        """The term's part of each pipe's log rate."""
        effect: Floats = (parameters[self.columns[:, term.entries]] * self.values[:, term.entries]).sum(1)
        return effect


def assemble(
    terms: Sequence[Term], material: Indices, materials: int, groupings: Sequence[Grouping], dated: Mask
) -> Design:
    placements, entry, coefficient = [], 0, 0
    columns = np.hstack([term.basis.columns for term in terms])
    for term in terms:
        entries = slice(entry, entry + term.basis.columns.shape[1])
        coefficients = slice(coefficient, coefficient + len(term.basis.covariance))
        columns[:, entries] += coefficient
        placements.append(Placement(term.name, term.factor, term.role, entries, coefficients))
        entry, coefficient = entries.stop, coefficients.stop
    return Design(
        columns,
        np.hstack([term.basis.values for term in terms]),
        np.concatenate([np.full(len(term.basis.covariance), term.usual) for term in terms]),
        block_diag(*(np.linalg.inv(term.basis.covariance) for term in terms)),
        tuple(placements),
        material,
        materials,
        tuple(groupings),
        dated,
    )


def levels(codes: Indices, count: int, spread: float, shared_spread: float = 0.0) -> Basis:
    """One effect for each level, `spread` apart, around a common one."""
    covariance = spread**2 * np.eye(count) + shared_spread**2
    return Basis(codes.astype(np.int32)[:, None], np.ones((len(codes), 1)), covariance)


def slope(values: Floats, spread: float) -> Basis:
    return Basis(np.zeros((len(values), 1), np.int32), values[:, None], np.array([[spread**2]]))


def curve(values: Floats, knots: Floats, spread: float, reach: float, slope_spread: float = 0.0) -> Basis:
    """A broken line through `knots`, flat beyond them, and zero where a value is NaN.

    Its heights vary by `spread` and are alike within about `reach`, around a straight line.
    """
    if len(knots) < 2:
        return slope(np.zeros(len(values)), spread)
    known = ~np.isnan(values)
    position = np.interp(np.where(known, values, knots[0]), knots, np.arange(len(knots)))
    left = np.minimum(position.astype(np.int32), len(knots) - 2)
    weights = np.column_stack([1 - (position - left), position - left]) * known[:, None]
    apart = np.sqrt(3) * np.abs(knots[:, None] - knots) / reach
    centred = knots - np.median(knots)
    covariance = spread**2 * ((1 + apart) * np.exp(-apart) + 1e-3 * np.eye(len(knots)))
    return Basis(
        np.column_stack([left, left + 1]), weights, covariance + slope_spread**2 * np.outer(centred, centred)
    )


def for_each(basis: Basis, codes: Indices, count: int) -> Basis:
    """A separate copy of `basis` for each level."""
    columns = basis.columns + (len(basis.covariance) * codes[:, None]).astype(np.int32)
    return Basis(columns, basis.values, block_diag(*[basis.covariance] * count))


def weighted_quantiles(values: Floats, weights: Floats, shares: Sequence[float]) -> Floats:
    quantiles: Floats = np.quantile(values, shares, weights=weights, method="inverted_cdf")
    return quantiles
