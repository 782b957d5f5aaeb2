"""The sentences, tables and charts of a hazard fit."""

import numpy as np
import polars as pl

from app.analyses.mains.hazard_fit.result import HazardFitMaterial, HazardFitParameters, HazardFitResult
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.mains.hazard_fit.check import MEASURES
from app.wording import joined, spoken

POOR_FIT = 0.05
FEW_REPEATS = 10
_MOST_CHARTS = 6
_MOST_LISTED = 16


def _listed(materials: list[HazardFitMaterial]) -> str:
    return joined([spoken(material.material) for material in materials])


def _having(materials: list[HazardFitMaterial], status: str) -> list[HazardFitMaterial]:
    return [material for material in materials if material.status == status]


def recommend(
    materials: list[HazardFitMaterial], retired: list[HazardFitMaterial], fewest_breaks: int
) -> str:
    """`retired` are the fitted materials with no pipe left in service."""
    serving = [material for material in materials if material not in retired]
    wearing, level = _having(serving, "wear_out"), _having(serving, "no_wear_out")
    if wearing:
        but = f"; it shows no clear wear in {_listed(level)}" if level else ""
        return (
            f"Work out a replacement age for {_listed(wearing)}, which the log shows to be wearing out{but}."
        )
    if level:
        return f"Do not replace by age alone: the log shows no clear wear in {_listed(level)}."
    if retired:
        return f"Plan nothing from this fit: it covers only {_listed(retired)}, with no pipe in service."
    return f"Use break-forecast, which pools materials: none has the {fewest_breaks} breaks that a fit needs."


def warnings(
    materials: list[HazardFitMaterial], retired: list[HazardFitMaterial], fewest_breaks: int
) -> list[str]:
    found = []
    if few := _having(materials, "too_few_breaks"):
        found.append(f"Too few breaks (under {fewest_breaks}) to fit {_listed(few)}, so no group is given.")
    if retired:
        found.append(f"Every pipe of {_listed(retired)} is retired, so the fit comes with no group.")
    for material in materials:
        found += [f"For {spoken(material.material)}, {doubt}" for doubt in _doubts(material)]
    return found


def _doubts(material: HazardFitMaterial) -> list[str]:
    if material.parameters is None or material.check is None:
        return []
    doubts, turning_point = [], material.parameters.turning_point_years
    if material.status == "no_wear_out":
        doubts.append(
            "the data show no wear-out arm: the slope's interval includes 0. A replacement age found from "
            "this group rests on the damage done by repairs, or on noise."
        )
    if turning_point.low is None or turning_point.high is None:
        doubts.append("the data do not place the turning point; treat it and the slopes as one of many fits.")
    if material.repeat_breaks < FEW_REPEATS:
        doubts.append(
            f"repeat breaks are too few ({material.repeat_breaks}) to say much about burn-in or the effect "
            "of a repair."
        )
    if material.check.p_value < POOR_FIT:
        worst = next(row for row in material.check.measures if row.measure == material.check.worst_measure)
        doubts.append(
            f"the V-shaped hazard fits poorly (p = {material.check.p_value:.3f}), so the intervals are too "
            f"narrow. {worst.measure}: {worst.observed:,} in the log, {worst.expected:,.0f} under the fit."
        )
    if material.approximate:
        doubts.append(
            "the pipes break so often that the repairs before the records could only be followed roughly. "
            "Check that the log holds one row for each break."
        )
    if material.pipes_fitted < material.pipes:
        doubts.append(
            f"the fit uses a random {material.pipes_fitted:,} of the {material.pipes:,} pipes. Raise "
            "most_breaks for narrower intervals."
        )
    return doubts


def tables(result: HazardFitResult) -> dict[str, pl.DataFrame]:
    materials = [
        {
            **material.model_dump(exclude={"parameters", "check", "log_likelihood"}),
            "p_value": material.check and material.check.p_value,
        }
        for material in result.materials
    ]
    parameters = [
        {"material": material.material, "parameter": name, **estimate.model_dump()}
        for material in result.materials
        for name, estimate in material.parameters or ()
    ]
    checks = [
        {"material": material.material, **measure.model_dump()}
        for material in result.materials
        for measure in (material.check.measures if material.check else ())
    ]
    ends = {"low": pl.Float64, "high": pl.Float64}
    return {
        "materials": pl.DataFrame(materials, schema_overrides={"p_value": pl.Float64}),
        "parameters": pl.DataFrame(
            parameters, {"material": pl.String, "parameter": pl.String, "estimate": pl.Float64, **ends}
        ),
        "checks": pl.DataFrame(
            checks,
            {
                "material": pl.String,
                "measure": pl.String,
                "observed": pl.Int64,
                "expected": pl.Float64,
                **ends,
            },
        ),
    }


def present(result: HazardFitResult) -> Presentation:
    fitted = [material for material in result.materials if material.parameters is not None]
    passed = sum(material.check.p_value >= POOR_FIT for material in fitted if material.check)
    columns = ["material", "status", "pipes", "mean_length_m", "breaks", "repeat_breaks", "p_value"]
    listings = [Listing(title="Materials", table="materials", columns=columns)]
    if fitted:
        title = f"Parameters, with {100 * result.confidence:g}% intervals"
        listed = min(len(fitted), _MOST_LISTED)
        listings += [
            Listing(title=title, table="parameters", rows=listed * len(HazardFitParameters.model_fields)),
            Listing(
                title="The log beside simulations of the fit", table="checks", rows=listed * len(MEASURES)
            ),
        ]
    return Presentation(
        headlines=[
            Headline(label="Materials fitted", value=len(fitted), note=f"Of {len(result.materials):,}."),
            Headline(label="With a wear-out arm", value=len(_having(fitted, "wear_out"))),
            Headline(label="Passing the check of fit", value=passed, note=f"At the {POOR_FIT:.0%} level."),
        ],
        charts=[_chart(one, one.parameters) for one in fitted[:_MOST_CHARTS] if one.parameters],
        listings=listings,
        assumptions=[
            "A pipe's hazard is a V in the time since it was laid or repaired, and each repair raises it.",
            "Repairs before the records are unknown. The likelihood sums over their number and the date "
            "of the last, weighted as the hazard itself implies.",
            "Pipes of one material differ only in length, and were not chosen for replacement by their "
            "breaks before the records began.",
            "Each group is made of new pipes of the material's mean length and costs.",
            *result.assumed,
        ],
    )


def _chart(material: HazardFitMaterial, fitted: HazardFitParameters) -> Chart:
    turning_point = fitted.turning_point_years.estimate
    years = np.array([0, turning_point, max(30, 1.5 * turning_point)])
    arms = fitted.burn_in_slope.estimate * np.maximum(turning_point - years, 0)
    arms += fitted.wear_out_slope.estimate * np.maximum(years - turning_point, 0)
    rates = fitted.minimum_rate.estimate + arms
    return Chart(
        title=f"Hazard of {spoken(material.material)}",
        x_label="Years since laying or the last repair",
        y_label="Breaks a year",
        series=[
            Series(
                label=label, x=years.tolist(), y=(rates + repairs * fitted.rate_per_repair.estimate).tolist()
            )
            for repairs, label in ((0, "Never repaired"), (1, "After one repair"), (3, "After three repairs"))
        ],
        caption=f"For one pipe of {material.mean_length_m:,.0f} m, from {material.breaks:,} breaks.",
    )
