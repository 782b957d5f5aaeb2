"""What lining and cathodic protection do to a pipe's break rate, from the day that they were applied."""

from typing import NamedTuple

import numpy as np

from app.methods.mains.forecast.frailty import Frailties, Memory, filter_frailties
from app.methods.mains.forecast.history import LINING, PROTECTION, Floats, History
from app.methods.mains.forecast.laying import LAYING_YEARS
from app.methods.mains.forecast.likelihood import REFERENCE_AGE, away_from_zero


class Effect(NamedTuple):
    """A gamma distribution for the factor on the break rate."""

    factor: float
    certainty: float
    """Its shape: one over its relative variance."""
    breaks_since: int = 0
    expected_untreated: float = 0.0


# A lining may be structural or only a coat, so its prior is wide. Anodes slow corrosion and mend nothing.
PRIORS = {LINING: Effect(0.3, 1.0), PROTECTION: Effect(0.7, 4.0)}


def fit_effects(
    history: History, rates: tuple[Floats, Floats, Floats], levels: Floats, variance: Floats, memory: Memory
) -> dict[str, Effect]:
    """Set the breaks since each treatment against those forecast without it. The arguments are those of
    `filter_frailties`, from a fit to the pipes' untreated years."""
    effects = {name: PRIORS[name] for name in history.changes}
    for name, times in history.changes.items():
        if not (pipes := times < history.exit).any():
            continue
        treated, since = history.of(pipes), times[pipes]
        own_rates = (rates[0][pipes], rates[1][pipes], rates[2][pipes])
        others = {other: effect.factor for other, effect in effects.items() if other != name}
        until_then = treated.watched(LAYING_YEARS, since)
        before = filter_frailties(until_then, own_rates, levels, variance[pipes], memory, others)
        since = np.clip(until_then.exit, since, treated.exit)
        due = _expected_since(treated, since, own_rates, levels, before)
        for other, factor in others.items():
            overlap = treated.exit - np.clip(history.changes[other][pipes], since, treated.exit)
            due *= 1 + (factor - 1) * overlap / np.maximum(treated.exit - since, 1e-9)
        seen = treated.counts - treated.counts_between(history.start, since)
        effects[name] = _update(PRIORS[name], seen.astype(float), due, before.relative_variance(1))
    return effects


def _expected_since(
    history: History, since: Floats, rates: tuple[Floats, Floats, Floats], levels: Floats, before: Frailties
) -> Floats:
    """The breaks that each pipe would have had untreated, as they were forecast on the day of treatment.

    Pipes are treated after a bad run, which would have eased anyway. `before` has seen that run and lets it
    fade, so the easing is not credited to the treatment.
    """
    born, shape, scale = rates
    shape = away_from_zero(shape)
    since = np.clip(since, history.entry, history.exit)
    expected, reached = np.zeros(len(born)), ((since - born) / REFERENCE_AGE) ** shape
    for year, (edge, level) in enumerate(zip(history.year_edges[1:], levels, strict=True)):
        reaching = ((np.clip(edge, since, history.exit) - born) / REFERENCE_AGE) ** shape
        frailty = before.at(year + 1 - len(levels))
        expected += level * frailty * (reaching - reached)
        reached = reaching
    total: Floats = expected * scale * REFERENCE_AGE / shape
    return total


def _update(prior: Effect, seen: Floats, due: Floats, relative_variance: Floats) -> Effect:
    """Each pipe's evidence is discounted by what is unknown of its frailty."""
    factor, certainty = prior.factor, prior.certainty
    for _ in range(20):
        discount = 1 / (1 + relative_variance * due * factor)
        certainty = prior.certainty + float(discount @ seen)
        factor = certainty / (prior.certainty / prior.factor + float(discount @ due))
    return Effect(factor, certainty, int(seen.sum()), float(due.sum()))


def mean_factor(edges: Floats, treated_at: Floats, factor: float) -> Floats:
    """Pipes x periods: 1 before the treatment, `factor` after it, and between them in its own period."""
    after = np.clip((edges[1:] - treated_at[:, None]) / np.diff(edges), 0, 1)
    mean: Floats = 1 + (factor - 1) * after
    return mean
