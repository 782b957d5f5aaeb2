"""The risk priority index of one pipe or a batch."""

from functools import lru_cache, partial
from operator import attrgetter

from app.analyses.base import Analysis, Context, Outcome
from app.analyses.risk.priority_index import report
from app.analyses.risk.priority_index.request import PriorityRequest
from app.analyses.risk.priority_index.result import PriorityAnswer, PriorityRemedy, PriorityResult
from app.methods.risk.priority import (
    ACTIONS,
    FACTOR_NAMES,
    FACTORS,
    LEVELS,
    Remedy,
    Scheme,
    classify_all,
)

_PIPES_PER_SECOND = 10_000
_TOO_FEW_FOR_A_THREAD = 20


@lru_cache(maxsize=16_384)
def _remedy_fields(remedy: Remedy) -> PriorityRemedy:
    return {
        "index": remedy.new_index,
        "level": remedy.level,
        "renews_pipe": remedy.renews_pipe,
        "changes": [{"factor": name, "to": to, "points_saved": saved} for name, to, saved in remedy.changes],
    }


# A network's pipes fall into far fewer combinations of classes than there are pipes.
@lru_cache(maxsize=4096)
def _answer(classes: tuple[int, ...], scheme: Scheme) -> PriorityAnswer:
    index, level, points, lowest, highest, remedy = scheme.assess(classes)
    whole = index or 1.0
    return PriorityAnswer(
        id=None,
        index=index,
        level=level,
        action=ACTIONS[level],
        points=dict(zip(FACTOR_NAMES, points, strict=True)),
        shares=dict(zip(FACTOR_NAMES, [part / whole for part in points], strict=True)),
        not_assessed=[name for name, rank in zip(FACTOR_NAMES, classes, strict=True) if not rank],
        index_range={"low": lowest, "high": highest},
        worst_level=scheme.level(highest),
        to_lower_level=None if remedy is None else _remedy_fields(remedy),
    )


def run(request: PriorityRequest, context: Context) -> Outcome[PriorityResult]:
    scheme = request.scheme()
    answers: list[PriorityAnswer] = []
    counts: dict[str, int] = dict.fromkeys(LEVELS, 0)
    columns = [classify_all(factor, map(attrgetter(factor.name), request.pipes)) for factor in FACTORS]
    for done, (pipe, classes) in enumerate(zip(request.pipes, zip(*columns, strict=True), strict=True), 1):
        answer = _answer(classes, scheme)
        answers.append({**answer, "id": pipe.id})
        counts[answer["level"]] += 1
        if not done % 2000:
            context.progress(done / len(request.pipes))
    # Validation would copy every dictionary, and sums of bounded weights need none.
    result = PriorityResult.model_construct(
        recommendation=report.recommend(answers, counts),
        warnings=report.warnings(answers, scheme),
        level_counts=counts,
        pipes=answers,
    )
    return Outcome(result, partial(report.tables, answers), partial(report.present, result, scheme))


def estimate_seconds(request: PriorityRequest, context: Context) -> float:
    pipes = len(request.pipes)
    return 0.0 if pipes <= _TOO_FEW_FOR_A_THREAD else pipes / _PIPES_PER_SECOND


ANALYSIS = Analysis(
    kind="priority-index",
    title="Risk priority index",
    description="Scores pipes on eleven weighted factors, and gives each one's risk level, the action that "
    "it calls for and the changes that would lower it.",
    route="/v1/risk/priority-index",
    input_model=PriorityRequest,
    result_model=PriorityResult,
    example={
        "pipes": [
            {
                "id": "Mill Lane",
                "network_type": "distribution",
                "age_years": 54,
                "material": "cast_iron",
                "ground": "average",
                "monitoring": "standard",
                "corrosion_protection": "none",
                "underground_density": "big",
                "location": "street",
                "failure_rate_per_km_year": 1.2,
                "possible_loss_eur": 40_000,
                "repair_readiness": "basic",
            }
        ]
    },
    run=run,
    estimate_seconds=estimate_seconds,
)
