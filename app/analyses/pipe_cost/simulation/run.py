"""`pipe-simulation`: the distribution of what pipes will cost to repair and replace."""

import math

import numpy as np

from app.analyses.base import Analysis, Context, Outcome, Part, Split
from app.analyses.pipe_cost.request import published_example, refuse_runaway
from app.analyses.pipe_cost.simulation.report import present, recommend, tables, warnings
from app.analyses.pipe_cost.simulation.request import PipeSimulationInput
from app.analyses.pipe_cost.simulation.result import (
    PipeSimulationResult,
    SimulatedGroup,
    SimulatedMean,
    SimulatedPercentiles,
    SimulatedPresentValue,
    SimulatedServiceCost,
    SimulatedServices,
    SimulatedYear,
)
from app.analyses.pipe_cost.warm_up import warm_up_simulation
from app.methods.pipe_cost.model import DAYS_PER_YEAR, PipeModel
from app.methods.pipe_cost.simulation import lanes
from app.methods.pipe_cost.simulation.parts import Simulation
from app.methods.pipe_cost.simulation.tally import TOTAL_PRESENT_VALUE, Tally

_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)


class _Reader:
    """Turns a tally into a result. Row `len(groups)` is all the groups together."""

    def __init__(self, model: PipeModel, tally: Tally) -> None:
        self.model, self.sums, self.outcomes = model, tally.services, tally.outcomes
        self.replications = tally.outcomes.moments.count
        self.means, self.sds = tally.outcomes.moments.mean, tally.outcomes.moments.sd
        self.whole = len(model.groups)

    def mean(self, row: int, column: int, scale: float = 1.0) -> SimulatedMean:
        mean, sd = scale * self.means[row, column], scale * self.sds[row, column]
        if self.replications == 1:
            return SimulatedMean(mean=mean, standard_error=None, sd=None)
        return SimulatedMean(mean=mean, standard_error=sd / math.sqrt(self.replications), sd=sd)

    def present_value(self) -> SimulatedPresentValue:
        histogram = self.outcomes.present_values
        values = histogram.quantiles(np.array(_PERCENTILES) / 100)
        percentiles = {f"p{level}": value for level, value in zip(_PERCENTILES, values, strict=True)}
        return SimulatedPresentValue(
            **self.mean(self.whole, TOTAL_PRESENT_VALUE).model_dump(),
            min=histogram.least,
            max=histogram.greatest,
            percentiles=SimulatedPercentiles(**percentiles),
        )

    def services(self, row: int, service: int) -> SimulatedServices:
        count = self.mean(row, lanes.COUNT + service)
        cost = self.sums.cost_statistics(self.model.groups, self._groups(row), service)
        return SimulatedServices(
            mean_count=count.mean,
            count_standard_error=count.standard_error,
            count_sd=count.sd,
            present_value=self.mean(row, lanes.PRESENT_VALUE + service),
            nominal_cost=self.sums.costs[self._groups(row), service].sum() / self.replications,
            cost=None if cost is None else SimulatedServiceCost(**cost._asdict()),
        )

    def downtime_days(self, row: int) -> SimulatedMean:
        return self.mean(row, lanes.DOWNTIME_YEARS, DAYS_PER_YEAR)

    def availability(self, row: int) -> float:
        pipe_years = self.model.horizon_years * sum(
            group.count for group in self.model.groups[self._groups(row)]
        )
        return max(1 - float(self.means[row, lanes.DOWNTIME_YEARS]) / pipe_years, 0.0)

    def group(self, row: int) -> SimulatedGroup:
        group = self.model.groups[row]
        return SimulatedGroup(
            name=group.name,
            count=group.count,
            replacement_age_years=group.replacement_age_years,
            present_value=self.mean(row, TOTAL_PRESENT_VALUE),
            repairs=self.services(row, lanes.REPAIR),
            replacements=self.services(row, lanes.REPLACEMENT),
            downtime_days=self.downtime_days(row),
            availability=self.availability(row),
        )

    def years(self) -> list[SimulatedYear]:
        yearly = np.hstack([self.sums.yearly_counts, self.sums.yearly_costs]) / self.replications
        return [
            SimulatedYear(
                year=year,
                repairs=repairs,
                replacements=replacements,
                repair_cost=repair_cost,
                replacement_cost=replacement_cost,
                cost=repair_cost + replacement_cost,
            )
            for year, (repairs, replacements, repair_cost, replacement_cost) in enumerate(yearly.tolist(), 1)
        ]

    def _groups(self, row: int) -> slice:
        return slice(None) if row == self.whole else slice(row, row + 1)


def _simulation(request: PipeSimulationInput) -> Simulation:
    model = request.to_model()
    refuse_runaway(model)
    return Simulation(model, request.replications)


def _run_part(request: PipeSimulationInput, context: Context, part: int) -> Part:
    return _simulation(request).run_part(context.seed, part, context.progress)


def _run(request: PipeSimulationInput, context: Context) -> Outcome[PipeSimulationResult]:
    simulation = _simulation(request)
    model, tally = simulation.model, simulation.merge(context.parts)
    reader = _Reader(model, tally)
    value, groups = reader.present_value(), [reader.group(row) for row in range(reader.whole)]
    result = PipeSimulationResult(
        recommendation=recommend(value, model.horizon_years),
        warnings=warnings(model, reader.replications, value, groups),
        present_value=value,
        nominal_cost=tally.services.costs.sum() / reader.replications,
        repairs=reader.services(reader.whole, lanes.REPAIR),
        replacements=reader.services(reader.whole, lanes.REPLACEMENT),
        downtime_days=reader.downtime_days(reader.whole),
        availability=reader.availability(reader.whole),
        groups=groups,
        years=reader.years(),
        replications=reader.replications,
        simulated_events=int(tally.services.counts.sum()),
        seed=context.seed,
    )
    histogram = tally.outcomes.present_values
    return Outcome(result, lambda: tables(result, histogram), lambda: present(result, model, histogram))


ANALYSIS = Analysis(
    kind="pipe-simulation",
    title="Simulated cost of pipe repairs and replacements",
    description=(
        "Follows groups of pipes through random histories of failures, repairs, replacements and interest "
        "rates. Gives the distribution of the discounted cost, downtime, and cost and counts by year."
    ),
    input_model=PipeSimulationInput,
    result_model=PipeSimulationResult,
    example={**published_example(), "replications": 20_000, "seed": 1},
    run=_run,
    split=Split(lambda request: _simulation(request).parts, _run_part),
    estimate_seconds=lambda request, context: _simulation(request).estimated_seconds,
    warm_up=warm_up_simulation,
)
