"""`pipe-fuzzy`: how far vague inputs can move the cost, the repairs and the best replacement age."""

import itertools
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from app.analyses.base import Analysis, Context, Outcome, Part, Split
from app.analyses.pipe_cost.expectation import accuracy_warnings, first_few, warm_up
from app.analyses.pipe_cost.fuzzy.report import (
    FuzzyBestAge,
    FuzzyCut,
    FuzzyInfluence,
    FuzzyInterval,
    PipeFuzzyResult,
    fuzzy_tables,
    present_fuzzy,
)
from app.analyses.pipe_cost.fuzzy.request import FuzzyField, FuzzyRequest, PipeFuzzyInput
from app.analyses.pipe_cost.request import published_example, refuse_runaway
from app.methods.discounting import Floats
from app.methods.pipe_cost.exact import expectation_seconds, level_seconds
from app.methods.pipe_cost.fuzzy import FuzzyModel, evaluations_per_cut, searches_per_age_cut
from app.methods.pipe_cost.model import PipeModel
from app.methods.pipe_cost.optimum import search_seconds
from app.wording import figure

_MOST_SHARES = 32
_EVALUATIONS_PER_INFLUENCE = 150
_WIDE_RATIO = 2.0
# The rows of a cut's part, and the columns of each row before the inputs' values.
_CHEAPEST, _DEAREST, _FEWEST_REPAIRS, _MOST_REPAIRS = range(4)
_VALUE, _ERROR, _INPUTS = range(3)


class _Task(NamedTuple):
    kind: Literal["cut", "ages", "influences"]
    alpha: float = 0.0
    items: range = range(0)
    """Positions of groups for `ages`, and of fuzzy inputs for `influences`."""


def _shares(count: int) -> list[range]:
    edges = np.linspace(0, count, min(count, _MOST_SHARES) + 1).astype(int).tolist()
    return list(itertools.starmap(range, itertools.pairwise(edges)))


def _tasks(request: PipeFuzzyInput, fuzzy: FuzzyRequest) -> list[_Task]:
    levels = sorted(set(request.alpha_levels))
    tasks = [_Task("cut", alpha) for alpha in levels]
    if request.best_age:
        tasks += [_Task("ages", alpha, share) for alpha in levels for share in _shares(len(fuzzy.groups))]
    return tasks + [_Task("influences", items=share) for share in _shares(len(fuzzy.fields))]


def _extremes(model: FuzzyModel, alpha: float) -> Floats:
    costs = [model.extreme_present_value(alpha, 1), model.extreme_present_value(alpha, -1)]
    counts = [model.extreme_repairs(alpha, 1), model.extreme_repairs(alpha, -1)]
    values = [each.expectation.present_value for each in costs] + [
        each.expectation.repairs for each in counts
    ]
    rest = [[each.expectation.relative_error, *each.inputs] for each in costs + counts]
    return np.column_stack([values, rest])


def _influence(fuzzy: FuzzyRequest, index: int, tick: Callable[[], None]) -> list[float]:
    """How far one input moves the four extremes from their central values, and whether it peaks inside."""
    field = fuzzy.fields[index]
    own = index - [each.group for each in fuzzy.fields].index(field.group)
    if field.group is None:
        discount, groups = fuzzy.discount.alone(own), [group.alone(None) for group in fuzzy.groups]
        column = _INPUTS + own
    else:
        discount, groups = fuzzy.discount.alone(None), [fuzzy.groups[field.group].alone(own)]
        column = _INPUTS + len(discount.numbers) + own
    model = FuzzyModel(fuzzy.horizon_years, discount, groups, tick, corners_only=fuzzy.ends_only)
    extremes, central = _extremes(model, 0), model.central()
    moves = extremes[:, _VALUE] - np.repeat([central.present_value, central.repairs], 2)
    inside = any(
        field.number.low < value < field.number.high for value in extremes[[_CHEAPEST, _DEAREST], column]
    )
    matters = moves[_DEAREST] - moves[_CHEAPEST] > 1e-5 * central.present_value
    return [*moves, inside and matters]


def _run_part(request: PipeFuzzyInput, context: Context, index: int) -> Part:
    fuzzy = FuzzyRequest(request)
    task, ticks = _tasks(request, fuzzy)[index], itertools.count()
    rows: list[list[float]] = []
    expected = sum(evaluations_per_cut(fuzzy.discount, group) for group in fuzzy.groups) / 4

    def tick() -> None:
        # A search cannot know its length, so a cut's progress slows as it passes the usual one.
        done = next(ticks)
        context.progress(len(rows) / len(task.items) if task.items else done / (done + expected))

    model = FuzzyModel(fuzzy.horizon_years, fuzzy.discount, fuzzy.groups, tick, corners_only=fuzzy.ends_only)
    if task.kind == "cut":
        return {"rows": _extremes(model, task.alpha)}
    for item in task.items:
        if task.kind == "ages":
            rows.append([age or np.inf for age in model.best_age_range(fuzzy.groups[item], task.alpha)])
        else:
            rows.append(_influence(fuzzy, item, tick))
    return {"rows": np.array(rows, dtype=np.float64)}


def _cut(
    alpha: float,
    extremes: dict[float, Floats],
    ages: dict[float, Floats],
    fuzzy: FuzzyRequest,
    central: PipeModel,
) -> FuzzyCut:
    """What was found within a higher cut lies within this one too, and using it keeps the cuts nested."""
    within = [level for level in extremes if level >= alpha]
    found = np.array([extremes[level] for level in within])
    costs = found[:, [_CHEAPEST, _DEAREST]].reshape(-1, found.shape[2])
    cheapest, dearest = costs[costs[:, _VALUE].argmin()], costs[costs[:, _VALUE].argmax()]
    counts = found[:, [_FEWEST_REPAIRS, _MOST_REPAIRS], _VALUE]
    pointers = [field.pointer for field in fuzzy.fields]
    best_ages = None
    if ages:
        spans = np.hstack([ages[level] for level in within])
        best_ages = [
            FuzzyBestAge(group=group.name, low_years=_age(span.min()), high_years=_age(span.max()))
            for group, span in zip(central.groups, spans, strict=True)
        ]
    return FuzzyCut(
        alpha=alpha,
        present_value=FuzzyInterval(low=cheapest[_VALUE], high=dearest[_VALUE]),
        repairs=FuzzyInterval(low=counts.min(), high=counts.max()),
        cheapest_inputs=dict(zip(pointers, cheapest[_INPUTS:].tolist(), strict=True)),
        dearest_inputs=dict(zip(pointers, dearest[_INPUTS:].tolist(), strict=True)),
        best_ages=best_ages,
    )


def _age(years: float) -> float | None:
    return float(years) if np.isfinite(years) else None


def _label(field: FuzzyField, central: PipeModel) -> str:
    words = " ".join(step for step in field.path if step not in ("hazard", "duration"))
    words = words.removesuffix("_years").replace("mean_days", "time").replace("sd_days", "time's spread")
    words = words.replace("_", " ")
    if field.group is None:
        return f"discount {words}"
    return words if len(central.groups) == 1 else f"{words} of {central.groups[field.group].name}"


def _rank(
    rows: list[Floats], fuzzy: FuzzyRequest, central: PipeModel, cost: float, repairs: float
) -> list[FuzzyInfluence]:
    def around(value: float, moves: Floats) -> FuzzyInterval:
        return FuzzyInterval(low=max(value + min(*moves, 0), 0), high=value + max(*moves, 0))

    swings = [abs(row[_DEAREST] - row[_CHEAPEST]) for row in rows]
    total = sum(swings) or 1.0
    influences = [
        FuzzyInfluence(
            input=field.pointer,
            label=_label(field, central),
            present_value=around(cost, row[[_CHEAPEST, _DEAREST]]),
            repairs=around(repairs, row[[_FEWEST_REPAIRS, _MOST_REPAIRS]]),
            swing=swing,
            share=swing / total,
            peaks_inside=bool(row[-1]),
        )
        for field, row, swing in zip(fuzzy.fields, rows, swings, strict=True)
    ]
    return sorted(influences, key=lambda influence: -influence.swing)


def _recommend(widest: FuzzyCut, cost: float, influences: list[FuzzyInfluence]) -> str:
    if not influences or influences[0].swing == 0:
        return f"Budget {figure(cost)} in today's money."
    return (
        f"Budget {figure(cost)} in today's money, allow for {figure(widest.present_value.low)} to "
        f"{figure(widest.present_value.high)}, and pin down the {influences[0].label} first."
    )


def _warn(widest: FuzzyCut, influences: list[FuzzyInfluence], ends_only: bool) -> list[str]:
    warnings = (
        [] if influences else ['No input is fuzzy. Write one as {"fuzzy": [lowest, likeliest, highest]}.']
    )
    if ends_only:
        warnings.append("Only the ends of each input's cut were tried, so these ranges may be too narrow.")
    if widest.present_value.high > _WIDE_RATIO * widest.present_value.low:
        warnings.append(
            f"At alpha {widest.alpha:g} the greatest present value is more than twice the least, so these "
            "inputs are too vague to budget on."
        )
    if inside := [each.label for each in influences if each.peaks_inside]:
        others = f" and {len(inside) - 1} more" if len(inside) > 1 else ""
        warnings.append(
            f"The cost is not monotone in the {inside[0]}{others}, so trying only the lowest and highest "
            "values would understate its range."
        )
    return warnings + first_few(
        [
            f"The inputs leave open whether {ages.group!r} should be replaced within the horizon at all."
            for ages in widest.best_ages or ()
            if ages.low_years is not None and ages.high_years is None
        ]
    )


def _run(request: PipeFuzzyInput, context: Context) -> Outcome[PipeFuzzyResult]:
    fuzzy = FuzzyRequest(request)
    extremes: dict[float, Floats] = {}
    ages: dict[float, Floats] = {}
    moves: list[Floats] = []
    for task, part in zip(_tasks(request, fuzzy), context.parts, strict=True):
        if task.kind == "cut":
            extremes[task.alpha] = part["rows"]
        elif task.kind == "ages":
            ages[task.alpha] = np.vstack([ages.get(task.alpha, np.empty((0, 2))), part["rows"]])
        else:
            moves += list(part["rows"])

    groups = tuple(group.build(group.centre) for group in fuzzy.groups)
    central = PipeModel(fuzzy.horizon_years, fuzzy.discount.build(fuzzy.discount.centre), groups)
    expected = FuzzyModel(
        fuzzy.horizon_years, fuzzy.discount, fuzzy.groups, lambda: context.progress(0)
    ).central()
    cuts = [_cut(alpha, extremes, ages, fuzzy, central) for alpha in request.alpha_levels]
    widest = min(cuts, key=lambda cut: cut.alpha)
    influences = _rank(moves, fuzzy, central, expected.present_value, expected.repairs)
    error = max(float(rows[:, _ERROR].max()) for rows in extremes.values())
    result = PipeFuzzyResult(
        recommendation=_recommend(widest, expected.present_value, influences),
        warnings=accuracy_warnings(error) + _warn(widest, influences, fuzzy.ends_only),
        central_present_value=expected.present_value,
        central_repairs=expected.repairs,
        cuts=cuts,
        influences=influences,
        relative_error=error,
    )
    return Outcome(result, lambda: fuzzy_tables(result), lambda: present_fuzzy(result, central))


def _estimate_seconds(request: PipeFuzzyInput, context: Context) -> float:
    fuzzy = FuzzyRequest(request)
    fuzzy.check_extremes()
    horizon, discount = fuzzy.horizon_years, fuzzy.discount.build(fuzzy.discount.centre)
    busiest = tuple(fuzzy.busiest(position) for position in range(len(fuzzy.groups)))
    refuse_runaway(PipeModel(horizon, discount, busiest))
    levels, seconds = len(set(request.alpha_levels)), 0.0
    for vague, group in zip(fuzzy.groups, busiest, strict=True):
        inputs = len(vague.numbers) + len(fuzzy.discount.numbers)
        evaluations = (
            levels * evaluations_per_cut(fuzzy.discount, vague) + inputs * _EVALUATIONS_PER_INFLUENCE
        )
        seconds += evaluations * level_seconds(group, horizon, discount, 0)
        seconds += (4 * levels + 5 * inputs + 1) * expectation_seconds(group, horizon, discount)
        if request.best_age:
            seconds += (
                levels
                * searches_per_age_cut(fuzzy.discount, vague)
                * search_seconds(group, horizon, discount)
            )
    return seconds


def _example() -> dict[str, object]:
    request = published_example()
    vague = {"turning_point_years": {"fuzzy": [0.25, 0.5, 0.75]}, "minimum_rate": {"fuzzy": [0.5, 1, 1.5]}}
    request["groups"][0]["hazard"] |= vague
    return {**request, "alpha_levels": [0, 0.5, 1]}


ANALYSIS = Analysis(
    kind="pipe-fuzzy",
    title="Pipe cost under vague inputs",
    description=(
        "Takes any hazard, cost, duration or rate parameter as a triangular or trapezoidal fuzzy number. "
        "Gives the alpha-cuts of the expected present value, the repairs and, on request, the best "
        "replacement age, and ranks the inputs by their effect."
    ),
    input_model=PipeFuzzyInput,
    result_model=PipeFuzzyResult,
    example=_example(),
    run=_run,
    split=Split(lambda request: len(_tasks(request, FuzzyRequest(request))), _run_part),
    estimate_seconds=_estimate_seconds,
    warm_up=warm_up,
)
