import numpy as np

from app.analyses.direct import run_directly
from app.analyses.mains.forecast.covariates import read_register
from app.analyses.mains.forecast.fitted import check_forecast, forecast_network
from app.analyses.mains.forecast.request import BreakForecastRequest, ForecastSettings
from app.analyses.mains.forecast.run import ANALYSIS
from app.analyses.mains.history import code_text, read_history, read_timeline
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network
from app.methods.mains.forecast.backtest import learn
from tests.support.shared import KITCHENER


def forecast_of(network, **settings):
    return forecast_network(check_forecast(network, ForecastSettings(**settings)), np.random.default_rng(0))


def model_of(network):
    """The fit alone, at half the cost of a forecast with its back-test."""
    history, material = read_history(network, read_timeline(network)), code_text(network.pipes["material"])[0]
    register, _ = read_register(network, history, material, [], use_geometry=False)
    return learn(history, register, lambda fraction: None).model


def kitchener():
    names = ("Water_Mains.csv", "Water_Main_Breaks.csv")
    options = NetworkOptions.model_validate_json((KITCHENER / "options.json").read_text())
    return read_network(*(Upload(name, (KITCHENER / name).read_bytes()) for name in names), None, options)


def request_of(**fields):
    return BreakForecastRequest(network_id="any", seed=1, **fields)


def outcome_of(network, **fields):
    return run_directly(ANALYSIS, request_of(**fields), network)
