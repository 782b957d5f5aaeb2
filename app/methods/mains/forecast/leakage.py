"""Recognise a register column that was itself worked out from the breaks."""

import numpy as np

from app.methods.mains.forecast.fitting import fit_model
from app.methods.mains.forecast.history import Floats, History, Indices, sum_by
from app.methods.mains.forecast.register import Register, build_design, pool_materials
from app.methods.mains.forecast.training import Choice, Training

_SUSPICIOUS = 4.0


def plain_expected_breaks(history: History, register: Register) -> Floats:
    """Each pipe's breaks within the log, as its standard attributes alone would have them."""
    classes = pool_materials(history, register.material, always_apart=int(register.material[0]))
    training = Training(history, build_design(history, register, classes), whole=True)
    return fit_model(training, Choice(), tolerance=0.01).fit.at_optimum.expected


def follows_breaks(level: Indices, counts: Indices, expected: Floats) -> bool:
    """Whether the column knows which pipes broke, and not merely which were likely to.

    A true cause raises the rate of a level, but chance still decides where its breaks fall, and frailty
    only bunches them on fewer pipes. So a level whose breaks touch far more of its pipes than chance
    allows was assigned after the event.
    """
    breaks, due = sum_by(level, counts.astype(float)), sum_by(level, expected)
    share = np.minimum(expected / np.maximum(due, 1e-300)[level], 1 - 1e-12)
    chance = -np.expm1(breaks[level] * np.log1p(-share))
    excess = sum_by(level, (counts > 0) - chance)
    variance = sum_by(level, chance * (1 - chance)) + 1e-9
    overall = excess.sum() / np.sqrt(variance.sum() + 1)
    return bool(max(overall, (excess / np.sqrt(variance + 1)).max()) > _SUSPICIOUS)
