"""Customers' acceptance of the cost of lowering risk, from marks or from a survey's counts."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Annotated

import polars as pl
from pydantic import Discriminator, Field, Tag, field_validator

from app.analyses.base import Analysis, Context, Outcome, Result
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.risk.acceptance import (
    BEST_MARK,
    LIMITS,
    AcceptanceLevel,
    Mark,
    acceptance_index,
    level_of,
    life_mark,
    service_mark,
)
from app.schema import Input, Output

_SERVICE = ("water_quality", "price_acceptance", "confidence")
_FEW_ANSWERS = 30
_READINGS = {
    "low": (
        "Customers do not accept the costs.",
        "Review the plan of works and correct it at the design stage",
    ),
    "average": (
        "Customers tolerate the costs.",
        "Go ahead, and explain to customers why the works are needed",
    ),
    "high": ("Customers accept the costs.", "Go ahead with the works"),
}
Count = Annotated[int, Field(ge=0, le=10**9)]


class AcceptanceServiceSurvey(Input):
    counts: list[Count] = Field(min_length=3, max_length=5)
    """How many gave each answer on a scale of three or five points, worst first."""

    @field_validator("counts")
    @classmethod
    def _usable(cls, counts: list[int]) -> list[int]:
        if len(counts) == 4:
            raise ValueError("There are 4 counts; give 3 or 5, with 0 in the middle if none was neutral.")
        if not any(counts):
            raise ValueError("Every count is 0; give at least one answer, or a mark in place of counts.")
        return counts


class AcceptanceLifeSurvey(AcceptanceServiceSurvey):
    counts: list[Count] = Field(min_length=5, max_length=5)
    """How many gave each mark from 1 to 5."""


def _form(value: object) -> str:
    return "survey" if isinstance(value, dict | AcceptanceServiceSurvey) else "mark"


ServiceAnswer = Annotated[
    Annotated[int, Field(ge=1, le=BEST_MARK), Tag("mark")]
    | Annotated[AcceptanceServiceSurvey, Tag("survey")],
    Discriminator(_form),
]
LifeAnswer = Annotated[
    Annotated[float, Field(ge=1, le=5), Tag("mark")] | Annotated[AcceptanceLifeSurvey, Tag("survey")],
    Discriminator(_form),
]


class AcceptanceRequest(Input):
    water_quality: ServiceAnswer
    """How customers rate their tap water: a mark from 1 (poor) to 3 (good), or survey counts."""
    price_acceptance: ServiceAnswer
    """How far they accept its price, in the same way."""
    confidence: ServiceAnswer
    """How far they trust the utility, in the same way."""
    life_quality: dict[Annotated[str, Field(min_length=1, max_length=100)], LifeAnswer] = Field(
        min_length=1, max_length=50
    )
    """A mark from 1 to 5, or survey counts, for each aspect of life: income, health and so on."""


class AcceptanceRange(Output):
    low: float
    """With every surveyed mark at the bottom of its 95% interval."""
    high: float
    """With every one at the top."""


class AcceptanceStep(Output):
    mark: str
    """The service mark that rises by one."""
    acceptance_index: float
    """The index after that."""
    level: AcceptanceLevel
    """The level after that."""


class AcceptanceResult(Result):
    acceptance_index: float
    """The product of the next two, from 1 to 135."""
    water_service_index: float
    """The product of the three service marks, from 1 to 27."""
    life_quality_index: float
    """The mean of the marks for quality of life, from 1 to 5."""
    level: AcceptanceLevel
    """Low up to 25, average up to 50, high above."""
    reading: str
    """What the level says of customers."""
    service_marks: dict[str, float]
    """As given, or as derived from counts."""
    life_quality_marks: dict[str, float]
    """As given, or as derived from counts."""
    index_range: AcceptanceRange
    """What sampling error allows. Marks that were given directly count as exact."""
    improvements: list[AcceptanceStep]
    """The effect of raising each service mark by one, the greatest first."""


def _read(answer: float | AcceptanceServiceSurvey, from_counts: Callable[[Sequence[int]], Mark]) -> Mark:
    if isinstance(answer, AcceptanceServiceSurvey):
        return from_counts(answer.counts)
    return Mark(answer, answer, answer)


def _improvements(service: dict[str, float], life: Sequence[float]) -> list[AcceptanceStep]:
    steps = []
    for name in sorted(service, key=service.__getitem__):
        if service[name] < BEST_MARK:
            index = acceptance_index(list((service | {name: service[name] + 1}).values()), life)
            steps.append(AcceptanceStep(mark=name, acceptance_index=index, level=level_of(index)))
    return steps


def _warnings(request: AcceptanceRequest, index: float, low: float, high: float) -> list[str]:
    answers = [(name, getattr(request, name)) for name in _SERVICE] + list(request.life_quality.items())
    few = [
        name
        for name, answer in answers
        if isinstance(answer, AcceptanceServiceSurvey) and sum(answer.counts) < _FEW_ANSWERS
    ]
    warnings = [f"Fewer than {_FEW_ANSWERS} people answered on: {', '.join(few)}."] if few else []
    if level_of(low) != level_of(high):
        warnings.append(
            f"Sampling error allows an index from {low:.3g} ({level_of(low)}) to {high:.3g} "
            f"({level_of(high)}); a larger survey would narrow that."
        )
    return warnings + [
        f"The index, {index:.3g}, is within 5% of the limit between two levels, {limit:g}."
        for limit in LIMITS
        if abs(index - limit) <= 0.05 * limit
    ]


def _tables(result: AcceptanceResult) -> dict[str, pl.DataFrame]:
    rows = [("water service", name, mark, BEST_MARK) for name, mark in result.service_marks.items()]
    rows += [("quality of life", name, mark, 5) for name, mark in result.life_quality_marks.items()]
    return {"marks": pl.DataFrame(rows, schema=["part", "question", "mark", "out_of"], orient="row")}


def _present(result: AcceptanceResult) -> Presentation:
    cases = {"as it stands": result.acceptance_index} | {
        f"{step.mark.replace('_', ' ')} + 1": step.acceptance_index for step in result.improvements
    }
    chart = Chart(
        title="What one mark more would do",
        x_label="Service mark raised",
        y_label="Acceptance index",
        series=[Series(label="Index", x=list(cases), y=list(cases.values()), style="bars")],
        caption="Acceptance is low up to 25, average up to 50 and high above.",
    )
    return Presentation(
        headlines=[
            Headline(label="Acceptance index", value=result.acceptance_index, note=result.level),
            Headline(label="Water service index", value=result.water_service_index, note="of 27"),
            Headline(label="Quality of life index", value=result.life_quality_index, note="of 5"),
        ],
        charts=[chart],
        listings=[Listing(title="Marks", table="marks", rows=53)],
        assumptions=[
            "The index is the product of the three service marks and the mean mark for quality of life.",
            "From counts, a service mark is 3 when more than two thirds are in favour, 1 when at most a "
            "third are and more than a third are against, and otherwise 2.",
        ],
    )


def run(request: AcceptanceRequest, context: Context) -> Outcome[AcceptanceResult]:
    service, *service_ends = zip(
        *(_read(getattr(request, name), service_mark) for name in _SERVICE), strict=True
    )
    life, *life_ends = zip(
        *(_read(answer, life_mark) for answer in request.life_quality.values()), strict=True
    )
    index = acceptance_index(service, life)
    low, high = map(acceptance_index, service_ends, life_ends)
    level = level_of(index)
    reading, action = _READINGS[level]
    marks = dict(zip(_SERVICE, service, strict=True))
    result = AcceptanceResult(
        recommendation=f"{action}: the index is {index:.4g}, so acceptance is {level}.",
        warnings=_warnings(request, index, low, high),
        acceptance_index=index,
        water_service_index=prod(service),
        life_quality_index=sum(life) / len(life),
        level=level,
        reading=reading,
        service_marks=marks,
        life_quality_marks=dict(zip(request.life_quality, life, strict=True)),
        index_range=AcceptanceRange(low=low, high=high),
        improvements=_improvements(marks, life),
    )
    return Outcome(result, partial(_tables, result), partial(_present, result))


ANALYSIS = Analysis(
    kind="acceptance",
    title="Acceptance of costs",
    description="Says whether customers accept the cost of lowering risk, from marks or raw survey counts.",
    route="/v1/risk/acceptance",
    input_model=AcceptanceRequest,
    result_model=AcceptanceResult,
    example={
        "water_quality": {"counts": [12, 30, 54, 190, 114]},
        "price_acceptance": {"counts": [110, 130, 160]},
        "confidence": 2,
        "life_quality": {"income": 3.1, "health": {"counts": [20, 60, 140, 130, 50]}, "safety": 4},
    },
    run=run,
)
