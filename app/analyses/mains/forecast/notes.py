"""What a reader of the forecast should know: where the data are weak, and what was assumed."""

import numpy as np

from app.analyses.mains.forecast.covariates import COLUMN
from app.analyses.mains.history import Timeline
from app.methods.mains.forecast.ageing import TRUSTED_YEARS
from app.methods.mains.forecast.backtest import Learned
from app.methods.mains.forecast.history import History
from app.methods.mains.forecast.register import Register
from app.methods.mains.forecast.swings import thin_years
from app.methods.mains.forecast.treatment import PRIORS, Effect
from app.wording import counted, spoken


def data_warnings(history: History, register: Register, timeline: Timeline) -> list[str]:
    warnings = []
    if not history.has_ages:
        warnings.append(
            "The register has no dates laid, so this forecast is made without age, from material, size, "
            "length and each pipe's own breaks. It cannot tell old pipes from new or bad vintages from good, "
            "no rate grows with the years, and a pipe laid during the log counts as watched throughout."
        )
    breaks = len(history.break_time)
    if breaks < 100:
        warnings.append(
            f"The log has few breaks ({breaks}), so the forecast leans on cautious defaults and tells pipes "
            "apart only roughly."
        )
    if history.years < 4.99:
        season = " It may also lack a season." if history.years < 0.99 else ""
        warnings.append(
            f"The log covers only {history.years:.1f} years, so one hard winter can sway the total.{season}"
        )
    estimated = history.length_m @ ~register.dated / history.length_m.sum()
    if estimated > 0.05:
        warnings.append(
            f"Installation dates are estimated for {estimated:.0%} of the length. An estimate is never later "
            "than the pipe's first break, so the effects of age and year laid may be distorted."
        )
    return warnings + _gap_warnings(history, timeline)


def _gap_warnings(history: History, timeline: Timeline) -> list[str]:
    thin = thin_years(history)
    if not thin.any():
        return []
    starts = ", ".join(str(timeline.date_of(edge)) for edge in history.year_edges[:-1][thin][-5:])
    return [
        f"The log has under a fifth of its usual breaks in {thin.sum()} of its years (from {starts}). "
        "If it is incomplete there, the forecast is too low: upload again with `records` set to the "
        "complete years."
    ]


def hidden_treatments(history: History, years: float) -> list[str]:
    """Where they touch pipes with a twentieth of the log's breaks."""
    treated = np.zeros(len(history.laid), bool)
    for times in history.changes.values():
        treated |= (times > history.end - years) & (times < history.end)
    if history.counts @ treated < 0.05 * len(history.break_time):
        return []
    return [
        f"The back-test could not know of the lining or protection of {counted(int(treated.sum()), 'pipe')} "
        "in its hidden years, so it may forecast too many breaks."
    ]


def model_warnings(learned: Learned) -> list[str]:
    model = learned.model
    design, left_out = model.training.design, model.choice.left_out
    offered = [(term.name, term.factor) for term in design.terms]
    offered += [(grouping.name, grouping.factor) for grouping in design.groupings]
    columns = {factor for _, factor in offered if factor.startswith(COLUMN)}
    used = {factor for name, factor in offered if name not in left_out}
    reason = (
        "it did not improve forecasts" if learned.selection.cuts else "there are too few breaks to test it"
    )
    warnings = [
        f"Column {name.removeprefix(COLUMN)!r} was left out: {reason}." for name in sorted(columns - used)
    ]
    if not model.fit.converged:
        warnings.append("The fit did not settle. Check the register for impossible lengths and dates.")
    return warnings


def assumptions(learned: Learned, materials: list[str], timeline: Timeline) -> list[str]:
    history, swings = learned.model.training.history, learned.model.training.swings
    cuts = ", ".join(str(timeline.date_of(cut)) for cut in learned.selection.cuts)
    notes = [
        f"The forecast learns from {len(history.break_time):,} breaks in the {history.years:.1f} years from "
        f"{timeline.first_day}, and takes the log to be complete. It starts on {timeline.start}.",
        "Each pipe's break rate is a power of its age, scaled by its attributes, by the record of pipes like "
        "it and by its own breaks. A repair leaves a pipe as it was."
        if history.has_ages
        else "Each pipe's break rate is set by its attributes and its own breaks, and has no ageing.",
        f"Terms were chosen by forecasting the log's own years after {cuts}."
        if cuts
        else "The log is too small to choose terms by splits in time, so the usual ones were taken.",
        f"Intervals allow for uncertain parameters, chance, swings of {swings.yearly_variance**0.5:.0%} "
        "from year to year, and a slow drift in the network's rate.",
    ]
    if history.has_ages:
        notes.append(
            f"More than {TRUSTED_YEARS:.0f} years ahead, a rate neither falls nor grows faster than its age."
        )
    if learned.model.overstatement.power >= 0.05:
        notes.append(
            "Forecasts from the log's earlier years overstated its worst pipes, so their rates are drawn in, "
            f"by up to {1 - learned.model.restraint.factor.min():.0%}. The order and the total stay the same."
        )
    notes += [_treatment_note(name, effect) for name, effect in learned.model.effects.items()]
    if (faults := learned.model.laying_faults.sum() / history.length_m.sum() * 1000) > 0:
        notes.append(
            f"Faults of laying add {faults:.2g} breaks per km to a pipe's first year. Breaks in that year "
            "are not read as ageing, nor held against the pipe."
        )
    if trend := learned.model.trend:
        notes.append(
            f"Beyond ageing, the network's rate has been changing by {trend:+.1%} a year. The forecast lets "
            "that die away over about six years."
        )
    if history.has_ages and (learned.model.ageing.shape[history.break_pipe] <= 1).mean() > 0.5:
        notes.append(
            "The log shows no rise with age in the pipes that break most: they differ by when they were "
            "laid. Later years are too low if wear sets in."
        )
    if pooled := pooled_materials(learned, materials):
        notes.append(f"Rare materials were pooled: {', '.join(map(spoken, pooled[:20]))}.")
    return notes


def _treatment_note(name: str, effect: Effect) -> str:
    return (
        f"From its date, {name} multiplies a pipe's rate by {effect.factor:.2g}. Treated pipes have had "
        f"{counted(effect.breaks_since, 'break')} since, where {effect.expected_untreated:,.1f} were "
        f"forecast without it; with no such record the factor would be {PRIORS[name].factor:g}."
    )


def pooled_materials(learned: Learned, materials: list[str]) -> list[str]:
    sharing = np.bincount(learned.classes)[learned.classes] > 1
    return [name for name, pooled in zip(materials, sharing, strict=True) if pooled]
