"""What the risk register answers, and how its report shows it."""

from datetime import date

import numpy as np
import polars as pl

from app.analyses.base import Result
from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation, Series
from app.analyses.risk.register.request import RiskRegisterRequest
from app.analyses.risk.scoring import LABELS, points_chart, scheme_assumptions
from app.schema import Output


class RiskLevelSummary(Output):
    pipes: int
    """How many are at this level."""
    length_m: float
    """Their length."""
    action: str
    """What the method asks for at this level."""


class RiskFactorSummary(Output):
    mean_points: float
    """Over the pipes."""
    pipes_assumed: int
    """Pipes whose value is a default or an estimate, or missing."""


class RiskMaterialSummary(Output):
    material: str
    """As the upload named it."""
    material_class: str | None
    """The class that it was given, where no column gives one."""
    pipes: int
    """How many are made of it."""


class RiskRegisterResult(Result):
    """Each pipe's own figures are in the table `pipes`."""

    as_of: date
    """The day on which ages were taken."""
    pipes: int
    """Those not retired by then, all of which were scored."""
    highest_index: float
    """Of the pipe that ranks first."""
    levels: dict[str, RiskLevelSummary]
    """From neglected to unacceptable."""
    factors: dict[str, RiskFactorSummary]
    """What each contributes, and how far it was assumed."""
    materials: list[RiskMaterialSummary]
    """The commonest first."""
    defaults: dict[str, str | float | None]
    """The defaults that applied."""


def _spoken(value: str | float | None) -> str:
    if value is None:
        return "not assessed"
    return value.replace("_", " ") if isinstance(value, str) else f"{value:,.0f} EUR"


def assumptions(request: RiskRegisterRequest, result: RiskRegisterResult, *, fitted: bool) -> list[str]:
    materials = "; ".join(
        f"{_spoken(row.material)} as {_spoken(row.material_class)}" for row in result.materials[:20]
    )
    defaults = "; ".join(
        f"{LABELS[name]}: {_spoken(value)}"
        for name, value in result.defaults.items()
        if result.factors[name].pipes_assumed
    )
    rate = "The failure rate is each pipe's forecast breaks per km in the year after the break log ends."
    return [
        *(
            f"The factor {LABELS[name]} is read from {source.column!r}."
            for name, source in request.columns.items()
        ),
        *([rate] if fitted else []),
        f"Ages are taken on {result.as_of}. A pipe is a connection up to {request.connection_up_to_mm:g} mm "
        f"and a main from {request.main_from_mm:g} mm.",
        f"The method classes only plastic, steel and cast iron. Materials count so: {materials}.",
        *([f"Where nothing better is known, {defaults}."] if defaults else []),
        "Corrosion protection does not apply to plastic, and scores 1 there unless a column gives it.",
        *scheme_assumptions(request.scheme()),
    ]


def _spread_chart(table: pl.DataFrame) -> Chart:
    reached = np.cumsum(table["length_m"].to_numpy()) / 1000
    places = np.unique(np.searchsorted(reached, np.linspace(0, 1, 200) ** 2 * reached[-1]))
    return Chart(
        title="The index along the ranking",
        x_label="Length of pipe, highest priority first (km)",
        y_label="Priority index",
        series=[Series(label="Index", x=reached[places].tolist(), y=table["index"][places].to_list())],
    )


def present(result: RiskRegisterResult, table: pl.DataFrame, stated: list[str]) -> Presentation:
    shown = [
        "pipe_id",
        "index",
        "level",
        "material",
        "length_m",
        "age_years",
        "failure_rate_per_km_year",
        "to_lower_level",
    ]
    return Presentation(
        headlines=[
            Headline(
                label=level.capitalize(),
                value=summary.length_m / 1000,
                unit="km",
                note=f"{summary.pipes:,} of {result.pipes:,} pipes",
            )
            for level, summary in reversed(result.levels.items())
        ],
        charts=[
            _spread_chart(table),
            points_chart({name: factor.mean_points for name, factor in result.factors.items()}),
        ],
        maps=[Map(title="Where the risk lies", table="pipes", column="index", legend="Priority index")],
        listings=[Listing(title="Highest priority first", table="pipes", columns=shown)],
        assumptions=stated,
    )
