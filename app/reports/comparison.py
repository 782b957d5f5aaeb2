"""Two renewal plans side by side: what moved, and what it costs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl
from pydantic import JsonValue

from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.reports import palette
from app.reports.shading import Shading
from app.schema import Output
from app.wording import counted, joined, rough_figure

Change = Literal["added", "dropped", "earlier", "later", "unchanged"]
CHANGES: dict[Change, str] = {
    "added": palette.DISTINCT[0],
    "dropped": palette.DISTINCT[1],
    "earlier": palette.DISTINCT[2],
    "later": palette.DISTINCT[4],
    "unchanged": palette.AXIS,
}
_TOTALS = (
    "spend",
    "projects",
    "pipes",
    "length_m",
    "breaks_avoided",
    "break_cost_avoided",
    "net_present_value",
)
_VALUES = ("break_cost_avoided", "net_present_value")
# The settings by which benefits are reckoned, as against those that only steer the choice.
_FORECAST = ("forecast", "ageing")
_PRICES = ("costs", "discount", "consequence_column", "consequence_factors", "benefit_years", "connections")


@dataclass(frozen=True)
class Plan:
    id: str
    fingerprint: str | None
    request: Mapping[str, Any]
    result: Mapping[str, Any]
    renewals: pl.DataFrame


class ComparedTotal(Output):
    name: str
    """A field of the plans' results."""
    before: float
    after: float
    difference: float
    like_for_like: bool
    """False where the plans reckon it differently, so that the difference is not the choice's alone."""


class ComparedYear(Output):
    year: int
    spend_before: float
    spend_after: float


class ComparedSetting(Output):
    name: str
    """A field of the request, such as `costs.per_break`."""
    before: JsonValue
    after: JsonValue


class Movement(Output):
    change: Change
    pipes: int
    length_m: float
    cost_before: float
    cost_after: float


class PlanComparison(Output):
    before: str
    """The id of the plan that is compared against."""
    after: str
    summary: str
    warnings: list[str]
    settings: list[ComparedSetting]
    """Those that differ."""
    totals: list[ComparedTotal]
    moved: list[Movement]
    years: list[ComparedYear]


def pipe_changes(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """A row for each pipe that either table of renewals holds."""
    old, new = pl.col("year_before"), pl.col("year_after")
    sides = [
        table.select("pipe_id", pl.col("year", "cost", "project", "length_m").name.suffix(suffix))
        for table, suffix in ((before, "_before"), (after, "_after"))
    ]
    tests = {"added": old.is_null(), "dropped": new.is_null(), "earlier": new < old, "later": new > old}
    change = pl.coalesce(
        *(pl.when(test).then(pl.lit(name)) for name, test in tests.items()), pl.lit("unchanged")
    )
    return (
        sides[0]
        .join(sides[1], on="pipe_id", how="full", coalesce=True)
        .select(
            "pipe_id",
            change.cast(pl.Enum(list(CHANGES))).alias("change"),
            pl.coalesce("project_after", "project_before").alias("project"),
            old,
            new,
            pl.coalesce("length_m_after", "length_m_before").alias("length_m"),
            pl.col("cost_before", "cost_after").fill_null(0.0),
        )
        .sort("change", new, old, "project", "pipe_id")
    )


def project_changes(pipes: pl.DataFrame) -> pl.DataFrame:
    """A project is split where its pipes fared differently."""
    together = pipes.group_by("project", "change", "year_before", "year_after", maintain_order=True)
    return together.agg(pl.len().alias("pipes"), pl.col("length_m", "cost_before", "cost_after").sum())


def shade_changes(pipes: pl.DataFrame) -> Shading:
    labels, order = [name.capitalize() for name in CHANGES], list(range(len(CHANGES)))
    return Shading(labels, list(CHANGES.values()), pipes["change"].to_physical(), order[::-1], False)


def compare(before: Plan, after: Plan) -> PlanComparison:
    settings = list(_differences(_settings(before), _settings(after)))
    causes, money_causes = _unlike(before, after, [setting.name.split(".")[0] for setting in settings])
    totals = {
        name: ComparedTotal(
            name=name,
            before=before.result[name],
            after=after.result[name],
            difference=after.result[name] - before.result[name],
            like_for_like=not (money_causes if name in _VALUES else name == "breaks_avoided" and causes),
        )
        for name in _TOTALS
    }
    sums = pl.len().alias("pipes"), pl.col("length_m", "cost_before", "cost_after").sum()
    changes = pipe_changes(before.renewals, after.renewals).group_by("change", maintain_order=True).agg(*sums)
    moved = [Movement(**row) for row in changes.to_dicts()]
    old, new = ({year["year"]: year["spend"] for year in plan.result["years"]} for plan in (before, after))
    unlike = "the breaks avoided and their value" if causes else "the value of the breaks avoided"
    return PlanComparison(
        before=before.id,
        after=after.id,
        summary=f"{_movement(moved)} {_price(totals)}",
        warnings=[
            f"The plans differ in {joined(money_causes)}, so {unlike} cannot be compared like for like. To "
            "see what a choice costs, plan both on the same terms."
        ]
        if money_causes
        else [],
        settings=settings,
        totals=list(totals.values()),
        moved=moved,
        years=[
            ComparedYear(year=year, spend_before=old.get(year, 0), spend_after=new.get(year, 0))
            for year in sorted({*old, *new})
        ],
    )


def _settings(plan: Plan) -> dict[str, Any]:
    """With defaults filled in, so that stating one is no difference."""
    request = RenewalPlanInput.model_validate(plan.request)
    settings = request.model_dump(mode="json", exclude={"seed", "network_version", "start_year"})
    return {"start": plan.result["start"], **settings}


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], path: str = "") -> Iterator[ComparedSetting]:
    for name in {**old, **new}:
        one, other = old.get(name), new.get(name)
        if isinstance(one, dict) and isinstance(other, dict):
            yield from _differences(one, other, f"{path}{name}.")
        elif one != other:
            yield ComparedSetting(name=path + name, before=one, after=other)


def _unlike(before: Plan, after: Plan, changed: list[str]) -> tuple[list[str], list[str]]:
    """What makes counts of breaks unlike, and what makes their value so."""
    periods = [(plan.result["start"], len(plan.result["years"])) for plan in (before, after)]
    tests = {
        "their data": before.fingerprint != after.fingerprint,
        "the years that they cover": periods[0] != periods[1],
        "their forecast": any(name in _FORECAST for name in changed),
    }
    causes = [cause for cause, holds in tests.items() if holds]
    return causes, causes + ["their costs or discounting"] * any(name in _PRICES for name in changed)


def _movement(moved: list[Movement]) -> str:
    verbs = {
        "added": "adds {}",
        "dropped": "drops {}",
        "earlier": "brings {} forward",
        "later": "puts {} back",
    }
    told = [verbs[one.change].format(counted(one.pipes, "pipe")) for one in moved if one.change in verbs]
    return f"This plan {joined(told) if told else 'renews the same pipes in the same years'}."


def _price(totals: Mapping[str, ComparedTotal]) -> str:
    def change(name: str, more: str, less: str, same: str) -> str:
        total = totals[name]
        if abs(total.difference) <= 1e-9 * abs(total.before):
            return same
        return (more if total.difference > 0 else less).format(rough_figure(abs(total.difference)))

    told = {
        "spend": change("spend", "spends {} more", "spends {} less", "spends the same"),
        "breaks_avoided": change(
            "breaks_avoided", "avoids {} more breaks", "avoids {} fewer breaks", "avoids as many breaks"
        ),
        "break_cost_avoided": change(
            "break_cost_avoided",
            "saves {} more in break costs",
            "saves {} less in break costs",
            "saves as much",
        ),
    }
    return f"It {joined([text for name, text in told.items() if totals[name].like_for_like])}."
