"""Split each pipe's forecast into factors."""

import numpy as np

from app.methods.mains.forecast.history import Floats, Indices
from app.methods.mains.forecast.model import Model
from app.methods.mains.forecast.register import AGE
from app.methods.mains.forecast.treatment import mean_factor

OWN_BREAKS, LAYING, RESTRAINT = "own breaks", "laying", "restraint"


def chance_of_break(expected: Floats, relative_variance: Floats) -> Floats:
    """One minus the negative binomial's chance of none."""
    chance: Floats = -np.expm1(-np.log1p(expected * relative_variance) / relative_variance)
    return chance


def explain(model: Model, years: int, pipes: Indices) -> dict[str, Floats]:
    """Logarithms of factors whose product, times one constant, is each pipe's breaks per metre.

    An attribute's factor is 1 for a typical metre of the network; a record's is 1 if it is as expected.
    Age and year laid share one factor, because within a few years they rank pipes alike.
    """
    design, history, ageing = model.training.design, model.training.history, model.ageing
    attributes: dict[str, Floats] = {}
    for term in design.terms:
        if term.name not in model.choice.left_out:
            effect = design.effect(term, model.fit.parameters)[pipes]
            attributes[term.factor] = attributes.get(term.factor, 0) + effect
    by_age = ageing.expected(np.array([0.0, years]), pipes, model.years_left)[:, 0] / ageing.scale[pipes]
    serves = by_age > 0
    if history.has_ages:
        attributes[AGE] = attributes.get(AGE, 0) + np.log(np.where(serves, by_age, 1))
    weights = history.length_m[pipes] * (serves + 1e-300)
    factors = {name: log - np.average(log, weights=weights) for name, log in attributes.items()}
    for grouping in design.groupings:
        if grouping.name in model.groups.multipliers:
            log = np.log(model.groups.multipliers[grouping.name][pipes])
            factors[grouping.factor] = factors.get(grouping.factor, 0) + log
    total = np.where(serves, model.total(years)[pipes], 1)
    rest = np.log(total / np.where(serves, by_age * ageing.scale[pipes], 1))
    span = np.array([0.0, years])
    for name, times in history.changes.items():
        log = np.log(mean_factor(span, times[pipes] - history.end, model.effects[name].factor)[:, 0])
        factors[name], rest = factors.get(name, 0) + log, rest - log
    faults = model.expected_faults(span, pipes, model.years_left)[:, 0]
    if faults.any():
        factors[LAYING] = -np.log1p(-np.minimum(faults / total, 1 - 1e-12))
    if model.overstatement.power:
        factors[RESTRAINT] = np.log(model.restraint.factor[pipes] / model.restraint.of_sound_pipes)
        rest -= np.log(model.restraint.factor[pipes])
    factors[OWN_BREAKS] = rest - factors.get(LAYING, 0)
    return factors
