"""A network's fitted break forecast, for every analysis that builds on one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from app.analyses.cache import NO_CACHE, Cache
from app.analyses.mains.forecast import notes
from app.analyses.mains.forecast.ageing import ASSUMED_SHAPE, MaterialAgeing, ageing_by_material, ageing_notes
from app.analyses.mains.forecast.backtest import backtest_chart, backtest_warnings, summarise
from app.analyses.mains.forecast.checked import CheckedForecast, check_ageing, check_forecast
from app.analyses.mains.forecast.result import ForecastBacktest
from app.analyses.mains.forecast.source import Source, forecast_work, pipes_in_service, warm_up
from app.analyses.mains.history import Timeline, time_of
from app.analyses.presentation import Chart
from app.methods.mains.forecast.ageing import Ageing, Rows
from app.methods.mains.forecast.backtest import Learned, hindsight, learn, restore
from app.methods.mains.forecast.history import Floats, Indices
from app.methods.mains.forecast.model import Model, blocks
from app.methods.mains.forecast.renewal import new_pipe_breaks, new_pipes
from app.methods.mains.forecast.uncertainty import Avoided, Renewals, Totals, avoided_totals, weighted_totals
from app.wording import spoken

__all__ = [
    "CheckedForecast",
    "NetworkForecast",
    "check_ageing",
    "check_forecast",
    "forecast_network",
    "forecast_work",
    "warm_up",
]
_ALL = slice(None)


@dataclass(frozen=True)
class NetworkForecast:
    """Arrays run row for row with `pipes`. Year 0 is the twelve months from `start`."""

    pipes: pl.DataFrame
    """The pipes in service when the records end, in the register's order: its columns, those of
    `PIPE_EVENTS`, `past_breaks` and `last_break`."""
    rows: Indices
    """Their rows in `network.pipes` and `network.pipe_columns`."""
    timeline: Timeline
    start: date
    """The day after the records end, unless `starting` moved it."""
    learned: Learned
    source: Source
    assumed: Mapping[str, float] = field(default_factory=dict)
    """The materials whose ageing is assumed, with their shapes."""
    backtest: ForecastBacktest | None = None
    """None when the log is too small for one; a warning then says so."""
    find_earlier: Callable[[], "NetworkForecast | None"] = lambda: None
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def earlier(self) -> "NetworkForecast | None":
        """The forecast that the back-test made."""
        earlier = self.find_earlier()
        return earlier and earlier.assuming(self.assumed)

    @cached_property
    def model(self) -> Model:
        model = self.learned.model
        if self.start != self.timeline.start:
            model = replace(model, delay=time_of(self.start) - model.training.history.end)
        if self.assumed:
            shapes = np.array([self.assumed.get(material, np.nan) for material in self.materials])
            model = replace(model, assumed_shapes=shapes[self.source.register.material])
        return model

    @property
    def materials(self) -> list[str]:
        return self.source.checked.materials

    @property
    def has_ages(self) -> bool:
        return self.source.history.has_ages

    @property
    def assumptions(self) -> list[str]:
        return notes.assumptions(self.learned, self.materials, self.timeline)

    @property
    def new_material(self) -> str:
        return self.materials[self.learned.new_material]

    @property
    def new_pipe_assumption(self) -> str:
        """For the report of an analysis that replaces pipes."""
        return (
            f"A new pipe is {spoken(self.new_material)}, with the old one's length, diameter and site, and "
            f"breaks as the network's {'latest ' * self.has_ages}pipes of that material do."
        )

    @property
    def backtest_chart(self) -> Chart | None:
        return None if self.backtest is None else backtest_chart(self.backtest, has_ages=self.has_ages)

    @property
    def hidden_years(self) -> float:
        """The length of the back-test."""
        return self.source.hidden_years

    def as_of(self, day: date) -> "NetworkForecast":
        """Fitted afresh from what was known before `day`, which must be after the log's first break."""
        source = self.source
        known = source.history.until(time_of(day))
        learned = learn(known, source.register, lambda fraction: None, source.checked.new_material)
        return _forecast(source, learned, day).assuming(self.assumed)

    def starting(self, day: date) -> "NetworkForecast":
        """The same pipes, with year 0 from a later day."""
        return replace(self, start=day)

    def assuming(self, shapes: Mapping[str, float]) -> "NetworkForecast":
        """Pipes of these materials keep their present rates and age by these shapes, the rest as fitted."""
        return replace(self, assumed=shapes)

    @cached_property
    def ageing(self) -> dict[str, MaterialAgeing]:
        """As fitted, for each material in service."""
        return ageing_by_material(self.learned, self.source.register.material, self.materials, self.rows)

    @property
    def ageing_found(self) -> bool:
        """Whether the log shows a rise with age in the materials that have most of the breaks to come."""
        return sum(ageing.share_of_breaks for ageing in self.ageing.values() if ageing.found) > 0.5

    @property
    def usual_ageing(self) -> dict[str, float]:
        """An assumption for each material in which no ageing was found."""
        lacking = [name for name, ageing in self.ageing.items() if not ageing.found and self.has_ages]
        return {name: ASSUMED_SHAPE for name in lacking if self.ageing[name].shape < ASSUMED_SHAPE}

    def ageing_notes(self, years: int) -> list[str]:
        """Warnings for a forecast of so many years."""
        return ageing_notes(self.ageing, self.assumed, self.model.delay + years) if self.has_ages else []

    def expected_breaks(self, years: int, pipes: Rows = _ALL) -> Floats:
        """Pipes x years. A million pipes over a century take 800 MB, so ask for them in slices."""
        return self._fill(years, pipes, lambda rows: self.model.expected(years, rows))

    def new_pipe_breaks(self, years: int, pipes: Rows = _ALL) -> Floats:
        """Pipes x years of age, for a pipe of `new_material` laid in each one's place."""
        ages = np.arange(years + 1.0)
        return self._fill(years, pipes, lambda rows: new_pipe_breaks(self.model, self._new_pipes, ages, rows))

    def hindsight(self, years: float) -> tuple[Floats, Indices]:
        """The breaks expected and those that happened, pipes x years, for a forecast as of an earlier day.
        Both stop at the end of the log, and at a pipe's retirement or later treatment."""
        return hindsight(self.model, self.source.history, math.ceil(years), self.rows)

    def totals(
        self, years: int, weights: ArrayLike | None = None, replaced_in: ArrayLike | None = None
    ) -> Totals:
        """The network's yearly sum of breaks times `weights`, such as each pipe's cost of a break.

        `replaced_in` gives the year at whose start each pipe is replaced, or -1 for never.
        The answer has `mean` (by year) and `draw(rng, draws)`.
        """
        renewals = None if replaced_in is None else self._renewals(replaced_in)
        return weighted_totals(self.model, years, self._everywhere(weights), renewals)

    def avoided(self, years: int, replaced_in: ArrayLike, weights: ArrayLike | None = None) -> Avoided:
        """As `totals`, of the breaks that those replacements avoid."""
        return avoided_totals(self.model, years, self._everywhere(weights), self._renewals(replaced_in))

    def hindsight_totals(self, years: int, counted_from: ArrayLike) -> Totals:
        """As `totals`, of the breaks that `hindsight` expects on each pipe from that year (-1: never)."""
        cut = self.model.training.history.end
        stop = self.source.history.comparable_until(cut) - cut
        return avoided_totals(
            self.model, years, self._everywhere(None), self._renewals(counted_from), stop
        ).old

    def _everywhere(self, weights: ArrayLike | None) -> Floats:
        everywhere = np.zeros(len(self.model.years_left))
        everywhere[self.rows] = 1 if weights is None else weights
        return everywhere

    def _renewals(self, replaced_in: ArrayLike) -> Renewals:
        year = np.full(len(self.model.years_left), -1)
        year[self.rows] = replaced_in
        return Renewals(self._new_pipes, self._new_class, year, self.new_material not in self.assumed)

    @property
    def _new_class(self) -> int:
        return int(self.learned.classes[self.learned.new_material])

    @cached_property
    def _new_pipes(self) -> Ageing:
        return new_pipes(self.model, self._new_class, self.assumed.get(self.new_material))

    def _fill(self, years: int, pipes: Rows, compute: Callable[[Indices], Floats]) -> Floats:
        rows = self.rows[pipes]
        filled = np.empty((len(rows), years))
        for block in blocks(len(rows), years):
            filled[block] = compute(rows[block])
        return filled


def forecast_network(
    checked: CheckedForecast,
    rng: np.random.Generator,
    progress: Callable[[float], None] = lambda fraction: None,
    cache: Cache = NO_CACHE,
) -> NetworkForecast:
    """Back-test, then fit the whole log. The expected breaks do not depend on `rng`; only draws do."""
    source, timeline = Source(checked), checked.timeline
    history, register, years = source.history, source.register, source.hidden_years
    tested = cache.get(source.backtest, lambda done: progress(0.5 * done))
    cut = history.end - years
    backtest = summarise(tested.scores, timeline.date_of(cut), timeline, rng) if tested.scores else None
    learned = restore(history, register, cache.get(source.whole_fit, lambda done: progress(0.5 + 0.5 * done)))
    warnings = source.warnings + notes.data_warnings(history, register, timeline)
    warnings += notes.model_warnings(learned) + backtest_warnings(backtest, has_ages=history.has_ages)
    warnings += notes.hidden_treatments(history, years) if backtest else []

    def earlier() -> NetworkForecast | None:
        if tested.estimates is None:
            return None
        return _forecast(
            source, restore(history.until(cut), register, tested.estimates), timeline.date_of(cut)
        )

    forecast = _forecast(source, learned, timeline.start)
    return replace(
        forecast, backtest=backtest, find_earlier=earlier, warnings=warnings, assumed=checked.ageing
    )


def _forecast(source: Source, learned: Learned, start: date) -> NetworkForecast:
    timeline = replace(source.checked.timeline, start=start)
    pipes = pipes_in_service(source.checked.network, timeline, hide_later=timeline != source.checked.timeline)
    rows = pipes.drop_in_place("row").cast(pl.Int64).to_numpy()
    return NetworkForecast(pipes, rows, timeline, start, learned, source)
