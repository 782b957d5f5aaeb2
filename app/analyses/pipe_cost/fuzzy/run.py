"""`pipe-fuzzy`: how far vague inputs can move the cost, the repairs and the best replacement age."""

import itertools
from typing import Literal, NamedTuple

import numpy as np

from app.analyses.base import Analysis, Context, Outcome, Part, Split
from app.analyses.pipe_cost.fuzzy.report import input_label, present, recommend, tables, warnings
from app.analyses.pipe_cost.fuzzy.request import FuzzyRequest, PipeFuzzyInput
from app.analyses.pipe_cost.fuzzy.result import (
    FuzzyBestAge,
    FuzzyCut,
    FuzzyInfluence,
    FuzzyInterval,
    PipeFuzzyResult,
)
from app.analyses.pipe_cost.request import published_example, refuse_runaway
from app.analyses.pipe_cost.warm_up import warm_up_exact
from app.methods.discounting import Floats
from app.methods.pipe_cost.exact import expectation_seconds, level_seconds
from app.methods.pipe_cost.fuzzy import (
    CHEAPEST,
    DEAREST,
    ERROR,
    FEWEST_REPAIRS,
    INPUTS,
    MOST_REPAIRS,
    VALUE,
    FuzzyModel,
    evaluations_per_cut,
    searches_per_age_cut,
)
from app.methods.pipe_cost.model import PipeModel
from app.methods.pipe_cost.optimum import search_seconds
from app.schema import finite_or_none

_MOST_SHARES = 32
_EVALUATIONS_PER_INFLUENCE = 150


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
        return {"rows": model.extremes(task.alpha)}
    for item in task.items:
        if task.kind == "ages":
            rows.append([age or np.inf for age in model.best_age_range(fuzzy.groups[item], task.alpha)])
        else:
            owners = [field.group for field in fuzzy.fields]
            rows.append(model.influence(owners[item], item - owners.index(owners[item])))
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
    costs = found[:, [CHEAPEST, DEAREST]].reshape(-1, found.shape[2])
    cheapest, dearest = costs[costs[:, VALUE].argmin()], costs[costs[:, VALUE].argmax()]
    counts = found[:, [FEWEST_REPAIRS, MOST_REPAIRS], VALUE]
    pointers = [field.pointer for field in fuzzy.fields]
    best_ages = None
    if ages:
        spans = np.hstack([ages[level] for level in within])
        best_ages = [
            FuzzyBestAge(
                group=group.name, low_years=finite_or_none(span.min()), high_years=finite_or_none(span.max())
            )
            for group, span in zip(central.groups, spans, strict=True)
        ]
    return FuzzyCut(
        alpha=alpha,
        present_value=FuzzyInterval(low=cheapest[VALUE], high=dearest[VALUE]),
        repairs=FuzzyInterval(low=counts.min(), high=counts.max()),
        cheapest_inputs=dict(zip(pointers, cheapest[INPUTS:].tolist(), strict=True)),
        dearest_inputs=dict(zip(pointers, dearest[INPUTS:].tolist(), strict=True)),
        best_ages=best_ages,
    )


def _rank(
    rows: list[Floats], fuzzy: FuzzyRequest, central: PipeModel, cost: float, repairs: float
) -> list[FuzzyInfluence]:
    def around(value: float, moves: Floats) -> FuzzyInterval:
        return FuzzyInterval(low=max(value + min(*moves, 0), 0), high=value + max(*moves, 0))

    swings = [abs(row[DEAREST] - row[CHEAPEST]) for row in rows]
    total = sum(swings) or 1.0
    influences = [
        FuzzyInfluence(
            input=field.pointer,
            label=input_label(field, central),
            present_value=around(cost, row[[CHEAPEST, DEAREST]]),
            repairs=around(repairs, row[[FEWEST_REPAIRS, MOST_REPAIRS]]),
            swing=swing,
            share=swing / total,
            peaks_inside=bool(row[-1]),
        )
        for field, row, swing in zip(fuzzy.fields, rows, swings, strict=True)
    ]
    return sorted(influences, key=lambda influence: -influence.swing)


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
    error = max(float(rows[:, ERROR].max()) for rows in extremes.values())
    result = PipeFuzzyResult(
        recommendation=recommend(widest, expected.present_value, influences),
        warnings=warnings(widest, influences, fuzzy.ends_only, error),
        central_present_value=expected.present_value,
        central_repairs=expected.repairs,
        cuts=cuts,
        influences=influences,
        relative_error=error,
    )
    return Outcome(result, lambda: tables(result), lambda: present(result, central))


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
    warm_up=warm_up_exact,
)
