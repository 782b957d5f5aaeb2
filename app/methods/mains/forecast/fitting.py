"""Fit one choice of terms to one history."""

import math
from dataclasses import replace

import numpy as np

from app.methods.mains.forecast.ageing import Ageing
from app.methods.mains.forecast.history import Floats
from app.methods.mains.forecast.model import Model
from app.methods.mains.forecast.newton import fit_nhpp
from app.methods.mains.forecast.training import Choice, Training

_TREND_SPREAD = 0.025
_TREND_ODDS = 1.5


def fit_model(
    training: Training, choice: Choice, start: Floats | None = None, tolerance: float = 1e-6
) -> Model:
    """`start` may give only the first parameters. A taper needs each pipe's rate, from a rough first fit."""
    prior, even = training.prior(choice), np.ones(len(training.history.laid))
    point = prior.mean if start is None else np.concatenate([start, prior.mean[len(start) :]])
    fit = fit_nhpp(training.likelihood, prior, point, even, 1.0 if choice.taper else tolerance)
    model = Model(training, choice, fit, even)
    model = replace(model, relative_rate=_relative_rate(model))
    return refit(model, choice, tolerance) if choice.taper else model


def refit(model: Model, choice: Choice, tolerance: float = 1e-6) -> Model:
    """Another choice on the same history, from where `model` stands."""
    training, variance_scale = model.training, model.relative_rate**-choice.taper
    fit = fit_nhpp(training.likelihood, training.prior(choice), model.fit, variance_scale, tolerance)
    return replace(model, choice=choice, fit=fit)


def fit_with_any_trend(training: Training, choice: Choice, start: Floats | None) -> Model:
    """Keep a trend only if the data favour one. Three noisy totals could not tell, so this goes by the
    Savage-Dickey ratio: the density of "no trend" before the data, over its density after."""
    model = fit_model(training, replace(choice, trend_spread=_TREND_SPREAD), start)
    if not training.history.has_ages:
        # Ageing can then show only as a trend.
        return model
    weights, unexplained = model.trend_from_eras
    eras = training.problem.eras
    variance = unexplained + weights @ model.fit.covariance()[eras, eras] @ weights
    favoured = model.trend**2 / variance > math.log(_TREND_SPREAD**2 / variance) + 2 * math.log(_TREND_ODDS)
    return model if favoured else refit(model, choice)


def _relative_rate(model: Model) -> Floats:
    """Each pipe's present rate from its attributes alone, against that of a typical broken pipe."""
    history, log_scale = model.training.history, model.fit.at_optimum.log_scale
    ageing = Ageing(
        np.exp(log_scale), model.shapes[model.training.design.material], history.end - history.laid
    )
    log_rate = log_scale + (ageing.shape - 1) * ageing.log_age_now
    typical = log_rate[model.training.problem.history.break_pipe].mean()
    relative: Floats = np.exp(np.clip(log_rate - typical, -4, 4))
    return relative
