"""The sentences, tables and charts of a hazard fit."""

import numpy as np
import polars as pl

from app.analyses.forecast_notes import spoken
from app.analyses.hazard_fit_result import HazardFitMaterial, HazardFitParameters, HazardFitResult
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series

POOR_FIT = 0.05
FEW_REPEATS = 10
_MOST_CHARTS = 6
_MOST_NAMED = 6


def _listed(materials: list[HazardFitMaterial]) -> str:
    names = [spoken(material.material) for material in materials[:_MOST_NAMED]]
    if len(materials) > _MOST_NAMED:
        names.append(f"{len(materials) - _MOST_NAMED:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _having(materials: list[HazardFitMaterial], status: str) -> list[HazardFitMaterial]:
    return [material for material in materials if material.status == status]


def recommend(materials: list[HazardFitMaterial], fewest_breaks: int) -> str:
    wearing, level = _having(materials, "wear_out"), _having(materials, "no_wear_out")
    if wearing:
        but = f", but none for {_listed(level)}" if level else ""
        return f"Send the groups to pipe-optimisation: the log shows wear-out for {_listed(wearing)}{but}."
    if level:
        return f"Do not replace by age alone: the log shows no wear-out arm for {_listed(level)}."
    return f"Use break-forecast, which pools materials: none has the {fewest_breaks} breaks that a fit needs."


def fit_warnings(materials: list[HazardFitMaterial], fewest_breaks: int) -> list[str]:
    warnings = []
    if few := _having(materials, "too_few_breaks"):
        warnings.append(f"Too few breaks (under {fewest_breaks}) to fit {_listed(few)}; they have no group.")
    for material in materials:
        warnings += [f"For {spoken(material.material)}, {doubt}" for doubt in _doubts(material)]
    return warnings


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


def fit_tables(result: HazardFitResult) -> dict[str, pl.DataFrame]:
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


def present_fit(result: HazardFitResult) -> Presentation:
    fitted = [material for material in result.materials if material.parameters is not None]
    passed = sum(material.check.p_value >= POOR_FIT for material in fitted if material.check)
    columns = ["material", "status", "pipes", "mean_length_m", "breaks", "repeat_breaks", "p_value"]
    listings = [Listing(title="Materials", table="materials", columns=columns)]
    if fitted:
        title = f"Parameters, with {100 * result.confidence:g}% intervals"
        listings.append(Listing(title=title, table="parameters", rows=36))
        listings.append(Listing(title="The log beside simulations of the fit", table="checks", rows=36))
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
