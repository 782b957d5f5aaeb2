"""The sentences, table and chart of the priority index."""

from collections import Counter
from operator import itemgetter
from typing import Any

import polars as pl

from app.analyses.presentation import Headline, Listing, Presentation
from app.analyses.risk import scoring
from app.analyses.risk.priority_index.result import PriorityAnswer, PriorityResult
from app.methods.risk.priority import FACTOR_NAMES, LEVELS, Scheme
from app.wording import share_of

_NEEDING_WORK = LEVELS[2:]


def recommend(answers: list[PriorityAnswer], counts: dict[str, int]) -> str:
    # A missing factor looks safe, so it must not be the reason for an all-clear.
    all_clear = not any(counts[level] for level in _NEEDING_WORK)
    if all_clear and (open_cases := sum(answer["worst_level"] in _NEEDING_WORK for answer in answers)):
        pipes = "this pipe" if len(answers) == 1 else share_of(open_cases, len(answers), "pipe")
        return f"Assess the missing factors: those given call for no work, but {pipes} could still need it."
    if len(answers) != 1:
        return scoring.advise_on_levels(counts)
    (answer,) = answers
    return f"{answer['action'][:-1]}: the index is {answer['index']:g}, so the risk is {answer['level']}."


def warnings(answers: list[PriorityAnswer], scheme: Scheme) -> list[str]:
    found = _warnings_on_one(answers[0]) if len(answers) == 1 else _warnings_on_many(answers)
    return found + scoring.scheme_warnings(scheme)


def _warnings_on_one(answer: PriorityAnswer) -> list[str]:
    level, worst = answer["level"], answer["worst_level"]
    if not answer["not_assessed"]:
        return []
    low, high = answer["index_range"]["low"], answer["index_range"]["high"]
    could_be = f", and the risk {worst}" if worst != level else ""
    return [
        f"Not assessed: {', '.join(answer['not_assessed'])}. A missing factor looks safe; "
        f"once assessed, the index could be {low:g} to {high:g}{could_be}."
    ]


def _warnings_on_many(answers: list[PriorityAnswer]) -> list[str]:
    found = []
    if partly := sum(bool(answer["not_assessed"]) for answer in answers):
        higher = sum(answer["worst_level"] != answer["level"] for answer in answers)
        found.append(
            f"Some factors were not assessed for {partly:,} of the pipes. A missing factor looks safe: "
            f"{higher:,} of them could be at a higher level; see index_range."
        )
    names = Counter(answer["id"] for answer in answers if answer["id"] is not None)
    if repeated := [name for name, times in names.items() if times > 1]:
        found.append(f"Some ids, such as {repeated[0]!r}, appear more than once; each entry is scored.")
    return found


def tables(answers: list[PriorityAnswer]) -> dict[str, pl.DataFrame]:
    remedies = [answer["to_lower_level"] for answer in answers]
    columns: dict[str, Any] = {
        "id": [str(place if answer["id"] is None else answer["id"]) for place, answer in enumerate(answers)],
        "index": [answer["index"] for answer in answers],
        "level": [answer["level"] for answer in answers],
        "index_low": [answer["index_range"]["low"] for answer in answers],
        "index_high": [answer["index_range"]["high"] for answer in answers],
        "action": [answer["action"] for answer in answers],
        "to_lower_level": [
            scoring.describe_changes((change["factor"], change["to"]) for change in remedy["changes"])
            if remedy
            else ""
            for remedy in remedies
        ],
        "not_assessed": [", ".join(answer["not_assessed"]) for answer in answers],
        **{f"{name}_points": [answer["points"][name] for answer in answers] for name in FACTOR_NAMES},
    }
    return {"pipes": pl.DataFrame(columns).sort("index", descending=True, maintain_order=True)}


def present(result: PriorityResult, scheme: Scheme) -> Presentation:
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
        charts=[scoring.points_chart(means)],
        listings=[Listing(title="Highest priority first", table="pipes", columns=shown)],
        assumptions=[*scoring.scheme_assumptions(scheme), "A factor that was not assessed scores 1."],
    )
