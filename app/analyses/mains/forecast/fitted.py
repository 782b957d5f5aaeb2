"""A network's fitted break forecast, for every analysis that builds on one."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from app.analyses.common.columns import find_column
from app.analyses.mains.forecast import notes
from app.analyses.mains.forecast.backtest import backtest_chart, backtest_warnings, summarise
from app.analyses.mains.forecast.covariates import read_register
from app.analyses.mains.forecast.request import ForecastSettings
from app.analyses.mains.forecast.result import ForecastBacktest
from app.analyses.mains.history import (
    Timeline,
    code_text,
    find_material,
    in_service,
    read_history,
    read_timeline,
)
from app.analyses.presentation import Chart
from app.errors import InputError
from app.intake.network import Network
from app.methods.mains.forecast.ageing import Ageing, Rows
from app.methods.mains.forecast.backtest import Learned, learn, run_backtest, usual_test_years
from app.methods.mains.forecast.history import Floats, History, Indices
from app.methods.mains.forecast.model import Model, blocks
from app.methods.mains.forecast.register import Register
from app.methods.mains.forecast.renewal import new_pipes
from app.methods.mains.forecast.selection import MOST_PIPES
from app.methods.mains.forecast.uncertainty import Renewals, Totals, weighted_totals
from app.wording import spoken

_ALL = slice(None)


@dataclass(frozen=True)
class NetworkForecast:
    """Arrays run row for row with `pipes`. Year 0 is the twelve months from `start`."""

    pipes: pl.DataFrame
    """The pipes in service at `start`, in the register's order: its columns, `past_breaks`, `last_break`."""
    rows: Indices
    """Their rows in `network.pipes` and `network.pipe_columns`."""
    timeline: Timeline
    backtest: ForecastBacktest | None
    """None when the log is too small for one; a warning then says so."""
    warnings: list[str]
    assumptions: list[str]
    materials: list[str]
    learned: Learned

    @property
    def start(self) -> date:
        """The day after the records end."""
        return self.timeline.start

    @property
    def model(self) -> Model:
        return self.learned.model

    @property
    def new_material(self) -> str:
        return self.materials[self.learned.new_material]

    @property
    def new_pipe_assumption(self) -> str:
        """For the report of an analysis that replaces pipes."""
        return (
            f"A new pipe is {spoken(self.new_material)}, with the old one's length, diameter "
            "and site, and breaks as the network's latest pipes of that material do."
        )

    @property
    def backtest_chart(self) -> Chart | None:
        return None if self.backtest is None else backtest_chart(self.backtest)

    def expected_breaks(self, years: int, pipes: Rows = _ALL) -> Floats:
        """Pipes x years. A million pipes over a century take 800 MB, so ask for them in slices."""
        return self._fill(years, pipes, lambda rows: self.model.expected(years, rows))

    def new_pipe_breaks(self, years: int, pipes: Rows = _ALL) -> Floats:
        """Pipes x years of age, for a pipe of `new_material` laid in each one's place."""
        ages = np.arange(years + 1.0)
        return self._fill(years, pipes, lambda rows: self._new_pipes.expected(ages, rows))

    def totals(
        self, years: int, weights: ArrayLike | None = None, replaced_in: ArrayLike | None = None
    ) -> Totals:
        """The network's yearly sum of breaks times `weights`, such as each pipe's cost of a break.

        `replaced_in` gives the year at whose start each pipe is replaced, or -1 for never.
        The answer has `mean` (by year) and `draw(rng, draws)`.
        """
        everywhere = np.zeros(len(self.model.years_left))
        everywhere[self.rows] = 1 if weights is None else weights
        renewals = None
        if replaced_in is not None:
            year = np.full(len(everywhere), -1)
            year[self.rows] = replaced_in
            renewals = Renewals(self._new_pipes, self._new_class, year)
        return weighted_totals(self.model, years, everywhere, renewals)

    @property
    def _new_class(self) -> int:
        return int(self.learned.classes[self.learned.new_material])

    @cached_property
    def _new_pipes(self) -> Ageing:
        return new_pipes(self.model, self._new_class)

    def _fill(self, years: int, pipes: Rows, compute: Callable[[Indices], Floats]) -> Floats:
        rows = self.rows[pipes]
        filled = np.empty((len(rows), years))
        for block in blocks(len(rows), years):
            filled[block] = compute(rows[block])
        return filled


@dataclass(frozen=True)
class CheckedForecast:
    """A network that can be forecast, with the settings resolved against it."""

    network: Network
    timeline: Timeline
    material: Indices
    """Each pipe's place in `materials`."""
    materials: list[str]
    new_material: int | None
    extra_columns: list[pl.Series]
    """Each once, under the register's own header."""
    use_geometry: bool
    backtest_years: int | None
    seconds: float
    """Roughly what the fit takes on one core."""


def check_forecast(network: Network, settings: ForecastSettings, pointer: str = "") -> CheckedForecast:
    """Raises InputError if `network` cannot be forecast. `pointer` is the settings' place in the request."""
    timeline = read_timeline(network)
    if not network.pipes.select(in_service(timeline).any()).item():
        raise InputError(
            f"Every pipe was retired by {timeline.start}, so there is nothing to forecast. Check the "
            "register's column of retirement dates.",
            "/network_id",
        )
    found = [
        find_column(network.pipe_columns, name, f"{pointer}/extra_columns/{index}")
        for index, name in enumerate(settings.extra_columns)
    ]
    material, materials = code_text(network.pipes["material"])
    named = settings.new_material
    new_material = None if named is None else find_material(named, materials, f"{pointer}/new_material")
    log_years = (timeline.start - timeline.first_day).days / 365.25
    if settings.backtest_years is not None and settings.backtest_years > log_years - 0.99:
        raise InputError(
            f"A back-test of {settings.backtest_years} years leaves less than one of the log's "
            f"{log_years:.1f} to learn from. Ask for fewer years, or leave this out.",
            f"{pointer}/backtest_years",
        )
    pipes, columns = network.pipes.height, len(settings.extra_columns)
    work = 4e-5 * pipes + 2e-4 * min(pipes, MOST_PIPES) * (1 + columns / 4) + 1e-5 * network.breaks.height
    return CheckedForecast(
        network=network,
        timeline=timeline,
        material=material,
        materials=materials,
        new_material=new_material,
        extra_columns=list({column.name: column for column in found}.values()),
        use_geometry=settings.use_geometry,
        backtest_years=settings.backtest_years,
        seconds=2 + work * (1 + columns / 4) * max(1, log_years / 40),
    )


def forecast_network(
    checked: CheckedForecast,
    rng: np.random.Generator,
    progress: Callable[[float], None] = lambda fraction: None,
) -> NetworkForecast:
    """Back-test, then fit the whole log. The expected breaks do not depend on `rng`; only draws do."""
    network, timeline, new_material = checked.network, checked.timeline, checked.new_material
    history = read_history(network, timeline)
    register, warnings = read_register(
        network, history, checked.material, checked.extra_columns, use_geometry=checked.use_geometry
    )
    progress(0.05)

    years = checked.backtest_years or usual_test_years(history)
    hidden = run_backtest(history, register, years, lambda done: progress(0.05 + 0.45 * done), new_material)
    cut = timeline.date_of(history.end - years)
    backtest = None if hidden is None else summarise(hidden, cut, timeline, rng)
    learned = learn(history, register, lambda done: progress(0.5 + 0.5 * done), new_material)
    warnings += notes.data_warnings(history, register, timeline)
    warnings += notes.model_warnings(learned) + backtest_warnings(backtest)

    pipes = _pipes_in_service(network, timeline)
    rows = pipes.drop_in_place("row").cast(pl.Int64).to_numpy()
    assumptions = notes.assumptions(learned, checked.materials, timeline)
    progress(1.0)
    return NetworkForecast(pipes, rows, timeline, backtest, warnings, assumptions, checked.materials, learned)


def _pipes_in_service(network: Network, timeline: Timeline) -> pl.DataFrame:
    record = network.breaks.group_by("pipe_id").agg(past_breaks=pl.len(), last_break=pl.col("date").max())
    return (
        network.pipes.with_row_index("row")
        .filter(in_service(timeline))
        .join(record, on="pipe_id", how="left", maintain_order="left")
        .with_columns(pl.col("past_breaks").fill_null(0).cast(pl.Int64))
    )


def warm_up() -> None:
    """Compile the forecast's kernels, by forecasting two pipes."""
    laid, yes = np.array([1950.0, 1960.0]), np.ones(2, bool)
    history = History(2000.0, 2010.0, laid, laid + np.inf, np.ones(2), np.array([0]), np.array([2005.0]))
    register = Register(np.zeros(2, np.int64), np.full(2, 100.0), yes, yes)
    learn(history, register, lambda fraction: None).model.total(1)
