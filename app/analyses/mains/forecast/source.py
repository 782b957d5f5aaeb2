"""The whole log, from which every forecast of one network is made, and the fits that are kept."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from app.analyses.cache import NO_CACHE, Cache, Progress, Work
from app.analyses.mains.forecast.checked import CheckedForecast
from app.analyses.mains.forecast.covariates import read_register
from app.analyses.mains.history import read_history
from app.methods.mains.forecast.backtest import (
    Estimates,
    Learned,
    can_hide,
    estimate,
    restore,
    usual_test_years,
)
from app.methods.mains.forecast.history import History
from app.methods.mains.forecast.register import Register


@dataclass(frozen=True)
class _Fitted:
    estimates: Estimates | None
    """None for a back-test that the log is too small for."""


@dataclass(frozen=True)
class Source:
    checked: CheckedForecast
    cache: Cache = NO_CACHE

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

    def fit(self, *, hiding: bool) -> Work[_Fitted]:
        """Of the whole log, or without the back-test's years. Assumed ageing comes after either."""
        checked = self.checked

        def make(progress: Progress) -> _Fitted:
            if hiding and not can_hide(self.history, self.register, self.hidden_years):
                return _Fitted(None)
            return _Fitted(estimate(self._known(hiding), self.register, progress, checked.new_material))

        settings = {
            "columns": [column.name for column in checked.extra_columns],
            "geometry": checked.use_geometry,
            "new material": checked.new_material,
            "hidden years": checked.backtest_years if hiding else 0,
        }
        return Work("forecast", settings, _Fitted, make, checked.fit_seconds)

    def learned(self, progress: Progress, *, hiding: bool) -> Learned | None:
        found = self.cache.get(self.fit(hiding=hiding), progress).estimates
        return found and restore(self._known(hiding), self.register, found)

    def _known(self, hiding: bool) -> History:
        return self.history.until(self.history.end - self.hidden_years) if hiding else self.history


def forecast_work(checked: CheckedForecast | None) -> list[Work[Any]]:
    """For an analysis's `groundwork`: the fit of the whole log, and that of the back-test."""
    return [Source(checked).fit(hiding=hiding) for hiding in (False, True)] if checked else []
