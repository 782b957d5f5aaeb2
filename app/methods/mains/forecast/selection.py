"""Choose the model's terms by forecasting later stretches of the history from earlier ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from app.methods.mains.forecast import fitting
from app.methods.mains.forecast.frailty import Memory
from app.methods.mains.forecast.history import Floats, History, Mask
from app.methods.mains.forecast.model import Model
from app.methods.mains.forecast.overstatement import Overstatement, Trial, fit_overstatement
from app.methods.mains.forecast.powers import log1p_each
from app.methods.mains.forecast.register import YEAR_COHORT
from app.methods.mains.forecast.terms import Design
from app.methods.mains.forecast.training import AGEING_BY_MATERIAL, SHARP_YEAR_LAID, Choice, Training

RECENT_BREAKS = "recent breaks"
TAPER = "frailty by rate"
MOST_PIPES = 100_000
_FEWEST_BREAKS = 10
# Log score. A change from the usual model must gain more than chance often would.
_MARGIN = 1.0
_USUAL = Choice(memory=Memory(passing_share=0.3, half_life_years=4.0), taper=0.3)


@dataclass(frozen=True)
class Selection:
    choice: Choice
    cuts: list[float]
    """The times at which the history was split. Empty means too few breaks, and the usual model."""
    gains: dict[str, float]
    """What each term added to the log score of the later stretches."""
    start: Floats | None = None
    """The coefficients and shapes of the latest split, from which the full fit is a short way."""
    overstatement: Overstatement = Overstatement()  # noqa: RUF009


class _Split:
    def __init__(self, history: History, design: Design, cut: float, years: float) -> None:
        # Pipes that were laid later would be neither fitted nor scored.
        laid = history.laid < cut
        history = history.of(laid)
        self.training, self.years = Training(history.until(cut), design.of(laid)), years
        until = history.unchanged_until(cut)
        self.stop = np.maximum(until - cut, 0)
        self.scored = history.in_service_at(cut)
        self.counts = history.counts_between(cut, np.minimum(cut + years, until))[self.scored]

    def score(self, model: Model) -> float:
        """Negative binomial log score, scaled to the true total so that one hard winter decides nothing."""
        expected = model.total(self.years, self.stop)[self.scored] + 1e-300
        expected *= self.counts.sum() / expected.sum()
        shape = 1 / model.frailties.relative_variance(math.ceil(self.years))[self.scored]
        broke = self.counts > 0
        counts, shapes = self.counts[broke], shape[broke]
        events = gammaln(shapes + counts) - gammaln(shapes) + counts * np.log(expected[broke] / shapes)
        return float(events.sum() - (shape + self.counts) @ log1p_each(expected / shape))

    def trial(self, model: Model) -> Trial:
        expected, scored = model.total(self.years, self.stop), self.scored
        unsure = model.frailties.relative_variance(math.ceil(self.years))
        return Trial(model.restraint.excess[scored], expected[scored], unsure[scored], self.counts)


class _Search:
    """Holds the best choice so far, with its fit on every split."""

    def __init__(self, splits: list[_Split], choice: Choice) -> None:
        self.splits, self.choice = splits, choice
        self.models: list[Model] = []
        for split in splits:
            start = _lasting_parameters(self.models[-1]) if self.models else None
            self.models.append(fitting.fit_model(split.training, choice, start, tolerance=0.01))
        self.score = self._score(self.models)

    def _score(self, models: list[Model]) -> float:
        return sum(split.score(model) for split, model in zip(self.splits, models, strict=True))

    def attempt(self, choice: Choice, *, refit: bool) -> float:
        """The gain of `choice`, which is adopted if that exceeds the margin."""
        if refit:
            return self._compare([fitting.refit(model, choice, 0.01) for model in self.models])
        return self._compare([replace(model, choice=choice) for model in self.models])

    def remember(self, share: float, half_life: float) -> float:
        """Likewise for another memory."""
        return self._compare([model.remembering(Memory(share, half_life)) for model in self.models])

    def _compare(self, models: list[Model]) -> float:
        gain = self._score(models) - self.score
        if gain > _MARGIN:
            self.choice, self.models, self.score = models[0].choice, models, self.score + gain
        return gain


def select(history: History, design: Design, progress: Callable[[float], None]) -> Selection:
    if len(history.laid) > MOST_PIPES:
        sample = _sample(design)
        history, design = history.of(sample), design.of(sample)
    extras = [term.name for term in design.terms if term.role == "extra"]
    extras += [SHARP_YEAR_LAID] * history.has_ages
    usual = [term.name for term in reversed(design.terms) if term.role == "usual"]
    usual += [AGEING_BY_MATERIAL] * (design.materials > 1 and history.has_ages)
    groupings = [grouping.name for grouping in design.groupings]
    first = replace(_USUAL, left_out=frozenset(extras + groupings) - {YEAR_COHORT})
    splits = _splits(history, design)
    if not splits:
        return Selection(first, [], {})
    search = _Search(splits, first)
    gains, names = {}, extras + usual + groupings
    for done, name in enumerate(names):
        progress(done / (len(names) + 2))
        adding = name in search.choice.left_out
        gain = search.attempt(search.choice.toggled(name), refit=name not in groupings)
        gains[name] = gain if adding else -gain
    gains |= _choose_frailty(search)
    cuts = sorted(split.training.history.end for split in splits)
    trials = [split.trial(model) for split, model in zip(splits, search.models, strict=True)]
    return Selection(
        search.choice, cuts, gains, _lasting_parameters(search.models[0]), fit_overstatement(trials)
    )


def _lasting_parameters(model: Model) -> Floats:
    """The coefficients and shapes, which mean the same in a history of another length."""
    return model.fit.parameters[: model.training.problem.eras.start]


def _choose_frailty(search: _Search) -> dict[str, float]:
    gains = {TAPER: -search.attempt(replace(search.choice, taper=0.0), refit=True)}
    if gains[TAPER] > _MARGIN:
        stronger = search.attempt(replace(search.choice, taper=2 * _USUAL.taper), refit=True)
        gains[TAPER] += stronger if stronger > _MARGIN else 0
    for share, half_life in ((0.15, 1.0), (0.6, 4.0), (0.9, 10.0)):
        search.remember(share, half_life)
    return gains | {RECENT_BREAKS: -search.remember(0.0, search.choice.memory.half_life_years)}


def _splits(history: History, design: Design) -> list[_Split]:
    """Up to three stretches, back to back, each with at least as long a history before it."""
    years = float(min(5, max(1, history.years // 4)))
    splits = []
    for cut in history.end - years * np.arange(1, 4):
        until = np.minimum(cut + years, history.unchanged_until(cut))
        later = history.counts_between(cut, until)[history.in_service_at(cut)].sum()
        earlier = (history.break_time < cut).sum()
        if cut - history.start >= years - 0.01 and earlier >= _FEWEST_BREAKS and later > 0:
            splits.append(_Split(history, design, float(cut), years))
    return splits if sum(split.counts.sum() for split in splits) >= _FEWEST_BREAKS else []


def _sample(design: Design) -> Mask:
    """About MOST_PIPES pipes, evenly spread, in whole groups where the user's groups are small."""
    pipes = len(design.material)
    units = np.arange(pipes)
    for grouping in design.groupings:
        if grouping.of_site and grouping.codes.min() >= 0 and np.bincount(grouping.codes).max() < 1000:
            units = grouping.codes
    golden_ratio = (math.sqrt(5) - 1) / 2
    return (units * golden_ratio) % 1 < MOST_PIPES / pipes
