"""A whole simulation as independent parts, whose layout and random streams depend on the request alone."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from app.methods.discounting import Floats, is_random
from app.methods.pipe_cost.model import Group, PipeModel, estimate_pipe_events
from app.methods.pipe_cost.simulation import lanes
from app.methods.pipe_cost.simulation.discount_grid import DiscountGrid
from app.methods.pipe_cost.simulation.histories import Histories, RunawayError, simulate_group
from app.methods.pipe_cost.simulation.tally import Arrays, Outcomes, ServiceSums, Tally

# Seconds on one core, on the high side. They decide the parts, so changing one changes what a seed gives.
_SECONDS_AN_EVENT = {"fixed": 1e-8, "exponential": 1e-8, "lognormal": 1.5e-8, "gamma": 2.5e-8}
_SECONDS_A_PIPE = 6e-8
_SECONDS_A_PATH_CELL = 5e-8
_SECONDS_A_PATH_STEP = 2e-5
_SECONDS_A_REPLICATED_GROUP = 1e-7
_SECONDS_A_KERNEL_CALL = 3e-4

_MOST_PARTS = 1024
_FEWEST_REPLICATIONS_A_PART = 4
_RATES_STREAM, _PIPES_STREAM = range(2)


@dataclass(frozen=True)
class Simulation:
    """A part is a run of replications. Where those are too few to share out, it is a slice of every group."""

    model: PipeModel
    replications: int

    @cached_property
    def estimated_seconds(self) -> float:
        path_cells = is_random(self.model.discount) * self._grid.cells
        a_replication, a_batch = path_cells * _SECONDS_A_PATH_CELL, path_cells * _SECONDS_A_PATH_STEP
        for group in self.model.groups:
            a_pipe = (
                estimate_pipe_events(group, self.model.horizon_years) * seconds_an_event(group)
                + _SECONDS_A_PIPE
            )
            a_replication += group.count * a_pipe + _SECONDS_A_REPLICATED_GROUP
            # Every lane is stepped until the last pipe is done.
            a_batch += lanes.LANES * a_pipe + _SECONDS_A_KERNEL_CALL
        return self.replications * a_replication + math.ceil(self.replications / self._batch_size) * a_batch

    @cached_property
    def parts(self) -> int:
        """A power of two, to share evenly: parts of a tenth of a second at first, and longer in long work."""
        seconds = self.estimated_seconds
        if seconds < 0.15:
            return 1
        shareable = max(self.replications // _FEWEST_REPLICATIONS_A_PART, self._pipes // lanes.LANES, 1)
        wanted = min(max(2, min(seconds / 0.5, 32), seconds / 4), _MOST_PARTS)
        return int(2 ** min(math.ceil(math.log2(wanted)), math.floor(math.log2(shareable))))

    def run_part(
        self, seed: int, part: int, progress: Callable[[float], None] = lambda share: None
    ) -> Arrays:
        def stream(*key: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

        # Slices of one replication share its interest rates.
        rates_rng = stream(_RATES_STREAM, 0 if self._slices_pipes else part)
        pipes_rng = stream(_PIPES_STREAM, part)
        model = self._slice(part) if self._slices_pipes else self.model
        replications = (
            self.replications if self._slices_pipes else _share(self.replications, part, self.parts)
        )
        services = ServiceSums.empty(len(model.groups), math.ceil(model.horizon_years))

        def batches() -> Iterable[Floats]:
            count = math.ceil(replications / self._batch_size)
            for batch in range(count):
                size = _share(replications, batch, count)
                yield self._run_batch(
                    model, size, rates_rng, pipes_rng, services, _step(progress, batch, count)
                )

        if self._slices_pipes:
            return {"totals": np.concatenate(list(batches()), axis=1), **services.to_arrays()}
        outcomes = reduce(Outcomes.merge, map(Outcomes.of, batches()))
        return {**outcomes.to_arrays(), **services.to_arrays()}

    def merge(self, parts: Iterable[Arrays]) -> Tally:
        """Takes the parts in order, and holds one at a time."""
        remaining = iter(parts)
        first = next(remaining)
        services = ServiceSums.from_arrays(first)
        if self._slices_pipes:
            totals = first["totals"]
            for part in remaining:
                services, totals = services.merge(ServiceSums.from_arrays(part)), totals + part["totals"]
            return Tally(services, Outcomes.of(totals))
        outcomes = Outcomes.from_arrays(first)
        for part in remaining:
            services = services.merge(ServiceSums.from_arrays(part))
            outcomes = outcomes.merge(Outcomes.from_arrays(part))
        return Tally(services, outcomes)

    def _run_batch(
        self,
        model: PipeModel,
        replications: int,
        rates_rng: np.random.Generator,
        pipes_rng: np.random.Generator,
        services: ServiceSums,
        progress: Callable[[float], None],
    ) -> Floats:
        """Adds to `services`, and returns the totals as (group, replication, column)."""
        paths = self._grid.sample_paths(replications, rates_rng)
        totals = np.empty((len(model.groups), replications, lanes.TOTALS))
        for position, group in enumerate(model.groups):
            report = _step(progress, position, len(model.groups))
            try:
                histories = simulate_group(
                    group, model.horizon_years, self._grid, paths, replications, pipes_rng, report
                )
            except RunawayError as error:
                raise error.under(f"/groups/{position}") from None
            totals[position] = histories.totals
            self._add_services(services, position, histories)
        return totals

    def _add_services(self, services: ServiceSums, position: int, histories: Histories) -> None:
        new_years = np.arange(0, self._grid.cells, self._grid.cells_per_year)
        services.yearly_counts[:] += np.add.reduceat(histories.counts_by_cell, new_years)
        services.yearly_costs[:] += np.add.reduceat(histories.costs_by_cell, new_years)
        services.counts[position] += histories.counts_by_cell.sum(axis=0)
        services.costs[position] += histories.costs_by_cell.sum(axis=0)
        services.squared_deviations[position] += histories.squared_deviations
        services.cheapest[position] = np.minimum(services.cheapest[position], histories.cheapest)
        services.dearest[position] = np.maximum(services.dearest[position], histories.dearest)

    def _slice(self, part: int) -> PipeModel:
        # Each group starts at another part, so that small groups do not all fall in one.
        groups = tuple(
            replace(group, count=_share(group.count, (part + position) % self.parts, self.parts))
            for position, group in enumerate(self.model.groups)
        )
        return replace(self.model, groups=groups)

    @property
    def _slices_pipes(self) -> bool:
        return self.parts > 1 and self.replications < self.parts * _FEWEST_REPLICATIONS_A_PART

    @property
    def _pipes(self) -> int:
        return sum(group.count for group in self.model.groups)

    @cached_property
    def _grid(self) -> DiscountGrid:
        return DiscountGrid(self.model.discount, self.model.horizon_years)

    @cached_property
    def _batch_size(self) -> int:
        """Replications held at once: few enough for their discount paths and totals to stay small."""
        path_cells = self._grid.cells if is_random(self.model.discount) else 1
        return min(2**17 // path_cells, 2**20 // len(self.model.groups), 2**14)


def seconds_an_event(group: Group) -> float:
    return max(
        _SECONDS_AN_EVENT[service.duration.distribution] for service in (group.repair, group.replacement)
    )


def _share(total: int, index: int, shares: int) -> int:
    return total * (index + 1) // shares - total * index // shares


def _step(progress: Callable[[float], None], index: int, steps: int) -> Callable[[float], None]:
    return lambda share: progress((index + share) / steps)
