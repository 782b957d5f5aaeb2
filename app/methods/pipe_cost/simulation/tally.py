"""What a simulation keeps of its replications, in a form that merges and can be stored as named arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.methods.discounting import Floats
from app.methods.pipe_cost.model import Group
from app.methods.pipe_cost.simulation import lanes
from app.methods.pipe_cost.simulation.streaming import Histogram, Moments

Arrays = Mapping[str, NDArray[Any]]
TOTAL_PRESENT_VALUE = lanes.TOTALS
"""The column of `Outcomes.moments` that follows those which `lanes` names."""


class CostStatistics(NamedTuple):
    """Of one service, undiscounted."""

    mean: float
    sd: float
    min: float
    max: float


@dataclass(frozen=True)
class ServiceSums:
    """Sums over single services. Each array is (group or year, service), and merges whatever the pipes."""

    counts: Floats
    costs: Floats
    squared_deviations: Floats
    """From the group's `Service.mean_cost`."""
    cheapest: Floats
    dearest: Floats
    yearly_counts: Floats
    yearly_costs: Floats

    @classmethod
    def empty(cls, groups: int, years: int) -> "ServiceSums":
        extremes = np.full((groups, 2), np.inf), np.full((groups, 2), -np.inf)
        counts, costs, squares = np.zeros((3, groups, 2))
        return cls(counts, costs, squares, *extremes, np.zeros((years, 2)), np.zeros((years, 2)))

    def merge(self, other: "ServiceSums") -> "ServiceSums":
        return ServiceSums(
            self.counts + other.counts,
            self.costs + other.costs,
            self.squared_deviations + other.squared_deviations,
            np.minimum(self.cheapest, other.cheapest),
            np.maximum(self.dearest, other.dearest),
            self.yearly_counts + other.yearly_counts,
            self.yearly_costs + other.yearly_costs,
        )

    def cost_statistics(self, groups: Sequence[Group], chosen: slice, service: int) -> CostStatistics | None:
        """Over the chosen groups together. None if the service never happened."""
        counts, costs = self.counts[chosen, service], self.costs[chosen, service]
        count = counts.sum()
        if not count:
            return None
        least, greatest = self.cheapest[chosen, service].min(), self.dearest[chosen, service].max()
        mean = np.clip(costs.sum() / count, least, greatest)
        centres = np.array([(group.repair, group.replacement)[service].mean_cost for group in groups[chosen]])
        shifts = centres - mean
        moved = 2 * shifts * (costs - counts * centres) + counts * shifts**2
        variance = (self.squared_deviations[chosen, service] + moved).sum() / max(count - 1, 1)
        sd = np.sqrt(max(variance, 0.0)) if greatest > least else 0.0
        return CostStatistics(float(mean), float(sd), float(least), float(greatest))

    def to_arrays(self) -> Arrays:
        return vars(self)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ServiceSums":
        return cls(*(arrays[field.name] for field in fields(cls)))


@dataclass(frozen=True)
class Outcomes:
    """Statistics over whole replications."""

    moments: Moments
    """Of shape (group, column). The last row is all groups together."""
    present_values: Histogram

    @classmethod
    def of(cls, totals: Floats) -> "Outcomes":
        """From the kernel's totals, as (group, replication, column)."""
        groups, replications, columns = totals.shape
        samples = np.empty((groups + 1, columns + 1, replications))
        samples[:-1, :-1] = totals.transpose(0, 2, 1)
        samples[-1, :-1] = samples[:-1, :-1].sum(axis=0)
        samples[:, -1] = sum(samples[:, lanes.PRESENT_VALUE + service] for service in range(2))
        return cls(Moments.of(samples), Histogram.of(samples[-1, TOTAL_PRESENT_VALUE]))

    def merge(self, other: "Outcomes") -> "Outcomes":
        return Outcomes(self.moments.merge(other.moments), self.present_values.merge(other.present_values))

    def to_arrays(self) -> Arrays:
        moments, histogram = self.moments, self.present_values
        return {
            "moments": np.stack([moments.mean, moments.squared_deviations]),
            "histogram": np.stack([histogram.bins, histogram.counts]),
            "dropped_bits": np.array([histogram.dropped_bits]),
            "extremes": np.array([histogram.least, histogram.greatest]),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Outcomes":
        (mean, squares), (bins, counts) = arrays["moments"], arrays["histogram"]
        histogram = Histogram(int(arrays["dropped_bits"][0]), bins, counts, *arrays["extremes"].tolist())
        return cls(Moments(int(counts.sum()), mean, squares), histogram)


class Tally(NamedTuple):
    services: ServiceSums
    outcomes: Outcomes
