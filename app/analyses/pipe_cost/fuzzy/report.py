"""The words, tables and charts of `pipe-fuzzy`."""

from collections.abc import Callable

import polars as pl

from app.analyses.pipe_cost.fuzzy.request import FuzzyField
from app.analyses.pipe_cost.fuzzy.result import FuzzyCut, FuzzyInfluence, PipeFuzzyResult
from app.analyses.pipe_cost.report import EXACT_ASSUMPTION, accuracy_warnings, first_few, model_assumptions
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.pipe_cost.model import PipeModel
from app.wording import figure, first_of

_INPUTS_DRAWN = 12
_GROUPS_DRAWN = 4
_WIDE_RATIO = 2.0


def input_label(field: FuzzyField, central: PipeModel) -> str:
    words = " ".join(step for step in field.path if step not in ("hazard", "duration"))
    words = words.removesuffix("_years").replace("mean_days", "time").replace("sd_days", "time's spread")
    words = words.replace("_", " ")
    if field.group is None:
        return f"discount {words}"
    return words if len(central.groups) == 1 else f"{words} of {central.groups[field.group].name}"


def recommend(widest: FuzzyCut, cost: float, influences: list[FuzzyInfluence]) -> str:
    if not influences or influences[0].swing == 0:
        return f"Budget {figure(cost)} in today's money."
    return (
        f"Budget {figure(cost)} in today's money, allow for {figure(widest.present_value.low)} to "
        f"{figure(widest.present_value.high)}, and pin down the {influences[0].label} first."
    )


def warnings(
    widest: FuzzyCut, influences: list[FuzzyInfluence], ends_only: bool, relative_error: float
) -> list[str]:
    found = accuracy_warnings(relative_error)
    if not influences:
        found.append('No input is fuzzy. Write one as {"fuzzy": [lowest, likeliest, highest]}.')
    if ends_only:
        found.append("Only the ends of each input's cut were tried, so these ranges may be too narrow.")
    if widest.present_value.high > _WIDE_RATIO * widest.present_value.low:
        found.append(
            f"At alpha {widest.alpha:g} the greatest present value is more than twice the least, so these "
            "inputs are too vague to budget on."
        )
    if inside := [each.label for each in influences if each.peaks_inside]:
        found.append(
            f"The cost is not monotone in the {first_of(inside, 1)}, so trying only the lowest "
            "and highest values would understate its range."
        )
    return found + first_few(
        [
            f"The inputs leave open whether {ages.group!r} should be replaced within the horizon at all."
            for ages in widest.best_ages or ()
            if ages.low_years is not None and ages.high_years is None
        ]
    )


def tables(result: PipeFuzzyResult) -> dict[str, pl.DataFrame]:
    def ranges(item: FuzzyCut | FuzzyInfluence) -> dict[str, float]:
        return {
            "present_value_low": item.present_value.low,
            "present_value_high": item.present_value.high,
            "repairs_low": item.repairs.low,
            "repairs_high": item.repairs.high,
        }

    frames = {"cuts": pl.DataFrame([{"alpha": cut.alpha, **ranges(cut)} for cut in result.cuts])}
    if result.influences:
        rows = [
            {"input": each.label, "swing": each.swing, "share": each.share, **ranges(each)}
            for each in result.influences
        ]
        frames["influences"] = pl.DataFrame(rows)
    if ages := [
        {"alpha": cut.alpha, **each.model_dump()} for cut in result.cuts for each in cut.best_ages or ()
    ]:
        frames["best_ages"] = pl.DataFrame(
            ages, schema_overrides=dict.fromkeys(("low_years", "high_years"), pl.Float64)
        )
    return frames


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


def present(result: PipeFuzzyResult, central: PipeModel) -> Presentation:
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
