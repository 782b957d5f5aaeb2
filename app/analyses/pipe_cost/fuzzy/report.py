"""What `pipe-fuzzy` answers, and its tables and charts."""

from collections.abc import Callable

import polars as pl

from app.analyses.base import Result
from app.analyses.pipe_cost.expectation import EXACT_ASSUMPTION
from app.analyses.pipe_cost.simulation.report import model_assumptions
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.pipe_cost.model import PipeModel
from app.schema import Output

_INPUTS_DRAWN = 12
_GROUPS_DRAWN = 4


class FuzzyInterval(Output):
    low: float
    """The least value."""
    high: float
    """The greatest value."""


class FuzzyBestAge(Output):
    group: str
    """The group's name."""
    low_years: float | None
    """The earliest best age. Null when it is always best not to replace within the horizon."""
    high_years: float | None
    """The latest. Null when it can be best not to replace within the horizon."""


class FuzzyCut(Output):
    """The range of each result while every input stays within its own cut at `alpha`."""

    alpha: float
    """The least plausibility allowed, from 0 to 1."""
    present_value: FuzzyInterval
    """The expected present value, at the given replacement ages."""
    repairs: FuzzyInterval
    """The expected number of repairs."""
    cheapest_inputs: dict[str, float]
    """The value of each fuzzy input, by its pointer, that gives the least present value."""
    dearest_inputs: dict[str, float]
    """The same for the greatest."""
    best_ages: list[FuzzyBestAge] | None
    """For each group, if `best_age` was asked for."""


class FuzzyInfluence(Output):
    """The effect of one input over its whole support, with the others at their most plausible."""

    input: str
    """Its JSON pointer in the request."""
    label: str
    """The same in words."""
    present_value: FuzzyInterval
    """The range of the expected present value."""
    repairs: FuzzyInterval
    """The range of the expected number of repairs."""
    swing: float
    """The width of the present value's range."""
    share: float
    """Its swing over the sum of all swings."""
    peaks_inside: bool
    """Whether the present value is least or greatest inside the support rather than at an end."""


class PipeFuzzyResult(Result):
    central_present_value: float
    """With every input at its most plausible value: for a trapezoid, the middle of its top."""
    central_repairs: float
    """The expected number of repairs at the same values."""
    cuts: list[FuzzyCut]
    """In the order of `alpha_levels`. A higher cut lies within a lower one."""
    influences: list[FuzzyInfluence]
    """Every fuzzy input, the greatest swing first."""
    relative_error: float
    """An estimate of the numerical error of the cuts' ends at the inputs found, as a fraction."""


def fuzzy_tables(result: PipeFuzzyResult) -> dict[str, pl.DataFrame]:
    def ranges(item: FuzzyCut | FuzzyInfluence) -> dict[str, float]:
        return {
            "present_value_low": item.present_value.low,
            "present_value_high": item.present_value.high,
            "repairs_low": item.repairs.low,
            "repairs_high": item.repairs.high,
        }

    tables = {"cuts": pl.DataFrame([{"alpha": cut.alpha, **ranges(cut)} for cut in result.cuts])}
    if result.influences:
        rows = [
            {"input": each.label, "swing": each.swing, "share": each.share, **ranges(each)}
            for each in result.influences
        ]
        tables["influences"] = pl.DataFrame(rows)
    if ages := [
        {"alpha": cut.alpha, **each.model_dump()} for cut in result.cuts for each in cut.best_ages or ()
    ]:
        tables["best_ages"] = pl.DataFrame(
            ages, schema_overrides=dict.fromkeys(("low_years", "high_years"), pl.Float64)
        )
    return tables


def _membership(
    cuts: list[FuzzyCut],
    title: str,
    x_label: str,
    ends: Callable[[FuzzyCut], tuple[float, float]],
    caption: str = "",
) -> Chart:
    outline = [ends(cut)[0] for cut in cuts] + [ends(cut)[1] for cut in reversed(cuts)]
    levels: list[float | None] = [cut.alpha for cut in (*cuts, *reversed(cuts))]
    series = [Series(label="Membership", x=outline, y=levels)]
    return Chart(title=title, x_label=x_label, y_label="Plausibility (alpha)", series=series, caption=caption)


def _best_age_chart(cuts: list[FuzzyCut], model: PipeModel, position: int) -> Chart:
    group = model.groups[position]
    never = model.horizon_years + group.start.age_years

    def ends(cut: FuzzyCut) -> tuple[float, float]:
        ages = (cut.best_ages or [])[position]
        return ages.low_years or never, ages.high_years or never

    caption = (
        f"{never:g} years stands for no replacement within the horizon." if never in ends(cuts[0]) else ""
    )
    return _membership(cuts, f"{group.name}: best replacement age", "Best age (years)", ends, caption)


def present_fuzzy(result: PipeFuzzyResult, central: PipeModel) -> Presentation:
    cuts = sorted(result.cuts, key=lambda cut: cut.alpha)
    widest, strongest = cuts[0], result.influences[:_INPUTS_DRAWN]
    charts = [
        _membership(
            cuts,
            "Present value",
            "Expected present value",
            lambda cut: (cut.present_value.low, cut.present_value.high),
        ),
        _membership(cuts, "Repairs", "Expected repairs", lambda cut: (cut.repairs.low, cut.repairs.high)),
    ]
    listings = [Listing(title="Cuts", table="cuts", rows=len(cuts))]
    if widest.best_ages:
        charts += [
            _best_age_chart(cuts, central, index) for index in range(len(central.groups))[:_GROUPS_DRAWN]
        ]
        listings.append(Listing(title="Best ages", table="best_ages"))
    if strongest:
        swings = Series(
            label="Swing",
            x=[each.label for each in strongest],
            y=[each.swing for each in strongest],
            style="bars",
        )
        charts.append(
            Chart(
                title="Which inputs matter",
                x_label="Input",
                y_label="Swing in present value",
                series=[swings],
            )
        )
        listings.append(Listing(title="Inputs by their effect", table="influences"))
    discount, *others = model_assumptions(central)
    return Presentation(
        headlines=[
            Headline(label="Most plausible present value", value=result.central_present_value),
            Headline(label="Least", value=widest.present_value.low, note=f"at alpha {widest.alpha:g}"),
            Headline(label="Greatest", value=widest.present_value.high, note=f"at alpha {widest.alpha:g}"),
        ],
        charts=charts,
        listings=listings,
        assumptions=[
            f"At the most plausible values: {discount}",
            *others,
            EXACT_ASSUMPTION,
            "Fuzzy inputs vary independently of each other. All groups share one discount.",
        ],
    )
