"""Plans for the example town, whose forecast is fitted once."""

import functools
from dataclasses import replace

import numpy as np
import polars as pl

from app.analyses.base import Context
from app.analyses.cache import NO_CACHE
from app.analyses.mains.forecast import fitted
from app.analyses.mains.forecast.request import ForecastSettings
from app.analyses.mains.renewal_plan.connecting import connected
from app.analyses.mains.renewal_plan.run import ANALYSIS, check, plan_on
from app.intake.synthetic import example_network
from tests.mains.renewal_plan.requests import read

COSTS = {"per_break": 30_000, "per_metre": 500, "per_project": 8_000}
BASE = {"years": 4, "benefit_years": 26, "budget_per_year": 3e6, "costs": COSTS}


def fit(network):
    return fitted.forecast_network(
        fitted.check_forecast(network, ForecastSettings()), np.random.default_rng(0)
    )


@functools.cache
def forecast():
    return fit(example_network())


def outcome_on(fitted_forecast, network, cache=NO_CACHE, **fields):
    request = read(ANALYSIS, **fields)
    checked = check(request, network, cache)
    terms = connected(checked.terms, request, network, cache)
    context = Context(1, network, cache=cache)
    return plan_on(fitted_forecast.assuming(checked.forecast.ageing), request, terms, context)


def plan(network=None, **fields):
    """`network` may differ from the example town only in what the forecast does not read."""
    outcome = outcome_on(forecast(), network or example_network(), **BASE | fields)
    outcome.presentation()
    return outcome.result, outcome.tables()


@functools.cache
def usual():
    return plan()


def with_column(name, values):
    network = example_network()
    cells = pl.Series(
        name, np.resize(np.array(values, dtype=object), network.pipes.height).tolist(), pl.String
    )
    return replace(network, pipe_columns=network.pipe_columns.with_columns(cells))
