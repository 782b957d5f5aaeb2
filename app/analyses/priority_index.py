"""The risk priority index of one pipe or a batch."""

from collections import Counter
from functools import lru_cache, partial
from operator import attrgetter, itemgetter
from typing import Annotated, Any

import polars as pl
from pydantic import Field, with_config
from typing_extensions import TypedDict

from app.analyses import priority_scoring as factors
from app.analyses.base import Analysis, Context, Outcome, Result
from app.analyses.presentation import Headline, Listing, Presentation
from app.methods.risk.priority import (
    ACTIONS,
    FACTOR_NAMES,
    FACTORS,
    LEVELS,
    Level,
    Remedy,
    Scheme,
    classify,
)
from app.schema import Input

MOST_PIPES = 200_000
_PIPES_PER_SECOND = 10_000
_TOO_FEW_FOR_A_THREAD = 20
_factor_values = attrgetter(*FACTOR_NAMES)


class PriorityPipe(Input):
    """A factor that is left out or null is not assessed, and scores 1."""

    id: Annotated[str, Field(max_length=200)] | Annotated[int, Field(ge=0, lt=2**53)] | None = None
    """Your own name or number for the pipe, returned with its answer."""
    network_type: factors.NetworkType | None = None
    """The pipe's role in the network."""
    age_years: float | None = Field(None, ge=0, le=1000)
    """Classes end at 10, 30 and 60."""
    material: factors.MaterialClass | None = None
    """The nearest of the three classes: `steel` suits ductile iron, and `cast_iron` asbestos cement."""
    ground: factors.Ground | None = None
    """Soil and groundwater conditions."""
    monitoring: factors.Monitoring | None = None
    """`standard` is pressure and sampling; `above_standard` adds flow, acoustics and warning systems."""
    corrosion_protection: factors.CorrosionProtection | None = None
    """Null where it does not apply, as for plastic."""
    underground_density: factors.UndergroundDensity | None = None
    """How crowded the ground is with other services."""
    location: factors.Location | None = None
    """What lies above the pipe, for its traffic load and the difficulty of digging."""
    failure_rate_per_km_year: float | None = Field(None, ge=0, le=1e6)
    """Classes end at 0.5 and 1."""
    possible_loss_eur: factors.Loss | None = None
    """The loss from one failure. Classes end at 10,000 and 100,000."""
    repair_readiness: factors.RepairReadiness | None = None
    """`full` is equipped crews round the clock, `basic` one shift, `unequipped` no machinery."""


class PriorityRequest(factors.PriorityScoring):
    pipes: list[PriorityPipe] = Field(min_length=1, max_length=MOST_PIPES)
    """Up to 100,000 are answered inline."""


# A pipe's answer is plain dictionaries, shared between like pipes: a batch holds too many for a model each.
class PriorityRange(TypedDict):
    """The index with every factor that was not assessed in its best class, and in its worst."""

    low: float
    high: float


class PriorityChange(TypedDict):
    """`to` is the class to reach, or the most that a measured factor may be."""

    factor: str
    to: str | float
    points_saved: float


class PriorityRemedy(TypedDict):
    """Changes that together lower the level, and the index and level after them."""

    index: float
    level: Level
    renews_pipe: bool
    changes: list[PriorityChange]


@with_config(use_attribute_docstrings=True)
class PriorityAnswer(TypedDict):
    id: str | int | None
    """As it was sent."""
    index: float
    """The sum of `points`."""
    level: Level
    """The level in which the index lies."""
    action: str
    """What the method asks for at this level."""
    points: dict[str, float]
    """Class times weight, by factor."""
    shares: dict[str, float]
    """Each factor's fraction of the index."""
    not_assessed: list[str]
    """The factors that were left out."""
    index_range: PriorityRange
    """What the index could be once they are assessed."""
    worst_level: Level
    """The level at the top of that range."""
    to_lower_level: PriorityRemedy | None
    """Null at the lowest level, and where the pipe's role and site alone hold it at its level."""


class PriorityResult(Result):
    level_counts: dict[str, int]
    """Pipes at each level."""
    pipes: list[PriorityAnswer]
    """In the order sent."""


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


def _advise_on_one(answer: PriorityAnswer) -> tuple[str, list[str]]:
    level, worst = answer["level"], answer["worst_level"]
    advice = f"{answer['action'][:-1]}: the index is {answer['index']:g}, so the risk is {level}."
    if not answer["not_assessed"]:
        return advice, []
    low, high = answer["index_range"]["low"], answer["index_range"]["high"]
    could_be = f", and the risk {worst}" if worst != level else ""
    return advice, [
        f"Not assessed: {', '.join(answer['not_assessed'])}. A missing factor looks safe; "
        f"once assessed, the index could be {low:g} to {high:g}{could_be}."
    ]


def _advise_on_many(answers: list[PriorityAnswer], counts: dict[str, int]) -> tuple[str, list[str]]:
    warnings = []
    if partly := sum(bool(answer["not_assessed"]) for answer in answers):
        higher = sum(answer["worst_level"] != answer["level"] for answer in answers)
        warnings.append(
            f"Some factors were not assessed for {partly:,} of the pipes. A missing factor looks safe: "
            f"{higher:,} of them could be at a higher level; see index_range."
        )
    names = Counter(answer["id"] for answer in answers if answer["id"] is not None)
    if repeated := [name for name, times in names.items() if times > 1]:
        warnings.append(f"Some ids, such as {repeated[0]!r}, appear more than once; each entry is scored.")
    return factors.advise_on_levels(counts), warnings


def _table(answers: list[PriorityAnswer]) -> pl.DataFrame:
    remedies = [answer["to_lower_level"] for answer in answers]
    columns: dict[str, Any] = {
        "id": [str(place if answer["id"] is None else answer["id"]) for place, answer in enumerate(answers)],
        "index": [answer["index"] for answer in answers],
        "level": [answer["level"] for answer in answers],
        "index_low": [answer["index_range"]["low"] for answer in answers],
        "index_high": [answer["index_range"]["high"] for answer in answers],
        "action": [answer["action"] for answer in answers],
        "to_lower_level": [
            factors.describe_changes((change["factor"], change["to"]) for change in remedy["changes"])
            if remedy
            else ""
            for remedy in remedies
        ],
        "not_assessed": [", ".join(answer["not_assessed"]) for answer in answers],
        **{f"{name}_points": [answer["points"][name] for answer in answers] for name in FACTOR_NAMES},
    }
    return pl.DataFrame(columns).sort("index", descending=True, maintain_order=True)


def _present(result: PriorityResult, scheme: Scheme) -> Presentation:
    answers = result.pipes
    worst = max(answers, key=itemgetter("index"))
    headlines = [Headline(label="Highest index", value=worst["index"], note=worst["level"])]
    headlines += [
        Headline(label=level.capitalize(), value=count, unit="pipes" if count != 1 else "pipe")
        for level, count in reversed(result.level_counts.items())
    ]
    means = {name: sum(answer["points"][name] for answer in answers) / len(answers) for name in FACTOR_NAMES}
    shown = ["id", "index", "level", "index_low", "index_high", "to_lower_level"]
    return Presentation(
        headlines=headlines,
        charts=[factors.points_chart(means)],
        listings=[Listing(title="Highest priority first", table="pipes", columns=shown)],
        assumptions=[*factors.scheme_assumptions(scheme), "A factor that was not assessed scores 1."],
    )


def run(request: PriorityRequest, context: Context) -> Outcome[PriorityResult]:
    scheme = request.scheme()
    answers: list[PriorityAnswer] = []
    counts: dict[str, int] = dict.fromkeys(LEVELS, 0)
    for done, pipe in enumerate(request.pipes, start=1):
        answer = _answer(tuple(map(classify, FACTORS, _factor_values(pipe))), scheme)
        answers.append({**answer, "id": pipe.id})
        counts[answer["level"]] += 1
        if not done % 2000:
            context.progress(done / len(request.pipes))
    advice, warnings = _advise_on_one(answers[0]) if len(answers) == 1 else _advise_on_many(answers, counts)
    warnings += factors.scheme_warnings(scheme)
    # Validation would copy every dictionary, and sums of bounded weights need none.
    result = PriorityResult.model_construct(
        recommendation=advice, warnings=warnings, level_counts=counts, pipes=answers
    )
    return Outcome(result, lambda: {"pipes": _table(answers)}, partial(_present, result, scheme))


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
