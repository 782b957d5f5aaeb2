"""The breaks of a new pipe, laid where an old one lies."""

import numpy as np

from app.methods.mains.forecast.ageing import TRUSTED_YEARS, Ageing, Rows
from app.methods.mains.forecast.history import Floats, History, Indices, Mask, sum_by
from app.methods.mains.forecast.laying import share_of_laying
from app.methods.mains.forecast.likelihood import REFERENCE_AGE
from app.methods.mains.forecast.model import Model
from app.methods.mains.forecast.register import AGE, DIAMETER, MATERIAL
from app.methods.mains.forecast.swings import trend_reach


def latest_material(history: History, material: Indices, credible: Mask) -> int:
    """The material of most length in the newest tenth of the network, or the last ten years if fewer."""
    weights = history.length_m * (credible if credible.any() else 1)
    newest, tenth = np.quantile(history.laid, [1.0, 0.9], weights=weights, method="inverted_cdf")
    recent = history.laid >= max(tenth, min(newest, history.end) - 10)
    if not (weights * recent).sum() > 0.01 * weights.sum():
        recent = history.laid >= tenth
    return int(sum_by(material, weights * recent).argmax())


def new_pipes(model: Model, material_class: int, assumed_shape: float | None = None) -> Ageing:
    """Same length, diameter and site; the given material; no frailty, cohort or treatment.

    Year laid is not extrapolated: its effect is the mean over the material's latest pipes.
    """
    design, history, parameters = model.training.design, model.training.history, model.fit.parameters
    alike = design.material == material_class
    newest = min(history.laid[alike].max(), history.end)
    latest = alike & (history.laid >= newest - TRUSTED_YEARS)
    weights = latest * history.length_m * (history.exit - history.entry + 1e-6)
    log_scale = model.training.problem.offset + model.trend * trend_reach(np.array(np.inf))
    for term in design.terms:
        if term.factor in (MATERIAL, AGE):
            log_scale += np.average(design.effect(term, parameters), weights=weights)
        elif term.factor == DIAMETER and term.role == "usual":
            slope = parameters[term.coefficients][material_class]
            log_scale += slope * design.values[:, term.entries.start]
        elif term.factor not in history.treated:
            log_scale += design.effect(term, parameters)
    for grouping in design.groupings:
        if grouping.of_site and grouping.name in model.groups.multipliers:
            log_scale += np.log(model.groups.multipliers[grouping.name])
    shape = model.shapes[material_class]
    # Teething troubles say nothing of old age, so a fitted rate is not let fall.
    onward = max(shape, 1.0) if assumed_shape is None else assumed_shape
    # Whatever the shape, the pipes of this material keep the rate that they have had so far.
    ages = ((history.entry + history.exit) / 2 - model.training.problem.born) / REFERENCE_AGE
    so_far = [np.average(ages ** (power - 1), weights=weights) for power in (shape, onward)]
    scale = np.exp(log_scale) * model.restraint.of_sound_pipes * so_far[0] / so_far[1]
    return Ageing(scale, np.full(len(scale), onward), np.zeros(len(scale)))


def new_pipe_breaks(model: Model, new: Ageing, ages: Floats, pipes: Rows) -> Floats:
    """Pipes x periods between `ages`, with the faults of laying."""
    if ages.ndim == 1:
        # New pipes share their shape and age, so one row serves them all.
        alike = Ageing(np.ones(1), new.shape[:1], new.age[:1]).expected(ages, slice(None))[0]
        factors = np.column_stack([new.scale[pipes], model.laying_faults[pipes]])
        return factors @ np.array([alike, share_of_laying(ages)])
    return new.expected(ages, pipes) + model.laying_faults[pipes, None] * share_of_laying(ages)
