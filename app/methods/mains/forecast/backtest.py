"""The whole procedure, and the same procedure run with the last years hidden."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.methods.mains.forecast.fitting import fit_with_any_trend
from app.methods.mains.forecast.history import Floats, History, Indices, Mask
from app.methods.mains.forecast.model import Model
from app.methods.mains.forecast.newton import Fit
from app.methods.mains.forecast.register import Register, build_design, pool_materials
from app.methods.mains.forecast.renewal import latest_material
from app.methods.mains.forecast.scoring import CaptureCurve, capture_curve
from app.methods.mains.forecast.selection import Selection, select
from app.methods.mains.forecast.training import Choice, Training
from app.methods.mains.forecast.uncertainty import Totals, weighted_totals

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Learned:
    model: Model
    selection: Selection
    classes: Indices
    """Of each material. Rare ones share a class."""
    new_material: int


@dataclass(frozen=True)
class Backtest:
    scored: Mask
    observed_by_year: Indices
    totals: Totals
    forecast: CaptureCurve
    oldest_first: CaptureCurve
    past_breaks: CaptureCurve


@dataclass(frozen=True)
class Estimates:
    """All that takes long to find. With the history and the register, it gives the model back."""

    selection: Selection
    classes: Indices
    new_material: int
    choice: Choice
    parameters: Floats
    relative_rate: Floats
    converged: bool


def learn(
    history: History, register: Register, progress: Progress, new_material: int | None = None
) -> Learned:
    """Pool the materials, choose the terms and fit them, from `history` and nothing later."""
    if new_material is None:
        credible = register.dated & register.named & (history.laid < history.end)
        new_material = latest_material(history, register.material, credible)
    classes = pool_materials(history, register.material, always_apart=new_material)
    design = build_design(history, register, classes)
    selection = select(history, design, lambda fraction: progress(0.7 * fraction))
    training = Training(history, design)
    progress(0.7)
    model = fit_with_any_trend(training, selection.choice, selection.start)
    return Learned(replace(model, overstatement=selection.overstatement), selection, classes, new_material)


def estimates_of(learned: Learned) -> Estimates:
    model, fit = learned.model, learned.model.fit
    found = model.choice, fit.parameters, model.relative_rate, fit.converged
    return Estimates(learned.selection, learned.classes, learned.new_material, *found)


def restore(history: History, register: Register, found: Estimates) -> Learned:
    training, choice = Training(history, build_design(history, register, found.classes)), found.choice
    variance_scale = found.relative_rate**-choice.taper
    here = training.likelihood(found.parameters, variance_scale, curved=True)
    fit = Fit(
        found.parameters, variance_scale, here, training.prior(choice), found.converged, here.information
    )
    model = Model(training, choice, fit, found.relative_rate, found.selection.overstatement)
    return Learned(model, found.selection, found.classes, found.new_material)


def usual_test_years(history: History) -> float:
    """The last third of the log in whole years, and at most five."""
    return float(min(5, max(1, (history.years + 0.01) // 3))) if history.years > 1.99 else history.years / 3


def scored_pipes(history: History, dated: Mask, cut: float) -> Mask:
    """Those in service at the cut. An estimated date may owe something to a hidden break, so such pipes
    are left out unless they are most of the network."""
    serving = history.in_service_at(cut)
    mostly_dated = history.length_m @ (serving & dated) >= history.length_m @ serving / 2
    return serving & dated if mostly_dated else serving


def can_hide(history: History, register: Register, years: float) -> bool:
    """Whether there are breaks on both sides of the cut."""
    cut = history.end - years
    later = history.break_time >= cut
    return not later.all() and bool(
        scored_pipes(history, register.dated, cut)[history.break_pipe[later]].any()
    )


def score_backtest(history: History, register: Register, years: float, model: Model) -> Backtest:
    """`model` was learned without the last `years`."""
    cut, known = history.end - years, model.training.history
    scored = scored_pipes(history, register.dated, cut)
    later = history.counts_between(cut, history.end)[scored]
    length = history.length_m[scored]
    # The ranking knows nothing of retirements to come; the total counts each pipe only while it served.
    priority = model.total(years)[scored] / length
    stop = np.clip(history.retired - cut, 0, years)
    times = history.break_time[scored[history.break_pipe] & (history.break_time >= cut)]
    return Backtest(
        scored,
        np.bincount((times - cut).astype(int), minlength=math.ceil(years)),
        weighted_totals(model, math.ceil(years), scored.astype(float), stop=stop),
        forecast=capture_curve(priority, length, later),
        oldest_first=capture_curve(-history.laid[scored], length, later),
        past_breaks=capture_curve(known.counts[scored] / length, length, later),
    )


def hindsight(model: Model, history: History, years: int, pipes: Indices) -> tuple[Floats, Indices]:
    """What a model of the earlier part of `history` expected and what happened, as pipes x years, for as
    long as each pipe stayed as the model knew it."""
    cut = model.training.history.end
    until = history.comparable_until(cut)
    starts = cut + model.delay + np.arange(years)
    happened = [history.counts_between(start, np.minimum(start + 1, until))[pipes] for start in starts]
    return model.expected(years, pipes, until - cut), np.column_stack(happened)
