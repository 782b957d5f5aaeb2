"""The whole log, from which every forecast of one network is made, and the fits that are kept."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from app.analyses.cache import Progress, Work
from app.analyses.mains.forecast.backtest import Scores, scores_of
from app.analyses.mains.forecast.checked import CheckedForecast
from app.analyses.mains.forecast.covariates import read_register
from app.analyses.mains.history import Timeline, in_service, read_history
from app.intake.network import PIPE_EVENTS, Network, filled_out
from app.methods.mains.forecast.backtest import (
    Estimates,
    can_hide,
    estimates_of,
    learn,
    score_backtest,
    usual_test_years,
)
from app.methods.mains.forecast.history import History
from app.methods.mains.forecast.register import Register


@dataclass(frozen=True)
class _Tested:
    """Both are None where the log is too small for a back-test."""

    estimates: Estimates | None = None
    scores: Scores | None = None


@dataclass(frozen=True)
class Source:
    checked: CheckedForecast

    @cached_property
    def history(self) -> History:
        return read_history(self.checked.network, self.checked.timeline)

    @cached_property
    def _register(self) -> tuple[Register, list[str]]:
        checked = self.checked
        columns = checked.material, checked.extra_columns
        return read_register(checked.network, self.history, *columns, use_geometry=checked.use_geometry)

    @property
    def register(self) -> Register:
        return self._register[0]

    @property
    def warnings(self) -> list[str]:
        return self._register[1]

    @property
    def hidden_years(self) -> float:
        """The length of the back-test."""
        return self.checked.backtest_years or usual_test_years(self.history)

    @property
    def whole_fit(self) -> Work[Estimates]:
        def make(progress: Progress) -> Estimates:
            return estimates_of(learn(self.history, self.register, progress, self.checked.new_material))

        return Work("forecast", self._settings, Estimates, make, self.checked.fit_seconds)

    @property
    def backtest(self) -> Work[_Tested]:
        def make(progress: Progress) -> _Tested:
            history, register, years = self.history, self.register, self.hidden_years
            if not can_hide(history, register, years):
                return _Tested()
            learned = learn(history.until(history.end - years), register, progress, self.checked.new_material)
            return _Tested(
                estimates_of(learned), scores_of(score_backtest(history, register, years, learned.model))
            )

        settings = [self._settings, self.checked.backtest_years]
        return Work("back-test", settings, _Tested, make, self.checked.fit_seconds)

    @property
    def _settings(self) -> object:
        """Assumed ageing is not among them, since it comes after the fit."""
        checked = self.checked
        return [[column.name for column in checked.extra_columns], checked.use_geometry, checked.new_material]


def forecast_work(checked: CheckedForecast | None) -> list[Work[Any]]:
    """For an analysis's `groundwork`: the fit of the whole log, and the back-test."""
    return [Source(checked).whole_fit, Source(checked).backtest] if checked else []


def pipes_in_service(network: Network, timeline: Timeline, *, hide_later: bool) -> pl.DataFrame:
    start = timeline.start
    pipes = filled_out(network.pipes, PIPE_EVENTS).with_row_index("row").filter(in_service(timeline))
    if hide_later:
        events = pl.col("retired", "lined", "protected")
        pipes = pipes.filter((pl.col("installed") < start).fill_null(True))
        pipes = pipes.with_columns(pl.when(events < start).then(events), retiring=pl.lit(None, pl.Boolean))
    known = network.breaks.filter(pl.col("date") < start)
    record = known.group_by("pipe_id").agg(past_breaks=pl.len(), last_break=pl.col("date").max())
    return pipes.join(record, on="pipe_id", how="left", maintain_order="left").with_columns(
        pl.col("past_breaks").fill_null(0).cast(pl.Int64)
    )


def warm_up() -> None:
    """Compile the forecast's kernels, by forecasting two pipes."""
    laid, yes = np.array([1950.0, 1960.0]), np.ones(2, bool)
    history = History(2000.0, 2010.0, laid, laid + np.inf, np.ones(2), np.array([0]), np.array([2005.0]))
    register = Register(np.zeros(2, np.int64), np.full(2, 100.0), yes, yes)
    learn(history, register, lambda fraction: None).model.total(1)
